"""Threshold crossings of a stream."""

from collections.abc import Sequence

import numpy as np

from faradic_core import Array

_BELOW, _BETWEEN, _ABOVE = b"\0", b"\1", b"\2"
_RISE = _BELOW + _ABOVE
_FEW_VALUES = 256  # up to here a loop beats numpy, whose calls are slow after a sleep


class CrossingCounter:
    """Counts rises above a threshold, for each column.

    After a crossing, the signal must fall under `threshold * (1 - hysteresis)` before another counts.
    """

    def __init__(self, thresholds: Sequence[float], hysteresis: float) -> None:
        self._upper = np.array(thresholds, dtype=float)
        self._lower = self._upper * (1 - hysteresis)
        self._bounds = list(zip(self._lower.tolist(), self._upper.tolist(), strict=True))
        self.reset()

    def reset(self) -> None:
        """Forget the past. A stream that begins above its threshold has not crossed it."""
        self._sides = [_ABOVE] * len(self._upper)

    def count(self, block: Array) -> list[int]:
        """The crossings in the next samples: one row each, one column for each threshold."""
        if block.size <= _FEW_VALUES:
            return [self._walk(column, values) for column, values in enumerate(block.T.tolist())]
        # One byte a sample says which side it is on.
        sides = np.add(block > self._upper, block >= self._lower, dtype=np.uint8).tobytes()
        columns = len(self._sides)
        counts = []
        for column, last in enumerate(self._sides):
            path = last + sides[column::columns].translate(None, _BETWEEN)
            counts.append(path.count(_RISE))
            self._sides[column] = path[-1:]
        return counts

    def _walk(self, column: int, values: list[float]) -> int:
        (lower, upper), side, count = self._bounds[column], self._sides[column], 0
        for value in values:
            if value > upper:
                count += side == _BELOW
                side = _ABOVE
            elif not value >= lower:
                side = _BELOW
        self._sides[column] = side
        return count
