import ast
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from faradic_core import BadInput, Plan, Pulse, Screen, Stream
from faradic_cycling import virtual
from faradic_cycling.virtual import Rider, active_range_deg
from faradic_sim import VirtualImu

RANGES = {"quadriceps": (0, 0.35), "hamstrings": (0.55, 0.85), "gluteus": (0.4, 0.5)}
CHANNELS = [(side, muscle) for side in ("right", "left") for muscle in RANGES]
PLAN = Plan(
    therapy="cycling",
    patient="virtual",
    devices={},
    channels={f"{s}_{m}": {"output": n, "max_current_ma": 90} for n, (s, m) in enumerate(CHANNELS, 1)},
)
SEATS = [0.0, 0.2, -0.2]
SEGMENTS = ["right_thigh", "right_shank", "left_thigh", "left_shank"]
IMU = Stream("imu", 100, VirtualImu.NAMES, ("",) * 10)
CRANK = Stream("crank", 100, ("angle", "speed", "torque"), ("deg", "rpm", "Nm"))
POWER = Stream("power", 1, ("cadence", "power"), ("rpm", "W"))
EMG = Stream("emg", 2000, tuple(f"emg{n}" for n in range(16)), ("mV",) * 16)


def cue(rider, text, now_s):
    assert rider.watch(Screen(step="", instruction="", cue=text), now_s) is None


def cycle_percent(seat_m):
    """The right leg's, for each degree after its crank is up."""
    pedal = complex(0.75, -seat_m) + 0.12j * np.exp(-1j * np.radians(np.arange(360)))
    knee = 2 * np.arcsin(abs(pedal) / 0.9)
    extension = (knee - knee.min()) / np.ptp(knee)
    return np.where(np.roll(knee, -1) > knee, extension / 2, 1 - extension / 2)


def ride(rider, seat_m=0.0, *, start_s=0, seconds=30, turned=0.0, intensity=None):
    """An ideal controller at 30 Hz, which holds 50 rpm unless given an intensity. Returns the intensities."""
    percent, integral, used = cycle_percent(seat_m), 0.5, []
    for now_s in (start_s + np.arange(seconds * 30) / 30).tolist():
        cue(rider, "", now_s)
        error_rpm = 50 - rider.cadence_rpm
        integral = min(max(integral + 0.004 * error_rpm / 30, 0), 1)
        used.append(level := min(max(integral + 0.008 * error_rpm, 0), 1) if intensity is None else intensity)
        ahead_deg = rider.crank_deg + 0.13 * 6 * rider.cadence_rpm
        for output, (side, muscle) in enumerate(CHANNELS, 1):
            phase = (percent[round(ahead_deg + 180 * (side == "left")) % 360] + turned) % 1
            if RANGES[muscle][0] <= phase <= RANGES[muscle][1]:
                rider.stimulate(Pulse(now_s, output, 90 * level, 500 * level))
    return np.array(used)


def last_rpm(rider, revolutions=5):
    return 60 / np.diff(rider.revolution_times_s[-revolutions - 1 :])


def turning(text="Turn the pedals", **options):
    rider = Rider(PLAN, **options)
    cue(rider, text, 0)
    cue(rider, text, 3)
    return rider


def inclination(samples):
    return np.arcsin(Rotation.from_quat(samples[:, 6:], scalar_first=True).apply([1, 0, 0])[:, 2])


@pytest.mark.parametrize("seat_m", SEATS)
def test_pulses_hold_50_rpm_with_room_to_spare(seat_m):
    rider = Rider(PLAN, seat_height_m=seat_m)
    used = ride(rider, seat_m)
    assert last_rpm(rider) == pytest.approx(50, abs=1)
    assert 0.35 < used[-150:].mean() < 0.65
    ride(rider, seat_m, start_s=30, seconds=10, intensity=1)
    assert min(last_rpm(rider)) > 80


@pytest.mark.parametrize("seat_m", SEATS)
def test_a_pattern_turned_by_half_a_cycle_stops_a_turning_crank(seat_m):
    rider = turning("Pedal", seat_height_m=seat_m)
    ride(rider, seat_m, start_s=3, seconds=15, turned=0.5)
    assert max(rider.revolution_times_s) < 6
    assert rider.cadence_rpm < 5


