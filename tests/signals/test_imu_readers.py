import json
import re

import numpy as np
import pytest

from faradic_core import BadInput
from faradic_signals import ImuColumns, read_imu, read_recording

GYRO = "time [s],gyr_x [rad/s],gyr_y [rad/s],gyr_z [rad/s]\n"
ROWS = "".join(f"{n / 50},{n / 10},0.5,-1.5\n" for n in range(30))
BARE = "0.1,0.2,9.8,0.5,0.6,0.7\n" * 30


def lines(**sensors):
    return "".join(json.dumps({"time": n / 50, **sensors}) + "\n" for n in range(50))


@pytest.fixture
def read(tmp_path):
    def read(text, query="", **options):
        (tmp_path / "imu").write_text(text)
        return read_imu(f"imu?{query}", tmp_path, **options)

    return read


def test_columns_in_any_order_and_unit_come_out_in_si(read):
    head = "gyr_z [deg/s],gyr_y [°/s],gyr_x [rad/s],time [ms],acc_x [g],acc_y [m/s2],Acc Z (g)\n"
    imu = read(head + "180,90,1.5,1000,0.5,2,1\n180,90,1.5,1020,0.5,2,1\n")
    assert imu.gyr[0] == pytest.approx([1.5, np.pi / 2, np.pi])
    assert imu.acc[0] == pytest.approx([4.903, 2, 9.807], abs=1e-3)
    assert (imu.start_s, imu.rate_hz, imu.quat, imu.notes) == (1, pytest.approx(50), None, ())


def test_a_headerless_table_is_read_by_options(read):
    imu = read(BARE, "rate=25&columns=1-3,6,5,4&gyr_unit=rad/s")
    assert imu.gyr[0] == pytest.approx([0.7, 0.6, 0.5])
    assert imu.times_s[-1] == pytest.approx(29 / 25)
    assert "?acc_unit=m/s2" in imu.notes[0]


@pytest.mark.parametrize(
    ("head", "row", "columns", "more"),
    [
        (",label,time [ms],yaw,a,b,c\n", "{n},crawl,{ms},9,1,2,3", "2-4", ""),
        (",label,time [ms],yaw,a,b,c\n", "{n},crawl,{ms},9,1,2,3", "a,B,4", "&time=Time"),
        ("", "{ms},9,1,2,3", "column 2,3-4", ""),
        ("", "9,1,2,3,{ms}", "2,3,4", "&time=5"),
        ("", '{{"time_ms": {ms}, "q": [9, 1, 2, 3]}}', "q 2,3-4", ""),
    ],
)
def test_columns_are_the_numbers_and_names_that_inspect_lists(read, tmp_path, head, row, columns, more):
    text = head + "".join(row.format(n=n, ms=1000 + 20 * n) + "\n" for n in range(30))
    imu = read(text, f"columns={columns}&gyr_unit=rad/s{more}")
    listed = read_recording(tmp_path / "imu")
    assert listed.numbers(columns.split(",")) == [2, 3, 4]
    assert imu.gyr[0].tolist() == [signal.values[0] for signal in listed.signals[1:4]] == [1, 2, 3]
    assert imu.rate_hz == pytest.approx(50)


def test_uneven_times_play_as_an_even_stream(read):
    times = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.03, 100))
    stream = read(GYRO + "".join(f"{t},0,{t},0\n" for t in times)).as_stream()
    ramp = stream.recording[:, ImuColumns(stream).gyr[1]]
    assert np.diff(ramp) == pytest.approx(1 / stream.rate_hz, abs=1e-5)


def test_lost_values_and_gaps_are_left_out_and_told(read):
    imu = read(GYRO + ROWS.replace("0.2,1.0,", "0.2,,") + "3.0,1,1,1\n3.0,1,1,1\n")
    assert len(imu.times_s) == 30
    assert imu.gaps_s.tolist() == [[0.58, 3.0]]
    assert imu.rate_hz == pytest.approx(50, abs=2)
    assert all(words in " ".join(imu.notes) for words in ("line 12", "repeat the time", "Gaps"))


def test_a_stalled_quaternion_is_bridged_and_its_sign_kept(read):
    angles = [0, 0.1, 0.1, 0.1, 0.4, 0.5]
    rows = [
        f"{n / 50},{(-1) ** (n > 3) * np.cos(a)},0,{(-1) ** (n > 3) * np.sin(a)},0\n"
        for n, a in enumerate(angles)
    ]
    quat = read("time [s],quat_w,quat_x,quat_y,quat_z\n-0.02,0,0,0,0\n" + "".join(rows)).resampled(50).quat
    assert np.arctan2(quat[:, 2], quat[:, 0]) == pytest.approx(np.arange(6) / 10, abs=0.002)


