"""Finds the table of numbers in delimited text. What its columns mean is decided elsewhere."""

import csv
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers import limits
from faradic_signals.readers.content import CHANGED
from faradic_signals.readers.text import LONG_LINES, Text, check_lines

_SAMPLE_LINES = 400
_SAMPLE_BLOCKS = 8
_CHUNK_LINES = 4096
_ALIGNED = "  "  # stands for any run of spaces

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")
_THOUSANDS = re.compile(  # only where the marks cannot be read another way
    r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:\.\d{3})+,\d+|(?:[ '’]\d{3})+[.,]\d+)", re.ASCII
)
_STARTS_NUMERIC = re.compile(r"""[\s,;|"']*[-+]?[.,]?\d""")
_WORD = re.compile(r'"[^"]*"|\S+(?: [\[(][^\])]*[\])])?')  # a unit stays with its name
_BLANK = ' \t,;|"'
_PADDING = " \t\"'"
_SWAPPED_MARKS = str.maketrans(",.", ".,")


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes or padding."""
    if delimiter == _ALIGNED:
        cells = _WORD.findall(line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "))
    else:
        cells = line.split(delimiter)
    return [cell.strip(_PADDING) for cell in cells]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _ungrouped(cell: str) -> str:
    """1,234.5 as 1234.5, and 1.234,5 or 1 234,5 as 1234,5."""
    return re.sub(r"(?<=\d)\D(?=.*\D)", "", cell) if _THOUSANDS.fullmatch(cell) else cell


def _cells(line: str, delimiter: str) -> list[str]:
    return [_ungrouped(cell) for cell in split(line, delimiter)]


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of numbers, and the lines above them. Empty lines are gone."""

    preamble: Sequence[str]
    last_preamble_line: int  # its number, or 0
    delimiter: str
    rows: Sequence[str]
    line_numbers: Array  # of the rows, from 1
    values: Array  # NaN for a cell that is empty or is not a number

    def cell(self, row: int, column: int) -> str:
        cells = split(self.rows[row], self.delimiter)
        return cells[column] if column < len(cells) else ""

    def labels(self, line: str) -> list[str]:
        """The cells of a line of the preamble, less any empty ones at its end."""
        cells = split(line.lstrip("#%/"), _ALIGNED if self.delimiter == " " else self.delimiter)
        if self.delimiter.startswith(" ") and len(cells) > self.values.shape[1]:
            cells = re.split(r"(?<=[\])]) +| {2,}", line.strip("#%/ "))  # the names hold spaces
        while cells and not cells[-1]:
            cells.pop()
        return cells


class _Rows(Sequence[str]):
    """The table's lines. Only one block of them is held, and another is read again when it is asked for."""

    def __init__(self, text: Text, above: int) -> None:
        self._text, self._above = text, above
        self._held: tuple[int, list[str], Array] | None = None
        self.starts = [0]  # each block's first row, as far as they are parsed

    def block(self, index: int) -> tuple[list[str], Array]:
        """Its lines that are not empty or above the table, and their numbers."""
        if self._held is None or self._held[0] != index:
            before = self._text.lines_before[index]
            skipped = max(0, self._above - before)
            lines = self._text.block(index).split("\n")[skipped:]
            filled = [n for n, line in enumerate(lines) if line.strip(_BLANK)]
            rows = [lines[n] for n in filled]
            if max(map(len, rows), default=0) > limits.MAX_LINE_CHARS:
                raise BadInput(LONG_LINES)
            self._held = index, rows, np.array(filled, np.int64) + before + skipped + 1
        return self._held[1:]

    def head(self) -> tuple[list[str], list[int]]:
        lines: list[str] = []
        numbers: list[int] = []
        for index in range(len(self._text.lines_before)):
            rows, line_numbers = self.block(index)
            lines += rows[:_SAMPLE_LINES]
            numbers += line_numbers[:_SAMPLE_LINES].tolist()
            if len(lines) >= _SAMPLE_LINES:
                break
        return lines[:_SAMPLE_LINES], numbers

    def sample(self) -> list[tuple[int, str]]:
        """Numbered lines from all over the table."""
        last = len(self._text.lines_before) - 1
        chosen = sorted({last * n // (_SAMPLE_BLOCKS - 1) for n in range(_SAMPLE_BLOCKS)})
        found: list[tuple[int, str]] = []
        for rows, line_numbers in map(self.block, chosen):
            step = max(1, len(rows) * len(chosen) // _SAMPLE_LINES)
            found += zip(line_numbers[::step].tolist(), rows[::step], strict=True)
        return found

    def __len__(self) -> int:
        return self.starts[-1]

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> list[str]: ...
    def __getitem__(self, row: int | slice) -> str | list[str]:
        if isinstance(row, slice):
            return [self[n] for n in range(len(self))[row]]
        row = range(len(self))[row]
        index = bisect_right(self.starts, row) - 1
        rows = self.block(index)[0]
        if len(rows) != self.starts[index + 1] - self.starts[index]:
            raise BadInput(CHANGED)
        return rows[row - self.starts[index]]


def find_table(text: str | Text) -> Table:
    text = Text.of(text) if isinstance(text, str) else text
    check_lines(text.lines - 1)
    head, numbers = _Rows(text, 0).head()
    if not head:
        raise BadInput("it is empty. Export the recording again.")
    if head[0].lstrip().startswith(("{", "[{", "<")):
        raise BadInput("it is JSON or markup, not a table. Export the recording as delimited text (CSV).")
    body = [line for line in head if _STARTS_NUMERIC.match(line)] or head
    delimiter = _delimiter(head, body)
    start = _first_row(head, body, delimiter)
    above = numbers[start - 1] if start else 0
    rows = _Rows(text, above)
    return Table(head[:start], above, delimiter, rows, *_parse(text, rows, delimiter))


def _delimiter(head: Sequence[str], body: Sequence[str]) -> str:
    def numeric_share(delimiter: str) -> float:
        rows = [[cell for cell in _cells(line, delimiter) if cell] for line in body]
        return round(sum(sum(map(is_number, row)) / len(row) for row in rows if row) / len(rows), 1)

    present = [mark for mark in "\t;|, " if sum(mark in line.strip(" ") for line in body) > len(body) // 20]
    best = max(present, key=numeric_share, default="\t")
    if best == "," and sum(is_number(line.strip()) for line in body) > 0.95 * len(body):
        # Lines such as 12,5 are one number or two, and only a heading can tell.
        above = head[: head.index(body[0])]
        if not above:
            raise BadInput(
                f"'{body[0]:.20}' may be one number or two. Add a first line that names each column."
            )
        return "," if "," in above[-1] else "\t"
    if best == " ":
        # Single spaces can mark an empty cell, as any other delimiter does. Padding cannot.
        most = max(len(line.split()) for line in body)
        if any(len(line.split()) == most and ("  " in line or line[0] == " ") for line in body):
            return _ALIGNED
    return best


def _first_row(head: Sequence[str], body: Sequence[str], delimiter: str) -> int:
    def words(cells: Sequence[str]) -> set[int]:
        return {index for index, cell in enumerate(cells) if cell and not is_number(cell)}

    counts = Counter(index for line in body for index in words(_cells(line, delimiter)))
    textual = {index for index, count in counts.items() if count > len(body) / 2}
    for start, line in enumerate(head):
        cells = _cells(line, delimiter)
        strays = words(cells) - textual
        if 0 not in strays and sum(map(is_number, cells)) >= max(1, len(strays)):
            # A data frame heads its unnamed columns 0, 1, 2.
            numbered = [cell for cell in cells if cell] == [str(n) for n in range(sum(map(bool, cells)))]
            return start + (numbered and len(cells) > 2 and "." in "".join(head[start + 1 : start + 2]))
    raise BadInput(
        f"no table of numbers begins in its first {_SAMPLE_LINES} lines. "
        "Export the recording as delimited text (CSV), one sample a row."
    )


def _decimal_comma(sample: Sequence[tuple[int, str]], delimiter: str) -> bool:
    """Whether the file's decimal mark is the comma. A number with the other mark then counts as text."""
    cells = [(row, cell) for row, line in sample for cell in _cells(line, delimiter) if is_number(cell)]
    commas = [(row, cell) for row, cell in cells if "," in cell]
    points = [(row, cell) for row, cell in cells if "." in cell]
    comma = len(commas) > len(points)
    marked = commas if comma else points
    whole = any(cell.lstrip("-").isdigit() and abs(float(cell)) >= 10 for _, cell in cells)
    if whole and marked and (comma or delimiter == ";") and all(_GROUPED.fullmatch(c) for _, c in marked):
        row, cell = marked[0]
        raise BadInput(
            f"the {'comma' if comma else 'point'} of '{cell}' on line {row} may mark decimals "
            "or thousands. Save the file with decimal points and no thousands separators."
        )
    return comma


def _parse(text: Text, rows: _Rows, delimiter: str) -> tuple[Array, Array]:
    """The rows' line numbers and values."""
    head, head_numbers = rows.head()
    width = max(len(split(row, delimiter)) for row in head[:2])
    most = text.lines - head_numbers[0] + 1
    if width > limits.MAX_CHANNELS or width * most > limits.MAX_VALUES:
        raise BadInput(
            f"it has over {limits.MAX_CHANNELS} columns or {limits.MAX_VALUES:,} values. Export a "
            "shorter part or fewer channels, with one sample a row."
        )
    layout = _Layout(delimiter, _decimal_comma(rows.sample(), delimiter), width, head_numbers[0])
    try:
        values = np.empty((most, width), order="F")  # so that each signal is in one piece, without a copy
    except MemoryError:
        raise BadInput("it does not fit this computer's memory. Export a shorter part.") from None
    line_numbers, lengths = np.empty(most, np.int64), np.empty(most, np.int32)
    for index in range(len(text.lines_before)):
        lines, numbers = rows.block(index)
        if len(rows) + len(lines) > most:
            raise BadInput(CHANGED)
        for start in range(0, len(lines), _CHUNK_LINES):
            chunk = slice(start, min(start + _CHUNK_LINES, len(lines)))
            into = slice(len(rows) + chunk.start, len(rows) + chunk.stop)
            line_numbers[into] = numbers[chunk]
            values[into], lengths[into] = layout.parse(lines[chunk], numbers[chunk])
        rows.starts.append(len(rows) + len(lines))
        text.progress((index + 1) / len(text.lines_before))
    values, line_numbers, lengths = values[: len(rows)], line_numbers[: len(rows)], lengths[: len(rows)]
    # A lone short row among full ones has lost a cell, and any of its values may have moved.
    short = np.flatnonzero((lengths[1:-1] < lengths[:-2]) & (lengths[1:-1] < lengths[2:])) + 1
    for index in short.tolist():
        if not np.isnan(values[index]).all() and not np.isnan(values[index + 1, lengths[index] :]).all():
            raise BadInput(f"line {line_numbers[index]} has fewer values than its neighbours. Correct it.")
    return line_numbers, values


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    decimal_comma: bool
    width: int
    first_line: int

    def parse(self, rows: Sequence[str], line_numbers: Array) -> tuple[Array, Array]:
        """The rows' values, and how many cells each has."""
        lengths = np.full(len(rows), self.width)
        values = self._quickly(rows)
        if values is None:
            values = np.full((len(rows), self.width), np.nan)
            for index, row in enumerate(rows):
                cells = split(row, self.delimiter)
                numbers = [_number(self._with_points(cell)) for cell in cells]
                unplaced = any(cells[self.width :]) or (
                    self.delimiter == _ALIGNED and len(cells) < self.width
                )
                if unplaced and not np.isnan(numbers).all():
                    raise BadInput(
                        f"line {line_numbers[index]} has {len(cells)} values where line {self.first_line} "
                        f"has {self.width}, so its columns are in doubt. Correct that line."
                    )
                values[index, : len(cells)] = numbers[: self.width]
                lengths[index] = len(cells)
        values[~np.isfinite(values)] = np.nan
        return values, lengths

    def _quickly(self, rows: Sequence[str]) -> Array | None:
        """For full rows that have a number wherever the first or the last of them has one."""
        ends = [split(row, self.delimiter) for row in (rows[0], rows[-1])]
        if any(len(cells) != self.width for cells in ends):
            return None
        others = {column for cells in ends for column, cell in enumerate(cells) if not is_number(cell)}
        try:
            values = np.loadtxt(
                [self._with_points(row) for row in rows] if self.decimal_comma else rows,
                delimiter=None if self.delimiter == _ALIGNED else self._with_points(self.delimiter),
                converters=dict.fromkeys(others, lambda cell: _number(cell.strip(_PADDING))),
                quotechar='"',
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        return values if values.shape == (len(rows), self.width) else None

    def _with_points(self, text: str) -> str:
        return text.translate(_SWAPPED_MARKS) if self.decimal_comma else text


def _number(cell: str) -> float:
    cell = _ungrouped(cell)
    return float(cell) if "," not in cell and is_number(cell) else np.nan