def test_the_crank_coasts_to_a_stop_under_pulses_below_threshold():
    rider = turning("Pedal")
    ride(rider, start_s=3, seconds=10, intensity=0.15)
    assert abs(rider.cadence_rpm) < 1


def test_braking_takes_more_intensity_and_pushing_less():
    means = []
    for torque_nm in (-3, 0, 2):
        rider = Rider(PLAN)
        rider.external_torque_nm = torque_nm
        means.append(ride(rider)[-150:].mean())
        assert last_rpm(rider) == pytest.approx(50, abs=2)
    assert means[0] - 0.03 > means[1] > means[2] + 0.03


def test_tired_muscles_cannot_keep_up():
    rider = Rider(PLAN, fatigue=50)
    assert ride(rider, seconds=40)[-1] == 1
    assert rider.cadence_rpm < 35


def test_a_spasm_collapses_the_cadence_and_passes():
    rider = Rider(PLAN)
    ride(rider, seconds=10)
    rider.spasm(1.5)
    ride(rider, start_s=10, seconds=1)
    assert rider.cadence_rpm < 20
    ride(rider, start_s=11, seconds=25)
    assert last_rpm(rider) == pytest.approx(50, abs=3)


def test_the_motor_carries_the_crank_and_never_holds_it_back():
    rider = Rider(PLAN)
    rider.actuate("stimulator", "speed_rpm", 20, 0)
    cue(rider, "", 10)
    assert last_rpm(rider, 2) == pytest.approx(20, abs=1)
    assert rider.sense("ergometer", POWER, np.array([10.0]))[0, 1] < 1
    watts = []
    for start_s, gear in ((10, 0), (40, 4)):
        rider.actuate("stimulator", "gear", gear, start_s)
        ride(rider, start_s=start_s)
        [[rpm, power_w]] = rider.sense("ergometer", POWER, np.array([start_s + 30.0]))
        assert rpm == pytest.approx(50, abs=2)
        watts.append(power_w)
    assert watts == pytest.approx(np.array([2.5, 4.5]) * 50 * math.tau / 60, rel=0.2)


def test_cues_move_and_stop_the_crank():
    rider = Rider(PLAN)
    for start_s, text, rpm in ((1e5, "Turn the pedals", 30), (1e5 + 10, "Pedal", 45)):
        cue(rider, text, start_s)
        cue(rider, "Hold still", start_s + 8)
        assert last_rpm(rider, 2) == pytest.approx(rpm, abs=1)
    cue(rider, "Right pedal up", 1e5 + 20)
    assert abs(rider.cadence_rpm) < 0.01
    cue(rider, "Right pedal up", 1e5 + 24)
    assert math.remainder(rider.crank_deg, 360) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize(
    ("text", "moved"), [("right leg", SEGMENTS[:2]), ("left leg", SEGMENTS[2:]), ("left shank", SEGMENTS[3:])]
)
def test_only_the_named_segments_move(text, moved):
    rider, times_s = turning(f"Move the {text}"), np.arange(100, 300) / 100
    assert [role for role in SEGMENTS if abs(rider.sense(role, IMU, times_s)[:, 3:6]).max() > 0.1] == moved
    cue(rider, "Hold still", 3.3)
    assert abs(rider.sense(moved[0], IMU, times_s + 3)[:, 3:6]).max() < 0.1


@pytest.mark.parametrize("seat_m", SEATS)
def test_the_imus_put_the_feet_on_the_pedals(seat_m):
    rider, times_s = turning(seat_height_m=seat_m, noise=0), np.arange(300, 600) / 100
    arm = 0.12j * np.exp(-1j * np.radians(rider.sense("encoder", CRANK, times_s)[:, 0]))
    rods = [0.45 * np.exp(1j * inclination(rider.sense(role, IMU, times_s))) for role in SEGMENTS]
    right, left = rods[0] + rods[1], rods[2] + rods[3]
    assert right == pytest.approx(complex(0.75, -seat_m) + arm, abs=1e-4)
    assert left == pytest.approx(complex(0.75, -seat_m) - arm, abs=1e-4)
    assert rider.alpha_deg == pytest.approx(180 - np.angle(right - left, deg=True)[-1], abs=0.1)


