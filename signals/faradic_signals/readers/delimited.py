"""Delimited text: the plain table, Biometrics exports, and columns of numbers with or without names."""

from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.headings import read_headings
from faradic_signals.readers.recording import FULL_LENGTH, Signal
from faradic_signals.readers.table import Table, find_table
from faradic_signals.readers.text import Text
from faradic_signals.readers.timing import agree, first_break, rate_of
from faradic_signals.readers.units import SECONDS, is_time

_COUNTERS = ("", "#", "index", "row", "sample", "samples", "frame")


@dataclass(frozen=True, eq=False)
class _Column:
    position: int
    name: str
    unit: str | None
    values: Array  # up to its last number


@dataclass(frozen=True)
class _Clock:
    """What a time column says about the signals beside it."""

    rate_hz: float | None
    rows: int | None = None
    flaw: str | None = None


def read_delimited(text: Text, rate_hz: float | None, notes: list[str]) -> tuple[Signal, ...]:
    table = find_table(text)
    headings = read_headings(table, notes)
    rate_hz = agree(headings.rate_hz, rate_hz)
    labels = [*headings.labels, *[("", None)] * table.values.shape[1]]
    columns = [_column(table, position, *labels[position]) for position in range(table.values.shape[1])]
    columns = _without_text(table, columns)
    if not columns:
        raise BadInput("it holds no numbers. Export the recording again.")
    longest = max(len(column.values) for column in columns)
    if longest < len(table.rows):
        notes.append(f"From line {table.line_numbers[longest]} on there is no number; that is left out.")
    if len(columns) > 1 and _is_counter(columns[0]):
        notes.append("The first column counts the rows, so it is not a signal.")
        del columns[0]
    with np.errstate(all="ignore"):  # absurd times overflow, and then give no rate
        clocks = {
            column.position: _clock(table, column, rate_hz, notes)
            for column in columns
            if _is_clock(column, leading=column is columns[0] and len(columns) > 1)
        }
    clock = next(iter(clocks.values()), _Clock(rate_hz))
    signals: list[Signal] = []
    for column in columns:
        if column.position in clocks:
            clock = clocks[column.position]
            continue
        if clock.rows and len(column.values) > clock.rows:
            notes.append(f"From line {table.line_numbers[clock.rows]} on there is no time; that is left out.")
        name = column.name or f"column {len(signals) + 1}"
        values = column.values[: clock.rows]
        # A slower signal fills only the top of its column.
        timed = headings.one_rate or len(values) > FULL_LENGTH * (clock.rows or longest)
        flaw = _hole(table, column.position, name, values) or clock.flaw
        signals.append(Signal(name, column.unit, clock.rate_hz if timed else None, values, flaw))
    if not signals:
        raise BadInput("it holds times but no signal. Export the recording again.")
    return tuple(signals)


def _column(table: Table, position: int, name: str, unit: str | None) -> _Column:
    values = table.values[:, position]
    filled = np.flatnonzero(~np.isnan(values))
    return _Column(position, name, unit, values[: filled[-1] + 1 if len(filled) else 0])


def _without_text(table: Table, columns: list[_Column]) -> list[_Column]:
    """Drop labels, clock times and margins. An empty channel stays, so that others keep their numbers."""
    filled = [column.position for column in columns if len(column.values)]

    def is_channel(column: _Column) -> bool:
        if column.unit in SECONDS or is_time(column.name):
            return False
        if column.unit:
            return True
        blank = table.cell(0, column.position).casefold() in ("", "nan")
        return blank and filled[0] < column.position < filled[-1]

    return [column for column in columns if len(column.values) or (filled and is_channel(column))]


def _is_counter(column: _Column) -> bool:
    values = column.values
    named_so = column.unit is None and column.name.casefold() in _COUNTERS
    return named_so and len(values) > 2 and bool(np.all(values[1:] == values[:-1] + 1))


def _is_clock(column: _Column, *, leading: bool) -> bool:
    if column.unit is not None:
        return column.unit in SECONDS and (leading or is_time(column.name) or column.name.casefold() == "x")
    # No signal rises at every sample, so a first column that does is time, whatever its name.
    rising = len(column.values) > 20 and bool(np.all(column.values[1:] > column.values[:-1]))
    return is_time(column.name) or (leading and rising)


def _clock(table: Table, column: _Column, rate_hz: float | None, notes: list[str]) -> _Clock:
    times = column.values
    if column.unit is None and not is_time(column.name):
        notes.append("The first column only rises, so it was taken as the time and not as a signal.")
    flaw = _hole(table, column.position, column.name or "time", times)
    if not flaw and (row := first_break(times)) is not None:
        flaw = (
            f"the time goes from {times[row - 1]:.10g} to {times[row]:.10g} on line "
            f"{table.line_numbers[row]}, so the samples are not evenly spaced"
        )
    return _Clock(rate_of(times, column.unit, rate_hz, notes), len(times), flaw)


def _hole(table: Table, position: int, name: str, values: Array) -> str | None:
    missing = np.flatnonzero(np.isnan(values))
    if not len(missing):
        return None
    cell = table.cell(int(missing[0]), position)
    found = f"{cell[:30]!r} in place of a number" if cell else "no value"
    return f"line {table.line_numbers[missing[0]]} has {found} for '{name}'"
