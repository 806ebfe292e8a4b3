"""From rows as a logger wrote them to samples that can be trusted."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.imu.options import Options
from faradic_signals.readers.imu.recording import GAP_S, ImuRecording
from faradic_signals.readers.timing import agree
from faradic_signals.readers.units import SECONDS

_USUAL_HZ = (4, 900)  # less than a factor of 1000, so that at most one unit of time fits
_LARGEST = {"acc": 5000.0, "gyr": 100.0, "quat": 1.1}  # in SI, beyond any body-worn sensor's range
_MAX_SPOILT = 0.1  # of the rows
_TOO_FEW = "it has fewer than two samples. Export the recording again."


@dataclass(frozen=True, eq=False)
class Rows:
    line_numbers: Array
    times: Array | None
    time_unit: str | None
    parts: dict[str, Array]  # acc, gyr or quat, in SI, with NaN where a value is missing


def stated(option: str, in_file: str | None, given: str | None) -> str | None:
    if in_file and given and in_file != given:
        raise BadInput(f"?{option}={given} contradicts the file, which says {in_file}. Leave it out.")
    return in_file or given


def w_first(quats: Array, order: str | None, notes: list[str]) -> Array:
    """Quaternions whose parts have no names. A sensor that was zeroed shows its order in its first row."""
    if order is None:
        first = np.abs(quats[np.abs(quats).sum(axis=1) > 0][:1]).ravel()
        if not len(first) or max(first[0], first[3]) < 0.99:
            raise BadInput("it does not say where w is in a quaternion. Add ?order=wxyz or ?order=xyzw.")
        order = "wxyz" if first[0] > first[3] else "xyzw"
        notes.append(f"The quaternions were read as ?order={order}, in which they begin at no rotation.")
    return quats if order == "wxyz" else np.roll(quats, 1, axis=1)


def tidy(path: Path, rows: Rows, options: Options, notes: list[str]) -> ImuRecording:
    times_s = _seconds(rows, options, notes)
    kept = _sound(rows, times_s, notes)
    steps = np.diff(times_s[kept])
    if (steps < 0).any():
        line = rows.line_numbers[kept[1:][steps < 0][0]]
        raise BadInput(f"the time goes back on line {line}. Correct it, or keep one recording in each file.")
    if (steps == 0).any():
        notes.append(f"{(steps == 0).sum()} rows repeat the time of the row before, and are left out.")
        kept = kept[np.r_[True, steps > 0]]
    if len(kept) < 2:
        raise BadInput(_TOO_FEW)
    _check_values(rows, kept)
    if list(rows.parts) == ["quat"]:
        kept = kept[_fresh(times_s[kept], rows.parts["quat"][kept])]
    parts = {kind: values[kept] for kind, values in rows.parts.items()}
    if options.axes is not None:
        parts = {kind: _turned(kind, values, options.axes) for kind, values in parts.items()}
    if "quat" in parts:
        parts["quat"] = _continuous(parts["quat"])
    start_s = float(times_s[kept[0]])
    times_s = times_s[kept] - start_s
    if len(gaps := np.flatnonzero(np.diff(times_s) > GAP_S)):
        notes.append(f"Gaps of over {GAP_S:g} s: {len(gaps)}, the first at {times_s[gaps[0]]:.1f} s.")
    return ImuRecording(path, start_s, times_s, notes=tuple(dict.fromkeys(notes)), **parts)


def _seconds(rows: Rows, options: Options, notes: list[str]) -> Array:
    if rows.times is None:
        if options.rate is None:
            raise BadInput("it has no times. Give the rate, as in ?rate=100, or their signal, as in ?time=7.")
        return np.arange(len(rows.line_numbers)) / options.rate
    times = rows.times[np.abs(rows.times) < 1e20]
    if len(times) < 2:
        raise BadInput("it has fewer than two times that are numbers. Export the recording again.")
    step = float(np.median(np.abs(np.diff(times)))) or float(np.ptp(times)) / len(times)
    unit = stated("time_unit", rows.time_unit, options.time_unit)
    if unit is None:
        low, high = _USUAL_HZ
        unit = next((name for name, seconds in SECONDS.items() if 1 / high < step * seconds < 1 / low), None)
        if unit is None:
            raise BadInput("its times have no unit. Add ?time_unit= with s, ms, us or ns.")
        notes.append(f"The times have no unit; only ?time_unit={unit} gives a usual rate.")
    if options.rate and np.ptp(times):
        agree((len(times) - 1) / (float(np.ptp(times)) * SECONDS[unit]), options.rate)
    return np.where(np.abs(rows.times) < 1e20, rows.times, np.nan) * SECONDS[unit]


def _sound(rows: Rows, times_s: Array, notes: list[str]) -> Array:
    """The rows that are whole, from the sensor's first report on."""
    values = np.hstack(list(rows.parts.values()))
    whole = np.isfinite(values).all(axis=1) & np.isfinite(times_s)
    if "quat" in rows.parts:
        whole &= rows.parts["quat"].any(axis=1)
    # A gyroscope at rest may read zero, but gravity and a quaternion never do.
    reported = values.any(axis=1) | (list(rows.parts) == ["gyr"])
    first = int(reported.argmax())
    if first:
        notes.append(f"The first {first} rows are zeros, and are left out.")
    spoilt = np.flatnonzero(~whole[first:]) + first
    if len(spoilt):
        count = f"{len(spoilt)} of {len(whole) - first}, first line {rows.line_numbers[spoilt[0]]}"
        if len(spoilt) > max(1, _MAX_SPOILT * (len(whole) - first)):
            raise BadInput(f"too many rows have an empty cell or text for a number ({count}). Correct them.")
        notes.append(f"Rows that lack a value are left out ({count}).")
    return np.flatnonzero(whole[first:]) + first


def _check_values(rows: Rows, kept: Array) -> None:
    for kind, values in rows.parts.items():
        wrong = np.abs(values[kept]).max(axis=1) > _LARGEST[kind]
        if kind == "quat" and not wrong.any():
            wrong = np.abs(np.linalg.norm(values[kept], axis=1) - 1) > 0.1
        if wrong.any():
            line = rows.line_numbers[kept[wrong.argmax()]]
            if kind == "quat":
                raise BadInput(f"line {line} is no quaternion of length 1. Correct it, or check ?columns=.")
            raise BadInput(
                f"line {line} is beyond any sensor's range. Check it, and the unit (?{kind}_unit=)."
            )


def _fresh(times_s: Array, quats: Array) -> Array:
    """A logger repeats the last value while it waits for the next. Only a long repeat is a sensor at rest."""
    fresh = np.r_[True, np.diff(quats, axis=0).any(axis=1)]
    held_s = np.diff(np.r_[times_s[fresh], times_s[-1]])
    fresh |= (held_s > GAP_S)[np.cumsum(fresh) - 1]
    fresh[-1] = True
    return np.asarray(fresh)


def _turned(kind: str, values: Array, axes: Array) -> Array:
    if kind != "quat":
        return np.asarray(values @ axes.T)
    from scipy.spatial.transform import Rotation

    turned = Rotation.from_quat(np.roll(values, -1, axis=1)) * Rotation.from_matrix(axes.T)
    return np.roll(turned.as_quat(), 1, axis=1)


def _continuous(quats: Array) -> Array:
    flips = np.where((quats[1:] * quats[:-1]).sum(axis=1) < 0, -1.0, 1.0)
    signs = np.cumprod(np.r_[1.0, flips])
    return np.asarray(quats * (signs / np.linalg.norm(quats, axis=1))[:, None])
