"""A table of sweeps: the times down the first column, and the stimulus intensities along the first row."""

import re
from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.headings import heading
from faradic_signals.readers.table import Table
from faradic_signals.readers.timing import first_break
from faradic_signals.readers.units import SECONDS, split_label
from faradic_signals.readers.vendors.sheet import Label, Sheet, number

CURRENT = re.compile(r"(\d+(?:[.,]\d+)?)\s*mA\b", re.IGNORECASE)
_MIN_SAMPLES = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweeps(Sheet):
    intensities: Array
    intensity_unit: str | None


def read(table: Table, notes: list[str], *, expected: bool) -> Sweeps | None:
    """Unless sweeps are `expected`, only a first row that cannot be samples shows them."""
    if len(table.values) <= _MIN_SAMPLES:
        return None
    corner, first, second = table.values[:3, 0]
    if not expected and (corner < first or not second > first or table.values.shape[1] < 4):
        return None
    width = int(np.flatnonzero(np.isfinite(table.values).any(axis=0)).max(initial=0)) + 1
    if width < 2:
        return None
    cells = heading(table)
    stated = [CURRENT.search(cell) for cell in cells[1:]]
    named = [number(found[1] if found else cell) for found, cell in zip(stated, cells[1:], strict=True)]
    if len(named) == width - 1 and np.isfinite(named).all():
        start, intensities, time_unit = 0, np.array(named), split_label(cells[0])[1]
    elif len(cells) < width and not np.isclose(first - corner, second - first, rtol=0.3, atol=0):
        start, intensities, time_unit = 1, table.values[0, 1:width], None
    else:
        return None
    times = table.values[start:, 0]
    if np.mean(np.diff(times) > 0) < 0.9:
        return None
    if not expected and not (start and second - first <= 2 and (intensities >= 0).all()):
        return None
    whole = Sheet.of(table, "", [])
    whole.complete(slice(0, 1), range(1, width))
    values = whole.complete(slice(start, None), range(width))
    if (row := first_break(times)) is not None:
        raise BadInput(f"the times are not evenly spaced at line {table.line_numbers[start + row]}. Mend it.")
    if not expected:
        notes.append("The first row does not fit the times, so it was taken as each sweep's intensity.")
    if time_unit not in SECONDS:
        time_unit = "s" if times[1] - times[0] < 0.005 else "ms"
        notes.append(f"The times have no unit; only {time_unit} fits them.")
    unit = "mA" if not start and all(stated) else None
    labels: list[Label] = [
        (f"sweep {index} at {intensity:g} {unit or ''}".strip(), None)
        for index, intensity in enumerate(intensities, 1)
    ]
    return Sweeps(
        "table of sweeps",
        [("time", time_unit), *labels],
        values,
        table.line_numbers[start:],
        intensities=intensities,
        intensity_unit=unit,
    )
