"""From the columns of a text file, in any dialect, to signals with their rates and gaps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.recording import FULL_LENGTH, Gap, Signal
from faradic_signals.readers.source import Contents
from faradic_signals.readers.spacing import spacing_of
from faradic_signals.readers.text import Text
from faradic_signals.readers.timing import agree, first_break, rate_of
from faradic_signals.readers.units import SECONDS, is_time
from faradic_signals.readers.vendors import read_sheet
from faradic_signals.readers.vendors.sheet import Sheet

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
    gaps: tuple[Gap, ...] = ()
    times_s: Array | None = None


def read_delimited(text: Text, rate_hz: float | None, notes: list[str]) -> Contents:
    sheet = read_sheet(text, notes)
    return Contents(_signals(sheet, rate_hz, notes), title=sheet.title)


def layout(sheet: Sheet) -> tuple[dict[int, str], list[int]]:
    """The position and name of each signal, in the order of their numbers, and the positions of the times."""
    if sheet.signals:
        return {position: signal.name for position, signal in enumerate(sheet.signals)}, []
    columns, _ = _kept(sheet, [])
    times = _times(sheet, columns)
    signals = enumerate((column for column in columns if column not in times), 1)
    return {each.position: _name(each, number) for number, each in signals}, [each.position for each in times]


def _signals(sheet: Sheet, rate_hz: float | None, notes: list[str]) -> tuple[Signal, ...]:
    if sheet.rates_hz:  # the user's word is held against the nearest of them
        given_hz, rate_hz = rate_hz, None
        agree(min(sheet.rates_hz.values(), key=lambda own_hz: abs(own_hz - (given_hz or 0))), given_hz)
    rate_hz = agree(sheet.rate_hz, rate_hz)
    columns, longest = _kept(sheet, notes)
    with np.errstate(all="ignore"):  # absurd times overflow, and then give no rate
        if sheet.times_s is not None:
            since_s = _filled(sheet.times_s - np.nan_to_num(sheet.times_s[0]))
            if not len(since_s):
                raise BadInput("its times are not plain numbers. Save them with no unit or separators.")
            clocks = {-1: _clock(sheet, _Column(-1, "time", "s", since_s), rate_hz, notes)}
        else:
            clocks = {each.position: _clock(sheet, each, rate_hz, notes) for each in _times(sheet, columns)}
    clock = next(iter(clocks.values()), _Clock(rate_hz))
    signals: list[Signal] = []
    for column in columns:
        if column.position in clocks:
            clock = clocks[column.position]
            continue
        if clock.rows and len(column.values) > clock.rows:
            notes.append(f"From line {sheet.line_numbers[clock.rows]} on there is no time; that is left out.")
        name = _name(column, len(signals) + 1)
        values = column.values[: clock.rows]
        # A slower signal fills only the top of its column.
        timed = sheet.one_rate or len(values) > FULL_LENGTH * (clock.rows or longest)
        flaw = _hole(sheet, column.position, name, values) or _cut_by_text(sheet, column, name) or clock.flaw
        signal = Signal(name, column.unit, _own_rate(sheet, column, clock), values, flaw)
        if timed:
            gaps = tuple(gap for gap in clock.gaps if gap.before_sample < len(values))
            times_s = None if clock.times_s is None else clock.times_s[: len(values)]
            signal = replace(signal, rate_hz=signal.rate_hz or clock.rate_hz, gaps=gaps, times_s=times_s)
        signals.append(signal)
    if not signals:
        raise BadInput("it holds times but no signal. Export the recording again.")
    return tuple(signals)


def _kept(sheet: Sheet, notes: list[str]) -> tuple[list[_Column], int]:
    """The signals and their times, and the rows that hold a number."""
    columns = [
        _column(sheet, position, *label)
        for position, label in enumerate(sheet.labels)
        if position not in sheet.bookkeeping
    ]
    for column in columns:
        if column.name and not len(column.values) and (cell := sheet.cell(0, column.position)):
            notes.append(f"'{column.name}' holds no numbers, only text such as {cell[:30]!r}.")
    columns = _without_text(sheet, columns)
    if not columns:
        raise BadInput("it holds no numbers. Export the recording again.")
    longest = max(len(column.values) for column in columns)
    if longest < len(sheet.values):
        notes.append(f"From line {sheet.line_numbers[longest]} on there is no number; that is left out.")
    if len(columns) > 1 and _is_counter(columns[0]):
        notes.append("The first column counts the rows, so it is not a signal.")
        del columns[0]
    return columns, longest


def _times(sheet: Sheet, columns: list[_Column]) -> list[_Column]:
    if sheet.times_s is not None:
        return []
    first = columns[0] if len(columns) > 1 and not sheet.bookkeeping and not sheet.sensors else None
    return [column for column in columns if _is_clock(column, leading=column is first)]


def _name(column: _Column, number: int) -> str:
    return column.name or f"column {number}"


def _own_rate(sheet: Sheet, column: _Column, clock: _Clock) -> float | None:
    own_hz = sheet.rates_hz.get(column.position)
    if own_hz and clock.rate_hz and not clock.flaw and not math.isclose(own_hz, clock.rate_hz, rel_tol=0.05):
        raise BadInput(
            f"it states {own_hz:g} Hz for '{column.name}', whose times show {clock.rate_hz:g} Hz. "
            "Export it again."
        )
    return own_hz


def _column(sheet: Sheet, position: int, name: str, unit: str | None) -> _Column:
    return _Column(position, name, unit, _filled(sheet.values[:, position]))


def _filled(values: Array) -> Array:
    known = ~np.isnan(values[::-1])
    return values[: len(values) - int(known.argmax()) if known.any() else 0]


def _without_text(sheet: Sheet, columns: list[_Column]) -> list[_Column]:
    """Drop labels, clock times and margins. An empty channel stays, so that others keep their numbers."""
    filled = [column.position for column in columns if len(column.values)]

    def is_channel(column: _Column) -> bool:
        if column.unit in SECONDS or is_time(column.name):
            return False
        if column.unit is not None:
            return True
        blank = sheet.cell(0, column.position).casefold() in ("", "nan")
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


def _clock(sheet: Sheet, column: _Column, rate_hz: float | None, notes: list[str]) -> _Clock:
    times = column.values
    if column.unit is None and not is_time(column.name):
        notes.append("The first column only rises, so it was taken as the time and not as a signal.")
    flaw = _hole(sheet, column.position, column.name or "time", times)
    if not flaw and (row := first_break(times)) is not None:
        flaw = (
            f"the time goes from {times[row - 1]:.10g} to {times[row]:.10g} on line "
            f"{sheet.line_numbers[row]}, so the samples are not evenly spaced"
        )
    step = 1 / sheet.rate_hz if sheet.rate_hz and sheet.times_s is not None else None
    if step and not flaw and (lost := spacing_of(times, step)) and lost.gaps:
        flaw = f"packets are lost before line {sheet.line_numbers[lost.gaps[0][0]]}"
    # A device's clock is not rounded, so steps that differ this much are real even if they keep to a line.
    uneven = sheet.times_s is not None and len(times) > 2 and np.ptp(np.diff(times)) > np.diff(times).mean()
    spacing = spacing_of(times, step) if flaw or uneven else None
    if step:
        found_hz, unit_s = sheet.rate_hz, SECONDS["s"]
    else:
        even = np.arange(len(times)) * spacing.step if spacing else times
        found_hz = rate_of(even, column.unit, rate_hz, notes)
        unit_s = SECONDS.get(column.unit or "", 0.0)
    if not found_hz and column.unit is None and len(times) > 1:
        notes.append("The times have no unit, so the rate is unknown. Head them 'time [ms]', or give ?rate=.")
    if not spacing:
        return _Clock(found_hz, len(times), flaw)
    if found_hz and not unit_s:  # the unit that gave this rate
        unit_s = min(SECONDS.values(), key=lambda unit_s: abs(math.log(unit_s * spacing.step * found_hz)))
    if found_hz and not spacing.steady:
        notes.append("The samples are unevenly spaced, so their rate is a mean.")
    times_s = (times - times[0]) * unit_s if unit_s else None
    return _Clock(found_hz, len(times), flaw, spacing.gaps_s(unit_s), times_s)


def _cut_by_text(sheet: Sheet, column: _Column, name: str) -> str | None:
    """A slower signal ends in empty cells, and a footer has no numbers beside it."""
    row = len(column.values)
    if row == len(sheet.values) or np.isnan(sheet.values[row]).all():
        return None
    if (cell := sheet.cell(row, column.position)).casefold() in ("", "nan"):
        return None
    return f"line {sheet.line_numbers[row]} has {cell[:30]!r} in place of a number for '{name}'"


def _hole(sheet: Sheet, position: int, name: str, values: Array) -> str | None:
    missing = np.flatnonzero(np.isnan(values))
    if not len(missing):
        return None
    cell = sheet.cell(int(missing[0]), position) if position >= 0 else ""
    found = f"{cell[:30]!r} in place of a number" if cell else "no value"
    return f"line {sheet.line_numbers[missing[0]]} has {found} for '{name}'"
