"""The watch on a sensor: stale or false data must not steer stimulation (S11)."""

import math
from collections import deque

import numpy as np

from faradic_core.data import Array
from faradic_core.devices import Samples, Stream

SILENCE_S = 0.22  # leaves time to get the stop on the wire within 250 ms
WINDOW_S = 0.2  # flatness, repeats and saturation are judged over this
MAX_CLIPPED_SHARE = 0.5  # stimulation artefacts clip, but briefly
MAX_LOST_SHARE = 0.2  # of one second's samples
CLOCK_DRIFT = 1e-3  # how much slower than the host's a device's clock may run
FLAT_GRACE_S = 2.0  # a very quiet muscle can read flat for a moment, which is harmless while output is off


class SensorWatch:
    """Puts samples on the host's clock, counts gaps, and says in `problem` what is wrong just now."""

    def __init__(self, stream: Stream, columns: tuple[int, ...] | None) -> None:
        self.controlling = columns is not None
        self.lost = 0
        self._stream = stream
        # A slow sensor that steers nothing, such as a power meter, is not silent between its samples.
        self._silence_s = SILENCE_S if self.controlling else max(SILENCE_S, 3 / stream.rate_hz)
        self._columns = list(columns or range(len(stream.names)))
        self._window = max(4, round(WINDOW_S * stream.rate_hz))
        self.restart(0.0)

    def restart(self, now_s: float) -> None:
        """The stream begins anew, and its count with it."""
        self._heard_s = now_s
        self._next_index: int | None = None
        self._offset_s = math.inf
        self._gaps: deque[tuple[float, int]] = deque()
        self._blocks: list[Array] = []
        self._tail: Array = np.empty((0, len(self._columns)), np.float32)
        self._timing = self._content = ""
        self._flat_since_s = math.inf

    @property
    def silent_at_s(self) -> float:
        return self._heard_s + self._silence_s

    def problem(self, now_s: float, stimulating: bool = True) -> str:
        """Words that follow the sensor's name, or nothing if its data can be trusted."""
        if now_s >= self.silent_at_s:
            return "is silent"
        excused = not stimulating and 0 <= now_s - self._flat_since_s < FLAT_GRACE_S
        return self._timing or ("" if excused else self._content)

    def accept(self, samples: Samples, now_s: float) -> Samples:
        """The same samples, timed by when they were measured. Quick: this is in the control loop."""
        end_index = samples.first_index + len(samples.values)
        gap = 0 if self._next_index is None else samples.first_index - self._next_index
        self._timing = "stalled" if now_s >= self.silent_at_s and self._next_index is not None else ""
        if gap < 0:
            self._timing = "is repeating old samples"
            self._offset_s = math.inf
        elif gap:
            self.lost += gap
            self._gaps.append((now_s, gap))
        # The quickest delivery seen so far ties the device's count to the host's clock.
        device_s = (end_index - 1) / self._stream.rate_hz
        self._offset_s = min(
            self._offset_s + CLOCK_DRIFT * (now_s - self._heard_s), samples.time_s - device_s
        )
        if now_s - (self._offset_s + device_s) > self._silence_s:
            self._timing = "is sending old samples"
        self._next_index = end_index
        self._heard_s = now_s
        self._blocks.append(samples.values)
        return Samples(samples.first_index, self._offset_s + device_s, samples.values)

    def retime(self) -> None:
        """Learn the clock afresh. A device that paused its count would otherwise look late for ever."""
        self._offset_s = math.inf

    def inspect(self, now_s: float) -> None:
        while self._gaps and self._gaps[0][0] < now_s - 1.0:
            self._gaps.popleft()
        if not self._blocks:
            return
        fresh = np.concatenate(self._blocks)[:, self._columns]
        self._blocks.clear()
        self._tail = tail = np.concatenate((self._tail, fresh))[-self._window :]
        flat = None
        if sum(gap for _, gap in self._gaps) > MAX_LOST_SHARE * self._stream.rate_hz:
            self._content = "is losing too many samples"
        elif not np.isfinite(fresh).all():
            self._content = "is sending values that are not numbers"
        elif len(tail) < self._window or self._stream.kind not in ("emg", "imu"):
            self._content = ""
        elif clipped := self._clipped(tail):
            self._content = f"is saturated on {clipped}"
        elif self._stream.kind == "emg" and (flat := self._name(tail.max(axis=0) == tail.min(axis=0))):
            self._content = f"is flat on {flat}"
        else:
            self._content = "is repeating the same samples" if self._repeats(tail) else ""
        self._flat_since_s = min(self._flat_since_s, now_s) if flat else math.inf

    def _name(self, flags: Array) -> str:
        return ", ".join(self._stream.names[self._columns[i]] for i in flags.nonzero()[0][:4])

    def _clipped(self, tail: Array) -> str:
        if self._stream.full_scale is None:
            return ""
        clipped = (np.abs(tail) >= 0.999 * self._stream.full_scale).sum(axis=0)
        return self._name(clipped > MAX_CLIPPED_SHARE * len(tail))

    def _repeats(self, tail: Array) -> bool:
        """A stuck buffer under a running count. Real noise never repeats exactly."""
        filtered = all(self._stream.names[column].startswith("quat_") for column in self._columns)
        if filtered or self._stream.recording is not None:  # an orientation at rest has no noise
            return False
        lags = (tail[-2 : len(tail) // 2 - 2 : -1] == tail[-1]).all(axis=1).nonzero()[0] + 1
        return any(np.array_equal(tail[lag:], tail[:-lag]) for lag in lags[:8])