def test_a_role_chooses_the_sensor_on_its_own_side(read):
    text = lines(left_thigh="[0.6 0 0 0.8]", right_thigh=[0.8, 0, 0, 0.6])
    assert read(text, "order=xyzw", role="right_thigh").quat[0] == pytest.approx([0.6, 0.8, 0, 0])
    assert read(text, "order=wxyz&sensor=left", role="right_thigh").quat[0] == pytest.approx([0.6, 0, 0, 0.8])


@pytest.mark.parametrize(
    ("text", "query", "words"),
    [
        (BARE, "", "?columns="),
        (BARE, "columns=4-6&rate=25", "?gyr_unit="),
        (BARE, "columns=4-6&gyr_unit=rad/s", "?rate="),
        (BARE, "columns=5-7", "signals are 1 to 6"),
        (BARE, "columns=1-5", "names 5 columns"),
        (BARE, "columns=0-2", "names 0"),
        (BARE, "columns=1,2,2", "signal 2 twice"),
        (BARE, "columns=1-3&time=1&gyr_unit=rad/s", "not the sensor's"),
        (GYRO + ROWS, "columns=gyr_x,gyr_y,gyr_w", "no signal has that name"),
        (BARE, "columns=1-4&rate=25&order=wxyz", "no quaternion"),
        (BARE, "rate=nan", "not a sampling rate"),
        (BARE, "colums=1", "columns"),
        (GYRO + ROWS, "rate=100", "contradicts"),
        (GYRO + ROWS, "gyr_unit=deg/s", "contradicts"),
        (GYRO + ROWS + ROWS, "", "goes back on line 32"),
        (GYRO + ROWS + "0.6,300,0,0\n", "", "line 32 is beyond"),
        (GYRO + ROWS.replace(",0.5,-", ",,-"), "", "an empty cell"),
        (GYRO + "0,1.5,1,1\n", "", "fewer than two"),
        (GYRO.replace("gyr_z", "other") + ROWS, "", "0 columns for gyr_z"),
        (GYRO.replace("rad/s", "rpm") + ROWS, "", "'rpm' is not a unit"),
        (lines(a=[1, 0, 0, 0], b=[1, 0, 0, 0]), "", "?sensor="),
        (lines(a=[0.5, 0.5, 0.5, 0.5]), "", "?order="),
        (lines(a=[0, 0, 0, 0]), "order=wxyz", "an empty cell"),
        ("{oops\n", "", "first line"),
        ("", "", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_doubt_is_refused_with_the_cure(read, text, query, words):
    with pytest.raises(BadInput, match=re.escape(words)):
        read(text, query)


def test_real_exports(shared):
    folder = shared / "data/cycling_imu"
    thigh = read_imu("metawear_thigh_gyro.csv", folder)
    assert thigh.rate_hz == pytest.approx(24.68, abs=0.01)
    assert thigh.start_s - read_imu("metawear_shank_gyro.csv", folder).start_s == pytest.approx(
        0.03, abs=1e-4
    )
    assert np.degrees(thigh.gyr[0]) == pytest.approx([0.549, -0.183, -0.244])
    crank = read_imu("trike_thigh_crank.jsonl?sensor=ankle", folder).quat
    assert np.ptp(np.unwrap(np.arctan2(crank[:, 2], crank[:, 0]))) / np.pi == pytest.approx(6.7, abs=0.1)


def test_axes_turn_every_quantity_alike(read):
    text = "0,9.8,0,0.1,0.2,0.3,0.70711,0.70711,0,0\n" * 30  # y is up
    imu = read(text, "columns=1-10&rate=50&gyr_unit=deg/ms&order=wxyz&axes=x,-z,y")
    assert imu.acc[0] == pytest.approx([0, 0, 9.8])
    assert np.degrees(imu.gyr[0]) == pytest.approx([100, -300, 200])
    assert np.abs(imu.quat[0]) == pytest.approx([1, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize(("axes", "words"), [("x,y,-z", "mirror"), ("x,x,z", "once"), ("up", "once")])
def test_axes_that_no_mounting_gives_are_refused(read, axes, words):
    with pytest.raises(BadInput, match=words):
        read(GYRO + ROWS, f"axes={axes}")
