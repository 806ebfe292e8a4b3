"""Output ends, no process is left and the record opens, whatever fails. Deadlines are for `scripts/bench`."""

import signal
import time
from itertools import chain

import pytest
from mcap.reader import make_reader

from faradic_core.lifecycle import Alarm
from faradic_core.record_reader import Record
from tests.real import ALWAYS_ON, PLAN, Emulated, Run, wait_for

# Under the stimulator's own watchdog, so that it is our stop that is seen. S9 alone may take longer.
WITHIN_S = 1.0
# The rescue is the one path on which the processes treat drivers differently. tests/hal has the others.
RESCUED = ("rehastim2", "rehamove3")


def send(name, number):
    return lambda run, stimulator, emg: run.processes[name].send_signal(number)


def case(name, event, interlock, state="faulted", drivers=("rehastim2",)):
    marks = pytest.mark.verifies(interlock)
    return [
        pytest.param(each, event, interlock, state, id=f"{each}, {name}", marks=marks) for each in drivers
    ]


CASES = [
    case("electrode", lambda run, stimulator, emg: stimulator.inject("electrode"), "S7"),
    case("switch", lambda run, stimulator, emg: stimulator.inject("emergency_switch"), "S6", "stopped"),
    case("silent stimulator", lambda run, stimulator, emg: stimulator.inject("silence"), "S12"),
    case("silent EMG", lambda run, stimulator, emg: emg.inject("silence"), "S11"),
    case("Ctrl-C", send("front", signal.SIGINT), "S6", "stopped"),
    case("SIGHUP", send("front", signal.SIGHUP), "S6", "stopped"),
    case("SIGTERM to the engine", send("engine", signal.SIGTERM), "S6", "stopped"),
    case("worker killed", send("worker", signal.SIGKILL), "S8"),
    case("worker frozen", send("worker", signal.SIGSTOP), "S8"),
    case("engine killed", send("engine", signal.SIGKILL), "S10", drivers=RESCUED),
    case("engine frozen", send("engine", signal.SIGSTOP), "S10", drivers=RESCUED),
    case("front killed", send("front", signal.SIGKILL), "S9", None),
    case("front frozen", send("front", signal.SIGSTOP), "S9"),
]


@pytest.mark.parametrize(("driver", "event", "interlock", "state"), list(chain(*CASES)))
def test_output_ends(tmp_path, home, driver, event, interlock, state):
    with Emulated(driver) as stimulator, Emulated("trentadue") as emg:
        plan = tmp_path / "plan.toml"
        plan.write_text(PLAN.format(emg=emg.uri, stimulator=stimulator.uri) + ALWAYS_ON)
        with Run(plan) as run:
            wait_for(lambda: len(stimulator.pulses) > 20)
            assert set(run.find_processes()) == {"front", "engine", "worker"}
            assert not stimulator.quiet_for(0.5)
            event(run, stimulator, emg)
            event_s = time.perf_counter()
            wait_for(lambda: stimulator.quiet_for(0.4))
            run.front.send_signal(signal.SIGCONT)
            code, result = run.finish()
        assert stimulator.pulses[-1].time_s < event_s + WITHIN_S + (0.8 if interlock == "S9" else 0)
        assert stimulator.host.emulator.mode == 0
    if state:
        assert (code, result["state"], result["alarms"][0]["interlock"]) == (1, state, interlock)
    (path,) = (home / "records").iterdir()
    with path.open("rb") as file:
        assert make_reader(file).get_summary().statistics.message_count > 50
    assert next(Record(path).entries(alarm=Alarm))[2].interlock == interlock
