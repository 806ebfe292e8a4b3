"""`faradic analyze swimming`, against the virtual swimmer's truth, real laps and published lap times."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from faradic_core import BadInput
from faradic_swimming.analysis import AnalysisOptions, analyze
from faradic_swimming.virtual import record_lap

HEAD = "time [s],acc_x [m/s2],acc_y [m/s2],acc_z [m/s2],gyr_x [rad/s],gyr_y [rad/s],gyr_z [rad/s]"
# Wiesener (2021), tables 6.1 and 6.2: the day, then no support, FES, and tSCS with FES.
SWIMMER_A = "0 33.8 28.0 -;17 35.3 28.3 27.7;22 32.0 27.5 26.7;43 29.0 26.0 23.3;57 - - 22.3;64 - - 22.9"
SWIMMER_B = (
    "0 31.2 30.1 24.7;10 34.9 30.5 28.4;17 28.5 - 23.0;22 31.5 - 25.3;31 30.0 27.0 22.5;43 30.3 - 23.6;"
    "57 - - 21.8"
)


def save(folder, lap, **first_rows):
    for role, values in lap.imu.items():
        rows = np.c_[lap.times_s + 500, values][first_rows.get(role, 0) :]
        np.savetxt(folder / f"{role}.csv", rows, "%.5f", ",", header=HEAD, comments="")
    return {role: str(folder / f"{role}.csv") for role in lap.imu}


def run(**options):
    return analyze(AnalysisOptions(**options))


def values(results):
    return {measure.key: measure.value for measure in results.measures}


def curve(results, key, label):
    return next(s for view in results.views if view.key == key for s in view.series if s.label == label)


def error(series, lap, truth):
    return np.sqrt(np.mean((series.y - np.interp(series.x, lap.times_s, truth)) ** 2))


@pytest.fixture(scope="module")
def swim(tmp_path_factory):
    lap = record_lap(1, lopsided=0.2, kick_delay_s=0.1, strap_deg=None)
    files = save(tmp_path_factory.mktemp("swim"), lap, left_shank=130, right_arm=70)
    return lap, files, run(imu=files)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("joint", ["knee", "hip"])
def test_joint_angles_whatever_the_headings_straps_and_starts(swim, joint, side):
    lap, _, results = swim
    assert (
        error(curve(results, joint, f"{side.title()} {joint}"), lap, getattr(lap, f"{joint}_deg")[side]) < 5
    )


def test_lap_time_strokes_and_roll(swim):
    lap, _, results = swim
    found = values(results)
    assert found["lap_count"] == 1
    assert found["lap_time_s"] == pytest.approx(np.ptp(lap.laps[0]), abs=1.5)
    assert found["strokes"] == pytest.approx(len(lap.pulls) / 2, abs=1)
    assert found["strokes_per_min"] == pytest.approx(30, rel=0.05)
    assert found["roll_range_deg"] == pytest.approx(80, abs=5)
    assert found["roll_symmetry_percent"] == pytest.approx(100 * 0.8 / 1.2, abs=8)
    json.dumps(results.details, allow_nan=False)


@pytest.mark.parametrize("pool_m", [None, 16])
def test_lap_speed(swim, pool_m):
    lap, files, _ = swim
    results = run(imu={"trunk": files["trunk"]}, pool_m=pool_m)
    speed = curve(results, "speed", "Lap 1")
    true_m_s = np.interp(speed.x, lap.times_s, lap.speed_m_s).mean()
    assert values(results)["speed_m_s"] == pytest.approx(true_m_s, rel=0.1)
    assert error(speed, lap, lap.speed_m_s) < 0.2 * true_m_s


def test_kicks_are_timed_against_the_opposite_arm(swim):
    lap, _, results = swim
    arm = curve(results, "arm", "Left arm")
    up = Rotation.from_quat(np.roll(lap.quats["left_arm"], -1, axis=1)).apply([1, 0, 0])[:, 2]
    assert error(arm, lap, np.degrees(np.arcsin(up))) < 5
    kicks = results.details["kicks"][:-2]  # the arms stop before the roll does
    assert len(kicks) > 8
    sinks_s = lap.times_s[1:][(up[:-1] >= 0) & (up[1:] < 0)]
    for kick in (kick for kick in kicks if kick["side"] == "right"):
        assert kick["after_arm_s"] == pytest.approx(min(kick["time_s"] - sinks_s, key=abs), abs=0.1)


def test_laps_are_parted_by_turns_with_no_rest(tmp_path):
    lap = record_lap(laps=3, length_m=7, rest_s=0, roles=["trunk"])
    results = run(imu=save(tmp_path, lap))
    assert np.array([(row["start_s"], row["end_s"]) for row in results.details["laps"]]) == pytest.approx(
        np.array(lap.laps), abs=1
    )
    assert "No speed through lap 1, 2, 3" in results.warnings[-1]


def test_one_leg_alone_gives_its_knee(swim):
    _, files, whole = swim
    results = run(imu={role: files[role] for role in ("right_thigh", "right_shank")})
    assert values(results)["right_knee_range_deg"] == pytest.approx(
        values(whole)["right_knee_range_deg"], abs=8
    )
    assert results.details["kicks"] == []


def test_real_laps(shared):
    def real(name):
        return run(
            imu={"trunk": f"{shared}/data/swimming_imu/{name}?columns=Ax,Ay,Az,gx,gy,gz&gyr_unit=deg/ms"}
        )

    crawl, back = real("trunk_front_crawl_lap.csv"), real("trunk_backstroke_lap.csv")
    assert values(crawl)["stroke_period_s"] == pytest.approx(1.92, rel=0.05)
    kicks = [kick for kick in crawl.details["kicks"] if 9.5 < kick["time_s"] < 18]
    assert [kick["side"] for kick in kicks] == ["left", "right"] * 4 + ["left"]
    assert [kick["time_s"] for kick in kicks[::2]] == pytest.approx(
        [9.84, 11.78, 13.65, 15.55, 17.57], abs=0.2
    )
    assert back.details["kicks"] == []
    assert any("Not prone" in warning for warning in back.warnings)


@pytest.mark.parametrize(
    ("imu", "words"), [({}, "Name a file"), ({"trunc": "a.csv"}, "trunk"), ({"trunk": ""}, "trunk=lap.csv")]
)
def test_bad_sensors(imu, words):
    with pytest.raises(BadInput, match=words):
        run(imu=imu)


@pytest.fixture
def timed(tmp_path):
    def timed(text, encoding="utf-8", **options):
        (tmp_path / "laps.csv").write_text(text, encoding)
        return run(lap_times=tmp_path / "laps.csv", **options)

    return timed


@pytest.mark.parametrize(("rows", "fes", "both"), [(SWIMMER_A, 15.4, 19.3), (SWIMMER_B, 8.7, 20.9)])
def test_published_reductions(timed, rows, fes, both):
    results = timed("Day,No support,FES,tSCS + FES\n" + rows.replace(" ", ",").replace(";", "\n"))
    # The tables print their times to 0.1 s.
    assert values(results) == pytest.approx(
        {"fes_reduction_percent": fes, "tscs_fes_reduction_percent": both}, abs=0.06
    )
    assert all(mode["trend_s_per_week"] < 0 for mode in results.details["modes"])


@pytest.mark.parametrize(
    "text",
    [
        "date,mode,seconds\n2025-03-01,none,79\n2025-03-01,none,81\n2025-03-01,FES,60\n2025-03-15,fes,56\n",
        "Pool log\n\nMode;Lap time [s];Date;Note\nOff;80,0;1.3.25;ok\nFES;60,0;;\nFES;56,0;15.3.25;tired\n",
        "3/1/2025\tUnassisted\t1:20.0\n3/1/2025\tFES\t1:00\n3/15/2025\tFES\t56 s\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_as_people_save_them(timed, text, encoding):
    fes = timed(text, encoding).details["modes"][1]
    assert (fes["reduction_percent"], fes["trend_s_per_week"]) == (25, -2)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "no lap times"),
        ("1/2/2025,none,30\n3/2/2025,none,30", "day or the month first"),
        ("2025-02-30,none,30", "line 2 is not a date"),
        ("2025-02-03,none,fast", "line 2 is not a lap time"),
        ("2025-02-03,none,0", "line 2 is not a lap time"),
        ("2025-02-03,none,30,5", "decimal comma"),
        ("2025-02-03,floats,30", "--baseline"),
    ],
)
def test_bad_lap_times(timed, rows, words):
    with pytest.raises(BadInput, match=words):
        timed(f"date,mode,seconds\n{rows}")
