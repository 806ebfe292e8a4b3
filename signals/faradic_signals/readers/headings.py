"""What the lines above a table say: names, units and a rate."""

import re
from collections.abc import Sequence

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers.table import Table, is_number
from faradic_signals.readers.units import is_unit, split_label, standard_unit

_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|fs)\b[\s:=,;\"]*(?:[(\[]hz[)\]][\s:=,;\"]*)?"
    r"(\d+(?:\.\d+|,\d{1,2}\b)?)\s*(k?)(?:hz\b|[\s,;\"]*$)",
    re.IGNORECASE,
)
MAX_LABEL_CHARS = 200


def heading(table: Table) -> list[str]:
    """The cells of the last line above the numbers. A row of units joins the names above it."""
    lines = _lines(table)
    if _has_units(lines):
        units = map(standard_unit, lines[1] + [""] * len(lines[0]))
        pairs = zip(lines[0], units, strict=False)
        return [f"{name} [{unit}]" if unit and not split_label(name)[1] else name for name, unit in pairs]
    return lines[-1] if lines else []


def check_first_row(table: Table) -> None:
    """A first row with a spoilt first cell must not pass for a title."""
    cells = heading(table)
    if sum(map(is_number, cells)) == len(cells) - 1 == table.values.shape[1] - 1 > 0:
        raise BadInput(
            f"line {table.last_preamble_line} has '{cells[0]:.20}' among numbers, so it is "
            "neither names nor samples. Correct or remove it."
        )


def _has_units(lines: Sequence[Sequence[str]]) -> bool:
    return len(lines) == 2 and len(lines[0]) >= len(lines[1]) > 0 and all(map(is_unit, lines[1]))


def _lines(table: Table) -> list[list[str]]:
    lines = [line for line in table.preamble if line.strip("-=_+|:#,; \t")][-2:]
    return [[cell[:MAX_LABEL_CHARS] for cell in table.labels(line)] for line in lines]


def read_labels(table: Table, notes: list[str]) -> list[tuple[str, str | None]]:
    """Each column's name and unit, as far as they go."""
    lines = _lines(table)
    units: list[str] = []
    if _has_units(lines):
        units = lines.pop()
    if not lines:
        return []
    cells = lines[-1]
    if any(is_number(cell) and not cell.isdigit() for cell in cells[1:]):
        check_first_row(table)
        cells = []
    filled = int(np.isfinite(table.values[0]).sum())
    spaced = table.delimiter.startswith(" ")
    if len(cells) < max(filled, 1) or (spaced and len(cells) > table.values.shape[1]):
        notes.append("The line above the numbers does not name each column, so it was taken as a title.")
        return []
    labels = [split_label(cell) for cell in cells]
    units += [""] * len(labels)
    return [(name, unit or standard_unit(below)) for (name, unit), below in zip(labels, units, strict=False)]


def stated_rate(preamble: Sequence[str]) -> float | None:
    found = (_STATED_RATE.search(line[:MAX_LABEL_CHARS]) for line in preamble)
    rates = {float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) for rate in found if rate}
    return (rates.pop() or None) if len(rates) == 1 else None
