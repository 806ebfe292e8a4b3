"""Responses to single stimuli: Cadwell exports, tables of sweeps, and tables of M and H amplitudes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.table import Table, find_table, is_number, split
from faradic_signals.readers.timing import first_break
from faradic_signals.readers.units import MILLIVOLTS, SECONDS, split_label

_MIN_SAMPLES = 20
_TRACE_DATA = re.compile(r"""^[ "']*trace data[^,;\t|\n]*([,;\t|])""", re.IGNORECASE | re.MULTILINE)
_CURRENT = re.compile(r"(\d+(?:[.,]\d+)?)\s*mA\b", re.IGNORECASE)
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


def read_evoked_text(text: str, notes: list[str]) -> SweepTable | AmplitudeTable | None:
    """None if the text is some other table."""
    if start := _TRACE_DATA.search(text):
        return _cadwell(text, start)
    if re.search(r"""^[ "']*trace label""", text, re.IGNORECASE | re.MULTILINE):
        raise BadInput("this Cadwell export has no 'Trace Data' row. Export it again, with its traces.")
    table = find_table(text)
    return _amplitudes(table, notes) or _sweeps(table, notes)


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if is_number(cell) else np.nan


def _complete(table: Table, rows: slice, columns: Sequence[int]) -> Array:
    values = table.values[rows][:, list(columns)]
    for row, column in np.argwhere(np.isnan(values))[:1].tolist():
        row += rows.start
        cell = table.cell(row, columns[column])
        found = f"{cell[:30]!r} in place of a number" if cell else "no value"
        raise BadInput(
            f"line {table.line_numbers[row]} has {found} in column {columns[column] + 1}. Correct the file."
        )
    return values


def _cadwell(text: str, start: re.Match[str]) -> SweepTable:
    above = text[: start.start()].split("\n")
    rows = (split(line[:100_000], start[1]) for line in above)
    header = {cells[0].casefold(): [cell for cell in cells[1:] if cell] for cells in rows if cells}
    labels = header.get("trace label", [])
    # Blank lines in the header's place keep the lines' numbers.
    table = find_table("\n" * (len(above) - 1) + start[1] + text[start.end() :])
    filled = np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist()
    if len(filled) != len(labels):
        raise BadInput(f"'Trace Label' names {len(labels)} traces, but {len(filled)} follow. Export again.")
    values = _complete(table, slice(0, int(np.isfinite(table.values).any(axis=1).sum())), filled)
    for count in header.get("samples", []):
        if _number(count) != len(values):
            raise BadInput(f"it has {len(values)} samples a trace, but states {count:.20}. Export it again.")
    steps_ms = {_number(cell) for cell in header.get("ms/sample", [])}
    if len(steps_ms) != 1 or not 0 < (step_ms := steps_ms.pop()) <= 2:
        raise BadInput("'ms/Sample' must give one sampling interval for all traces. Export them apart.")
    # The interval is rounded to four places, and a sweep lasts a whole number of ms.
    if abs(round(step_ms * len(values)) / len(values) - step_ms) <= 5.1e-5:
        step_ms = round(step_ms * len(values)) / len(values) or step_ms
    currents = [_CURRENT.search(label) for label in labels]
    if None in currents:
        raise BadInput(f"the label {labels[currents.index(None)][:40]!r} gives no current. Add it, as 12 mA.")
    unit = split_label(start[0][:-1].strip(" \"'"))[1]
    if unit is None and re.search(r"\([^m(]{1,2}V\)", start[0]):  # a code page has mangled the µ
        unit = "µV"
    return SweepTable(
        np.arange(len(values)) * step_ms,
        values,
        unit if unit in MILLIVOLTS else None,
        np.array([_number(current[1]) for current in currents if current]),
        "mA",
        tuple(float(width[1]) if width else None for width in map(_WIDTH.search, labels)),
        division_ms=len(values) * step_ms / 10,
    )


def _heading(table: Table) -> list[str]:
    lines = [line for line in table.preamble if line.strip("-=_+|:#,; \t")]
    return table.labels(lines[-1]) if lines else []


def _amplitudes(table: Table, notes: list[str]) -> AmplitudeTable | None:
    labels = [split_label(cell[:200]) for cell in _heading(table)[: table.values.shape[1]]]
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
    intensities, m, h = _complete(table, slice(0, None), used).T
    if min(m.min(), h.min()) < 0:
        line = table.line_numbers[np.argmax((m < 0) | (h < 0))]
        raise BadInput(f"line {line} has a negative amplitude. Give sizes from peak to peak.")
    intensity_unit, m_unit, h_unit = (labels[column][1] for column in used)
    if m_unit != h_unit or m_unit not in (None, *MILLIVOLTS):
        raise BadInput("M and H must have the same unit: V, mV or µV. Correct their headings.")
    for column, name in enumerate(names):
        is_run = name in ("subject", "patient", "day", "session", "visit", "side")
        if is_run and len({table.cell(row, column) for row in range(len(m))}) > 1:
            notes.append(f"The rows differ in {name}, and are pooled. For a curve each, split the file.")
    return AmplitudeTable(intensities, intensity_unit, m, h, m_unit)


def _sweeps(table: Table, notes: list[str]) -> SweepTable | None:
    width = int(np.flatnonzero(np.isfinite(table.values).any(axis=0)).max(initial=0)) + 1
    if width < 2 or len(table.values) <= _MIN_SAMPLES:
        return None
    heading = _heading(table)
    stated = [_CURRENT.search(cell) for cell in heading[1:]]
    named = [_number(found[1] if found else cell) for found, cell in zip(stated, heading[1:], strict=True)]
    corner, first, second = table.values[:3, 0]
    if len(named) == width - 1 and np.isfinite(named).all():
        start, intensities, time_unit = 0, np.array(named), split_label(heading[0])[1]
    elif len(heading) < width and not np.isclose(first - corner, second - first, rtol=0.3, atol=0):
        start, intensities, time_unit = 1, table.values[0, 1:width], None
    else:
        return None
    if np.mean(np.diff(table.values[start:, 0]) > 0) < 0.9:
        return None
    _complete(table, slice(0, 1), range(1, width))
    values = _complete(table, slice(start, None), range(width))
    times = values[:, 0]
    if (row := first_break(times)) is not None:
        raise BadInput(f"the times are not evenly spaced at line {table.line_numbers[start + row]}. Mend it.")
    if time_unit not in SECONDS:
        time_unit = "s" if times[1] - times[0] < 0.005 else "ms"
        notes.append(f"The times have no unit; only {time_unit} fits them.")
    times_ms = times * (SECONDS[time_unit] * 1000)
    intensity_unit = "mA" if not start and all(stated) else None
    return SweepTable(times_ms, values[:, 1:], None, intensities, intensity_unit, (None,) * (width - 1))
