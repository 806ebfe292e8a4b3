"""Reading records and painting reports happen in child processes: a thread would compete with STOP."""

import atexit
import sys
from collections.abc import Callable
from contextlib import suppress

import psutil
from PySide6.QtCore import QCoreApplication, QObject, QProcess, QProcessEnvironment
from shiboken6 import isValid

LOW_PRIORITY = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10)
EXIT_PATIENCE_MS = 60_000  # for a file that is being written


class Job(QProcess):
    """Runs `python -m ...`. While `owner` lasts, `done` gets the output, or `failed` words for the user."""

    def __init__(
        self,
        owner: QObject,
        arguments: list[str],
        done: Callable[[bytes], object],
        failed: Callable[[str], object],
        *,
        outlives_owner: bool = False,
        given: bytes = b"",
    ) -> None:
        super().__init__(QCoreApplication.instance())  # dying with the owner would wait for the process
        self._owner: QObject | None = owner
        self._done, self._failed = done, failed
        self.outlives_owner = outlives_owner
        environment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONIOENCODING", "utf-8")
        environment.insert("OPENBLAS_NUM_THREADS", "1")
        self.setProcessEnvironment(environment)
        self.started.connect(self._give_way)
        self.finished.connect(self._answer)
        self.errorOccurred.connect(self._check_start)
        if not outlives_owner:
            owner.destroyed.connect(self.cancel)
        self.start(sys.executable, ["-P", "-m", *arguments])
        if given:
            self.write(given)
            self.closeWriteChannel()

    def cancel(self) -> None:
        self._owner = None
        if isValid(self):
            self.kill()

    def end(self) -> None:
        """At exit. Only what was to outlive its owner may finish."""
        self._owner = None
        if not (self.outlives_owner and self.waitForFinished(EXIT_PATIENCE_MS)):
            self.kill()
            self.waitForFinished()

    def _give_way(self) -> None:
        with suppress(psutil.Error):
            if pid := self.processId():
                psutil.Process(pid).nice(LOW_PRIORITY)

    def _check_start(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self._answer(-1)

    def _answer(self, code: int) -> None:
        if not isValid(self):
            return
        self.deleteLater()
        if self._owner is None or not isValid(self._owner):
            return
        if code == 0 and self.exitStatus() == QProcess.ExitStatus.NormalExit:
            self._done(bytes(self.readAllStandardOutput().data()))
            return
        said = bytes(self.readAllStandardError().data()).decode(errors="replace").strip().splitlines()
        if code == 2 and said:
            self._failed(said[-1].removeprefix("faradic: "))
        else:
            self._failed(self.tr("The record could not be processed. It may be damaged."))


@atexit.register  # after PySide's own, so it runs before the application and its children are destroyed
def _end_all() -> None:
    if application := QCoreApplication.instance():
        for job in application.findChildren(Job):
            job.end()
