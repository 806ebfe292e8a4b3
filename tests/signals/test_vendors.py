import json

import numpy as np
import pytest

from faradic_core import BadInput
from faradic_signals import read_evoked, read_imu, read_recording

DOT_HEAD = (
    "sep=,\nDeviceTag:,left\nFirmwareVersion:,2.0.0\n\n"
    "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z\n"
)
DOT = DOT_HEAD + "".join(
    f"{n},{(2**32 - 100_000 + n * 16667) % 2**32},0.5,0.25,9.75,90.5,0.5,{n}.5\n"
    for n in range(30)
    if n not in (10, 11)
)
XSENS = (  # a quarter turn about z, column by column
    "// Update Rate: 50.0Hz\nPacketCounter,SampleTimeFine,Year,Acc_X,Acc_Y,Acc_Z,"
    + ",".join(f"Mat[{row}][{column}]" for column in "123" for row in "123")
    + "\n"
    + "".join(f"{(65530 + n) % 65536:05},,,0.5,0.25,9.75,0,1,0,-1,0,0,0,0,1\n" for n in range(30))
)
WIT_TIMES_S = np.cumsum([0, *[0.07, 0.16, 0.1, 0.03] * 7])
WITMOTION = "Date,Time,ax,ay,az,wx,wy,wz,AngleX,AngleY,AngleZ\n" + "".join(
    f"2024-01-01,{'23:59:' if t < 1 else '00:00:'}{(59 + t) % 60:06.3f},0.5,0.25,1,90.5,0,0,1.5,2,3\n"
    for t in WIT_TIMES_S
)
METAWEAR = "epoc (ms),timestamp (+0100),elapsed (s),x-axis (g),y-axis (g),z-axis (g)\n" + "".join(
    f"{1700000000000 + 40 * n},2023-11-14T23-13-20,{n * 0.04:.2f},0.5,0.25,1\n" for n in range(30)
)
DELSYS_SIGNALS = [("EMG 1", 1000, "V"), *((f"ACC.{axis} 1", 100, "g") for axis in "XYZ")]
DELSYS = "".join(
    f"Label: Sensor 1: {name} Sampling frequency: {rate_hz:.4e} Number of points: {rate_hz // 20} "
    f"start: 0 Unit: {unit} Domain Unit: s\n"
    for name, rate_hz, unit in DELSYS_SIGNALS
)
DELSYS += ",".join(f"X[s],Sensor 1: {name}" for name, *_ in DELSYS_SIGNALS) + "\n"
DELSYS += "".join(f"{n / 1000},0.5" + 3 * (f",{n / 100},0.75" if n < 5 else ",,") + "\n" for n in range(50))
CADWELL = (
    "Test Name,H\nTrace Label,Tr 1 : 5 mA,Tr 2 : 12 mA\nms/Sample,0.1563,0.1563\nSamples,32,32\n"
    "Trace Data (µV)" + ",0.5,-2.25\n" * 32
)
DIALECTS = {  # the text, and its signals' count, and the first one's unit, rate and length
    "Movella DOT": (DOT, 6, "m/s2", 60, 28),
    "Xsens MT Manager": (XSENS, 12, "m/s2", 50, 30),
    "WitMotion": (WITMOTION, 9, "g", 1 / 0.09, 29),
    "MetaWear": (METAWEAR, 3, "g", 25, 30),
    "Delsys Trigno": (DELSYS, 4, "V", 1000, 50),
    "Cadwell": (CADWELL, 2, "µV", 6400, 32),
}
SAVED = {
    "clean": lambda text: text.encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").replace("ACC,", "ACC.").encode(),
    "padded UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\t\t\r\n").encode("utf-16"),
    "quoted": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "upper case": lambda text: text.upper().encode(),
}


@pytest.fixture
def file(tmp_path):
    def file(content):
        (tmp_path / "trial").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "trial"

    return file


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("title", DIALECTS)
def test_each_dialect_however_it_was_saved(file, title, way):
    text, count, unit, rate_hz, samples = DIALECTS[title]
    recording = read_recording(file(SAVED[way](text)))
    first = recording.signals[0]
    assert (recording.format, len(recording.signals), first.unit) == (title, count, unit)
    assert first.rate_hz == pytest.approx(rate_hz)
    assert first.values.tolist() == [0.5] * samples


