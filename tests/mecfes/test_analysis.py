import json

import numpy as np
import pytest
from scipy.io import savemat

from faradic_core import BadInput
from faradic_core.therapy_host import as_json_data
from faradic_mecfes.analysis import AnalysisOptions, analyze
from tests.mecfes.stimulated import EXTENDED_S, knee, stimulate


def spans(found):
    return [(one["start_s"], one["end_s"]) for one in found["contractions"]]


def real(shared, name, **options):
    return analyze(AnalysisOptions(file=shared / "data/emg_during_stim" / name, **options))


@pytest.fixture
def run(tmp_path):
    def run(values, rate_hz=1000, **options):
        savemat(tmp_path / "emg.mat", {"emg_mV": values, "Fs": rate_hz})
        return analyze(AnalysisOptions(file=tmp_path / "emg.mat", **options))

    return run


def assert_four_efforts(found, person):
    assert len(spans(found)) == 4 and not found["weak_activity"]
    for (start_s, end_s), extended_s in zip(spans(found), EXTENDED_S[person], strict=True):
        assert extended_s - 2 < start_s < extended_s < end_s + 0.2 < extended_s + 1.8


def test_contractions_under_real_artefacts_that_grow_and_collapse(shared):
    found = real(shared, "tscs_stim_on.mat").details
    clear = [(80.4, 83.7), (91.4, 94.4), (104.0, 107.0), (134.4, 137.0), (143.5, 146.4)]
    # The first minute holds weaker activity of the person's own.
    np.testing.assert_allclose([span for span in spans(found) if span[1] > 60], clear, atol=0.2)
    assert found["pulse_rate_hz"] == pytest.approx(29.98, abs=0.01)
    assert [train["start_s"] for train in found["trains"]] == pytest.approx([18.6], abs=0.1)
    assert not found["clipped"]


def test_contractions_without_stimulation(shared):
    found = real(shared, "tscs_stim_off.mat").details
    clear = [(26.8, 29.9), (39.4, 42.5), (50.4, 53.7), (63.5, 66.7), (73.4, 76.6)]
    np.testing.assert_allclose(spans(found), clear, atol=0.2)
    assert (found["pulse_rate_hz"], found["trains"], found["clipped"]) == (None, [], False)


def test_real_trains_and_clipping(shared):
    results = real(shared, "fes_arm_trains_16ch.csv", rate=2000, unit="V")
    found = json.loads(json.dumps(as_json_data(results).details, allow_nan=False))
    starts_s = [train["start_s"] for train in found["trains"]]
    assert starts_s == pytest.approx([0.04, 0.91, 1.84, 2.74, 3.61, 4.48], abs=0.035)
    channels = {one["channel"]: one for one in found["channels"]}
    assert [one["pulse_rate_hz"] for one in channels.values()] == pytest.approx([33.3] * 16, abs=0.3)
    assert found["clipped"] and channels["tric_d"]["clipped"] and not channels["trap_sup_d"]["clipped"]
    assert any("clipped in bic_d" in warning for warning in results.warnings)


@pytest.mark.parametrize("person", EXTENDED_S)
@pytest.mark.parametrize(
    ("rate_hz", "column", "seed"), [(1000, 0, 1), (1000, 2, 2), (2000, 0, 3), (2048, 2, 4)]
)
def test_efforts_under_m_waves_100_times_their_size(shared, run, person, rate_hz, column, seed):
    mixed, pulses_s = stimulate(knee(shared, person, rate_hz, column), rate_hz, seed)
    found = run(mixed, rate_hz).details
    assert_four_efforts(found, person)
    assert found["pulse_count"] == pytest.approx(len(pulses_s), abs=1)


def test_the_start_and_end_of_stimulation_are_no_effort(shared, run):
    found = run(stimulate(knee(shared, "1N"), 1000, 5, start_s=3.8, end_s=10.6)[0]).details
    assert_four_efforts(found, "1N")


def test_a_clipped_artefact_is_reported_and_hides_nothing(shared, run):
    mixed = stimulate(knee(shared, "5N", 2000), 2000, 6)[0]
    found = run(np.clip(mixed, -12, 12), 2000).details
    assert found["clipped"]
    assert_four_efforts(found, "5N")


@pytest.mark.parametrize("pulse_rate_hz", [2, 10, 25, 50])
def test_stimulation_alone_is_no_effort(run, pulse_rate_hz):
    noise = np.random.default_rng(0).normal(0, 0.005, 20_000)
    found = run(stimulate(noise, 2000, 7, period_s=1 / pulse_rate_hz)[0], 2000).details
    assert found["pulse_rate_hz"] == pytest.approx(pulse_rate_hz, rel=0.02)
    assert not found["contractions"]


def test_hum_is_neither_pulses_nor_clipping(shared, run):
    emg = knee(shared, "5N")
    found = run(emg + 0.05 * np.sin(2 * np.pi * 50 * np.arange(len(emg)) / 1000)).details
    assert not found["trains"] and not found["clipped"]
    assert_four_efforts(found, "5N")


def test_a_channel_is_chosen_by_name_or_number_and_a_flat_one_is_named(shared, run):
    emg = knee(shared, "1N")
    both = np.column_stack([0 * emg, emg])
    assert run(both).details["channel"] == "emg 2"
    for channel in ("emg 1", "1"):
        results = run(both, channel=channel)
        assert not results.details["contractions"] and "no usable EMG in emg 1" in results.warnings[0]


@pytest.mark.parametrize(
    ("samples", "rate_hz", "options", "message"),
    [
        (5000, 1000, {"channel": "2"}, "there is no '2'"),
        (5000, 1000, {"rate": 2000}, "Correct --rate, or"),
        (5000, 1000, {"unit": "kg"}, "--unit kg is not"),
        (5000, 100, {}, "too slow"),
        (500, 1000, {}, "lasts under 1 s"),
    ],
)
def test_bad_input_names_its_cure(run, samples, rate_hz, options, message):
    with pytest.raises(BadInput, match=message):
        run(np.sin(np.arange(samples)), rate_hz, **options)


def test_a_missing_rate_is_asked_for(shared):
    with pytest.raises(BadInput, match="as in --rate 1000"):
        real(shared, "fes_arm_trains_16ch.csv")
