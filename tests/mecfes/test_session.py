"""The guided session, from the first step to the results."""

import numpy as np
import pytest

from faradic_core import BadInput
from faradic_core.replay import replay
from tests.mecfes.clinic import KNOWN, currents_ma, reach, session

BRIEF = {"repetitions": 1, "rest_s": 1}


@pytest.mark.parametrize("preset", ["host", "libermano", "fitfes"])
def test_the_same_session_completes_and_replays(tmp_path, preset):
    with session(tmp_path, preset, views=True, **BRIEF) as run:
        run.begin()
        reach(run, "Tasks")
        tasks_s = run.elapsed_s
        assert [view.key for view in run.views if view.for_patient] == ["effort"]
        assert {"Cleaned EMG", "Current", "Transfer curve"} <= {view.title for view in run.views}
        run.run(60, until=lambda: run.session.state != "running")
    assert run.status.state == "completed"
    found = {measure.key: measure.value for measure in run.results.measures}
    assert found["repetitions"] == 2
    assert found["saturation_ma"] == max(pulse.current_ma for pulse in run.delivered)
    charge_mc = sum(pulse.current_ma * pulse.pulse_width_us for pulse in run.delivered) / 1e6
    assert found["charge_mc"] == pytest.approx(charge_mc, rel=0.05)
    assert found["active_s"] == pytest.approx(0.06 * len(currents_ma(run, tasks_s, np.inf)), abs=0.3)
    assert {"active_s", "charge_mc", "voluntary_uv"} <= {m.key for m in run.results.measures if m.trend}
    assert replay(run.record).matches

    with session(tmp_path, preset, **run.results.next_settings) as later:
        later.begin()
        later.run(0.3)
        assert later.screen.steps == ("Rest", "Tasks")


def test_comfort_rises_only_on_the_operators_action(tmp_path):
    with session(tmp_path, autopilot=False, input=1, best_uv=30) as run:
        run.begin()
        run.run(1)
        assert not run.delivered
        run.operate("start")
        reach(run, "Comfort")
        for key, most_ma in [("raise", 0), ("accept", 0), ("start", 4), ("", 0), ("raise", 6), ("lower", 4)]:
            run.run(0.2)
            pressed_s = run.elapsed_s
            run.operate(key)
            run.run(2)
            assert max(currents_ma(run, pressed_s, np.inf), default=0) == most_ma
            assert run.screen.step == "Comfort"


def test_the_chosen_input_drives(tmp_path):
    with session(tmp_path, autopilot=False, saturation_ma=10) as run:
        run.begin()
        for key in ("input2", "accept", "start"):
            run.operate(key)
            run.run(0.3)
        reach(run, "Effort")
        run.operate("start")
        reach(run, "Tasks")
    assert run.results.next_settings["input"] == 2
    assert run.results.next_settings["best_uv"] < 20  # input 1 gives over 30


@pytest.mark.parametrize(("best_mv", "settings"), [(0.01, {}), (0.06, {"comb": False, "blanking_ms": 0})])
def test_an_effort_too_weak_for_a_stable_loop_is_refused(tmp_path, best_mv, settings):
    with session(tmp_path, **KNOWN, **settings) as run:
        run.world.patient.best_mv = best_mv
        run.begin()
        run.run(10)
        assert run.screen.step == "Effort"
        assert "too weak" in run.screen.warning
    assert not run.results.next_settings


def test_a_try_short_of_the_target_is_not_counted(tmp_path):
    with session(tmp_path, hold_s=0.5, **KNOWN, **BRIEF) as run:
        run.begin()
        reach(run, "Tasks")
        run.run(5, until=lambda: run.screen.cue == "Open")
        run.world.patient.effort = 0.25
        run.run(9)
    assert run.results.views[0].rows[0][1:3] == (0, 1)


def test_a_recording_drives_the_loop(tmp_path):
    times_s = np.arange(8000) / 1000
    working = (times_s > 3) & (times_s < 5)
    emg_mv = np.random.default_rng(0).normal(0, np.where(working, 0.1, 0.004))
    table = np.column_stack((times_s, emg_mv))
    np.savetxt(tmp_path / "emg.csv", table, "%.5f", ",", header="time [s],emg [mV]", comments="")
    devices = {"emg": "file:emg.csv", "stimulator": "sim:rehastim2"}
    with pytest.raises(BadInput, match="saturation_ma"):
        session(tmp_path, devices=devices)
    with session(tmp_path, devices=devices, saturation_ma=16) as run:
        run.begin()
        run.run()
    assert run.status.state == "completed"
    assert 3 < run.delivered[0].time_s < 3.4
    assert 5 < run.delivered[-1].time_s < 5.5
    assert max(currents_ma(run, 3, 5)) == 16


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"devices": {"stimulator": "sim:rehastim2"}}, "reads no EMG"),
        ({"devices": {"stimulator": "sim:libermano", "emg": "sim:trentadue"}}, "reads the EMG itself"),
        ({"saturation_ma": 40}, "saturation_ma"),
        ({"period_ms": 55}, "hum"),
        ({"period_ms": 40}, "max_frequency_hz"),
        ({"preset": "libermano", "mains_hz": 60}, "cannot pulse every 50 ms"),
        ({"preset": "libermano", "input": 2}, "settings.input"),
        ({"preset": "libermano", "blanking_ms": 0}, "blanking_ms"),
        ({"tasks": []}, "tasks"),
    ],
)
def test_settings_that_do_not_fit_are_refused_in_words(tmp_path, given, words):
    with pytest.raises(BadInput, match=words):
        session(tmp_path, **given)