def test_lost_packets_are_gaps_and_a_wrapping_clock_is_none(file):
    signal = read_recording(file(DOT)).signals[3]
    assert signal.unit == "deg/s"
    assert [(gap.before_sample, round(gap.missing_s * 60, 2)) for gap in signal.gaps] == [(10, 2)]
    assert signal.times_s[-1] == pytest.approx(29 / 60, abs=1e-4)
    assert read_recording(file(XSENS)).signals[0].flaw is None


def test_uneven_times_run_on_past_midnight(file):
    signal = read_recording(file(WITMOTION)).signals[0]
    assert signal.times_s == pytest.approx(WIT_TIMES_S)
    assert signal.gaps == ()


def test_a_plain_table_tells_its_gaps(file):
    text = "time [ms],a [mV]\n" + "".join(f"{n},0.5\n" for n in range(60) if not 20 <= n < 25)
    signal = read_recording(file(text)).signals[0]
    assert (signal.rate_hz, signal.gaps[0].before_sample) == (1000, 20)
    assert signal.gaps[0].missing_s == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("text", "rate_hz", "acc_x", "gyr_x"),
    [
        (DOT, 56, 0.5, 90.5),
        (WITMOTION, 11.1, 4.903, 90.5),
        (METAWEAR, 25, 4.903, None),
        (DELSYS, 100, 7.355, None),
    ],
    ids=["DOT", "WitMotion", "MetaWear", "Delsys"],
)
def test_an_inertial_dialect_needs_no_options(file, text, rate_hz, acc_x, gyr_x):
    imu = read_imu(str(file(text)))
    assert (imu.rate_hz, imu.acc[0, 0]) == pytest.approx((rate_hz, acc_x), rel=0.005)
    assert imu.gyr is None if gyr_x is None else np.degrees(imu.gyr[0, 0]) == pytest.approx(gyr_x)


def test_a_rotation_matrix_becomes_a_quaternion(file):
    quat = read_imu(str(file(XSENS))).quat[0]
    assert quat * np.sign(quat[0]) == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5])


def test_a_rounded_epoch_gives_way_to_the_elapsed_time(file):
    lines = METAWEAR.splitlines(keepends=True)
    recording = read_recording(file(lines[0] + "".join("1.7E+12" + line[13:] for line in lines[1:])))
    assert recording.signals[0].rate_hz == 25
    assert "rounded" in recording.notes[0]


def test_cadwell_sweeps_keep_their_currents(file):
    assert read_recording(file(CADWELL)).signals[1].name == "Tr 2 : 12 mA"
    assert read_evoked(file(CADWELL), []).intensities.tolist() == [5, 12]


def test_json_lines_are_flattened(file):
    rows = ({"time_ms": 10 * n, "knee": {"angle_deg": n}, "q": "[1 0.5]", "who": "x"} for n in range(9))
    signals = read_recording(file("\n".join(map(json.dumps, rows)))).signals
    assert [(s.name, s.unit, s.rate_hz, s.values[-1]) for s in signals] == [
        ("knee.angle", "deg", 100, 8),
        ("q 1", None, 100, 1),
        ("q 2", None, 100, 0.5),
    ]


def test_an_inertial_sensor_in_a_matlab_file(tmp_path):
    from scipy.io import savemat

    savemat(tmp_path / "imu.mat", {"imu_gyr": np.tile([1.0, 2, 3], (40, 1)), "sampling_rate": 200})
    imu = read_imu("imu.mat?gyr_unit=rad/s", tmp_path)
    assert (imu.rate_hz, *imu.gyr[0]) == pytest.approx((200, 1, 2, 3))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"a": ' + "[" * 5000 + "]" * 5000 + "}\n{}\n", "nested over 16"),
        (DELSYS.replace("1.0000e+03", "2.0000e+03"), "states 2000 Hz"),
        (DELSYS.replace("X[s],Sensor 1: EMG", "X[s],Sensor 2: EMG"), "do not match"),
        (CADWELL[:-11], "states 32"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_that_contradicts_itself_is_refused(file, text, words):
    with pytest.raises(BadInput, match=words):
        read_recording(file(text))


def test_a_workbook_keeps_its_dialect(tmp_path):
    from openpyxl import Workbook

    for name, text in (("imu", XSENS), ("sweeps", CADWELL)):
        book = Workbook()
        for line in text.splitlines():
            book.active.append(line.split(","))
        book.save(tmp_path / name)
    assert np.abs(read_imu("imu", tmp_path).quat[0]) == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5])
    assert read_evoked(tmp_path / "sweeps", []).intensities.tolist() == [5, 12]
