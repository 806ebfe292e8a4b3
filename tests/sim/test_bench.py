"""The bench, as a plugin's author uses it."""

import re
import subprocess
import sys

import numpy as np
import pytest

from faradic_core import BadInput, Input, Needs, Preset, Stream
from faradic_sim import Bench, Fault
from tests.sim.sample_therapy import DEMO, ON, Patient, therapy


def contraction():
    """Three seconds at 1 kHz, strong from 1 to 2 s."""
    values = np.random.default_rng(0).normal(0, 0.01, (3000, 1))
    values[1000:2000] *= 30
    return Stream("emg", 1000.0, ("a",), ("mV",), recording=values)


def test_a_run_reports_what_was_delivered_with_the_changes_laid_over_the_demo(bench):
    patient = Patient()
    run = bench.run(
        therapy(),
        settings={"duration_s": 3},
        channels={"quad": {"max_current_ma": 12}},
        patient=patient,
        inputs=[(2.0, Input("hello"))],
    )
    assert (run.state, run.interlocks, run.marks) == ("completed", (), ("hello at 2.0",))
    assert max(pulse.current_ma for pulse in run.pulses("quad")) == 12
    assert len(run.bursts()) == 3 and run.pulses(before_s=1) + run.pulses(after_s=1) == run.pulses()
    assert run.patient is patient and patient.felt == len(run.pulses())
    assert (run.screen.step, run.views[0].key, run.results.measures[0].key) == ("Move", "emg", "peak")
    with pytest.raises(BadInput, match="Did you mean 'quad'"):
        run.pulses("quads")


def test_a_preset_a_seed_and_a_duration(bench):
    hooks = therapy(presets=(Preset("short", "Short", {**DEMO, "settings": {"duration_s": 1}}),))
    one, same, other = (bench.run(hooks, preset="short", seed=seed) for seed in (1, 1, 2))
    assert one.results == same.results != other.results and not one.pulses(after_s=1.1)
    assert 1 < bench.run(hooks, duration_s=2).pulses()[-1].time_s < 2.05


@pytest.mark.parametrize("as_file", [False, True])
def test_a_recording_plays_from_the_start(bench, tmp_path, as_file):
    np.savetxt(tmp_path / "emg.txt", contraction().recording)
    recording = f"{tmp_path / 'emg.txt'}?rate=1000&unit=mV" if as_file else contraction()
    run = bench.run(therapy(), recordings={"emg": recording})
    assert run.bursts() == [pytest.approx((1, 2), abs=0.1)] and run.reason == "The recording ended."


@pytest.mark.verifies("S11")
@pytest.mark.parametrize("recordings", [{}, {"emg": contraction()}], ids=["emulator", "recording"])
@pytest.mark.parametrize(
    ("fault", "word"), [("silence", "silent"), ("flat", "flat"), ("saturate", "flat|saturated")]
)
def test_every_sensor_takes_the_three_faults(bench, recordings, fault, word):
    hooks = therapy({"trains": lambda self, tick: ON})
    run = bench.run(hooks, recordings=recordings, faults=[Fault(1.5, "emg", fault)])
    assert run.interlocks == ("S11",) and re.search(word, run.reason)
    assert run.pulses(after_s=1.4) and not run.pulses(after_s=1.8)


def test_an_emulators_own_fault_and_clearing(bench):
    run = bench.run(therapy({"trains": lambda self, tick: ON}), faults=[Fault(1, "stimulator", "electrode")])
    assert run.interlocks[0] == "S7" and run.pulses() and not run.pulses(after_s=1.3)
    faults = [Fault(3, "emg", "clear"), Fault(0, "emg", "flat")]
    run = bench.run(therapy({"needs": Needs()}), faults=faults)
    assert run.pulses(after_s=3) == run.pulses() != []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"faults": [Fault(1, "emg", "flatt")]}, "Did you mean 'flat'"),
        ({"faults": [Fault(1, "eeg", "flat")]}, "no device has the role"),
        ({"faults": [Fault(5, "emg", "flat")], "settings": {"duration_s": 1}}, "ended at 1.0 s, before"),
        ({"inputs": [(3, Input("a"))], "duration_s": 2}, "outside the run"),
        ({"duration_s": -1}, "no duration"),
        ({"preset": "none"}, "none named"),
        ({"settings": {"duration": 1}}, "Did you mean 'duration_s'"),
        ({"devices": {"emg": None}}, "devices.emg: missing"),
        ({"recordings": {"emg": Stream("emg", 1000, ("a",), ("mV",))}}, "a `recording`"),
    ],
)
def test_a_mistake_in_a_test_is_named(bench, changes, words):
    with pytest.raises(BadInput, match=words):
        bench.run(therapy(), **changes)


def test_it_writes_nothing_into_the_users_home(home, tmp_path):
    run = Bench(tmp_path / "bench").run("mecfes", duration_s=1)
    assert run.record.is_file() and run.record.is_relative_to(tmp_path / "bench") and not home.exists()


def test_the_fixture_imports_nothing_heavy_until_used():
    code = "import sys, faradic_pytest; sys.exit(bool({'numpy', 'faradic_core'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
