"""What a dialect makes of a file: its columns, and what they mean."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.recording import Signal
from faradic_signals.readers.table import Table, is_number

Label = tuple[str, str | None]  # a name and a unit
RATIO = ""  # the unit of what is known to have none, such as a quaternion


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns count from 0 and keep their places in the file."""

    title: str
    labels: Sequence[Label]  # one for each column
    values: Array  # NaN for a cell that is empty or is not a number
    line_numbers: Array
    cell: Callable[[int, int], str] = lambda row, column: ""  # as written, for a message
    rate_hz: float | None = None  # of the rows
    one_rate: bool = False  # even a short column has the rate of the rows
    times_s: Array | None = None  # of the rows, where the dialect knows the device's clock
    bookkeeping: Collection[int] = ()  # counters and dates, which are not signals
    rates_hz: Mapping[int, float] = field(default_factory=dict)  # of columns that have their own
    roles: Mapping[int, str] = field(default_factory=dict)  # such as acc_x, where the name differs
    sensors: Mapping[str, Sequence[int]] = field(default_factory=dict)  # the columns of each
    signals: Sequence[Signal] = ()  # one for each column, if they come from a binary format

    @classmethod
    def of(cls, table: Table, title: str, labels: Sequence[Label], **known: Any) -> Self:
        width = table.values.shape[1]
        padded = [*labels, *[("", None)] * width][:width]
        return cls(title, padded, table.values, table.line_numbers, table.cell, **known)

    def complete(self, rows: slice, columns: Sequence[int]) -> Array:
        """These cells, which must all be numbers."""
        values = self.values[rows][:, list(columns)]
        for row, column in np.argwhere(np.isnan(values))[:1].tolist():
            row += rows.start
            cell = self.cell(row, columns[column])
            found = f"{cell[:30]!r} in place of a number" if cell else "no value"
            raise BadInput(
                f"line {self.line_numbers[row]} has {found} in column {columns[column] + 1}. "
                "Correct the file."
            )
        return values


def number(cell: str) -> float:
    """A number in a heading, with either decimal mark, or NaN."""
    return float(cell.replace(",", ".")) if is_number(cell) else np.nan


def unwrapped(counts: Array, period: float) -> Array:
    """A clock or counter that starts again after `period`, made to run on."""
    known = np.flatnonzero(~np.isnan(counts))
    counts = counts.copy()
    counts[known[1:]] += period * np.cumsum(np.diff(counts[known]) < -period / 2)
    return counts
