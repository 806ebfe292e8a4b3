"""Comparing two movements, against values worked out from the shapes."""

import numpy as np
import pytest

from faradic_signals import compare_motion

TIMES_S = np.arange(0, 8, 0.01)


def lift(times_s, delay_s=0.0):
    return 60 * np.sin(np.pi * np.clip((times_s - 1 - delay_s) / 3, 0, 1)) ** 2


def test_a_copy_matches_whatever_its_starting_angle():
    assert compare_motion(TIMES_S, lift(TIMES_S), TIMES_S, lift(TIMES_S) + 90) == pytest.approx((1, 0, 0))


@pytest.mark.parametrize("delay_s", [0.5, -0.3])
def test_a_delay_is_measured_across_rates(delay_s):
    slow_s = np.arange(0.003, 8, 0.04)
    match = compare_motion(TIMES_S, lift(TIMES_S), slow_s, lift(slow_s, delay_s))
    assert match.correlation > 0.999
    assert match.onset_delay_s == pytest.approx(delay_s, abs=0.015)
    assert match.nrmse > 0.05


def test_half_the_range_shows_only_in_the_error():
    match = compare_motion(TIMES_S, lift(TIMES_S), TIMES_S, lift(TIMES_S) / 2)
    # The mean of sin^4 is 3/8, and the lift fills 3 s of the 8.
    assert match == pytest.approx((1, 0.5 * 3 / 8, 0), abs=1e-3)


def test_the_opposite_movement_does_not_correlate():
    assert compare_motion(TIMES_S, lift(TIMES_S), TIMES_S, -lift(TIMES_S)).correlation < 0.01


def test_missing_values_are_bridged():
    holed = lift(TIMES_S)
    holed[200:205] = np.nan
    assert compare_motion(TIMES_S, lift(TIMES_S), TIMES_S, holed).correlation > 0.999


def test_what_is_undefined_is_none():
    moving, still = lift(TIMES_S), np.full(len(TIMES_S), 70.1)
    assert compare_motion(TIMES_S, moving, TIMES_S, still) == (None, pytest.approx(3 / 8), None)
    assert compare_motion(TIMES_S, still, TIMES_S, moving) == (None, None, None)
    assert compare_motion(TIMES_S, moving, TIMES_S + 10, moving) == (None, None, None)
    assert compare_motion(TIMES_S, moving, [], []) == (None, None, None)
