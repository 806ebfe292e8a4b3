"""The signal path, the settings and the live steps, tick by tick."""

from itertools import pairwise

import numpy as np
import pytest

from faradic_atc_fes.library import exercises
from faradic_atc_fes.settings import Settings
from faradic_core import BadInput, Input, Pulse, Samples, Stream, Tick, Train, validate
from faradic_core.data import encode
from faradic_sim import SurfaceEmg
from tests.atc_fes.bench import bursts, play, start

GIVEN = {"threshold_mv": 0.5, "atc_max": 10, "timing": "classic"}


def crossings(*counts, windows=8):
    """An input for each count, with that many spikes in every window."""
    values = np.zeros((130, len(counts)))
    for column, count in enumerate(counts):
        values[5 : 5 + 9 * count : 9, column] = 1.5
    return np.tile(values, (windows, 1))


def settled(*counts, **settings):
    return play(start(columns=len(counts), **GIVEN | settings), crossings(*counts))[-1][1].trains


def effort(levels, columns=4):
    """Simulated EMG, with one activation for each second."""
    activation = np.repeat(levels, 1000)[:, None]
    return SurfaceEmg(1000, columns, seed=0).sample(np.arange(len(activation)) / 1000, activation)


@pytest.mark.parametrize(
    ("atc", "current_ma", "width_us"), [(1, 2, 140), (5, 14, 300), (10, 30, 500), (13, 30, 500)]
)
def test_look_up_tables(atc, current_ma, width_us):
    one = {"routing": {"quadriceps": [1]}}
    assert settled(atc, **one) == {"quadriceps": Train(current_ma, 500, 40)}
    assert settled(atc, **one, modulation="width") == {"quadriceps": Train(30, width_us, 40)}


@pytest.mark.parametrize("modulation", ["current", "pulse_width"])
def test_no_crossing_is_no_pulse(modulation):
    assert settled(0, 9, 0, modulation=modulation) == {}


def test_routing_takes_the_mean_rounded_up_and_shares_an_input():
    routing = {"quadriceps": ["M3", 1], "hamstrings": "m3"}
    trains = settled(2, 9, 5, routing=routing, current_ma={"quadriceps": 20, "hamstrings": 40})
    assert {name: train.current_ma for name, train in trains.items()} == {"quadriceps": 8, "hamstrings": 20}
    assert start(routing=routing).needs.controlling == {"emg": (0, 2)}


def test_classic_timing_is_the_median_of_four_windows():
    quiet, strong = crossings(0, 0, 0, windows=4), crossings(10, 0, 10, windows=4)
    answers = play(start(columns=3, **GIVEN), np.vstack([quiet, strong, quiet]), block=130)
    asked = [getattr(request.trains.get("quadriceps"), "current_ma", 0) for _, request in answers]
    assert asked == [0, 0, 0, 0, 0, 14, 30, 30, 30, 14, 0, 0]


def test_intensity_acts_at_once_and_never_exceeds_i_max():
    procedure = start(columns=3, **GIVEN)
    play(procedure, crossings(10, 0, 10))
    for value, current_ma in [(50, 14), (150, 14), (float("nan"), 14), ("9", 14), (0, 0), (100, 30)]:
        trains = procedure.step(Tick(2, 2, True, inputs=(Input("intensity", value),))).trains
        assert getattr(trains.get("quadriceps"), "current_ma", 0) == current_ma


def test_nothing_old_is_acted_on_after_a_resume_or_a_gap():
    for first in (0, 5000):
        procedure = start(columns=3, **GIVEN)
        assert play(procedure, crossings(10, 0, 10))[-1][1].trains
        assert not bursts(play(procedure, crossings(0, 0, 0) + 40, first=first))


