"""The recent past of a few values, for live plots."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from faradic_core import Array


class History:
    """Keeps the rows of the last `span_s` seconds."""

    def __init__(self, columns: int, span_s: float) -> None:
        self._columns = columns
        self._span_s = span_s
        self._rows: deque[tuple[float, ...]] = deque()

    def append(self, time_s: float, values: Sequence[float]) -> None:
        """Add a row. Times only move forward."""
        self._rows.append((time_s, *values))
        while self._rows[0][0] < time_s - self._span_s:
            self._rows.popleft()

    def read(self) -> tuple[Array, Array]:
        """A copy of the times, and of the values with one row for each time."""
        table = np.array(self._rows, dtype=float).reshape(-1, 1 + self._columns)
        return table[:, 0], table[:, 1:]
