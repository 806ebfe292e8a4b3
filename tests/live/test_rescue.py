"""The front's own stop (S10), and paths of the engine that only a race reaches."""

import signal
import threading
import time
from random import Random

import pytest

from faradic_core import Plan, Tick
from faradic_core import messages as m
from faradic_core.live import front as front_module
from faradic_core.live.front import Front
from faradic_core.record_reader import Record
from tests.campaign.real_front import press
from tests.campaign.real_plans import plan_for as quick_plan
from tests.live.test_front import plan_for
from tests.real import Emulated, wait_for


@pytest.mark.verifies("S10")
def test_nothing_starts_until_the_front_could_stop_it_and_a_faulty_driver_spoils_no_rescue(monkeypatch):
    loaded, load_driver = threading.Event(), front_module.load_driver

    def load_slowly(address, **options):
        loaded.wait(60)
        return load_driver(address, **options)

    def until(condition):
        wait_for(condition, turn=lambda: front.turn(0.02))

    def start():
        session.send(m.Arm("test"))
        session.send(m.Start())

    monkeypatch.setattr(front_module, "load_driver", load_slowly)
    with Emulated("rehastim2") as stimulator, Front() as front:
        session = front.launch(plan_for(stimulator))
        until(lambda: len(session.signals.get("emg", ())) > 100)  # so the engine has long been ready
        start()
        session.signals.clear()
        until(lambda: len(session.signals.get("emg", ())) > 100)
        early = (session.status.state, len(stimulator.pulses))
        loaded.set()
        assert early == ("created", 0)

        until(lambda: session.status.state == "ready")
        start()
        until(lambda: stimulator.pulses)
        monkeypatch.setattr(front_module, "take", lambda output: 1 / 0)
        session.engine.process.send_signal(signal.SIGSTOP)
        time.sleep(0.6)  # the front stands still too, so the engine must notice by itself
        session.engine.process.send_signal(signal.SIGCONT)
        time.sleep(0.3)
        until(lambda: session.status.state == "faulted")
        assert session.status.alarms[0].interlock == "S10"
        session.engine.process.send_signal(signal.SIGKILL)
        until(lambda: session.closed)
    assert session.status.alarms[-1].interlock == "S10" and "Switch it off" in session.status.alarms[-1].cure


@pytest.mark.verifies("S6", "S15")
def test_a_dial_declaration_that_a_stop_overtakes_is_forgotten(monkeypatch):
    def turn():
        front.turn(0.05)
        if session.status.state != "running":  # also after a false trip on a busy machine
            for command in (m.Acknowledge(), m.Arm("test", confirmed=session.opened.checklist), m.Start()):
                session.send(command)
        elif not asks_for_current() and (entry := press(session.screen)):
            session.send(m.Operate(entry))

    def asks_for_current():
        return session.screen.cue.endswith("mA")

    with Emulated("digitimer") as box, Front() as front:
        plan = quick_plan("hreflex", Random(0))
        plan["devices"]["stimulator"] = box.uri
        session = front.launch(Plan(**plan))
        wait_for(lambda: session.status.state == "ready" and session.screen, turn=lambda: front.turn(0.05))
        wait_for(asks_for_current, turn=turn)
        declaration = m.Operate(press(session.screen))
        with monkeypatch.context() as patch:  # so that the engine reads both at once
            patch.setattr(session.engine.channel, "flush", lambda: None)
            session.send(declaration)
            session.send(m.Stop())
        wait_for(lambda: session.status.state == "stopped", turn=lambda: front.turn(0.05))
        until_s = session.status.running_s + 0.6
        wait_for(lambda: session.status.running_s > until_s, turn=turn)
        assert not box.pulses and asks_for_current()
    ticks = [tick for _, _, tick in Record(session.record).entries(tick=Tick)]
    assert any(declaration.input in tick.inputs for tick in ticks)
    assert not any(tick.dials for tick in ticks if tick.running)
