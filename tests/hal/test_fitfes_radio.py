"""Sessions with the FITFES emulator through BleakClient."""

import functools

import pytest

from faradic_core import Plan
from faradic_core.lifecycle import State
from faradic_core.messages import Pause
from tests import scripted
from tests.hal.fitfes_rig import RadioRun
from tests.hal.self_controlled_bench import STEERING, allowing, exert
from tests.mecfes.clinic import PLANS
from tests.scripted import between

pytestmark = pytest.mark.verifies("S15")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(scripted, "VirtualRun", functools.partial(RadioRun, lock_folder=tmp_path))
    script = allowing(12, gain_ma_per_uv=10, offset_uv=2)
    with scripted.scripted_run(script, stimulator="sim:fitfes", needs=STEERING) as run:
        exert(run, 40)
        run.begin()
        run.run(10, until=lambda: sum(pulse.current_ma == 12 for pulse in run.delivered) >= 3)
        assert run.status.state is State.RUNNING, run.status.alarms
        yield run


def assert_off(run):
    run.run(10, until=lambda: run.session.rig.stimulator.idle)
    off_s = run.elapsed_s
    run.run(0.25)
    assert run.session.rig.stimulator.idle and not between(run.delivered, off_s)


def test_a_session_stimulates_up_to_its_ceiling_and_pauses(run):
    run.command(Pause())
    assert_off(run)
    assert max(pulse.current_ma for pulse in run.delivered) == 12
    assert abs(run.status.pulses - len(run.delivered)) <= 2 and not run.status.alarms


@pytest.mark.parametrize(
    ("fault", "words"),
    [("unplug", "was lost"), ("wrong_readback", "read back 13000"), ("over_current", "reported 17 mA")],
)
def test_a_fault_ends_the_session_and_the_pulses(run, fault, words):
    run.inject("stimulator", fault)
    run.run(10, until=lambda: run.status.alarms)
    assert run.status.state is State.FAULTED and words in run.status.alarms[0].cause
    run.inject("stimulator", "clear")
    assert_off(run)
    assert run.status.state is State.FAULTED


def test_the_shortest_mecfes_session(tmp_path):
    settings = {
        "input": 1,
        "saturation_ma": 20,
        "best_uv": 60,  # tests/mecfes measures it, on the virtual clock
        "tasks": ["Open"],
        "repetitions": 1,
        "hold_s": 0.5,
        "rest_s": 1,
    }
    plan = Plan(therapy="mecfes", patient="test", **PLANS["fitfes"] | {"settings": settings})
    with RadioRun(plan, lock_folder=tmp_path) as run:
        run.begin()
        run.run(60, until=lambda: run.session.state is not State.RUNNING)
    assert run.status.state is State.COMPLETED, run.status.alarms
    assert 10 < max(pulse.current_ma for pulse in run.delivered) <= 20
