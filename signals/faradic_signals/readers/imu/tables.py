"""A sensor's columns: by what their dialect or their headings say, or else by ?columns=."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.delimited import layout
from faradic_signals.readers.imu.options import GRAVITY_M_S2, TO_SI, Options
from faradic_signals.readers.imu.rotations import quaternions
from faradic_signals.readers.imu.rows import Rows, stated, w_first
from faradic_signals.readers.imu.sensors import choose_sensor
from faradic_signals.readers.numbering import check_number, signal_numbers
from faradic_signals.readers.units import SECONDS, is_time, standard_unit
from faradic_signals.readers.vendors.sheet import Sheet

_Meaning = tuple[str, str, str | None]  # a kind, an axis and a unit
_AXES = {"acc": "xyz", "gyr": "xyz", "quat": "wxyz"}
_NAMED = re.compile(
    r"(acc|gyr|quat)(?:el|eleration|elerometer|o|oscope|ernion)?[ _.-]?([wxyz])(?: *\((.*)\))?"
)
_NUMBERED = re.compile(r"(?:.*[_.])?(acc|gyr)(?:el|o)? ([123])")  # a matrix's columns
_LAYOUTS = {3: ("gyr",), 4: ("quat",), 6: ("acc", "gyr"), 10: ("acc", "gyr", "quat")}
_HOW = "three of angular rate, six of acceleration and then angular rate, or four of a quaternion"


def read_rows(sheet: Sheet, options: Options, role: str, notes: list[str]) -> Rows:
    if options.sensor and (options.columns or not sheet.sensors):
        raise BadInput("?sensor= is for a file that names its sensors. Here, choose with ?columns= alone.")
    meanings = [_meaning(sheet.roles.get(n, name), unit) for n, (name, unit) in enumerate(sheet.labels)]
    if options.columns:
        chosen = _chosen(_positions(sheet, options.columns, "columns"))
    else:
        chosen = _found(sheet, meanings, options, role, notes)
    parts = {}
    for kind, columns in chosen.items():
        values = sheet.values[:, columns]
        if any(meanings[column][0] not in ("", kind) for column in columns):
            raise BadInput(f"?columns= contradicts the headings. It takes {_HOW}.")
        if kind != "quat":
            parts[kind] = _in_si(kind, values, [meanings[column][2] for column in columns], options, notes)
        else:
            axes = "".join(meanings[column][1] for column in columns)
            order = stated("order", axes if axes in ("wxyz", "xyzw") else None, options.order)
            parts[kind] = w_first(values, order, notes)
    if not options.columns and not {"gyr", "quat"} & set(parts) and (quats := quaternions(sheet)) is not None:
        parts["quat"] = quats
    if not parts:
        raise BadInput(
            f"no heading names an inertial sensor's column, such as 'gyr_x [rad/s]'. Choose them with "
            f"?columns=, as `faradic inspect` lists them: {_HOW}, "
            "as in ?columns=28-33&rate=25&gyr_unit=rad/s."
        )
    times, unit = _times(sheet, [column for columns in chosen.values() for column in columns], options)
    rows = len(sheet.values) if times is None else len(times)
    return Rows(sheet.line_numbers[:rows], times, unit, {kind: part[:rows] for kind, part in parts.items()})


def _positions(sheet: Sheet, words: Sequence[str], option: str) -> list[int]:
    """Where in the sheet these signals are."""
    signals, _ = layout(sheet)
    positions, names = list(signals), list(signals.values())
    found: list[int] = []
    for word in words:
        for number in signal_numbers(word, names, option):
            check_number(number, len(names), option)
            if positions[number - 1] in found:
                raise BadInput(f"?{option}= names signal {number} twice. Name each once.")
            found.append(positions[number - 1])
    return found


def _named_clock(sheet: Sheet, word: str, used: Sequence[int]) -> int:
    """A column that is plainly one of times is no signal and has no number, so its heading names it."""
    headed = [n for n, (name, _) in enumerate(sheet.labels) if name.casefold() == word.strip().casefold()]
    found = headed if len(headed) == 1 and not word.strip().isdecimal() else _positions(sheet, [word], "time")
    if len(found) > 1 or found[0] in used:
        raise BadInput(
            "?time= takes one signal that is not the sensor's, or a heading. "
            "If `faradic inspect` does not list the times as a signal, leave it out."
        )
    return found[0]


def _found(
    sheet: Sheet, meanings: Sequence[_Meaning], options: Options, role: str, notes: list[str]
) -> dict[str, list[int]]:
    if not sheet.sensors:
        return _headed(meanings)
    own = sheet.sensors[choose_sensor(list(sheet.sensors), options.sensor, role, notes)]
    if not sheet.roles:
        return _chosen(own)
    return _headed([meaning if column in own else ("", "", None) for column, meaning in enumerate(meanings)])


def _times(sheet: Sheet, used: Sequence[int], options: Options) -> tuple[Array | None, str | None]:
    """The times of the columns that are used, and their unit."""
    clock = _named_clock(sheet, options.time, used) if options.time else None
    if clock is None and sheet.times_s is not None:
        return sheet.times_s, "s"
    if clock is None and sheet.signals:
        signals = [sheet.signals[column] for column in used]
        _check_one_rate({(signal.rate_hz, len(signal.values)) for signal in signals})
        first = signals[0]
        if first.times_s is not None or first.rate_hz is None:
            return first.times_s, "s"
        steps_s = np.full(len(first.values), 1 / first.rate_hz)
        for gap in first.gaps:
            steps_s[gap.before_sample] += gap.missing_s or 0
        return np.cumsum(steps_s) - steps_s[:1], "s"
    clocks = [n for n, (name, unit) in enumerate(sheet.labels) if unit in SECONDS or is_time(name)]
    if clock is None and sheet.rates_hz and used:  # each signal follows its own times
        _check_one_rate({sheet.rates_hz.get(column) for column in used})
        clocks = [column for column in clocks if column < used[0]][-1:]
    if clock is None and not clocks and used and not (options.rate or sheet.rate_hz):
        clocks = layout(sheet)[1]  # a first column that only rises
    if clock is None and not clocks:
        return (np.arange(len(sheet.values)) / sheet.rate_hz, "s") if sheet.rate_hz else (None, None)
    clock = clocks[0] if clock is None else clock
    name, unit = sheet.labels[clock]
    if unit is not None and unit not in SECONDS:
        raise BadInput(f"'{name}' is in {unit}, but times are in {', '.join(SECONDS)}. Check ?time=.")
    times = sheet.values[:, clock]
    return (times[: np.isfinite(times).sum()] if sheet.rates_hz else times), unit


def _check_one_rate(timings: Collection[object]) -> None:
    if len(timings) > 1:
        raise BadInput("the sensor's signals differ in rate or length. Choose one quantity with ?columns=.")


def _meaning(name: str, unit: str | None) -> _Meaning:
    """A column's kind, axis and unit, as far as its heading tells."""
    if match := _NAMED.fullmatch(name.casefold()):
        return match[1], match[2], unit or standard_unit(match[3] or "")
    if match := _NUMBERED.fullmatch(name.casefold()):
        return match[1], "xyz"[int(match[2]) - 1], unit
    return "", "", unit


def _chosen(columns: Sequence[int]) -> dict[str, list[int]]:
    if len(columns) not in _LAYOUTS:
        raise BadInput(f"?columns= names {len(columns)} columns. It takes {_HOW}.")
    remaining = iter(columns)
    return {kind: [next(remaining) for _ in _AXES[kind]] for kind in _LAYOUTS[len(columns)]}


def _headed(meanings: Sequence[_Meaning]) -> dict[str, list[int]]:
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
