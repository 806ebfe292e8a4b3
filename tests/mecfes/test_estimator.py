import numpy as np
import pytest

from faradic_core import BadInput
from faradic_mecfes.comb import lag_between, read_from
from faradic_mecfes.estimator import Estimator, period_for
from tests.mecfes.loop_rig import Rig, levels_uv

LONG = {"m_wave_latency_s": 0.016, "m_wave_spread_s": 0.004}  # far outlasts the blanking
NOISE_UV = 5


def estimator(rate_hz=2000, **options):
    return Estimator(rate_hz, **{"period_s": 0.06, "blanking_s": 0.02, "full_scale_mv": 5.5} | options)


@pytest.mark.parametrize("rate_hz", [1000, 2000, 4000])
@pytest.mark.parametrize(("mains_hz", "drift"), [(50, 0.01), (60, -0.01)])
def test_stimulation_neither_reads_as_effort_nor_hides_it(rate_hz, mains_hz, drift):
    rig = Rig(rate_hz=rate_hz, mains_hz=mains_hz, drift=drift)
    alone = rig.run([0] * 80, 1.0)[3:]
    during = rig.run([40] * 80, 1.0)[3:]
    rest = rig.run([40] * 40)[3:]
    # The simulated EMG jumps where its chunks of 2048 samples meet, and a jump is what an artefact is.
    assert all((period.end_index - len(period.cleaned)) % 2048 < 2 for period in alone if period.locked)
    assert all(period.locked and not period.clipped for period in during + rest)
    assert levels_uv(during).mean() == pytest.approx(levels_uv(alone).mean(), rel=0.15)
    assert levels_uv(rest).mean() < 1.3 * NOISE_UV


def test_the_comb_takes_out_an_m_wave_that_outlasts_the_blanking():
    combed, plain = (levels_uv(Rig(evoked=LONG, comb=comb).run([40] * 60)[3:]) for comb in (True, False))
    assert plain.mean() > 20 * combed.mean()
    assert combed.mean() < 2 * NOISE_UV


@pytest.mark.parametrize(
    "currents_ma",
    [[40] * 6 + [0] * 6, [40, 40, 40, 0], [*range(0, 40, 8), *range(40, 0, -8)], [2, 2, 40, 40]],
    ids=["trains", "missed", "ramps", "jumps"],
)
def test_changing_currents_do_not_read_as_effort(currents_ma):
    assert levels_uv(Rig(evoked=LONG).run([0] * 5 + currents_ma * 6)).max() < 4 * NOISE_UV


def test_a_train_may_start_at_any_phase():
    rig = Rig(evoked=LONG)
    periods = []
    for late_s in np.arange(0, 0.06, 0.0017):
        for current_ma in [0] * 5 + [40] * 3:
            periods += rig.step(current_ma, 0, late_s)
    assert levels_uv(periods).max() < 4 * NOISE_UV
    assert np.diff([period.end_index for period in periods]).max() < 240


def test_a_lag_is_found_and_undone_to_a_fraction_of_a_sample():
    def wave(at):
        return np.exp(-(((np.arange(40) - at) / 3) ** 2))

    lag = lag_between(wave(15), wave(16.3), 4)
    assert lag == pytest.approx(1.3, abs=0.03)
    assert read_from(wave(16.3), lag, 40) == pytest.approx(wave(15), abs=0.01)


def recording():
    rig = Rig(evoked=LONG)
    return np.concatenate([rig.sample(40, 0)[0] for _ in range(60)])


def test_block_sizes_make_no_difference():
    values, pieces = recording(), estimator()
    cut = [each for at in range(0, len(values), 7) for each in pieces.feed(values[at : at + 7], at)]
    assert list(levels_uv(cut)) == list(levels_uv(estimator().feed(values, 0)))


@pytest.mark.parametrize("at", range(2000, 2120, 15))
def test_a_gap_does_not_read_as_effort(at):
    values, skipping = recording(), estimator()
    periods = skipping.feed(values[:at], 0) + skipping.feed(values[at + 13 :], at + 13)
    assert levels_uv(periods).max() < 4 * NOISE_UV
    assert periods[-1].locked
    values[at : at + 13] = np.nan
    assert list(levels_uv(estimator().feed(values, 0))) == list(levels_uv(periods))


def test_endless_gaps_end_the_estimate():
    rig = Rig()
    assert rig.run([20] * 10, 1.0)[-1].rms_mv > 0.015
    blocks = [rig.sample(20, 1.0) for _ in range(6)]
    periods = [each for values, first in blocks for each in rig.estimator.feed(values[5:], first + 5)]
    assert periods[-1].held
    assert periods[-1].rms_mv == 0


def test_clipping_after_the_blanking_is_reported():
    assert all(period.clipped for period in Rig(evoked=LONG, full_scale_mv=1.0).run([40] * 10)[2:])


def test_a_flat_input_gives_nothing():
    assert set(levels_uv(estimator().feed(np.ones(1000), 0))) == {0}


def test_real_clipped_trains_are_locked_on(shared):
    table = np.genfromtxt(shared / "data/emg_during_stim/fes_arm_trains_16ch.csv", delimiter=",", names=True)
    periods = estimator(period_s=0.03, blanking_s=0.015).feed(table["bic_d"] * 1e3, 0)
    lengths = [len(period.cleaned) for period in periods if period.artefact_mv > 4]  # not the triceps
    assert 70 <= len(lengths) <= 90  # six trains of a dozen or so
    assert np.median(lengths) == pytest.approx(60, abs=1)


@pytest.mark.parametrize(
    "options", [{"rate_hz": 200}, {"blanking_s": 0.055}, {"period_s": np.nan}, {"full_scale_mv": 0}]
)
def test_bad_settings_are_refused(options):
    with pytest.raises(BadInput):
        estimator(**options)


def test_the_period_is_whole_cycles_of_the_mains():
    assert (period_for(50), period_for(60)) == (0.06, 0.05)
    with pytest.raises(BadInput, match="50 or 60"):
        period_for(55)
