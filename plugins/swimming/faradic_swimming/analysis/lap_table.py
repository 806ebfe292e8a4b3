"""Reads a table of stopwatch times, as a spreadsheet or an editor saved it."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from faradic_core import BadInput

_MAX_BYTES = 5_000_000
_LAP_S = (3, 1800)
_HOW = "Head its columns date, mode and seconds, or date and then each mode."
_NOT_SWUM = ("", "-", "_", "\u2013", "\u2014", "n/a", "na")
_DATE = re.compile(r"([0-9]{1,4})([-./])([0-9]{1,2})\2([0-9]{1,4})(?:[ T].*)?")
_TIME = re.compile(r"(?:(?:0?0:)?([0-9]{1,2}):(?=[0-5][0-9]))?([0-9]+(?:[.,][0-9]+)?) *(?:s|sec)?")


@dataclass(frozen=True)
class TimedLap:
    day: int  # from the table's first date
    mode: str
    seconds: float


def read_lap_times(path: Path) -> list[TimedLap]:
    try:
        entries = list(_entries(_rows(path)))
        if not entries:
            raise BadInput("it has no lap times. Add a row for each lap.")
        days = _days([(line, when) for line, when, _, _ in entries])
        return [
            TimedLap(day - min(days), mode, seconds)
            for day, (_, _, mode, seconds) in zip(days, entries, strict=True)
        ]
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    try:
        if not path.is_file() or path.stat().st_size > _MAX_BYTES:
            raise BadInput("there is no such file, or it is too large for lap times. Check the path.")
        content = path.read_bytes()
    except OSError as error:
        raise BadInput(f"it cannot be read ({error.strerror}). Check its permissions.") from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise BadInput("it is not text. Save the sheet as CSV.")
    lines = text.splitlines()
    delimiter = max("\t;,", key=lambda mark: sum(mark in line for line in lines))
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader]
    except csv.Error:
        raise BadInput("it is not a table. Save the sheet as CSV.") from None
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]


def _column(headings: Sequence[str], *words: str) -> int | None:
    """The first column whose heading has one of the words, the earlier word the better."""
    split = [re.findall("[a-z]+", heading.casefold()) for heading in headings]
    return next((index for word in words for index, found in enumerate(split) if word in found), None)


def _entries(rows: Sequence[tuple[int, list[str]]]) -> Iterator[tuple[int, str, str, float]]:
    if rows and _DATE.fullmatch(rows[0][1][0]):
        rows = [(0, ["date", "mode", "seconds"]), *rows]
    dated = [(at, _column(cells, "date", "day")) for at, (_, cells) in enumerate(rows) if len(cells) > 1]
    start, when = next((found for found in dated if found[1] is not None), (0, None))
    if when is None:
        raise BadInput(f"no column is headed date or day. {_HOW}")
    headings = rows[start][1]
    mode = _column(headings, "mode", "condition", "modality")
    seconds = _column(headings, "seconds", "s", "sec", "laptime", "time", "duration")
    if mode is not None and seconds is None:
        raise BadInput(f"no column is headed seconds. {_HOW}")
    last_date = ""
    for line, cells in rows[start + 1 :]:
        if any(cells[len(headings) :]):
            raise BadInput(f"line {line} has more cells than there are headings. Check for a decimal comma.")
        cells = cells + [""] * len(headings)
        last_date = cells[when] or last_date  # people write a date once for a day's laps
        if mode is not None and seconds is not None:
            pairs = [(cells[mode], cells[seconds])]
        else:
            pairs = [(name, cells[at]) for at, name in enumerate(headings) if at != when]
        for name, cell in pairs:
            if cell.casefold() not in _NOT_SWUM:
                if not name:
                    raise BadInput(f"line {line} has a time with no mode. Name the mode.")
                yield line, last_date, name, _seconds(line, cell)


def _seconds(line: int, cell: str) -> float:
    if match := _TIME.fullmatch(cell):
        seconds = 60 * int(match[1] or 0) + float(match[2].replace(",", "."))
        if _LAP_S[0] <= seconds <= _LAP_S[1]:
            return seconds
    raise BadInput(f"{cell[:30]!r} on line {line} is not a lap time. Write it as 28.3 or 1:05.2. {_HOW}")


def _days(cells: Sequence[tuple[int, str]]) -> list[int]:
    """One order of day and month must fit the whole column, and no other."""
    if all(re.fullmatch("[0-9]{1,5}", cell) for _, cell in cells):
        return [int(cell) for _, cell in cells]
    readings = [[_ordinal(cell, day_first) for _, cell in cells] for day_first in (True, False)]
    whole = [days for days in readings if all(days)]
    if not whole:
        line, cell = cells[min(readings, key=lambda days: days.count(0)).index(0)]
        raise BadInput(f"{cell[:30]!r} on line {line} is not a date. Write it as 2025-03-31.")
    if whole[0] != whole[-1] and len(set(whole[0])) > 1:
        raise BadInput("its dates may have the day or the month first. Write them as 2025-03-31.")
    return whole[0]


def _ordinal(cell: str, day_first: bool) -> int:
    """0 for what is no date."""
    if not (match := _DATE.fullmatch(cell)):
        return 0
    first, second, third = int(match[1]), int(match[3]), int(match[4])
    year = third + 2000 * (third < 100)
    try:
        if len(match[1]) == 4:
            return date(first, second, third).toordinal()
        return (
            date(year, second, first) if day_first or match[2] == "." else date(year, first, second)
        ).toordinal()
    except ValueError:
        return 0
