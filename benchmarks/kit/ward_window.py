"""The application's side of the ward: the real window, with its sessions tiled, reporting down a pipe."""

import os
from collections.abc import Sequence
from contextlib import closing
from multiprocessing.connection import Connection

from PySide6.QtCore import QEvent, QTimer
from PySide6.QtWidgets import QApplication

from benchmarks.kit.ward import SCREEN_SIZE, Report, Sitting
from benchmarks.kit.window import EventCounter, begin, spin
from faradic_core import Plan
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.live.front import Front
from faradic_ui.shell.application import make_window
from faradic_ui.shell.pacing import Pacing, T
from faradic_ui.shell.services import Services, Visit
from faradic_ui.shell.window import FRAME_MS, MainWindow

_REPORT_MS = 50


class _CountedPacing(Pacing):
    chosen = 0

    def choose(self, shown: Sequence[T], now_s: float) -> list[T]:
        pages = super().choose(shown, now_s)
        self.chosen += len(pages)
        return pages


class _Reporter:
    """Takes the orders `resume`, `end`, or a session's place with what its operator pressed."""

    def __init__(self, pipe: Connection, window: MainWindow) -> None:
        self.ended = False
        self._pipe, self._window = pipe, window
        self._repaints = EventCounter(window, QEvent.Type.UpdateRequest)
        self._frames = 0
        self._pacing = window.pacing = _CountedPacing(FRAME_MS / 1e3)
        window.services.turned.connect(self._count_frame)
        self._resuming = False
        self._timer = QTimer(window, interval=_REPORT_MS)
        self._timer.timeout.connect(self._turn)
        self._timer.start()

    def _count_frame(self) -> None:
        """A turn of the window counts if anything was painted in it, and counts once."""
        self._frames += bool(self._repaints.count)
        self._repaints.count = 0

    def _turn(self) -> None:
        visits = [screen.visit for screen in self._window.sessions]
        try:
            while self._pipe.poll():
                match self._pipe.recv():
                    case "resume":
                        self._resuming = True
                    case place, pressed:
                        visits[place].live.send(m.Operate(pressed))
                    case _:
                        raise EOFError
            self._pipe.send(self._report(visits))
        except (EOFError, OSError):
            self.ended = True
            self._timer.stop()
        if self._resuming:
            self._resuming = any([_coax(visit) for visit in visits])  # noqa: C419 (each must be coaxed)

    def _report(self, visits: list[Visit]) -> Report:
        button, listener = self._window.stop_button, self._window.escape_watch.listener
        centre = button.mapToGlobal(button.rect().center())
        return Report(
            self._frames,
            list(map(_sitting, visits)),
            self._pacing.chosen / max(1, len(visits)),
            (centre.x(), centre.y()),
            listener.process.pid if listener else 0,
        )


def _sitting(visit: Visit) -> Sitting:
    live, status = visit.live, visit.live.status
    return Sitting(
        live.engine.process.pid,
        status.state is State.RUNNING,
        " ".join(f"{alarm.interlock}: {alarm.cause}" for alarm in status.alarms),
        f"{status.state}. {status.reason} {status.notice}".strip(),
        sum(device.lost_samples for device in status.devices.values()),
        live.screen,
    )


def _coax(visit: Visit) -> bool:
    """One step back towards running. Returns whether it needed one."""
    match visit.live.status.state:
        case State.STOPPED | State.FAULTED if not visit.live.closed:
            visit.live.send(m.Acknowledge())
        case State.READY:
            visit.live.send(visit.treatment.clear(visit.arm))
        case State.ARMED:
            visit.live.send(m.Start())
        case _:
            return False
    return True


def show(pipe: Connection, display: str, plans: list[Plan]) -> None:
    os.environ.update(DISPLAY=display, QT_QPA_PLATFORM="xcb")
    os.setsid()  # Linux shares the processor by session, and the devices' priority is not to come out of ours
    application = QApplication([])
    with Front() as front, closing(Services(front)) as services:
        window = make_window(application, services)
        window.resize(*SCREEN_SIZE)
        window.tile_button.setChecked(True)
        window.show()
        window.activateWindow()  # there is no window manager to give it the keyboard
        reporter = _Reporter(pipe, window)
        for plan in plans:
            begin(window, plan)
        spin(lambda: reporter.ended, float("inf"))
        window.close()
        spin(window.isHidden)