def test_defaults_follow_a_lower_prescription():
    assert settled(10, 0, 10, limits=(40, 300, 25, 50)) == {"quadriceps": Train(30, 300, 25)}
    assert settled(10, 0, 10, limits=(40, 500, 40, 6)) == {"quadriceps": Train(30, 200, 40)}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"current_ma": {"quadriceps": 41}}, "current_ma.quadriceps: 41 is above the 40"),
        ({"current_ma": {"quadriceps": 1}}, "current_ma.quadriceps: 1 mA is below"),
        ({"current_ma": {"quadriceps": True}}, "current_ma.quadriceps"),
        ({"current_ma": {}, "recording": np.zeros((9, 4))}, "current_ma.quadriceps: missing"),
        ({"routing": {}}, "routing: missing. Choose an exercise"),
        ({"exercise": "knee_extention_seated"}, "Did you mean 'knee_extension_seated'"),
        ({"exercise_file": "a.toml", "files": {"exercise_file": b"name ="}}, "exercise_file: .*TOML"),
        ({"warm_up_frequency_hz": 41}, "warm_up_frequency_hz: 41 is above"),
        ({"mode": "stored", "recording": np.zeros((9, 4))}, "needs no recording"),
        ({"current_ma": {"quadriceps": 9, "calf": 9}}, "current_ma.calf: .*not prescribed"),
        ({"pulse_width_us": 501}, "pulse_width_us: 501 is above"),
        ({"pulse_width_us": 500, "limits": (40, 500, 40, 10)}, "max_charge_uc"),
        ({"pulse_width_us": 200, "min_pulse_width_us": {"quadriceps": 300}}, "min_pulse_width_us.quadriceps"),
        ({"frequency_hz": 41}, "frequency_hz: 41 is above"),
        ({"routing": {"quadricep": [1]}}, "Did you mean 'quadriceps'"),
        ({"routing": {"quadriceps": [0]}}, "no input 0.*1 to 4"),
        ({"routing": {"quadriceps": [5]}}, "no input 5"),
        ({"routing": {"quadriceps": ["VM"]}}, "no input 'VM'.*m1"),
        ({"routing": {"quadriceps": [True]}}, "True is no input"),
        ({"routing": {"quadriceps": []}}, "routing.quadriceps"),
        ({"routing": {"quadriceps": [1, "m1"]}}, "listed twice"),
        ({"units": ("mV", "mV", "deg", "mV")}, "input 3 .* not EMG"),
        ({"rate_hz": 100}, "too few for raw EMG"),
        ({"threshold_mv": {"1": 0.1}}, "threshold_mv: input 3"),
        ({"atc_max": 0}, "atc_max: it is 0"),
        ({"calibration_repetitions": 3}, "calibration_repetitions"),
    ],
)
def test_wrong_settings_are_refused_by_key(settings, message):
    with pytest.raises(BadInput, match=message):
        start(**settings)


def test_every_setting_explains_itself_to_the_form():
    for field in Settings.model_json_schema()["properties"].values():
        assert field["title"] and field["description"]


def test_live_steps_advance_alone_and_only_training_stimulates():
    procedure = start(rest_s=2, repetitions=2)
    assert procedure.screen().steps == ("Threshold", "Profile", "Training")
    answers = play(procedure, effort([0, 0, 0] + [0.5, 0, 0] * 7))
    assert [round(start_s) for start_s, _ in bursts(answers)] == [15, 18]
    assert 19.5 < next(time_s for time_s, request in answers if request.done) < 20.5
    found = procedure.results().next_settings
    assert all(0.015 < value < 0.03 for value in found["threshold_mv"].values())
    assert encode((procedure.screen(), procedure.views(), procedure.results()))


@pytest.mark.parametrize(
    ("given", "steps"),
    [({"threshold_mv": 0.1}, ("Profile", "Training")), ({"atc_max": 9}, ("Threshold", "Training"))],
)
def test_a_given_value_skips_its_step(given, steps):
    assert start(**given).screen().steps == steps


@pytest.mark.parametrize(
    ("values", "problem"), [(effort([0, 0.5] * 6), "not at rest"), (np.ones((12_000, 4)), "flat")]
)
def test_a_bad_rest_is_measured_again_and_then_halts(values, problem):
    procedure = start(rest_s=2)
    answers = play(procedure, values, block=50)
    assert problem in procedure.screen().warning
    assert problem in answers[-1][1].halt.cause
    assert not bursts(answers)


def test_a_still_driver_is_told_and_calibrating_again_ends_stimulation():
    procedure = start(threshold_mv=0.05, atc_max=10)
    play(procedure, effort([0] * 18), block=50)
    assert "No movement" in procedure.screen().warning
    assert play(procedure, effort([1]), first=18_000)[-1][1].trains
    assert not procedure.step(Tick(19, 19, True, inputs=(Input("recalibrate"),))).trains
    assert procedure.screen().step == "Threshold"


def press(procedure, *keys, at_s=0.0, running=True):
    inputs = tuple(Input(*key) if isinstance(key, tuple) else Input(key) for key in keys)
    return procedure.step(Tick(at_s, at_s, running, inputs=inputs))


def counted(peaks):
    """A ready ATC stream, with one movement for each peak."""
    rows = [count for peak in peaks for count in [0] * 20 + [peak] * 10] + [0] * 20
    return np.tile(np.array(rows, dtype=float)[:, None], (1, 4))


ATC = {"kind": "atc", "rate_hz": 1 / 0.13}


def play_counts(procedure, values, first=0):
    return play(procedure, values, block=1, first=first, rate_hz=ATC["rate_hz"])


