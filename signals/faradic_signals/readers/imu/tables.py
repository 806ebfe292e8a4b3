"""Tables: ours, MetaWear's and Movella DOT's by their headings, and any other by ?columns=."""

import re
from collections.abc import Sequence

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.headings import read_headings
from faradic_signals.readers.imu.options import GRAVITY_M_S2, TO_SI, Options
from faradic_signals.readers.imu.rows import Rows, stated, w_first
from faradic_signals.readers.table import find_table
from faradic_signals.readers.units import SECONDS, is_time, standard_unit

_Labels = Sequence[tuple[str, str | None]]
_AXES = {"acc": "xyz", "gyr": "xyz", "quat": "wxyz"}
_NAMED = re.compile(
    r"(acc|gyr|quat)(?:el|eleration|elerometer|o|oscope|ernion)?[ _.-]?([wxyz])(?: *\((.*)\))?"
)
_METAWEAR = re.compile(r"([xyz])-axis|([wxyz]) \(number\)")
_LAYOUTS = {3: ("gyr",), 4: ("quat",), 6: ("acc", "gyr"), 10: ("acc", "gyr", "quat")}
_HOW = "three of angular rate, six of acceleration and then angular rate, or four of a quaternion"


def read_table(text: str, options: Options, notes: list[str]) -> Rows:
    if options.sensor:
        raise BadInput("?sensor= is for JSON Lines. In a table, choose the sensor with ?columns=.")
    table = find_table(text)
    width = table.values.shape[1]
    labels = [*read_headings(table, notes).labels, *[("", None)] * width][:width]
    if (last := max(*options.columns, options.time or 0, 0)) >= width:
        option = "columns" if last in options.columns else "time"
        raise BadInput(f"?{option}= names column {last + 1}, but there are only {width}.")
    meanings = [_meaning(*label) for label in labels]
    parts = {}
    for kind, columns in (_chosen(options.columns) if options.columns else _headed(meanings)).items():
        values = table.values[:, columns]
        if any(meanings[column][0] not in ("", kind) for column in columns):
            raise BadInput(f"?columns= contradicts the headings. It takes {_HOW}.")
        if kind != "quat":
            parts[kind] = _in_si(kind, values, [meanings[column][2] for column in columns], options, notes)
        else:
            axes = "".join(meanings[column][1] for column in columns)
            order = stated("order", axes if axes in ("wxyz", "xyzw") else None, options.order)
            parts[kind] = w_first(values, order, notes)
    clock = _clock(labels) if options.time is None else options.time
    if clock is None:
        return Rows(table.line_numbers, None, None, parts)
    name, unit = labels[clock]
    if unit is not None and unit not in SECONDS:
        raise BadInput(f"'{name}' is in {unit}, but times are in {', '.join(SECONDS)}. Check ?time=.")
    return Rows(table.line_numbers, table.values[:, clock], "µs" if name == "SampleTimeFine" else unit, parts)


def _meaning(name: str, unit: str | None) -> tuple[str, str, str | None]:
    """A column's kind, axis and unit, as far as its heading tells."""
    if match := _NAMED.fullmatch(name.casefold()):
        return match[1], match[2], unit or standard_unit(match[3] or "")
    if match := _METAWEAR.fullmatch(name.casefold()):
        kind = "quat" if match[2] else next((kind for kind, units in TO_SI.items() if unit in units), "")
        return kind, match[1] or match[2], unit
    return "", "", unit


def _chosen(columns: Sequence[int]) -> dict[str, list[int]]:
    if len(columns) not in _LAYOUTS:
        raise BadInput(f"?columns= names {len(columns)} columns. It takes {_HOW}.")
    remaining = iter(columns)
    return {kind: [next(remaining) for _ in _AXES[kind]] for kind in _LAYOUTS[len(columns)]}


def _headed(meanings: Sequence[tuple[str, str, str | None]]) -> dict[str, list[int]]:
    names = [f"{kind}_{axis}" for kind, axis, _ in meanings]
    found = {}
    for kind, axes in _AXES.items():
        wanted = [f"{kind}_{axis}" for axis in axes]
        if not set(wanted) & set(names):
            continue
        for name in wanted:
            if names.count(name) != 1:
                raise BadInput(
                    f"it has {names.count(name)} columns for {name}, where one is needed. "
                    "Correct the headings, or choose with ?columns=."
                )
        found[kind] = [names.index(name) for name in wanted]
    if not found:
        raise BadInput(
            f"no heading names an inertial sensor's column, such as 'gyr_x [rad/s]'. Number them with "
            f"?columns=: {_HOW}, as in ?columns=28-33&rate=25&gyr_unit=rad/s."
        )
    return found


def _in_si(kind: str, values: Array, units: list[str | None], options: Options, notes: list[str]) -> Array:
    option, scales = f"{kind}_unit", TO_SI[kind]
    given = options.acc_unit if kind == "acc" else options.gyr_unit
    if kind == "acc" and not given and not any(units):
        size = np.median(np.nan_to_num(np.hypot.reduce(values, axis=1))) / GRAVITY_M_S2
        if given := next((unit for unit, scale in scales.items() if 0.6 < size * scale < 2), None):
            notes.append(f"The acceleration has no unit; only ?acc_unit={given} shows gravity.")
    factors = []
    for in_file in units:
        unit = stated(option, in_file, given)
        if unit is None:
            choices = " or ".join(f"?{option}={unit}" for unit in scales)
            raise BadInput(f"it does not state the unit of {kind}_x to {kind}_z. Add {choices}.")
        if unit not in scales:
            raise BadInput(f"'{unit}' is not a unit for {kind}_x to {kind}_z. Use {' or '.join(scales)}.")
        factors.append(scales[unit])
    return np.asarray(values * factors)


def _clock(labels: _Labels) -> int | None:
    """The first column of times: in a MetaWear export the epoch, which its sensors share."""
    for column, (name, unit) in enumerate(labels):
        if unit in SECONDS or is_time(name) or name == "SampleTimeFine":
            return column
    return None
