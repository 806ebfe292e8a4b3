"""S17 when a write never returns, judged by what the emulated stimulator delivered."""

import threading
from contextlib import contextmanager

import pytest

from faradic_core import messages as m
from faradic_core.record import Recorder, RecordFile
from tests.scripted import between, scripted_run

pytestmark = pytest.mark.verifies("S17")


@contextmanager
def stalled(monkeypatch):
    """A session that stimulates for 1 s, after which its writer hangs on a thread, as a live one would."""
    hanging, freed, writers, write = threading.Event(), threading.Event(), [], Recorder.write_pending

    def hand_over(recorder):
        if not writers:
            writers.append(threading.Thread(target=write, args=[recorder]))
            writers[0].start()
            assert hanging.wait(60)

    with scripted_run() as run, monkeypatch.context() as patch:
        run.begin()
        run.run(1)
        patch.setattr(RecordFile, "flush", lambda _: (hanging.set(), freed.wait()))
        patch.setattr(Recorder, "write_pending", hand_over)
        try:
            yield run
        finally:
            freed.set()
            for writer in writers:
                writer.join()


def test_a_write_that_hangs_ends_output_within_a_second(monkeypatch):
    with stalled(monkeypatch) as run:
        run.run(3)
        assert between(run.delivered, 1.5) and not between(run.delivered, 2)
        assert (run.status.state, run.status.alarms[0].interlock) == ("faulted", "S17")


def test_a_stop_does_not_wait_for_the_disk(monkeypatch):
    with stalled(monkeypatch) as run:
        run.run(0.5)
        assert run.command(m.Stop())
        run.run(1)
        assert between(run.delivered, 1.4) and not between(run.delivered, 1.52)
