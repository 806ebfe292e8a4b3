"""Slow work leaves the event loop, which is the heartbeat of every session (S9) and carries STOP."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal
from shiboken6 import isValid

from faradic_core import BadInput
from faradic_core.plugins import describe_error

T = TypeVar("T")


class Background(QObject):
    """One thread, which does its jobs in order. Answers come back in the event loop."""

    _finished = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._closed = False
        self._pool = ThreadPoolExecutor(1)
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def run(
        self,
        owner: QObject,
        job: Callable[[], T],
        done: Callable[[T], object],
        failed: Callable[[str], object],
    ) -> None:
        """`failed` gets words for the user. If `owner` has gone meanwhile, neither is called."""
        self._pool.submit(job).add_done_callback(lambda job: self._finished.emit((owner, job, done, failed)))

    def close(self) -> None:
        """Waits for the jobs that remain, since some of them save data."""
        self._closed = True
        self._pool.shutdown()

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
