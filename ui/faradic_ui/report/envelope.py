"""The least and greatest value in each slice of time, so that a signal of any length keeps its peaks."""

import numpy as np

from faradic_core.data import Array, Data

SLICES = 1600  # even, since slices merge in pairs
BATCH_ROWS = 4096
FINEST_S = 1e-4

TimeRange = tuple[float, float]


class Envelope(Data, frozen=True):
    """One row for each slice, one column for each signal. NaN where a slice holds nothing."""

    start_s: float
    step_s: float
    low: Array
    high: Array

    @property
    def times_s(self) -> Array:
        return self.start_s + self.step_s * np.arange(len(self.low))


class Decimator:
    """Without a range it starts at time 0, and its slices double in length whenever it runs out of them."""

    def __init__(self, columns: int, within: TimeRange | None, rate_hz: float = 1.0) -> None:
        self.columns, self._within = columns, within
        self._rate_hz = rate_hz or np.nan  # a damaged record's samples then have no time, and are left out
        self._start_s = within[0] if within else 0.0
        self._step_s = (within[1] - within[0]) / SLICES if within else FINEST_S
        self._low: Array = np.full((SLICES, columns), np.nan, np.float32)
        self._high = self._low.copy()
        self._blocks: list[tuple[float, Array]] = []
        self._rows = 0

    def add(self, last_s: float, values: Array) -> None:
        """Consecutive rows, of which the last was measured at `last_s`."""
        self._blocks.append((last_s, values))
        self._rows += len(values)
        if self._rows >= BATCH_ROWS:
            self._flush()

    def envelope(self, end_s: float) -> Envelope:
        self._flush()
        self._reach(end_s)
        used = SLICES if self._within else int(end_s / self._step_s) + 1
        return Envelope(self._start_s, self._step_s, self._low[:used], self._high[:used])

    def _reach(self, time_s: float) -> None:
        while not self._within and time_s >= SLICES * self._step_s:
            self._step_s *= 2
            for kept, merge in ((self._low, np.fmin), (self._high, np.fmax)):
                kept[: SLICES // 2] = merge(kept[::2], kept[1::2])
                kept[SLICES // 2 :] = np.nan

    def _flush(self) -> None:
        blocks, self._blocks, rows, self._rows = self._blocks, [], self._rows, 0
        if not rows:
            return
        lengths = [len(values) for _, values in blocks]
        before_last = np.repeat(np.cumsum(lengths) - 1, lengths) - np.arange(rows)
        times_s = np.repeat([last_s for last_s, _ in blocks], lengths) - before_last / self._rate_hz
        self._reach(times_s[np.isfinite(times_s)].max(initial=0.0))
        slices = np.floor((times_s - self._start_s) / self._step_s)
        inside = (slices >= 0) & (slices < SLICES)
        if not inside.any():
            return
        values = np.concatenate([values for _, values in blocks])[inside]
        values[~np.isfinite(values)] = np.nan
        index = slices[inside].astype(int)
        firsts = np.flatnonzero(np.diff(index, prepend=-1))
        np.fmin.at(self._low, index[firsts], np.fmin.reduceat(values, firsts))
        np.fmax.at(self._high, index[firsts], np.fmax.reduceat(values, firsts))
