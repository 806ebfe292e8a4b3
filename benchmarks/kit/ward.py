"""All five therapies in the real window on a virtual X server, with their patients and devices out here."""

import gc
import multiprocessing
import os
import select
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from time import perf_counter
from typing import NamedTuple, Self

import psutil

from benchmarks.kit.figures import Unmeasured
from benchmarks.kit.ward_beds import Bed
from benchmarks.kit.ward_plans import THERAPIES, ward_plan
from benchmarks.kit.xserver import virtual_x
from faradic_core import Plan, Screen

SCREEN_SIZE = (2048, 1152)  # three tiles across
_WARM_UP_S, _CLOSING_S = 180, 60


class Sitting(NamedTuple):
    engine_pid: int
    running: bool
    alarms: str
    state: str
    lost_samples: int
    screen: Screen | None


class Report(NamedTuple):
    frames: int
    sittings: list[Sitting]
    plots: float = 0.0  # how often a session's plots have had their turn, on average
    stop_button: tuple[int, int] = (0, 0)  # its centre on the screen
    listener_pid: int = 0


def _show(pipe: Connection, display: str, plans: list[Plan]) -> None:
    from benchmarks.kit.ward_window import show  # Qt is for the window's process alone

    show(pipe, display, plans)


class Ward(ExitStack):
    """Once entered, all five run, on plans that last `length_s`. Time passes in `wait` and `until`."""

    def __init__(self, length_s: float) -> None:
        super().__init__()
        self._length_s = length_s
        self.report = Report(0, [])
        self.longest_stall_s = 0.0  # of the devices, which a session cannot tell from their failing

    def __enter__(self) -> Self:
        try:
            self._open()
        except BaseException:
            self.close()
            raise
        return self

    def _open(self) -> None:
        self.display, self._server_pid = self.enter_context(virtual_x(*SCREEN_SIZE))
        self.beds = [self.enter_context(Bed(ward_plan(name, self._length_s))) for name in THERAPIES]
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._window = context.Process(target=_show, args=(theirs, self.display, [b.plan for b in self.beds]))
        self._window.start()
        theirs.close()
        self.callback(self._end_window)
        with suppress(OSError):  # where permitted: a real device does not wait for the window to draw
            os.nice(-10)
            self.callback(os.nice, 10)
        gc.collect()
        gc.freeze()  # else a full collection would silence every device at once
        self.callback(gc.unfreeze)
        self.until(lambda: len(self.report.sittings) == len(self.beds), "five sessions", 300)
        self.resume()

    def processes(self) -> dict[str, psutil.Process]:
        """The application's, by name."""
        found = {"window": psutil.Process(self._window.pid)}
        if self.report.listener_pid:
            found["Escape listener"] = psutil.Process(self.report.listener_pid)
        for bed, sitting in zip(self.beds, self.report.sittings, strict=True):
            with suppress(psutil.NoSuchProcess):
                found[f"{bed.therapy} engine"] = engine = psutil.Process(sitting.engine_pid)
                found |= {f"{bed.therapy} worker": worker for worker in engine.children()}
        return found

    def cpu_s(self) -> dict[str, float]:
        """So far, for the application's processes and for the two that stand in for the world."""
        used_s = {}
        others = {"X server": psutil.Process(self._server_pid), "devices": psutil.Process()}
        for name, process in (self.processes() | others).items():
            with suppress(psutil.NoSuchProcess):
                used_s[name] = sum(process.cpu_times()[:2])
        return used_s

    def warm_up(self) -> None:
        """Until every therapy has got through enough of its set-up to stimulate."""
        deadline_s = perf_counter() + _WARM_UP_S
        while silent := [bed.therapy for bed in self.beds if not bed.pulses]:
            if perf_counter() > deadline_s:
                raise Unmeasured(f"no pulse came from {', '.join(silent)}.")
            self.wait(0.5)
            for bed, sitting in zip(self.beds, self.report.sittings, strict=True):
                if not sitting.running:
                    print(f"  Warming up, {bed.therapy}: {sitting.alarms or sitting.state}", file=sys.stderr)
            self.resume()

    def ask_to_resume(self) -> None:
        self._pipe.send("resume")

    def resume(self) -> None:
        """Acknowledge, arm and start whatever has stopped."""
        for _ in range(30):
            if all(sitting.running for sitting in self.report.sittings):
                return
            self.ask_to_resume()
            with suppress(Unmeasured):
                self.until(lambda: all(sitting.running for sitting in self.report.sittings), "", 1)
        raise Unmeasured(f"not all five would run: {[(s.state, s.alarms) for s in self.report.sittings]}")

    def wait(self, duration_s: float) -> None:
        end_s = perf_counter() + duration_s
        self.until(lambda: perf_counter() >= end_s, "time to pass", float("inf"))

    def until(self, condition: Callable[[], object], what: str, timeout_s: float = 60.0) -> None:
        deadline_s = perf_counter() + timeout_s
        while not condition():
            if perf_counter() > deadline_s:
                raise Unmeasured(f"waited {timeout_s:g} s in vain for {what}.")
            began_s = perf_counter()
            reported = self.listen(min(bed.wake_s for bed in self.beds), self._pipe.fileno())
            for bed in self.beds:
                bed.serve()
            if reported:
                self._take_report()
            self.longest_stall_s = max(self.longest_stall_s, perf_counter() - began_s)

    def listen(self, end_s: float, *others: int) -> bool:
        """Sleep until bytes come, and only stamp them. Returns whether one of `others` can be read."""
        fds = [*(bed.fd for bed in self.beds), *others]
        ready = select.select(fds, (), (), max(0.0, end_s - perf_counter()))[0]
        for bed in self.beds:
            if bed.fd in ready:
                bed.hear()
        return any(fd in ready for fd in others)

    def _take_report(self) -> None:
        try:
            self.report = self._pipe.recv()
            for place, (bed, sitting) in enumerate(zip(self.beds, self.report.sittings, strict=False)):
                if sitting.running and sitting.screen and (pressed := bed.watch(sitting.screen)):
                    self._pipe.send((place, pressed))
        except (EOFError, ConnectionError):
            raise Unmeasured("the window ended.") from None

    def _end_window(self) -> None:
        """The devices go on answering while the sessions close."""
        with suppress(Unmeasured, OSError):
            self._pipe.send("end")
            self.until(lambda: not self._window.is_alive(), "the window to close", _CLOSING_S)
        self._window.join(5)
        self._window.kill()
        self._window.join()
