"""Slow work leaves the event loop, which is the heartbeat of every session (S9) and carries STOP."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from importlib import import_module
from queue import SimpleQueue
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal
from shiboken6 import isValid

from faradic_core import BadInput
from faradic_core.plugins import describe_error

T = TypeVar("T")


class Background(QObject):
    """One thread, which does its jobs in order. Answers come back in the event loop.

    `package` is imported before each job. Two threads that enter a package through different modules would
    deadlock, and Python then hands one of them a half-made module.
    """

    _finished = Signal(object)

    def __init__(self, package: str = "") -> None:
        super().__init__()
        self._package = package
        self._closed = False
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._last: Future[Any] | None = None
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def run(
        self,
        owner: QObject,
        job: Callable[[], T],
        done: Callable[[T], object],
        failed: Callable[[str], object],
    ) -> None:
        """`failed` gets words for the user. If `owner` has gone meanwhile, neither is called."""
        if self._last is None:  # not an executor's thread, which Python would wait for at exit
            threading.Thread(target=self._work, daemon=True).start()

        def finished(future: Future[Any]) -> None:
            if not self._closed:
                self._finished.emit((owner, future, done, failed))

        self._last = Future()
        self._last.add_done_callback(finished)
        self._jobs.put((job, self._last))

    def close(self, patience_s: float | None = None) -> bool:
        """Waits for the jobs that remain, since some of them save data. Returns whether they ended."""
        self._closed = True
        self._jobs.put(None)
        return not (self._last and wait([self._last], patience_s).not_done)

    def _work(self) -> None:
        for job, future in iter(self._jobs.get, None):
            try:
                if self._package:
                    import_module(self._package)
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

    def _deliver(
        self, answer: tuple[QObject, Future[Any], Callable[[Any], object], Callable[[str], object]]
    ) -> None:
        owner, job, done, failed = answer
        if self._closed or not isValid(owner):
            return
        if error := job.exception():
            failed(str(error) if isinstance(error, BadInput) else describe_error(error))
        else:
            done(job.result())
