import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from faradic_core import BadInput
from faradic_cycling.analysis import AnalysisOptions, analyze
from faradic_signals import read_imu
from faradic_ui.cli import analysing

DSADS = "&rate=25&gyr_unit=rad/s"
RIDES = [
    (f"dsads_a15_p1.csv?columns=28-33{DSADS}", "right_thigh", 61.6),
    (f"dsads_a15_p1.csv?columns=37-42{DSADS}", "left_thigh", 61.6),
    (f"dsads_a16_p2.csv?columns=28-33{DSADS}", "right_thigh", 55.5),
    (f"dsads_a16_p2.csv?columns=37-42{DSADS}", "left_thigh", 55.5),
    ("metawear_thigh_gyro.csv", "right_thigh", 84.9),
    ("metawear_shank_gyro.csv", "right_shank", 84.9),
    ("trike_thigh_crank.jsonl", "right_thigh", 28.3),
    ("trike_thigh_crank.jsonl?sensor=ankle", "crank", 28.3),
    ("trike_thigh_shank.jsonl", "right_thigh", 29.5),
    ("trike_thigh_shank.jsonl", "right_shank", 29.5),
]


def run(**imu):
    results = analyze(AnalysisOptions(imu={role: str(spec) for role, spec in imu.items()}))
    return {"warnings": " ".join(results.warnings), **results.details} | {
        m.key: m.value for m in results.measures
    }


def write(path, times_s, values):
    names = [f"gyr_{a} [rad/s]" for a in "xyz"] if values.shape[1] == 3 else [f"quat_{a}" for a in "wxyz"]
    np.savetxt(path, np.c_[times_s, values], "%.6f", ",", header=",".join(["time [s]", *names]), comments="")
    return path


def gyroscope(path, times_s, angle_rad, seed=0):
    """Mounted anyhow, with noise and a bias."""
    rng = np.random.default_rng(seed)
    rates = np.outer(np.gradient(angle_rad, times_s), [0, 0, 1]) + rng.normal(0.015, 0.01, (len(times_s), 3))
    return write(path, times_s, Rotation.random(random_state=rng).apply(rates))


def leg(crank_rad, crank_m):
    """The inclinations of a thigh and a shank of 0.45 m, with the hip 0.7 m from the crank."""
    pedal = 0.7 + crank_m * np.exp(-1j * crank_rad)
    bend = np.arccos(np.abs(pedal) / 0.9)
    return np.angle(pedal) + bend, np.angle(pedal) - bend


@pytest.mark.parametrize(("spec", "role", "rpm"), RIDES)
def test_real_cadence_however_the_sensor_is_mounted(shared, tmp_path, spec, role, rpm):
    spec = f"{shared}/data/cycling_imu/{spec}"
    found = [run(**{role: spec})["cadence_rpm"]]
    imu = read_imu(spec, role=role)
    for seed in range(5):
        mount = Rotation.random(random_state=seed)
        if imu.gyr is None:
            turned = Rotation.from_quat(np.roll(imu.quat, -1, axis=1)) * mount
            values = np.roll(turned.as_quat(canonical=True), 1, axis=1)
        else:
            values = mount.apply(imu.gyr)
        found.append(run(**{role: write(tmp_path / "plain.csv", imu.times_s, values)})["cadence_rpm"])
    assert found == pytest.approx([rpm] * 6, abs=2)


@pytest.mark.parametrize("rpm", [12, 50, 150])
def test_a_strong_second_harmonic_neither_doubles_nor_halves(tmp_path, rpm):
    times_s = np.arange(0, 40, 0.02)
    crank = times_s * rpm * np.pi / 30
    path = gyroscope(tmp_path / "a", times_s, 0.3 * np.sin(crank) + 0.2 * np.sin(2 * crank + 1))
    assert run(left_shank=path)["cadence_rpm"] == pytest.approx(rpm, abs=0.3)


def test_four_sensors_at_their_own_rates_with_a_rest(tmp_path, capsys):
    arguments, truth = ["--json"], {}
    for seed, (role, rate_hz) in enumerate(
        {"right_thigh": 100, "right_shank": 25, "left_thigh": 60, "left_shank": 52}.items()
    ):
        times_s = np.arange(seed * 0.3, 70, 1 / rate_hz)
        crank = np.interp(times_s, [5, 29, 41, 65], [0, 20, 20, 40]) * 2 * np.pi
        thigh, shank = leg(crank, 0.15) if "right" in role else leg(crank + np.pi, 0.12)
        angle = thigh if "thigh" in role else shank
        truth[role] = np.degrees(np.ptp(angle))
        truth[role.split("_")[0] + "_knee"] = np.degrees(np.ptp(thigh - shank))
        arguments += ["--imu", f"{role}={gyroscope(tmp_path / role, times_s, angle, seed)}"]
    analysing.analyze("cycling", arguments)
    found = json.loads(capsys.readouterr().out)
    assert found["cadence_rpm"] == pytest.approx(50, abs=0.1)
    assert 43 < found["pedalling_s"] <= 48
    assert not any(29.5 < turn["end_s"] < 41 for turn in found["revolutions"])
    assert {name: found[f"{name}_range_deg"] for name in truth} == pytest.approx(truth, abs=1)
    assert found["knee_symmetry_percent"] == pytest.approx(
        100 * truth["left_knee"] / truth["right_knee"], abs=1
    )
    assert not found["warnings"]


def test_a_still_sensor_is_named_and_does_not_spoil_the_rest(tmp_path):
    times_s = np.arange(0, 20, 0.02)
    still = gyroscope(tmp_path / "still", times_s, 0 * times_s)
    with pytest.raises(BadInput, match=r"right_thigh: .* the sensor is still"):
        run(right_thigh=still)
    found = run(right_thigh=still, left_thigh=gyroscope(tmp_path / "a", times_s, leg(times_s * 5, 0.15)[0]))
    assert found["cadence_from"] == "left_thigh"
    assert "Left out right_thigh" in found["warnings"]


def test_a_riders_trunk_is_not_pedalling(shared):
    with pytest.raises(BadInput, match="no pedalling"):
        run(right_thigh=f"{shared}/data/cycling_imu/dsads_a15_p1.csv?columns=1-6{DSADS}")


def test_files_that_do_not_belong_together_are_pointed_out(shared):
    folder = shared / "data/cycling_imu"
    thigh = folder / "metawear_thigh_gyro.csv"
    found = run(right_thigh=thigh, right_shank=folder / "trike_thigh_shank.jsonl")
    assert "one ride" in found["warnings"]
    assert "right_knee_range_deg" not in found
    assert "like a crank" in run(right_shank=folder / "trike_thigh_crank.jsonl")["warnings"]


@pytest.mark.parametrize(("imu", "words"), [({}, "at least one"), ({"right_tigh": "a"}, "right_thigh")])
def test_roles_are_checked(imu, words):
    with pytest.raises(BadInput, match=words):
        run(**imu)
