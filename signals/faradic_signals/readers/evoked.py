"""Responses to single stimuli: Cadwell exports, tables of sweeps, and tables of M and H amplitudes."""

import re
from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.units import MILLIVOLTS, SECONDS
from faradic_signals.readers.vendors import cadwell
from faradic_signals.readers.vendors.sheet import Sheet, number
from faradic_signals.readers.vendors.sweeps import CURRENT, Sweeps

_WIDTH = re.compile(r"mA\s*:\s*(\d+)\s*\S{1,2}s\b", re.IGNORECASE)
_AMPLITUDE_COLUMNS = {
    "intensity": re.compile(r"(stim(ulus|ulation)?)?(intensity|current|amplitude)?(ma)?"),
    "M": re.compile(r"m(wave|response)?(amplitude|amp|size|pp)?"),
    "H": re.compile(r"h(wave|reflex|response)?(amplitude|amp|size|pp)?"),
}


@dataclass(frozen=True, eq=False)
class SweepTable:
    """One column for each stimulus. None stands for what the file does not say."""

    times_ms: Array
    values: Array  # rows x sweeps
    unit: str | None
    intensities: Array
    intensity_unit: str | None
    pulse_widths_us: tuple[float | None, ...]
    division_ms: float | None = None  # of a machine's screen, whose left edge is time 0


@dataclass(frozen=True, eq=False)
class AmplitudeTable:
    """One row for each stimulus."""

    intensities: Array
    intensity_unit: str | None
    m: Array
    h: Array
    unit: str | None


def evoked_table(sheet: Sheet, notes: list[str]) -> SweepTable | AmplitudeTable | None:
    """None if it is some other table."""
    if isinstance(sheet, Sweeps):
        times_ms = sheet.values[:, 0] * (SECONDS[sheet.labels[0][1] or "ms"] * 1000)
        widths = (None,) * len(sheet.intensities)
        return SweepTable(
            times_ms, sheet.values[:, 1:], None, sheet.intensities, sheet.intensity_unit, widths
        )
    if sheet.title == cadwell.TITLE and sheet.rate_hz:
        return _labelled(sheet, 1000 / sheet.rate_hz)
    return _amplitudes(sheet, notes)


def _labelled(sheet: Sheet, step_ms: float) -> SweepTable:
    names = [name for name, _ in sheet.labels]
    currents = [CURRENT.search(name) for name in names]
    if None in currents:
        raise BadInput(f"the label {names[currents.index(None)][:40]!r} gives no current. Add it, as 12 mA.")
    return SweepTable(
        np.arange(len(sheet.values)) * step_ms,
        sheet.values,
        sheet.labels[0][1],
        np.array([number(current[1]) for current in currents if current]),
        "mA",
        tuple(float(width[1]) if width else None for width in map(_WIDTH.search, names)),
        division_ms=len(sheet.values) * step_ms / 10,
    )


def _amplitudes(sheet: Sheet, notes: list[str]) -> AmplitudeTable | None:
    labels = sheet.labels
    names = [re.sub(r"[\W_]", "", name.casefold()) for name, _ in labels]
    found = {
        role: [column for column, name in enumerate(names) if name and pattern.fullmatch(name)]
        for role, pattern in _AMPLITUDE_COLUMNS.items()
    }
    if not found["M"] and not found["H"]:
        return None
    for role, columns in found.items():
        if len(columns) != 1:
            raise BadInput(
                f"a table of amplitudes needs one column named {role}, and this has {len(columns)}. "
                "Head its columns Intensity, M and H."
            )
    used = [columns[0] for columns in found.values()]
    intensities, m, h = sheet.complete(slice(0, None), used).T
    if min(m.min(), h.min()) < 0:
        line = sheet.line_numbers[np.argmax((m < 0) | (h < 0))]
        raise BadInput(f"line {line} has a negative amplitude. Give sizes from peak to peak.")
    intensity_unit, m_unit, h_unit = (labels[column][1] for column in used)
    if m_unit != h_unit or m_unit not in (None, *MILLIVOLTS):
        raise BadInput("M and H must have the same unit: V, mV or µV. Correct their headings.")
    for column, name in enumerate(names):
        is_run = name in ("subject", "patient", "day", "session", "visit", "side")
        if is_run and len({sheet.cell(row, column) for row in range(len(m))}) > 1:
            notes.append(f"The rows differ in {name}, and are pooled. For a curve each, split the file.")
    return AmplitudeTable(intensities, intensity_unit, m, h, m_unit)
