"""Finds the table of numbers in delimited text. What its columns mean is decided elsewhere."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput

MAX_LINES = 8_000_000
MAX_COLUMNS = 1024
MAX_CELLS = 64_000_000
_MAX_LINE_CHARS = 100_000
_SAMPLE_LINES = 400
_CHUNK_LINES = 4096
_ALIGNED = "  "  # stands for any run of spaces

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")
_STARTS_NUMERIC = re.compile(r"""[\s,;|"']*[-+]?[.,]?\d""")
_WORD = re.compile(r'"[^"]*"|\S+(?: [\[(][^\])]*[\])])?')  # a unit stays with its name
_BLANK = ' \t,;|"'


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes or padding."""
    if delimiter == _ALIGNED:
        cells = _WORD.findall(line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "))
    else:
        cells = line.split(delimiter)
    return [cell.strip(" \t\"'") for cell in cells]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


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


def find_table(text: str) -> Table:
    if text.count("\n") > MAX_LINES:
        raise BadInput(f"it has over {MAX_LINES:,} lines. Export a shorter part.")
    lines = text.split("\n")
    line_numbers = np.flatnonzero([bool(line.strip(_BLANK)) for line in lines]) + 1
    lines = [line for line in lines if line.strip(_BLANK)]
    if not lines:
        raise BadInput("it is empty. Export the recording again.")
    if lines[0].lstrip().startswith(("{", "[{", "<")):
        raise BadInput("it is JSON or markup, not a table. Export the recording as delimited text (CSV).")
    if max(map(len, lines)) > _MAX_LINE_CHARS:
        raise BadInput("its lines are too long for a table. Export one sample a row, one signal a column.")
    head = lines[:_SAMPLE_LINES]
    body = [line for line in head if _STARTS_NUMERIC.match(line)] or head
    delimiter = _delimiter(head, body)
    start = _first_row(head, body, delimiter)
    above = int(line_numbers[start - 1]) if start else 0
    rows, line_numbers = lines[start:], line_numbers[start:]
    values = _parse(rows, line_numbers, delimiter)
    return Table(lines[:start], above, delimiter, rows, line_numbers, values)


def _delimiter(head: Sequence[str], body: Sequence[str]) -> str:
    def numeric_share(delimiter: str) -> float:
        rows = [[cell for cell in split(line, delimiter) if cell] for line in body]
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

    counts = Counter(index for line in body for index in words(split(line, delimiter)))
    textual = {index for index, count in counts.items() if count > len(body) / 2}
    for start, line in enumerate(head):
        cells = split(line, delimiter)
        strays = words(cells) - textual
        if 0 not in strays and sum(map(is_number, cells)) >= max(1, len(strays)):
            # A data frame heads its unnamed columns 0, 1, 2.
            numbered = [cell for cell in cells if cell] == [str(n) for n in range(sum(map(bool, cells)))]
            return start + (numbered and len(cells) > 2 and "." in "".join(head[start + 1 : start + 2]))
    raise BadInput(
        f"no table of numbers begins in its first {_SAMPLE_LINES} lines. "
        "Export the recording as delimited text (CSV), one sample a row."
    )


def _decimal_comma(rows: Sequence[str], line_numbers: Array, delimiter: str) -> bool:
    """Whether the file's decimal mark is the comma. A number with the other mark then counts as text."""
    sample = range(0, len(rows), max(1, len(rows) // _SAMPLE_LINES))
    cells = [(row, cell) for row in sample for cell in split(rows[row], delimiter) if is_number(cell)]
    commas = [(row, cell) for row, cell in cells if "," in cell]
    points = [(row, cell) for row, cell in cells if "." in cell]
    comma = len(commas) > len(points)
    marked = commas if comma else points
    whole = any(cell.lstrip("-").isdigit() and abs(float(cell)) >= 10 for _, cell in cells)
    if whole and marked and (comma or delimiter == ";") and all(_GROUPED.fullmatch(c) for _, c in marked):
        row, cell = marked[0]
        raise BadInput(
            f"the {'comma' if comma else 'point'} of '{cell}' on line {line_numbers[row]} may mark decimals "
            "or thousands. Save the file with decimal points and no thousands separators."
        )
    return comma


def _parse(rows: Sequence[str], line_numbers: Array, delimiter: str) -> Array:
    width = max(len(split(row, delimiter)) for row in rows[:2])
    if width > MAX_COLUMNS or width * len(rows) > MAX_CELLS:
        raise BadInput(
            f"it has over {MAX_COLUMNS} columns or {MAX_CELLS:,} values. Export a shorter part or fewer "
            "channels, with one sample a row."
        )
    comma = _decimal_comma(rows, line_numbers, delimiter)
    marks = str.maketrans(",.", ".,") if comma else {}
    values = np.full((len(rows), width), np.nan)
    lengths = np.full(len(rows), width)
    for start in range(0, len(rows), _CHUNK_LINES):
        chunk = rows[start : start + _CHUNK_LINES]
        clean = _parse_clean([row.translate(marks) for row in chunk] if comma else chunk, delimiter)
        if clean is not None and clean.shape == (len(chunk), width) and not (comma and delimiter == ","):
            values[start : start + len(chunk)] = clean
            continue
        for index, row in enumerate(chunk, start):
            cells = split(row, delimiter)
            numbers = [_number(cell.translate(marks)) for cell in cells]
            unplaced = any(cells[width:]) or (delimiter == _ALIGNED and len(cells) < width)
            if unplaced and not np.isnan(numbers).all():
                raise BadInput(
                    f"line {line_numbers[index]} has {len(cells)} values where line {line_numbers[0]} has "
                    f"{width}, so its columns are in doubt. Correct that line."
                )
            values[index, : len(cells)] = numbers[:width]
            lengths[index] = len(cells)
    values[~np.isfinite(values)] = np.nan
    # A lone short row among full ones has lost a cell, and any of its values may have moved.
    short = np.flatnonzero((lengths[1:-1] < lengths[:-2]) & (lengths[1:-1] < lengths[2:])) + 1
    for index in short.tolist():
        if not np.isnan(values[index]).all() and not np.isnan(values[index + 1, lengths[index] :]).all():
            raise BadInput(f"line {line_numbers[index]} has fewer values than its neighbours. Correct it.")
    return values


def _parse_clean(rows: Sequence[str], delimiter: str) -> Array | None:
    """The quick way, for rows that hold nothing but numbers."""
    try:
        return np.loadtxt(
            rows, delimiter=None if delimiter == _ALIGNED else delimiter, comments=None, ndmin=2
        )
    except ValueError:
        return None


def _number(cell: str) -> float:
    return float(cell) if "," not in cell and is_number(cell) else np.nan
