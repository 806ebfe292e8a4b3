"""What the lines above a table say: names, units and a rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers.table import Table, is_number
from faradic_signals.readers.units import is_unit, split_label, standard_unit

_CHANNEL = re.compile(r"channel\s+\d+\s*:\W*?'(.*)'", re.IGNORECASE)
_CHANNEL_UNIT = re.compile(r'engineering units:\s*([^,;\t"]*)', re.IGNORECASE)
_ROW_RATE = re.compile(r"extrapolated from \S+ to (\d+(?:[.,]\d+)?) samples per second", re.IGNORECASE)
_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|fs)\b[\s:=,;\"]*(?:[(\[]hz[)\]][\s:=,;\"]*)?"
    r"(\d+(?:\.\d+|,\d{1,2}\b)?)\s*(k?)(?:hz\b|[\s,;\"]*$)",
    re.IGNORECASE,
)
_MAX_LABEL_CHARS = 200


@dataclass(frozen=True)
class Headings:
    labels: Sequence[tuple[str, str | None]]  # each column's name and unit, as far as they go
    rate_hz: float | None = None  # of the rows
    one_rate: bool = False  # even a short column has the rate of the rows


def read_headings(table: Table, notes: list[str]) -> Headings:
    return _biometrics(table) or Headings(_labels(table, notes), _stated_rate(table.preamble))


def _biometrics(table: Table) -> Headings | None:
    """One line describes each channel. Its count of values is that before resampling, so it is no guide."""
    labels: list[tuple[str, str | None]] = []
    rate_hz = None
    for line in table.preamble:
        line = line[: 2 * _MAX_LABEL_CHARS]
        if channel := _CHANNEL.search(line):
            unit = _CHANNEL_UNIT.search(line)
            labels.append((channel[1].strip(), standard_unit(unit[1].rstrip(". ")) if unit else None))
            if rate := _ROW_RATE.search(line):
                rate_hz = float(rate[1].replace(",", ".")) or None
    if not labels:
        return None
    if len(labels) > table.values.shape[1]:
        raise BadInput(
            f"it describes {len(labels)} channels but has {table.values.shape[1]} columns. Export it again."
        )
    if any("digitals combined" in line.casefold() for line in table.preamble):
        labels.append(("Digitals combined", "bits"))
    return Headings(labels, rate_hz, one_rate=True)


def _labels(table: Table, notes: list[str]) -> list[tuple[str, str | None]]:
    lines = [table.labels(line) for line in table.preamble if line.strip("-=_+|:#,; \t")][-2:]
    units: list[str] = []
    if len(lines) == 2 and len(lines[0]) >= len(lines[1]) and all(map(is_unit, lines[1])):
        units = lines.pop()
    if not lines:
        return []
    cells = lines[-1]
    if any(is_number(cell) and not cell.isdigit() for cell in cells[1:]):
        if sum(map(is_number, cells)) == len(cells) - 1 == table.values.shape[1] - 1:
            raise BadInput(
                f"line {table.last_preamble_line} has '{cells[0]:.20}' among numbers, so it is "
                "neither names nor samples. Correct or remove it."
            )
        cells = []
    filled = int(np.isfinite(table.values[0]).sum())
    spaced = table.delimiter.startswith(" ")
    if len(cells) < max(filled, 1) or (spaced and len(cells) > table.values.shape[1]):
        notes.append("The line above the numbers does not name each column, so it was taken as a title.")
        return []
    labels = [split_label(cell[:_MAX_LABEL_CHARS]) for cell in cells]
    units += [""] * len(labels)
    return [(name, unit or standard_unit(below)) for (name, unit), below in zip(labels, units, strict=False)]


def _stated_rate(preamble: Sequence[str]) -> float | None:
    found = (_STATED_RATE.search(line[:_MAX_LABEL_CHARS]) for line in preamble)
    rates = {float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) for rate in found if rate}
    return (rates.pop() or None) if len(rates) == 1 else None
