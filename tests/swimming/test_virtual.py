"""The virtual swimmer obeys mechanics, and its sensors tell the truth."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from faradic_core import BadInput, Plan, Pulse, Stream
from faradic_sim import VirtualImu
from faradic_swimming.virtual import ROLES, Swimmer, record_lap

NAMES = ("left_quadriceps", "right_quadriceps", "tscs")
PLAN = Plan(
    therapy="swimming",
    patient="virtual",
    devices={},
    channels={name: {"output": n, "max_current_ma": 90} for n, name in enumerate(NAMES, 1)},
)
IMU = Stream("imu", 100, VirtualImu.NAMES, ("",) * 10)


@pytest.fixture(scope="module")
def lap():
    return record_lap(laps=2, length_m=6, rest_s=1, noise=0)


def turned(lap, role):
    return Rotation.from_quat(lap.quats[role], scalar_first=True)


@pytest.mark.parametrize("role", ROLES)
def test_a_sensor_agrees_with_itself_from_rest_to_rest(lap, role):
    frames, imu = turned(lap, role), lap.imu[role]
    rate = (frames[:-1].inv() * frames[1:]).as_rotvec() * 100
    assert np.abs(rate - (imu[1:, 3:] + imu[:-1, 3:]) / 2).max() < 0.15
    assert np.abs(imu[:, :3]).max() < 40
    velocity = np.cumsum(frames.apply(imu[:, :3]) - [0, 0, 9.81], axis=0) / 100
    assert np.abs(velocity[-1]).max() < 0.01
    assert np.allclose(imu[[0, -1]], [-9.81, 0, 0, 0, 0, 0])


def test_the_trunk_shows_the_roll_and_the_speed(lap):
    frames, swimming = turned(lap, "trunk"), np.abs(lap.roll_deg) > 1
    roll_deg = np.degrees(np.arcsin(frames.apply([0, 1, 0])[:, 2]))
    assert np.median(np.abs(roll_deg - lap.roll_deg)[swimming]) < 1
    velocity = np.cumsum(frames.apply(lap.imu["trunk"][:, :3])[:, :2], axis=0) / 100
    assert np.hypot(*velocity.T).mean() == pytest.approx(lap.speed_m_s.mean(), rel=0.1)
    assert lap.speed_m_s.sum() / 100 == pytest.approx(12, abs=0.3)


def test_the_legs_show_the_knee_but_share_no_heading(lap):
    thigh, shank = (turned(lap, f"left_{part}") for part in ("thigh", "shank"))
    ups = [frames.inv().apply([0, 0, 1]) for frames in (thigh, shank)]
    knee_rad = np.angle((ups[1][:, 0] + 1j * ups[1][:, 2]) / (ups[0][:, 0] + 1j * ups[0][:, 2]))
    assert np.allclose(-np.degrees(knee_rad), lap.knee_deg["left"], atol=0.01)
    assert (thigh[0].inv() * shank[0]).magnitude() > 0.1


@pytest.mark.parametrize(("rate", "lopsided"), [(15, 0.4), (60, -0.4)])
def test_the_roll_has_the_rate_and_the_shape_asked_for(rate, lopsided):
    lap = record_lap(strokes_per_min=rate, lopsided=lopsided, roles=())
    periods_s = np.diff(lap.times_s[1:][(lap.roll_deg[:-1] < 0) & (lap.roll_deg[1:] > 0)])
    assert periods_s.mean() == pytest.approx(60 / rate, rel=0.03) and periods_s.std() > 0.01
    assert lap.roll_deg.max() == pytest.approx(40 * (1 + lopsided), rel=0.07)
    assert lap.roll_deg.min() == pytest.approx(-40 * (1 - lopsided), rel=0.07)
    legs = [leg for _, leg in lap.kicks]
    assert set(legs[::2]) == {"right"} and set(legs[1::2]) == {"left"}


def test_kicks_shorten_a_lap_and_timely_ones_most():
    timely, late, none = (np.ptp(record_lap(kick_delay_s=s, roles=()).laps) for s in (0, 1, None))
    assert timely < 0.95 * late and late < none


@pytest.mark.parametrize(("output", "straightened"), [(1, ["left"]), (2, ["right"]), (3, [])])
def test_pulses_straighten_their_own_knee_and_the_float_bends_it_again(output, straightened):
    swimmer = Swimmer(PLAN, rest_s=0)
    swimmer.sense("trunk", IMU, np.array([500.0]))
    for n in range(13):
        swimmer.stimulate(Pulse(503 + n / 25, output, 50, 250))
    assert [side for side, deg in swimmer.knee_deg.items() if deg < 25] == straightened
    swimmer.sense("trunk", IMU, np.array([505.0]))
    assert min(swimmer.knee_deg.values()) > 45


def test_live_laps_go_through_every_phase_and_are_prone_only_away_from_the_wall():
    swimmer, phases = Swimmer(PLAN, length_m=5, rest_s=1, laps=2), []
    for time_s in np.arange(0, 30, 0.1):
        acc_z = swimmer.sense("trunk", IMU, np.array([time_s]))[0, 2]
        if swimmer.phase in ("rest", "turn", "glide", "crawl"):
            assert swimmer.prone == (swimmer.phase in ("glide", "crawl")) == (acc_z > 4)
        if phases[-1:] != [swimmer.phase]:
            phases.append(swimmer.phase)
    one = ["rest", "push_off", "glide", "crawl", "finish"]
    assert phases == [*one, "turn", *one, "rest"] and len(swimmer.laps) == 2


def test_samples_do_not_depend_on_how_they_are_asked_for():
    times_s, pieces = np.arange(600) / 143, Swimmer(PLAN, rest_s=0)
    rows = [pieces.sense("trunk", IMU, part) for part in np.split(times_s, [0, 1, 77, 400])]
    assert np.array_equal(np.vstack(rows), Swimmer(PLAN, rest_s=0).sense("trunk", IMU, times_s))


def test_bad_input_is_named():
    with pytest.raises(BadInput, match="strokes_per_min is nan"):
        Swimmer(PLAN, strokes_per_min=float("nan"))
    with pytest.raises(BadInput, match=r"devices\.head"):
        Swimmer(PLAN).sense("head", IMU, np.zeros(1))
    with pytest.raises(BadInput, match="at least one lap"):
        record_lap(laps=0)
