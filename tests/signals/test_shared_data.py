"""Every reference recording gives the counts, rates and values that its README states."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy.signal import butter, find_peaks, sosfiltfilt, welch

from faradic_core import Address
from faradic_hal.recording.plugin import faradic_driver
from faradic_signals import read_recording

CASES = {}


def case(name, *expected, rate_hz=None):
    """Registers a check. `rate_hz` is given only to files that do not state theirs."""

    def register(check):
        CASES[name] = (check, expected, rate_hz)
        return check

    return register


def test_every_file_has_a_case(shared):
    files = [path.name for path in (shared / "data").rglob("*") if path.is_file()]
    assert sorted(files) == sorted([*CASES, "README.md"])


def named(recording, word):
    return next(signal for signal in recording.signals if word in signal.name)


def holds(signals, count, rate_hz, *, samples=None, seconds=None, unit=None, within=1e-4):
    assert len(signals) == count
    for signal in signals:
        assert signal.unit == unit
        assert signal.rate_hz == (rate_hz and approx(rate_hz, rel=within))
        if seconds:
            assert len(signal.values) / signal.rate_hz == approx(seconds, abs=0.06 if seconds % 1 else 0.5)
        else:
            assert len(signal.values) == samples


def in_unit(recording, unit):
    return [signal for signal in recording.signals if signal.unit == unit]


def span(signal, start_ms, end_ms):
    times_ms = np.arange(len(signal.values)) * 1000 / signal.rate_hz
    return np.ptp(signal.values[(times_ms >= start_ms - 1e-6) & (times_ms <= end_ms + 1e-6)])


def peaks_s(values, rate_hz, prominence):
    return find_peaks(values, prominence=prominence)[0] / rate_hz


def per_minute(values, rate_hz, band_hz=(0, np.inf)):
    hz, power = welch(values, rate_hz, nperseg=len(values), nfft=2**16)
    return 60 * hz[np.argmax(power * (hz > band_hz[0]) * (hz < band_hz[1]))]


@case("recruitment_sweeps.csv")
def sweeps(recording):
    holds(recording.signals, 41, 3200, samples=193)
    m = [0.069, 0.113, 0.097, 0.321, 0.456, 0.530, 1.551, 2.923, 3.677, 4.146, 4.137]
    h = [0.050, 0.220, 1.328, 2.365, 2.698, 2.703, 2.120, 1.212, 0.608, 0.276, 0.268]
    groups = [recording.signals[first : first + 4] for first in range(0, 41, 4)]
    for window, sizes in (((8.1, 15.9), m), ((34.6, 42.4), h)):
        found = [np.mean([span(sweep, *window) for sweep in group]) for group in groups]
        assert found == approx(sizes, abs=6e-4)


@case("recruitment_amplitudes_day1.txt", 29, {"H": (1.777, 2.5), "M": (2.452, 5.0)})
@case("recruitment_amplitudes_day2.txt", 45, {"H": (1.291, 3.0), "M": (2.635, 7.0)})
def amplitudes(recording, rows, largest):
    holds(recording.signals, 4, None, samples=rows)
    levels = named(recording, "Stim").values
    for wave, expected in largest.items():
        means = [(named(recording, wave).values[levels == level].mean(), level) for level in set(levels)]
        assert max(means) == approx(expected, abs=6e-4)


@case("cadwell_gastrocnemius_mmax.csv", 20, 6400, [(7, 14, 40, 10730), (2, 42, 60, 1246)])
@case("cadwell_tibialis_mmax.csv", 16, 6400, [(15, 14, 40, 8392)])
@case("cadwell_hreflex_large_artefact.csv", 25, 12800, [(16, 21.7, 40, 3802), (1, 4, 21, 18596)])
def cadwell(recording, count, rate_hz, responses):
    holds(recording.signals, count, rate_hz, samples=640, unit="µV")
    for sweep, start_ms, end_ms, size_uv in responses:
        assert span(recording.signals[sweep - 1], start_ms, end_ms) == approx(size_uv, abs=1)


@case("epocs_fcr_continuous.csv", rate_hz=3200)
def epocs(recording):
    holds(recording.signals, 4, 3200, seconds=19.4)
    rises = np.flatnonzero(np.diff((named(recording, "TRIG").values > 15000).astype(int)) == 1) + 1
    assert rises.tolist() == [9735, 19462, 29190, 38919, 48646, 58373]
    assert named(recording, "Current").values[rises].tolist() == [1000, 2000, 3000, 4000, 5000, 6000]
    emg = named(recording, "EMG1").values  # the windows end at the nearest samples
    assert [np.ptp(emg[rise:][13:65]) for rise in rises] == [1944, 3315, 3227, 2946, 5992, 19483]
    assert [np.ptp(emg[rise:][70:113]) for rise in rises] == [279, 228, 345, 360, 3536, 1605]


@case("fes_arm_trains_16ch.csv", rate_hz=2000)
def arm_trains(recording):
    holds(recording.signals, 16, 2000, samples=10_000)
    trains = {"bic_d": [0.04, 0.91, 1.84, 2.74, 3.61, 4.48], "tric_d": [0.40, 1.30, 2.26, 3.13, 4.00, 4.87]}
    for name, starts_s in trains.items():
        size = np.abs(named(recording, name).values)
        times_s = np.flatnonzero(size > 0.8 * size.max()) / 2000
        assert times_s[np.diff(times_s, prepend=-1) > 0.2] == approx(starts_s, abs=0.011)
        assert size.max() == approx(5.5e-3, abs=1e-4)


@case("tscs_stim_off.mat", "raw_off", 78)
@case("tscs_stim_on.mat", "raw_on", 149)
def spinal(recording, name, seconds):
    holds(recording.signals, 1, 4000, seconds=seconds)
    values = named(recording, name).values
    assert np.median(values) == approx(76_000, rel=0.05)
    passed = sosfiltfilt(butter(4, 20, "high", fs=4000, output="sos"), values)
    if name == "raw_on":
        below_harmonics_hz = (10, 50)
        assert per_minute(passed[240_000:305_536], 4000, below_harmonics_hz) / 60 == approx(29.98, abs=0.06)
    else:
        assert passed[27 * 4000 : 29 * 4000].std() > 3 * 28 > passed[32 * 4000 : 38 * 4000].std()


@case("trike_thigh_crank.jsonl", 14.9, [1.46, 3.63, 5.78, 7.84, 10.00, 12.15, 14.27])
@case("trike_thigh_shank.jsonl", 13.2, [1.45, 3.70, 5.70, 7.73, 9.64, 11.61])
def trike(recording, seconds, minima_s):
    assert len(recording.signals) == 8
    _, y, _, w = recording.signals[:4]
    assert y.times_s[-1] == approx(seconds, abs=0.06)
    thigh = np.degrees(np.unwrap(2 * np.arctan2(y.values, w.values)))
    assert (thigh.min(), thigh.max()) == approx((-38, 9), abs=1)
    # A value repeats until its sensor next reports, so a minimum is a run of lines.
    _, runs = find_peaks(-thigh, prominence=10, plateau_size=1)
    assert y.times_s[runs["left_edges"]] == approx(minima_s, abs=0.04)


@case("dsads_a15_p1.csv", 61.6, rate_hz=25)
@case("dsads_a16_p2.csv", 55.5, rate_hz=25)
def exercise_bike(recording, cadence_rpm):
    holds(recording.signals, 45, 25, samples=1500)
    assert per_minute(recording.signals[32].values, 25) == approx(cadence_rpm, abs=0.1)


@case("metawear_thigh_gyro.csv", 24.68)
@case("metawear_shank_gyro.csv", 24.95)
def metawear(recording, rate_hz):
    holds(recording.signals, 3, rate_hz, seconds=180, unit="deg/s", within=3e-4)
    assert len(peaks_s(recording.signals[2].values, rate_hz, 150)) == 211


@case("trunk_front_crawl_lap.csv", 19.7, [3.85, 6.06, 7.93, 9.84, 11.78, 13.65, 15.55, 17.57], rate_hz=100)
@case("trunk_backstroke_lap.csv", 25.0, [5.63, 8.05, 10.53, 12.95, 15.39, 17.95, 20.48], rate_hz=100)
def trunk(recording, seconds, rolls_s):
    roll = named(recording, "Roll")
    holds([roll], 1, 100, seconds=seconds)
    found_s = peaks_s(roll.values % 360 if "back" in recording.path.name else roll.values, 100, 30)
    # The README leaves out the push-off, and a peak in the file's last second.
    assert found_s[(found_s > 3) & (found_s < seconds - 1)] == approx(rolls_s, abs=0.02)


@case("belt_50yd.csv")
def belt(recording):
    assert [len(signal.values) for signal in recording.signals] == [1477] * 6
    stored = np.loadtxt(recording.path, delimiter=",")
    assert np.array_equal(np.transpose([signal.values for signal in recording.signals]), stored[:, 1:])
    # Its times have no unit, so the rate is either left open or right.
    assert recording.signals[0].rate_hz in (None, approx(8, abs=0.6))


@case("wrist_freestyle_swimmer30.csv", rate_hz=30)
def wrist(recording):
    gyro, label = named(recording, "GYRO_1"), named(recording, "label").values
    holds([gyro], 1, 30, seconds=112.55)
    edges = np.flatnonzero(np.diff(label)) + 1
    assert edges / 30 == approx([5.2, 52.0, 54.2, 104.6], abs=0.07)
    lengths = (gyro.values[edges[0] : edges[1]], gyro.values[edges[2] : edges[3]])
    assert [per_minute(each, 30) for each in lengths] == approx([31.6, 30.9], abs=0.1)


@case("knee_extension_1N.txt", 15300, (21, 75), [18.1, 3.4, 28.4, 2.9])
@case("knee_extension_5N.txt", 13480, (1, 71), [22.4, 20.7, 27.3, 6.3])
@case("knee_flexion_standing_5N.txt", 15260, (3, 121), [6.2, 60.2, 6.7, 54.8])
def biometrics(recording, samples, range_deg, rms_uv):
    *muscles, knee = recording.signals
    holds(muscles, 4, 1000, samples=samples, unit="mV")
    holds([knee], 1, 1000, samples=samples, unit="deg")
    assert (knee.values.min(), knee.values.max()) == approx(range_deg, abs=0.6)
    assert [1000 * each.values.std() for each in muscles] == approx(rms_uv, abs=0.06)


@case("biceps_curls.txt", 24.8, rate_hz=1000)
@case("biceps_hold.txt", 85, rate_hz=1000)
def biceps(recording, seconds):
    emg, elbow, constant = recording.signals
    holds([emg], 1, 1000, seconds=seconds)
    assert len(elbow.values) == len(emg.values) // 20 and elbow.rate_hz in (None, approx(50, rel=0.01))
    assert np.ptp(constant.values) == 0
    if "curls" in recording.path.name:
        flexed_s = [2.9, 5.1, 7.2, 9.1, 11.1, 13.0, 14.9, 16.9, 18.9, 20.9, 22.8]
        assert peaks_s(-elbow.values, 50, np.ptp(elbow.values) / 3) == approx(flexed_s, abs=0.1)
        return
    for start_s, median_hz in ((7, 46), (54, 43)):
        _, power = welch(emg.values[start_s * 1000 :][:10_000], 1000, nperseg=1000)
        total = power[20:451].cumsum()
        assert 20 + np.searchsorted(total, total[-1] / 2) == median_hz


@case("walking_13_muscles.csv")
def walking(recording):
    holds(recording.signals, 13, 1000, seconds=7.6)
    assert " ".join(each.name for each in recording.signals) == "ME MA FL RF VM VL ST BF TA PL GM GL SO"


@case("walking_13_muscles_cycles.csv")
def strides(recording):
    holds(recording.signals, 2, None, samples=6)
    assert np.diff(named(recording, "V1").values).mean() == approx(1.036, abs=6e-4)


@case("broad_02_undisturbed_slow_rotation_B.mat", (40.1, 153.1), 417)
@case("broad_07_undisturbed_fast_rotation_B.mat", (26.5, 144.2), 1454)
def broad(recording, movement_s, peak_deg_s):
    moving = named(recording, "movement").values
    holds(recording.signals, 14, 285.714, samples=len(moving))
    assert np.flatnonzero(moving)[[0, -1]] / 285.714 == approx(movement_s, abs=0.06)
    gyro = [signal.values for signal in recording.signals if "imu_gyr" in signal.name]
    assert np.degrees(np.linalg.norm(gyro, axis=0).max()) == approx(peak_deg_s, abs=1)


@case("delsys_trigno.csv")
def delsys(recording):
    holds(in_unit(recording, "V"), 2, 1259.259, samples=2519, unit="V")
    for unit in ("g", "deg/s"):
        holds(in_unit(recording, unit), 6, 148.148, samples=297, unit=unit)
    assert named(recording, "EMG 10").values.std() == approx(190e-6, abs=1e-6)


@case("vicon_shoulder_emg.c3d")
def vicon(recording):
    holds(in_unit(recording, "V"), 38, 2000, samples=11600, unit="V")
    holds(in_unit(recording, "mm"), 3 * 51, 100, samples=580, unit="mm")
    assert named(recording, "Delt_ant.EMG1").values.std() == approx(212e-6, abs=1e-6)


@case("xsens_dot_recorded_euler.csv")
def dot_recorded(recording):
    for unit in ("deg", "m/s2", "deg/s"):
        holds(in_unit(recording, unit), 3, 120, samples=5901, unit=unit)
    assert not any(signal.gaps for signal in recording.signals)
    assert [signal.values[0] for signal in recording.signals[3:9]] == [0] * 6


@case("xsens_dot_streamed_quaternion.csv")
def dot_streamed(recording):
    holds(in_unit(recording, "m/s2"), 3, 60, samples=195, unit="m/s2")
    assert sum(gap.missing_s for gap in recording.signals[0].gaps) * 60 == approx(352 - 195, abs=0.1)
    assert np.linalg.norm([each.values for each in recording.signals[:4]], axis=0) == approx(1, abs=1e-3)


@case("xsens_mt_manager.txt")
def mt_manager(recording):
    holds(acc := in_unit(recording, "m/s2"), 3, 100, samples=2432, unit="m/s2")
    assert np.median(np.linalg.norm([each.values for each in acc], axis=0)) == approx(9.88, abs=0.006)
    assert sum("Mat" in signal.name for signal in recording.signals) == 9


@case("witmotion.txt")
def witmotion(recording):
    for unit in ("g", "deg/s", "deg"):
        holds(in_unit(recording, unit), 3, 10, samples=1064, unit=unit, within=0.05)
    assert recording.signals[0].times_s[-1] == approx(109.2, abs=0.06)
    assert not named(recording, "hx").values.any()


@case("otbiolab_export_force.mat")
def otbiolab(recording):
    unit = recording.signals[0].unit
    assert "MVC" in unit
    holds(recording.signals, 2, 2048, samples=67584, unit=unit)
    assert [signal.values.max() for signal in recording.signals] == approx([20.56, 26.62], abs=0.006)


@case("eeg_ecg_annotations.edf")
def edf(recording):
    holds(recording.signals, 42, 200, samples=1000, unit="µV")
    assert named(recording, "EEG Fp1-Ref").values[:3] == approx([97.27, 84.47, 82.23], abs=0.006)
    assert recording.annotations


@case("eeg_with_status.bdf")
def bdf(recording):
    assert [signal.name for signal in recording.signals] == ["C3", "C4", "Cz", "Status"]
    holds(recording.signals[:3], 3, 500, samples=5000, unit="µV")
    assert recording.signals[0].values[:3] == approx([9081.95, 9104.74, 8906.47], abs=0.006)
    codes = recording.signals[3].values.astype(int) & 0xFFFF
    onsets = {int(at): codes[at] for at in np.flatnonzero(np.diff(codes) > 0) + 1}
    assert onsets == {242: 4, 310: 2} | dict.fromkeys((952, 1606, 2249, 2900, 3537, 4162, 4790), 1)


@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_what_the_readme_states(shared, name):
    check, expected, rate_hz = CASES[name]
    check(read_recording(next((shared / "data").rglob(name)), rate_hz=rate_hz), *expected)


@pytest.mark.parametrize(
    ("address", "rate_hz", "units"),
    [
        ("delsys_trigno.csv", 1259.259, {"mV": 2, "unused": 6}),
        ("delsys_trigno.csv?rate=1259.259&columns=Mini sensor 10: EMG 10", 1259.259, {"mV": 1}),
        ("vicon_shoulder_emg.c3d?rate=2000", 2000, {"mV": 38}),
        ("eeg_ecg_annotations.edf?columns=eeg fp1-ref", 200, {"mV": 1}),
        ("eeg_with_status.bdf", 500, {"mV": 3}),
        ("xsens_dot_recorded_euler.csv?kind=angle&columns=Euler_Y", 120, {"deg": 1}),
    ],
)
def test_each_format_plays_as_a_sensor(shared, address, rate_hz, units):
    stream = faradic_driver().device(Address.parse("emg", f"file:{address}", shared / "data/formats")).stream
    assert (stream.rate_hz, Counter(stream.units)) == (approx(rate_hz), units)
