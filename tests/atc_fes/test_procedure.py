"""The signal path, the settings and the live steps, tick by tick."""

import numpy as np
import pytest

from faradic_atc_fes.settings import Settings
from faradic_core import BadInput, Input, Tick, Train
from faradic_core.data import encode
from faradic_sim import SurfaceEmg
from tests.atc_fes.bench import bursts, play, start

GIVEN = {"threshold_mv": 0.5, "atc_max": 10}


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
        ({"current_ma": {}}, "current_ma.quadriceps: missing"),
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
    assert procedure.screen().steps == ("Rest", "Calibration", "Training")
    answers = play(procedure, effort([0, 0, 0] + [0.5, 0, 0] * 7))
    assert [round(start_s) for start_s, _ in bursts(answers)] == [15, 18]
    assert 19.5 < next(time_s for time_s, request in answers if request.done) < 20.5
    found = procedure.results().next_settings
    assert all(0.015 < value < 0.03 for value in found["threshold_mv"].values())
    assert encode((procedure.screen(), procedure.views(), procedure.results()))


@pytest.mark.parametrize(
    ("given", "steps"),
    [({"threshold_mv": 0.1}, ("Calibration", "Training")), ({"atc_max": 9}, ("Rest", "Training"))],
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
    assert procedure.screen().step == "Rest"
