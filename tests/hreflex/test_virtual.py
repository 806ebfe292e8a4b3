import numpy as np
import pytest

from faradic_core import Plan, Pulse, Stream
from faradic_hreflex.virtual import VirtualSubject

NAMES = ("emg1", "emg2", "emg3", "emg4", "sync")
SOLEUS, TA, PERONEUS, SPARE, SYNC = range(5)
M_MS, H_MS, REST_MS = (8, 20), (25, 50), (-100, -10)


def subject(seed=0, settings=None, **traits):
    channels = {name: {"output": n, "max_current_ma": 50} for n, name in ((1, "test"), (2, "conditioning"))}
    plan = Plan(therapy="hreflex", patient="demo", devices={}, channels=channels, seed=seed)
    return VirtualSubject(plan.model_copy(update={"settings": settings or {}}), **traits)


def sweep(person, test_ma, conditioning_ma=0, interval_ms=2, at_s=1.0, rate_hz=2000, blocks=1):
    """Returns a function from a window and an input to its samples."""
    if conditioning_ma:
        person.stimulate(Pulse(at_s - interval_ms / 1e3, 2, conditioning_ma, 1000))
    if test_ma:
        person.stimulate(Pulse(at_s, 1, test_ma, 1000))
    times_ms = np.arange(-100, 100, 1e3 / rate_hz) + 0.1
    stream = Stream("emg", rate_hz, NAMES, ("mV",) * len(NAMES))
    parts = np.array_split(at_s + times_ms / 1e3, blocks)
    values = np.vstack([person.sense("emg", stream, part) for part in parts])
    return lambda window, column=SOLEUS: values[(times_ms >= window[0]) & (times_ms <= window[1]), column]


def test_the_reflex_comes_first_and_falls_as_the_m_wave_grows():
    person = subject()
    assert person.h_mv(9) > 10 * person.m_mv(9)
    assert person.h_mv(9) < person.h_mv(13) > person.h_mv(18) > person.h_mv(30)
    assert person.m_mv(35) == pytest.approx(person.m_max_mv, rel=0.001)
    assert 0.4 < person.ratio < 0.6
    assert person.h_mv(person.test_ma) == pytest.approx(0.2 * person.m_max_mv, rel=0.01)


def test_a_narrow_pulse_needs_more_current_and_gives_less_reflex():
    person = subject()
    assert person.m_mv(18, 200) < 0.1 * person.m_mv(18)
    assert max(person.h_mv(ma, 200) for ma in range(100)) < 0.9 * person.h_max_mv


@pytest.mark.parametrize("rate_hz", [1000, 2000, 2048, 10000])
def test_the_emg_holds_the_true_amplitudes_in_the_usual_windows(rate_hz):
    person = subject(variation=0)
    cut = sweep(person, 17, rate_hz=rate_hz)
    assert np.ptp(cut(M_MS)) == pytest.approx(person.m_mv(17), rel=0.06)
    assert np.ptp(cut(H_MS)) == pytest.approx(person.h_mv(17), rel=0.06)
    assert cut((0, 1)).max() > 1
    assert max(np.ptp(cut(REST_MS)), np.ptp(cut((-100, 100), SPARE))) < 0.06
    assert cut((-100, 0), SYNC).max() == 0 < cut((0, 4), SYNC).min()


def test_a_seed_gives_the_same_emg_however_it_is_cut():
    whole, pieces, other = (
        sweep(subject(seed), 12, blocks=n)(H_MS) for seed, n in ((1, 1), (1, 500), (2, 1))
    )
    assert whole == pytest.approx(pieces)
    assert whole != pytest.approx(other)


def test_draws_vary_about_the_truth():
    person = subject()
    h_mv = np.array([person.draw(10).h_mv for _ in range(4000)])
    assert h_mv.mean() == pytest.approx(person.h_mv(10), rel=0.01)
    assert h_mv.std() / h_mv.mean() == pytest.approx(0.12, abs=0.01)


@pytest.mark.parametrize(("rest_s", "least", "most"), [(1, 0.4, 0.6), (5, 0.9, 0.97), (15, 0.98, 1.02)])
def test_a_short_rest_depresses_the_reflex(rest_s, least, most):
    person = subject(variation=0)
    first, second = (np.ptp(sweep(person, 12, at_s=at_s)(H_MS)) for at_s in (1, 1 + rest_s))
    assert least < second / first < most


@pytest.mark.parametrize(
    ("interval_ms", "thresholds", "ri"), [(3, 1.5, 30), (2, 1.5, 16), (6, 1.5, 0), (3, 0.9, 17), (3, 0.5, 0)]
)
def test_inhibition_depends_on_interval_and_strength(interval_ms, thresholds, ri):
    person = subject(variation=0, inhibition_percent=30, best_interval_ms=3)
    cut = sweep(person, 12, thresholds * person.ta_threshold_ma, interval_ms)
    assert 100 * (1 - np.ptp(cut(H_MS)) / person.h_mv(12)) == pytest.approx(ri, abs=1.5)
    assert np.ptp(sweep(person, 12, at_s=30)(H_MS)) == pytest.approx(person.h_mv(12), rel=0.02)


def test_the_conditioning_pulse_moves_tibialis_above_its_threshold():
    below, above = (sweep(subject(), 0, share * subject().ta_threshold_ma, 0) for share in (0.7, 1.5))
    assert np.ptp(below(M_MS, TA)) < 0.05 and np.ptp(above(M_MS, TA)) > 1
    assert np.ptp(above(M_MS, PERONEUS)) < 0.1 and not above((-100, 100), SYNC).any()


def test_a_tense_soleus_is_noisy_and_has_a_larger_reflex():
    relaxed, tense = (sweep(subject(tense=tense), 10) for tense in (False, True))
    assert tense(REST_MS).std() > 8 * relaxed(REST_MS).std()
    assert np.ptp(tense(H_MS)) > 1.3 * np.ptp(relaxed(H_MS))


def test_the_plan_moves_the_inputs():
    usual, moved = (sweep(subject(settings=s), 20) for s in ({}, {"soleus_input": 4, "sync_input": 1}))
    assert moved(M_MS, 3) == pytest.approx(usual(M_MS))
    assert moved((-5, 10), 0) == pytest.approx(usual((-5, 10), SYNC))


def test_each_fault_shows_in_the_emg():
    dead = sweep(subject(dead_input=1), 20)
    assert not dead((-100, 100)).any() and dead(REST_MS, TA).any()
    assert np.ptp(sweep(subject(hum_mv=0.2), 0)(REST_MS)) == pytest.approx(0.4, abs=0.03)
    assert np.ptp(sweep(subject(no_reflex=True), 13)(H_MS)) < 0.05
    assert sweep(subject(artefact_ms=60, no_reflex=True), 13)((30, 35)).max() < -0.15
    assert np.ptp(sweep(subject(crosstalk=0.3), 30)(M_MS, PERONEUS)) == pytest.approx(1.8, rel=0.05)
