"""Cadwell exports: a row for each setting, and then a column for each sweep."""

import re

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers.headings import MAX_LABEL_CHARS
from faradic_signals.readers.table import find_table, split
from faradic_signals.readers.text import Text
from faradic_signals.readers.units import MILLIVOLTS, split_label
from faradic_signals.readers.vendors.sheet import Sheet, number

TITLE = "Cadwell"
_MARK = re.compile(r"""(?:^|[,;\t"])trace (?:label|data)\b""", re.IGNORECASE | re.MULTILINE)
_DATA = re.compile(
    r"""^([ "',;\t]{0,99})(trace data[^,;\t|\n]{0,99})([,;\t|])""", re.IGNORECASE | re.MULTILINE
)


def recognise(head: str) -> bool:
    return "trace " in head.lower() and bool(_MARK.search(head) or _DATA.search(head))


def read(source: Text) -> Sheet:
    text = source.whole()
    if not (start := _DATA.search(text)):
        raise BadInput(
            "this Cadwell export has no 'Trace Data' row at its left edge. Export it again, with its traces."
        )
    above = text[: start.start()].split("\n")
    rows = ([cell for cell in split(line[:100_000], start[3]) if cell] for line in above)
    header = {cells[0].casefold(): cells[1:] for cells in rows if cells}
    names = header.get("trace label", [])
    # Blank lines in the header's place keep the lines' numbers.
    margin = start[3] * (start[1].count(start[3]) + 1)
    table = find_table("\n" * (len(above) - 1) + margin + text[start.end() :])
    known = np.isfinite(table.values)
    filled = np.flatnonzero(known.any(axis=0)).tolist()
    if len(filled) != len(names):
        raise BadInput(f"'Trace Label' names {len(names)} traces, but {len(filled)} follow. Export again.")
    values = Sheet.of(table, TITLE, []).complete(slice(0, int(known.any(axis=1).sum())), filled)
    for count in header.get("samples", []):
        if number(count) != len(values):
            raise BadInput(f"it has {len(values)} samples a trace, but states {count:.20}. Export it again.")
    unit = _unit(start[2].strip(" \"'"))
    labels = [(name[:MAX_LABEL_CHARS], unit) for name in names]
    rate_hz = _rate_hz(header.get("ms/sample", []), len(values))
    return Sheet(TITLE, labels, values, table.line_numbers[: len(values)], rate_hz=rate_hz)


def _rate_hz(cells: list[str], samples: int) -> float:
    steps_ms = {number(cell) for cell in cells}
    if len(steps_ms) != 1 or not 1e-6 < (step_ms := steps_ms.pop()) <= 2:
        raise BadInput("'ms/Sample' must give one sampling interval for all traces. Export them apart.")
    # The interval is rounded to four places, and a sweep lasts a whole number of ms.
    sweep_ms = round(step_ms * samples)
    if sweep_ms and abs(sweep_ms / samples - step_ms) <= 5.1e-5:
        return 1000 * samples / sweep_ms
    return 1000 / step_ms


def _unit(label: str) -> str | None:
    unit = split_label(label)[1]
    if unit is None and re.search(r"\([^m(]{1,2}V\)", label):  # a code page has mangled the µ
        return "µV"
    return unit if unit in MILLIVOLTS else None