@pytest.mark.parametrize("role", [*SEGMENTS, "crank"])
def test_the_gyroscope_is_the_derivative_of_the_orientation(role):
    rider = turning(noise=0)
    rider.slip(role, 20)
    samples = rider.sense(role, IMU, np.arange(2900, 5000) / 1000)
    poses = Rotation.from_quat(samples[:, 6:], scalar_first=True)
    assert (poses[:-1].inv() * poses[1:]).as_rotvec() * 1000 == pytest.approx(samples[1:, 3:6], abs=0.05)


def test_the_accelerometer_feels_gravity_and_the_shank_s_own_motion():
    rider, times_s = turning("Pedal", noise=0), np.arange(150, 300) / 50
    thigh, shank = (rider.sense(role, IMU, times_s) for role in SEGMENTS[:2])
    height_m = 0.45 * np.sin(inclination(thigh)) + 0.225 * np.sin(inclination(shank))
    upward = Rotation.from_quat(shank[:, 6:], scalar_first=True).apply(shank[:, :3])[1:-1, 2]
    assert np.ptp(upward) > 3
    assert upward - 9.81 == pytest.approx(np.diff(height_m, 2) * 50**2, abs=0.15)


def test_sensors_swap_and_slip():
    times_s = np.arange(400, 500) / 100
    proper, changed = turning(noise=0), turning(noise=0)
    changed.swap("right_thigh", "left_shank")
    changed.slip("left_thigh", 15)
    for role, place, off_deg in (("right_thigh", "left_shank", 0), ("left_thigh", "left_thigh", 15)):
        wanted = inclination(proper.sense(place, IMU, times_s)) + math.radians(off_deg)
        assert inclination(changed.sense(role, IMU, times_s)) == pytest.approx(wanted)


def test_the_ride_does_not_depend_on_how_it_is_sampled():
    times_s = np.arange(300, 2800) / 100
    whole, rider = turning().sense("left_shank", IMU, times_s), turning()
    parts = []
    for part_s in np.array_split(times_s, 333):
        rider.sense("crank", CRANK, part_s + 0.5)
        parts.append(rider.sense("left_shank", IMU, part_s))
    assert np.vstack(parts) == pytest.approx(whole, abs=0.05)


def test_each_muscle_s_emg_keeps_to_its_range():
    rider, times_s = turning("Pedal"), np.arange(6000, 16_000) / 2000
    emg, crank_deg = rider.sense("emg", EMG, times_s), rider.sense("crank", CRANK, times_s)[:, 0]
    for column, name in enumerate(EMG.names):
        start_deg, end_deg = active_range_deg(name, column)
        inside = (crank_deg - start_deg) % 360 < (end_deg - start_deg) % 360
        assert emg[inside, column].std() > 5 * emg[~inside, column].std()
    assert active_range_deg("Left vastus medialis", 3) == active_range_deg("emg8", 8) == (140, 290)


@pytest.mark.parametrize(("share", "twitches"), [(0.95, False), (1.8, True)])
def test_every_pulse_leaves_an_artefact_and_only_a_strong_one_an_m_wave(share, twitches):
    rider = Rider(PLAN)
    assert rider.sense("emg", EMG, np.arange(200) / 2000).std() < 0.02
    rider.stimulate(Pulse(0.1, 2, share * rider.motor_threshold_ma("right_hamstrings"), 300))
    emg = abs(rider.sense("emg", EMG, np.arange(200, 300) / 2000))
    assert emg[:3, 1].max() > max(2, 10 * emg[:3, 0].max())
    assert (emg[20:30, 1].max() > 0.1) == rider.twitching("right_hamstrings") == twitches
    assert not rider.twitching("left_hamstrings")
    cue(rider, "", 1)
    assert not rider.twitching("right_hamstrings")


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(BadInput, match="out of reach"):
        Rider(PLAN, seat_height_m=0.4)
    with pytest.raises(BadInput, match="no IMU as 'wrist'"):
        Rider(PLAN).sense("wrist", IMU, np.zeros(1))
    with pytest.raises(BadInput, match="no angle signal"):
        Rider(PLAN).sense("crank", Stream("angle", 10, ("knee",), ("deg",)), np.zeros(1))


def test_the_rider_shares_no_code_with_the_therapy():
    trees = [ast.parse(path.read_text("utf-8")) for path in Path(virtual.__file__).parent.glob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert {name.split(".")[1] for name in modules if name.startswith("faradic_cycling")} == {"virtual"}