def test_too_few_regular_repetitions_ask_for_another():
    procedure, values = start(**ATC), counted([10, 10, 30, 10])
    assert not bursts(play_counts(procedure, values))
    assert procedure.screen().steps == ("Profile", "Training")
    assert "Too few repetitions: 3 of 4" in procedure.screen().warning
    table = next(view for view in procedure.views() if view.key == "profile_table")
    assert [row[-1] == "Kept" for row in table.rows] == [True, True, False, True]
    play_counts(procedure, counted([10]), first=len(values))
    assert procedure.screen().step == "Training"
    assert procedure.results().next_settings["atc_max"] == {"1": 10, "3": 10}


def test_a_file_of_counts_calibrates_itself():
    values = counted([8] * 4)
    answers = play_counts(start(values, **ATC), values)
    assert sum(bool(b.trains) > bool(a.trains) for (_, a), (_, b) in pairwise(answers)) == 4
    with pytest.raises(BadInput, match="no regular movement"):
        start(0 * values, **ATC)


@pytest.mark.parametrize(("noise", "step"), [(1, "Training"), (5, "Threshold")])
def test_a_stored_threshold_is_checked_against_the_new_baseline(noise, step):
    carried = start(threshold_mv=0.025, atc_max=10).results().next_settings
    procedure = start(**carried)
    assert not bursts(play(procedure, noise * effort([0] * 4)))
    assert procedure.screen().step == step
    assert (
        ("Profile" in procedure.screen().steps)
        == ("does not suit" in procedure.screen().warning)
        == (noise > 1)
    )


def test_a_press_that_is_not_on_offer_does_nothing():
    procedure = start(**GIVEN, current_ma={})
    press(procedure, "raise", running=False)
    press(procedure, "accept", "again", "skip", ("raise", 9.0))
    assert "quadriceps 0 mA" in procedure.screen().instruction
    press(procedure, "raise", "raise", "raise")
    assert press(procedure, at_s=1.2).trains == {"quadriceps": Train(2, 500, 40)}
    assert not press(procedure, "accept", at_s=9).trains  # the stimulator reported no pulse
    assert procedure.screen().step == "Current"


def test_frequency_modulation_is_declared():
    assert start(frequency_modulation=True).needs.varying_frequency
    assert not start().needs.varying_frequency


def visit(*answers, **settings):
    """One repetition of seated knee extension, and the form."""
    short = {"exercise": "knee_extension_seated", "warm_up_repetitions": 0, "repetitions": 1, "atc_max": 10}
    procedure = start(**ATC, **short | settings, min_pulse_width_us={"quadriceps": 100})
    press(procedure, "continue")
    procedure.step(Tick(0, 0, True, pulses=(Pulse(0, 1, 20, 500, "quadriceps"),)))
    play_counts(procedure, counted([10]))
    assert procedure.screen().step == "Questions"
    assert press(procedure, *answers, at_s=7).done
    validate(Settings, procedure.results().next_settings)
    return procedure.results()


def test_the_form_advances_the_protocol_and_compares_the_modulations():
    others = [name for name, each in exercises().items() if each.knee_phase == 2][1:]
    assert visit("unaided", protocol="knee", phase=2).next_settings["phase"] == 2
    nearly = {"protocol": "knee", "phase": 2, "exercises_done": others}
    assert visit("finish", **nearly).next_settings["phase"] == 2
    first = visit(("comfort", 7.0), ("comfort", 11.0), ("fatigue", 2.0), "unaided", **nearly)
    assert first.next_settings["phase"] == 3
    second = visit(("comfort", 4.0), "finish", modulation="current", **first.next_settings)
    table = next(view for view in second.views if view.key == "modulations")
    assert table.rows == (("Current", 0.01, 4, None), ("Pulse width", 0.01, 7, 2))


def test_two_angles_are_compared_on_the_clock_of_running_and_never_steer():
    angle = Stream("angle", 100, ("knee",), ("deg",))
    procedure = start(**GIVEN, streams={"driver_angle": angle, "patient_angle": angle})
    assert list(procedure.needs.controlling) == ["emg"]
    times_s = np.arange(1, 801)[:, None] / 100
    samples = {
        role: [Samples(0, 108, 60 * np.exp(-((times_s - peak_s) ** 2)))]
        for role, peak_s in (("driver_angle", 3.5), ("patient_angle", 4))
    }
    procedure.step(Tick(108, 8, True, samples=samples))
    results = procedure.results()
    measures = {measure.key: measure.value for measure in results.measures}
    assert measures["correlation"] > 0.99
    assert measures["onset_delay_s"] == pytest.approx(0.5, abs=0.02)
    assert next(view for view in results.views if view.key == "angles").series[0].x[-1] == pytest.approx(8)
