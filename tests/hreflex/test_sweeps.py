import math

import numpy as np
import pytest

from faradic_hreflex.recruitment import fit
from faradic_hreflex.sweeps import diagnose_rest, diagnose_sweep, find_stimulus, peak_to_peak

TIMES_MS = np.arange(-20, 80, 0.5)


def noise(rows=200):
    return np.random.default_rng(1).normal(0, 0.005, rows)


def wave(at_ms, size_mv):
    x = (TIMES_MS - at_ms) / 2
    return size_mv * x * np.exp(0.5 - x**2 / 2) / 2


def artefact(decay_ms):
    return np.where(TIMES_MS >= 0, 2 * np.exp(-np.abs(TIMES_MS) / decay_ms), 0)


def test_peak_to_peak_keeps_to_its_window_and_shows_lost_samples():
    values = wave(14, 6) + wave(36, 2)
    assert peak_to_peak(TIMES_MS, values, (25, 50)) == pytest.approx(2, abs=0.01)
    assert math.isnan(peak_to_peak(TIMES_MS, values, (90, 99)))
    values[110] = np.nan
    assert math.isnan(peak_to_peak(TIMES_MS, values, (25, 50)))
    assert "lost" in diagnose_sweep(TIMES_MS, values)[0]


def test_an_artefact_marks_the_stimulus_and_a_wave_does_not():
    values = noise() + wave(14, 8)
    assert find_stimulus(values + artefact(1), 2000) == 40
    assert find_stimulus(values + artefact(1), 2000, (100, 200)) is None
    assert find_stimulus(values, 2000) is None
    assert find_stimulus(noise(), 2000) is None


@pytest.mark.parametrize("hz", [50, 60])
def test_rest_names_a_dead_input_and_hum(hz):
    assert diagnose_rest(noise(2000), 2000) == []
    assert "dead" in diagnose_rest(np.full(2000, 0.3), 2000)[0]
    hum = 0.08 * np.sin(2 * np.pi * (hz + 0.2) * np.arange(2000) / 2000)
    assert f"{hz} Hz" in diagnose_rest(noise(2000) + hum, 2000)[0]


@pytest.mark.parametrize(("decay_ms", "faults"), [(1, 0), (4, 0), (25, 1)])
def test_only_a_slow_artefact_is_a_fault(decay_ms, faults):
    assert len(diagnose_sweep(TIMES_MS, noise() + wave(14, 4) + wave(36, 2) + artefact(decay_ms))) == faults


def recruit(ma):
    m = 8 / (1 + np.exp((20 - ma) / 1.5))
    return m, 4 / (1 + np.exp(11 - ma)) * (1 - m / 8)


def test_the_fit_finds_the_current_for_a_reflex():
    ma = np.arange(4.0, 34, 2)
    curve = fit(ma, *recruit(ma))
    assert curve.m_saturated
    assert curve.m_at(21) == pytest.approx(recruit(21)[0], rel=0.02)
    assert recruit(curve.rising_ma(1.6))[1] == pytest.approx(1.6, abs=0.1)
    assert curve.rising_ma(5) is None


@pytest.mark.parametrize("points", range(1, 11))
def test_a_curve_under_way_is_not_saturated_and_keeps_its_reflex(points):
    ma = np.arange(4.0, 34, 2)[:points]
    m, h = recruit(ma)
    curve = fit(ma, m, h)
    assert not curve.m_saturated
    assert curve.h_max_mv == pytest.approx(h.max())
    assert curve.h_at(ma[-1]) == pytest.approx(h[-1], abs=0.15)


def test_a_tail_that_grows_with_m_is_no_reflex():
    ma = np.arange(4.0, 34, 2)
    m, h = recruit(ma)
    curve = fit(ma, m, h / 4 + 0.25 * m)
    assert curve.h_max_ma <= 18
    assert fit(ma, m, 0.25 * m).h_max_mv == 0
