"""A stream's latest samples."""

import math

import numpy as np

from faradic_core import Array, Samples, Stream

_USUAL_S = 10.0


class Ring:
    """Addressed by the device's own count. Whatever never arrived, or is no longer held, reads as NaN."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.end = 0  # one past the newest sample
        self.restarts = 0
        self._rows: Array = np.full((1, len(stream.names)), np.nan, np.float32)
        self.reserve(_USUAL_S)

    def reserve(self, duration_s: float) -> None:
        size = math.ceil(1.05 * duration_s * self.stream.rate_hz) + 2
        if size > len(self._rows):
            held = self.read(self.end - len(self._rows), self.end)
            self._rows = np.full((size, held.shape[1]), np.nan, np.float32)
            self._write(self.end - len(held), held)

    def append(self, block: Samples) -> None:
        values, size = block.values, len(self._rows)
        if values.ndim != 2 or values.shape[1] != self._rows.shape[1] or not len(values):
            return  # shows as a gap
        missing = block.first_index - self.end
        if missing < 0 or missing >= size:
            self._rows.fill(np.nan)
            self.restarts += 1
        elif missing:
            self._rows[np.arange(self.end, block.first_index) % size] = np.nan
        self.end = block.first_index + len(values)
        self._write(self.end - min(size, len(values)), values[-size:])

    def read(self, start: int, stop: int) -> Array:
        rows = self._rows.take(np.arange(start, stop) % len(self._rows), axis=0)
        rows[: max(0, self.end - len(self._rows) - start)] = np.nan
        return rows

    def _write(self, start: int, values: Array) -> None:
        at = start % len(self._rows)
        fits = min(len(values), len(self._rows) - at)
        self._rows[at : at + fits] = values[:fits]
        self._rows[: len(values) - fits] = values[fits:]
