import numpy as np
import pytest

from faradic_core import Address, BadInput
from faradic_hal.recording.plugin import faradic_driver

IMU_HEAD = "time [s],acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z"


@pytest.fixture
def stream(tmp_path):
    def stream(options, head, columns):
        np.savetxt(tmp_path / "a b.csv", np.column_stack(columns), "%.5f", ",", header=head, comments="")
        return faradic_driver().device(Address.parse("crank", f"file:a b.csv?{options}", tmp_path)).stream

    return stream


def imu(times_s):
    return [times_s, 0 * times_s, 0 * times_s, 9.81 + 0 * times_s, 10 * times_s, 0 * times_s, 0 * times_s]


def test_an_imu_with_uneven_times_plays_at_a_steady_rate(stream):
    times_s = np.arange(201) / 100 + 0.003 * (np.arange(201) % 2)
    played = stream("kind=imu&gyr_unit=deg/s", IMU_HEAD, imu(times_s))
    assert (played.kind, played.rate_hz) == ("imu", pytest.approx(100))
    gyr_x = played.recording[:, played.names.index("gyr_x")]
    assert gyr_x == pytest.approx(np.radians(np.arange(201) / 10), abs=1e-4)


@pytest.mark.parametrize(("options", "words"), [("", "no samples from 1.0 to 2.0 s"), ("&rat=1", "rate")])
def test_an_imu_with_a_gap_or_a_wrong_option_is_refused(stream, options, words):
    with pytest.raises(BadInput, match=f"devices.crank.*{words}"):
        stream(f"kind=imu&gyr_unit=deg/s{options}", IMU_HEAD, imu(np.r_[0:100, 200:300] / 100))


def test_the_crank_is_found_by_name_and_wrapped(stream):
    times_s = np.arange(100) / 50
    columns = [times_s, 1 + times_s, 4 * times_s]
    played = stream("kind=crank", "time [s],knee angle [rad],crank [rad]", columns)
    assert (played.kind, played.names, played.rate_hz) == ("crank", ("angle",), pytest.approx(50))
    assert played.recording[:, 0] == pytest.approx(np.degrees(4 * times_s) % 360, abs=0.01)
    with pytest.raises(BadInput, match="2 columns could be"):
        stream("kind=crank", "time [s],a [rad],b [rad]", columns)
