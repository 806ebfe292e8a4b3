"""Biometrics exports: one line describes each channel."""

import re

from faradic_core import BadInput
from faradic_signals.readers.headings import MAX_LABEL_CHARS, check_first_row
from faradic_signals.readers.table import Table
from faradic_signals.readers.units import standard_unit
from faradic_signals.readers.vendors.sheet import Label, Sheet, number

_CHANNEL = re.compile(r"channel\s+\d+\s*:\W*?['‘’](.*)['‘’]", re.IGNORECASE)
_UNIT = re.compile(r'engineering units:\s*([^,;\t"|]*)', re.IGNORECASE)
_ROW_RATE = re.compile(r"extrapolated from \S+ to (\d+(?:[.,]\d+)?) samples per second", re.IGNORECASE)


def read(table: Table, notes: list[str]) -> Sheet | None:
    """A channel's count of values is that before resampling, so it is no guide."""
    labels: list[Label] = []
    rate_hz = None
    for line in table.preamble:
        line = line[: 2 * MAX_LABEL_CHARS]
        if channel := _CHANNEL.search(line):
            unit = _UNIT.search(line)
            labels.append((channel[1].strip(), standard_unit(unit[1].rstrip(". ")) if unit else None))
            if rate := _ROW_RATE.search(line):
                rate_hz = number(rate[1]) or None
    if not labels:
        return None
    check_first_row(table)
    if len(labels) > table.values.shape[1]:
        raise BadInput(
            f"it describes {len(labels)} channels but has {table.values.shape[1]} columns. Export it again."
        )
    if any("digitals combined" in line.casefold() for line in table.preamble):
        labels.append(("Digitals combined", "bits"))
    return Sheet.of(table, "Biometrics", labels, rate_hz=rate_hz, one_rate=True)
