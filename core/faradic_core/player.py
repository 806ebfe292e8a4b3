"""Plays a recording at its own rate while the session runs."""

import math
from collections.abc import Sequence

from faradic_core.devices import Device, Ended, Notice, Samples, Stream

BLOCK_S = 0.01


class Player(Device):
    """The first sample belongs to the moment of the start. A pause holds the place, and loses nothing."""

    def __init__(self, stream: Stream, notes: Sequence[str] = ()) -> None:
        super().__init__()
        if stream.recording is None:
            raise ValueError("the stream holds no recording")
        self.stream = stream
        self._values = stream.recording
        self._notes = list(notes)
        self._block = max(1, round(BLOCK_S * stream.rate_hz))
        self._next = 0
        self._origin_s: float | None = None  # the time of sample 0, while playing

    def connected(self, now_s: float) -> None:
        self.ready = True
        self.events += map(Notice, self._notes)
        self._notes.clear()

    def set_running(self, running: bool, now_s: float) -> None:
        if not running:
            self._origin_s = None
        elif self._origin_s is None and self._next < len(self._values):
            self._origin_s = now_s - self._next / self.stream.rate_hz
        self._schedule()

    def advance(self, now_s: float) -> None:
        if self._origin_s is None or now_s < self.wake_s:
            return
        # After a late call, all that is due goes at once, so that the recording keeps to the clock.
        due = math.floor((now_s - self._origin_s) * self.stream.rate_hz) + 1
        end = min(max(due, self._next + self._block), len(self._values))
        self.events.append(Samples(self._next, now_s, self._values[self._next : end]))
        self._next = end
        if end == len(self._values):
            self.events.append(Ended())
            self._origin_s = None
        self._schedule()

    def _schedule(self) -> None:
        last = min(self._next + self._block, len(self._values)) - 1
        self.wake_s = math.inf if self._origin_s is None else self._origin_s + last / self.stream.rate_hz
