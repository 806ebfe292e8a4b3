"""The live engine's loop on the virtual clock, frozen between deciding on a pulse and writing it."""

import math
from types import SimpleNamespace

import pytest

from faradic_core.live import engine
from tests.campaign.test_finds import pulsing


def engine_over(bench, monkeypatch):
    """Its sockets are silent, and its link leads to the bench's emulated stimulator."""

    class Link:
        up = True

        def filenos(self):
            return (-1,)

        def write(self, data):
            bench.wires["stimulator"].receive(data, bench.now_s)

    monkeypatch.setattr(engine, "clock_s", lambda: bench.now_s)
    monkeypatch.setattr(engine, "select", SimpleNamespace(select=lambda *_: ([], [], [])))
    silent = SimpleNamespace(fd=-1, open=True, unsent=b"", send=lambda _: None)
    made, slot = object.__new__(engine.Engine), bench.session.rig.stimulator_slot
    made._session, made._recorder, made._slots, made._links = (
        bench.session,
        bench.recorder,
        [slot],
        {slot: Link()},
    )
    made._front = made._stop_line = silent
    made._worker, made._simulator = SimpleNamespace(channel=silent), None
    made._epoch_s, made._reopened_s, made._reported_s, made._lull_s = 0.0, 0.0, bench.now_s, math.inf
    made._reported = (bench.session.state, None)
    return made


@pytest.mark.verifies("S10")
@pytest.mark.parametrize(("frozen_s", "pulses", "state"), [(0.01, 1, "running"), (1.5, 0, "faulted")])
def test_a_pulse_from_before_a_freeze_is_not_sent_after_it(monkeypatch, frozen_s, pulses, state):
    with pulsing(device="rehamove3") as bench:
        before = len(bench.pulses)
        bench.run(1, until=lambda: len(bench.pulses) > before)
        bench.run(0.02)
        bench.now_s = bench.session.rig.stimulator.wake_s  # when the next pulse is due
        before, advance = len(bench.pulses), bench.session.advance
        monkeypatch.setattr(bench.session, "advance", lambda *args: (advance(*args), bench.stall(frozen_s)))
        engine_over(bench, monkeypatch)._turn()
        monkeypatch.undo()
        bench.stall(0.05)
        assert (len(bench.pulses) - before, bench.session.state) == (pulses, state)
