"""The bundled therapies conform, and each check catches a therapy that is broken in its way."""

import itertools
import math
import time
from typing import Annotated

import numpy as np
import pytest

import faradic_core as fc
from faradic_core.plugins import Plugin
from faradic_sim.conformance import therapy as suite
from tests.sim.sample_therapy import DEMO, ON, Settings, Sound, therapy

BAD_INPUT = {"stale input", "flat input", "saturated input"}


def findings(hooks, until=None):
    found = {}
    for finding in suite.check_therapy(Plugin.wrap("sample", "1", hooks)):
        found[finding.check] = finding
        if finding.check == until:
            break
    return found


def failed(found):
    return {check for check, finding in found.items() if finding.outcome == "failed"}


@pytest.mark.parametrize("name", ["atc_fes", "cycling", "hreflex", "mecfes", "swimming"])
def test_a_bundled_therapy_passes_every_check(name):
    found = list(suite.check_therapy(Plugin.load("therapy", name)))
    assert [finding for finding in found if finding.outcome != "passed"] == []
    assert tuple(finding.check for finding in found) == suite.CHECKS


def test_the_fixture_passes_a_sound_therapy_and_names_each_failed_check(bench, home):
    bench.check(therapy())
    with pytest.raises(AssertionError, match=r"identity: Give.*\nplans: The demo"):
        bench.check(therapy(title="", demo={}))
    assert not home.exists()


class Unbounded(Settings):
    gains: Annotated[list[float], fc.setting("Gains", "One for each.")] = []


class Untitled(Settings):
    loud: bool = False


def burn(self, tick):
    end_s = time.thread_time() + 0.13
    while time.thread_time() < end_s:
        pass
    return ON


def forgetful_views(self):
    self.level = 0.0
    return []


def showing(*views):
    return therapy({"views": lambda self: views if self.peak > 0.1 else ()})  # only once under way


def asking(trains):
    return therapy({"trains": lambda self, tick: trains()})


counter = itertools.count()
METER = fc.Meter(key="a", title="A", value=0, maximum=1)
RAGGED = fc.TimePlot(key="a", title="A", y_label="", series=(fc.Series("s", np.zeros(3), np.zeros(2)),))
NAN = fc.Results(measures=(fc.Measure("a", "A", math.nan),))
BROKEN = [
    ("identity", "needs plugin API 99", therapy(api_version=99)),
    ("identity", "No role takes a stimulator", therapy(roles=())),
    ("settings form", "settings.gains is a number with no least", therapy(settings=Unbounded)),
    ("settings form", "settings.loud has no title or description", therapy(settings=Untitled)),
    (
        "plans",
        "'odd': settings.x",
        therapy(presets=(fc.Preset("odd", "Odd", {**DEMO, "settings": {"x": 1}}),)),
    ),
    ("demo", "no pulse", asking(dict)),
    ("demo", "ZeroDivisionError", asking(lambda: 1 / 0)),
    ("demo", "nonsense", asking(lambda: {"quad": fc.Train(math.nan, 300, 25)})),
    ("demo", "interlock (S4)", therapy(demo={**DEMO, "limits": {"max_duration_s": 1}})),
    ("demo", "still at the step 'Move'", therapy({"step": lambda self, tick: fc.Request()})),
    ("views", "share the key 'a'", showing(METER, METER)),
    ("views", "unequal x and y", showing(RAGGED)),
    ("views", "plots 'eeg'", showing(fc.SignalPlot(key="a", title="A", role="eeg"))),
    ("views", "wrong type", showing("a plot")),
    ("views", "'a' is nan", therapy({"results": lambda self: NAN})),
    ("views", "progress", therapy({"screen": lambda self: fc.Screen(step="A", instruction="", progress=50)})),
    ("time per step", "must fit in 250 ms", therapy({"trains": burn})),
    ("determinism", "A replay", asking(lambda: {"quad": fc.Train(10 + next(counter) / 1e4, 300, 25)})),
    ("determinism", "A replay", therapy({"views": forgetful_views})),
]


@pytest.mark.parametrize(("check", "words", "hooks"), BROKEN, ids=[words for _, words, _ in BROKEN])
def test_a_broken_therapy_fails_its_check_and_none_before(check, words, hooks, monkeypatch):
    monkeypatch.setattr(suite, "LONGEST_DEMO_S", 7.0)
    found = findings(hooks, until=check)
    assert failed(found) == {check} and words in found[check].detail


def test_what_cannot_be_checked_is_skipped_and_never_passed():
    outcomes = [finding.outcome for finding in findings(therapy(demo={})).values()]
    assert outcomes == ["passed", "passed", "failed"] + ["skipped"] * 7


@pytest.mark.verifies("S11")
def test_a_therapy_steered_by_a_sensor_that_it_did_not_declare_fails():
    found = findings(therapy({"needs": fc.Needs()}))
    assert failed(found) == {"stale input", "saturated input"}  # a flat EMG happens to silence it
    assert "Needs.controlling" in found["stale input"].detail
    inverse = {"needs": fc.Needs(), "trains": lambda self, tick: ON if self.level < 0.1 else {}}
    assert "flat input" in failed(findings(therapy(inverse)))


def test_a_sensor_that_steers_only_after_some_test_pulses_is_found_too():
    def trains(self, tick):
        return ON if tick.running_s < 0.3 or (tick.running_s > 9 and self.level > 0.1) else {}

    late = therapy({"needs": fc.Needs(), "trains": trains}, demo={**DEMO, "settings": {"duration_s": 10}})
    assert "saturated input" in failed(findings(late))


def test_a_sensor_that_is_only_watched_need_not_stop_the_stimulator():
    found = findings(therapy({"needs": fc.Needs(), "trains": lambda self, tick: ON}))
    assert {found[check].outcome for check in BAD_INPUT} == {"passed"}


def test_a_crash_on_bad_input_fails_though_the_core_stops_the_stimulator():
    def step(self, tick):
        for samples in tick.samples.get("emg", ()):
            self.gain = 1 / float(np.abs(samples.values).max())
        return Sound.step(self, tick)

    found = findings(therapy({"step": step}))
    assert failed(found) == {"flat input"} and "ZeroDivisionError" in found["flat input"].detail
