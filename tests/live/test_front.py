"""Several sessions under one front."""

import tomllib

import pytest

from faradic_core import Plan
from faradic_core import messages as m
from faradic_core.live.front import Front
from tests.real import ALWAYS_ON, PLAN, Emulated, wait_for


def plan_for(stimulator):
    return Plan(**tomllib.loads(PLAN.format(emg="sim:trentadue", stimulator=stimulator.uri) + ALWAYS_ON))


@pytest.mark.verifies("S6", "S7", "S13", "S14")
def test_a_fault_ends_one_session_a_switch_ends_all_and_a_port_has_one_owner():
    def until(condition):
        wait_for(condition, turn=lambda: front.turn(0.02))

    def start(session, stimulator):
        until(lambda: session.status.state == "ready")
        before = len(stimulator.pulses)
        session.send(m.Arm("test"))
        session.send(m.Start())
        until(lambda: len(stimulator.pulses) > before + 5 and session.status.state == "running")

    with Emulated("rehastim2") as a, Emulated("rehastim2") as b, Front() as front:
        first, second = front.launch(plan_for(a)), front.launch(plan_for(b))
        start(first, a)
        start(second, b)

        intruder = front.launch(plan_for(a))
        until(lambda: intruder.closed)
        assert "devices.stimulator" in intruder.refusal and "in use" in intruder.refusal
        assert not intruder.record.exists() and not a.quiet_for(0.5)

        a.inject("electrode")
        until(lambda: a.quiet_for(0.6) and first.status.state != "running")
        assert not b.quiet_for(0.5) and (first.status.state, second.status.state) == ("faulted", "running")
        a.inject("clear")
        first.send(m.Acknowledge())
        start(first, a)

        b.inject("emergency_switch")
        until(lambda: a.quiet_for(0.6) and b.quiet_for(0.6))
        until(lambda: "running" not in (first.status.state, second.status.state))
        assert (first.status.state, second.status.state) == ("stopped", "stopped")
        assert "another session" in first.status.reason and not front.interrupted
        first.send(m.Acknowledge())
        start(first, a)
    assert (first.status.state, second.status.state) == ("completed", "stopped") and first.results
