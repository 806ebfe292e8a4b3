"""Does a job in the background, again and again until it leaves nothing waiting."""

import threading
from collections.abc import Callable

FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 10.0


class Courier:
    """It has a thread only while there is work. The work is on disk, so the program may end at any point."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._asked = self._tried = 0
        self._working = self._closed = False

    def ask(self, job: Callable[[], int]) -> None:
        """Returns at once. `job` returns how much still waits."""
        with self._changed:
            self._asked += 1
            self._changed.notify_all()
            if not (self._working or self._closed):
                self._working = True
                threading.Thread(target=self._work, args=(job,), name="outbox", daemon=True).start()

    def wait(self, patience_s: float) -> None:
        """Until all that was asked has been tried once."""
        with self._changed:
            asked = self._asked
            self._changed.wait_for(lambda: self._tried >= asked or not self._working, patience_s)

    def close(self, patience_s: float) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._working, patience_s)

    def _work(self, job: Callable[[], int]) -> None:
        pause_s = FIRST_RETRY_S
        while True:
            asked = self._asked
            try:
                waiting = job()
            except Exception:  # whatever went wrong, the work is still on disk
                waiting = 1
            with self._changed:
                self._tried = asked
                self._changed.notify_all()
                if waiting:
                    self._changed.wait_for(lambda: self._closed or self._asked > self._tried, pause_s)
                if self._asked == asked and (self._closed or not waiting):
                    self._working = False
                    self._changed.notify_all()
                    return
            pause_s = min(2 * pause_s, LONGEST_RETRY_S)
