import numpy as np
import pytest

from faradic_core import BadInput, Stream
from faradic_cycling.legs import Legs
from faradic_cycling.phase import Extension
from tests.cycling.legs_rig import FOUR, ONE, TWO, UPRIGHT, Ride, cycle_error, rms

RANGES = ((0.0, 0.35), (0.40, 0.50), (0.55, 0.85))
GEOMETRY = {
    0.0: ((0, 123), (136, 180), (210, 287)),
    0.2: ((15, 148), (160, 195), (217, 295)),
    -0.2: ((345, 118), (130, 165), (187, 265)),
}


def trace(ride, legs, read, from_s=5.0, **options):
    return np.array([(now_s, *read(now_s)) for now_s in ride.play(legs, **options) if now_s > from_s]).T


@pytest.mark.parametrize("seat_m", GEOMETRY)
def test_the_ranges_fall_at_the_crank_angles_of_the_geometry(seat_m):
    ride = Ride(15, lambda t: np.where(t < 5, 50, 7), axle=complex(0.75, -seat_m))
    legs = ride.legs()
    _, crank, percent = trace(ride, legs, lambda t: (legs.crank_deg, legs.cycle_percent("right", 0, 0)))
    for (low, high), expected in zip(RANGES, GEOMETRY[seat_m], strict=True):
        edges = np.diff(((low <= percent) & (percent < high)).astype(int))
        found = np.array([crank[1:][edges == 1][-1], crank[1:][edges == -1][-1]])
        assert np.abs(360 * cycle_error(found / 360, np.array(expected) / 360)).max() <= 3


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("noisy", [False, True])
def test_the_fit_finds_the_lengths_and_gives_the_cadence(raw, noisy):
    ride = Ride(10, raw=raw, noisy=noisy)
    legs = ride.legs()
    _, cadence = trace(ride, legs, lambda t: [legs.cadence_rpm], from_s=7)  # the filter has settled
    assert rms(cadence - 50) < 0.58
    assert (legs.fit.thigh_m, legs.fit.shank_m) == pytest.approx((0.45, 0.45), abs=0.015)
    assert legs.knee_range_deg("left") == pytest.approx((88.9, 150.3), abs=3)


def test_the_look_up_table_beats_the_mean_speed_on_an_uneven_crank():
    ride = Ride(10, uneven=0.2, raw=True, noisy=True)
    legs = ride.legs()

    def both(now_s):
        return [legs.cycle_percent("left", 0.13, now_s + 0.05, by_mean_speed=mean) for mean in (False, True)]

    now_s, looked_up, by_mean = trace(ride, legs, both, from_s=6)
    true = ride.percent("left", now_s + 0.18)
    assert rms(cycle_error(looked_up, true)) < 0.005 < 0.02 < rms(cycle_error(by_mean, true))


@pytest.mark.parametrize(("roles", "most"), [(FOUR, 0.015), (TWO, 0.03), (ONE, 0.04)])
@pytest.mark.parametrize("axle", [0.75 - 0.2j, 0.7 + 0.2j, UPRIGHT, 0.15 - 0.72j])
def test_every_layout_gives_both_legs_phases_on_every_seat(roles, most, axle):
    ride = Ride(9, axle=axle, raw=True, noisy=True, uneven=0.1)
    legs = ride.legs(roles)
    sides = ("right", "left")
    now_s, *found = trace(ride, legs, lambda t: [legs.cycle_percent(side, 0.1, t) for side in sides], rows=4)
    for side, percent in zip(sides, found, strict=True):
        assert rms(cycle_error(percent, ride.percent(side, now_s + 0.1))) < most


@pytest.mark.parametrize("roles", [FOUR, TWO])
def test_the_phase_holds_at_a_standstill_and_backwards(roles):
    ride = Ride(12, lambda t: np.interp(t, [5, 6, 7.5, 8.5], [50, 0, 0, -30]), noisy=True)
    legs = ride.legs(roles)
    now_s, percent, cadence = trace(
        ride, legs, lambda t: (legs.cycle_percent("right", 0, t), legs.cadence_rpm)
    )
    assert np.abs(cycle_error(percent, ride.percent("right", now_s))).max() < 0.05
    assert np.abs(cadence[(now_s > 6.5) & (now_s < 7.5)]).max() < 3
    assert cadence[now_s > 10].mean() == pytest.approx(-30, abs=1)


def test_the_direction_switches_at_once_and_does_not_chatter():
    extension = Extension()
    leads = [-0.2, -0.01, 0.001, -0.01, 0.02, -0.04, -0.06, 0.01]
    assert [extension.feed(lead) for lead in leads] == [False, False, True, True, True, True, False, True]


def test_rocking_the_pedals_teaches_nothing():
    ride = Ride(10, lambda t: 25 * np.sin(3 * t))
    legs = ride.legs()
    assert ride.first_problem_s(legs) is None
    assert not legs.learned and 0 < legs.learning_progress < 1
    assert legs.cycle_percent("right", 0.1, 10) is None


@pytest.mark.parametrize("raw", [False, True])
def test_lost_packets_and_a_pause_keep_what_was_learned(raw):
    ride = Ride(13, raw=raw, noisy=True)
    legs = ride.legs()
    for now_s in ride.play(legs, skip=lambda t: 5 < t < 5.1 or 6 < t < 8):
        if 8 < now_s < 8.05:
            legs.restart()
    assert legs.learned and not legs.problem
    assert (
        abs(cycle_error(legs.cycle_percent("right", 0.1, now_s), ride.percent("right", now_s + 0.1))) < 0.02
    )
    assert legs.cycle_percent("right", 0.1, now_s + 1) is None


@pytest.mark.parametrize("raw", [False, True])
def test_rows_that_are_not_numbers_are_passed_over(raw):
    ride = Ride(7, raw=raw)
    ride.values["right_thigh"][500] = np.nan
    ride.values["left_shank"][[0, 550]] = np.inf
    legs = ride.legs()
    assert ride.first_problem_s(legs) is None
    assert legs.cadence_rpm == pytest.approx(50, abs=2)


def test_sensors_that_cannot_serve_are_refused_in_words():
    with pytest.raises(BadInput, match=r"right thigh and right shank.*opposite shank"):
        Ride(1).legs(FOUR[:2])
    blind = Stream(kind="imu", rate_hz=60, names=("acc_x", "acc_y", "acc_z"), units=("m/s2",) * 3)
    with pytest.raises(BadInput, match=r"left_thigh.*no orientation"):
        Legs({"left_thigh": blind}, thigh_m=0.45, shank_m=0.45, crank_m=0.12)
