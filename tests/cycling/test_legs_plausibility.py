from itertools import combinations

import numpy as np
import pytest

from tests.cycling.legs_rig import FOUR, ONE, TWO, UPRIGHT, Ride

FAULT_S = 5.0
REVOLUTION_S = 1.2


def named(legs):
    return {role for role in FOUR if role.replace("_", " ") in legs.problem}


@pytest.mark.parametrize("roles", [FOUR, TWO, ONE])
@pytest.mark.parametrize(("seed", "axle"), list(enumerate([0.75, 0.75 - 0.2j, 0.75 + 0.2j, UPRIGHT])))
def test_ordinary_riding_raises_no_problem(roles, seed, axle):
    def rpm(t):
        return np.interp(t, [6, 7, 9, 9.4, 12, 13, 14, 15, 17], [30, 55, 55, 0, 0, -25, -25, 40, 75])

    ride = Ride(19, rpm, axle=axle, uneven=0.2, raw=True, noisy=True, seed=seed)
    legs = ride.legs(roles)
    assert ride.first_problem_s(legs) is None, legs.problem
    assert legs.learned


@pytest.mark.parametrize("pair", list(combinations(FOUR, 2)))
def test_a_pair_swapped_beforehand_is_named_and_never_learned(pair):
    ride = Ride(6, raw=True, noisy=True)
    ride.swap(*pair)
    legs = ride.legs()
    assert ride.first_problem_s(legs) and not legs.learned
    alike = pair[0][-5:] == pair[1][-5:]  # the other two may equally be the swapped ones
    assert "swapped" in legs.problem and named(legs) == set(FOUR if alike else pair)


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("pair", list(combinations(FOUR, 2)))
def test_a_pair_swapped_while_riding_is_named(pair, raw):
    ride = Ride(7, raw=raw, noisy=True)
    ride.swap(*pair, at_s=FAULT_S)
    legs = ride.legs()
    # The orientation filter trusts the gyroscope at first, and may carry on as if nothing had happened.
    assert FAULT_S < ride.first_problem_s(legs) < FAULT_S + (1.5 * REVOLUTION_S if raw else 0.5)
    assert named(legs) and named(legs) <= set(pair)
    assert legs.cycle_percent("right", 0.1, FAULT_S) is None


@pytest.mark.parametrize(("axis", "degrees"), [("x", 20), ("y", 20), ("y", -20), ("z", 20)])
@pytest.mark.parametrize(
    ("roles", "role", "axle"),
    [
        (FOUR, "left_thigh", 0.75),
        (FOUR, "right_shank", UPRIGHT),
        (TWO, "left_shank", 0.75),
        (ONE, ONE[0], 0.75),
    ],
)
def test_a_slipped_sensor_is_named(roles, role, axle, axis, degrees):
    ride = Ride(7, axle=axle, raw=True, noisy=True)
    ride.slip(role, axis, degrees, FAULT_S)
    legs = ride.legs(roles)
    assert FAULT_S < ride.first_problem_s(legs) < FAULT_S + 0.3 + REVOLUTION_S
    assert named(legs) == {role}


def test_a_slip_is_seen_at_a_standstill():
    ride = Ride(9, lambda t: np.interp(t, [5, 5.5], [50, 0]), noisy=True)
    ride.slip("right_shank", "y", -20, 6.5)
    legs = ride.legs()
    assert 6.5 < ride.first_problem_s(legs) < 7.8
    assert "right_shank" in named(legs)


def test_a_sensor_tilted_beforehand_is_named_with_its_fellow():
    ride = Ride(6, noisy=True)
    ride.slip("left_shank", "y", 25, -1)
    legs = ride.legs()
    assert ride.first_problem_s(legs) and named(legs) == {"right_shank", "left_shank"}


@pytest.mark.parametrize("at_s", [0, FAULT_S])
@pytest.mark.parametrize(
    ("roles", "role"), [(FOUR, "right_thigh"), (FOUR, "left_shank"), (TWO, "left_shank")]
)
def test_a_sensor_that_lies_still_is_named(roles, role, at_s):
    ride = Ride(8, noisy=True)
    row = round(at_s * 100)
    ride.values[role][row:] = ride.values[role][row]
    legs = ride.legs(roles)
    assert at_s < ride.first_problem_s(legs) < (at_s + 1.5 * REVOLUTION_S if at_s else 6)
    assert named(legs) == {role}


def test_two_sensors_swapped_beforehand_are_named():
    ride = Ride(6, noisy=True)
    ride.swap(*TWO)
    legs = ride.legs(TWO)
    assert ride.first_problem_s(legs) and named(legs) == set(TWO)


def test_after_a_problem_a_restart_learns_the_refitted_sensor():
    ride = Ride(11)
    ride.slip("left_thigh", "x", 60, FAULT_S)
    legs, restarts = ride.legs(), 0
    for _ in ride.play(legs):
        if legs.problem:
            legs.restart()
            restarts += 1
            assert not legs.learned
    assert restarts == 1 and legs.learned and legs.cadence_rpm == pytest.approx(50, abs=1)
