import numpy as np
import pytest
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from faradic_core import BadInput, Stream
from faradic_signals import ImuColumns, Orientation, up_in_sensor


@pytest.mark.parametrize("trial", ["02_undisturbed_slow_rotation_B", "07_undisturbed_fast_rotation_B"])
def test_inclination_against_optical_capture(shared, trial):
    data = loadmat(shared / f"data/orientation/broad_{trial}.mat", squeeze_me=True)
    orientation = Orientation(float(data["sampling_rate"]))
    cuts = np.cumsum(np.random.default_rng(1).integers(0, 40, 4000))
    blocks = zip(np.split(data["imu_gyr"], cuts), np.split(data["imu_acc"], cuts), strict=True)
    quats = np.vstack([orientation.update(gyr, acc) for gyr, acc in blocks])
    scored = data["movement"].astype(bool) & np.isfinite(data["opt_quat"]).all(axis=1)
    truth = Rotation.from_quat(np.roll(data["opt_quat"][scored], -1, axis=1)).inv().apply([0, 0, 1])
    errors_deg = np.degrees(np.arccos((up_in_sensor(quats[scored]) * truth).sum(axis=1).clip(-1, 1)))
    rms_deg = np.sqrt(np.mean(errors_deg**2))
    assert rms_deg <= 1.1


def test_a_bad_row_does_not_poison_the_filter_and_reset_forgets():
    orientation = Orientation(100)
    ups = up_in_sensor(orientation.update(np.zeros((3, 3)), [[9.8, 0, 0], [np.nan, 0, 0], [9.8, 0, 0]]))
    assert np.isnan(ups[1]).all()
    assert ups[2] == pytest.approx([1, 0, 0], abs=1e-3)
    orientation.reset()
    assert up_in_sensor(orientation.update([[0, 0, 0]], [[0, 9.8, 0]]))[0] == pytest.approx([0, 1, 0])


@pytest.mark.parametrize("rate_hz", [0, -1, np.nan, np.inf])
def test_an_impossible_rate_is_refused(rate_hz):
    with pytest.raises(BadInput, match="not a sampling rate"):
        Orientation(rate_hz)


def test_columns_go_by_name_and_only_whole():
    columns = ImuColumns(Stream("imu", 50, ("gyr_z", "acc_x", "gyr_x", "gyr_y"), ("",) * 4))
    assert (columns.gyr, columns.acc, columns.quat) == ((2, 3, 0), None, None)
