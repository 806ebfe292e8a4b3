"""Recordings of what is not EMG: ready counts of threshold crossings, and angles of joints and cranks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faradic_core import BadInput, Stream
from faradic_signals import Recording, Signal, standard_unit

_WINDOW_S = 0.13
_MOST_CROSSINGS = 1000
_LONGEST_STEP_S = 0.5  # as for an IMU
_DEGREES = {"deg": 1.0, "rad": 180 / math.pi}


def atc_stream(recording: Recording, *, unit: str | None, columns: Sequence[int] | None) -> Stream:
    """Counts, which keep their column numbers as EMG does."""
    if unit is not None:
        raise BadInput(f"counts have no unit. Leave ?unit={unit} out.")
    columns = _choose(recording, columns, "counts", (None,))
    signals = tuple(replace(signal, rate_hz=signal.rate_hz or 1 / _WINDOW_S) for signal in recording.signals)
    stream = replace(recording, signals=signals).as_stream(columns=columns)
    assert stream.recording is not None
    wrong = np.argwhere(stream.recording != stream.recording.round().clip(0, _MOST_CROSSINGS))
    if len(wrong):
        row, column = wrong[0]
        raise BadInput(
            f"{recording.path}: sample {row + 1} of '{stream.names[column]}' is "
            f"{stream.recording[row, column]:g}, but a count is a whole number from 0 to {_MOST_CROSSINGS}. "
            "Correct it, or leave kind=atc out if this is EMG."
        )
    units = tuple("count" if number in columns else "unused" for number in range(1, len(stream.names) + 1))
    return Stream("atc", stream.rate_hz, stream.names, units, recording=stream.recording)


def angle_stream(recording: Recording, *, unit: str | None, columns: Sequence[int] | None) -> Stream:
    """The chosen columns alone, in degrees. `unit` is that of those that state none."""
    unit = unit and (standard_unit(unit) or unit)
    if unit not in (None, *_DEGREES):
        raise BadInput(f"?unit={unit} is not a unit of angle. Choose from: deg, rad.")
    stated = [number for number, signal in enumerate(recording.signals, 1) if signal.unit in _DEGREES]
    columns = _choose(recording, columns or stated, "angles", (None, *_DEGREES))
    chosen = [recording.signals[number - 1] for number in columns]
    if unit and not any(signal.unit in (None, unit) for signal in chosen):
        raise BadInput(f"?unit={unit} contradicts the file, which says {chosen[0].unit}. Leave it out.")
    signals = tuple(
        _evened(replace(signal, unit=None, values=signal.values * _DEGREES[signal.unit or unit or "deg"]))
        for signal in chosen
    )
    stream = replace(recording, signals=signals).as_stream(columns=range(1, len(signals) + 1))
    return Stream("angle", stream.rate_hz, stream.names, ("deg",) * len(signals), recording=stream.recording)


def _evened(angle: Signal) -> Signal:
    """Degrees at their own rate, where they came unevenly and no step is long. Otherwise as they are."""
    times_s, rate_hz = angle.times_s, angle.rate_hz
    if times_s is None or not rate_hz or len(times_s) < 2 or not np.isfinite(angle.values).all():
        return angle
    steps_s = np.diff(times_s)
    if not (steps_s.min() >= 0 and steps_s.max() <= _LONGEST_STEP_S):
        return angle
    rate_hz = min(rate_hz, 10 / max(steps_s.mean(), 1e-9))  # bursts must not multiply the samples
    even_s = np.arange(times_s[0], times_s[-1] + 1e-9, 1 / rate_hz)
    # The short way round a wrap, and then back into the turn that the file used.
    unwrapped = np.unwrap(angle.values, period=360)
    turns = (unwrapped - angle.values)[np.searchsorted(times_s, even_s, "right") - 1]
    return Signal(angle.name, None, rate_hz, np.interp(even_s, times_s, unwrapped) - turns)


def crank_stream(recording: Recording, *, unit: str | None, columns: Sequence[int] | None) -> Stream:
    """One angle, wrapped or not. Among several, it is the one whose name says so."""
    if not columns:
        names = [signal.name.lower() for signal in recording.signals]
        named = ([n for n, name in enumerate(names, 1) if word in name] for word in ("crank", "angle"))
        columns = next((found for found in named if len(found) == 1), None)
    angles = angle_stream(recording, unit=unit, columns=columns)
    assert angles.recording is not None
    if len(angles.names) > 1:
        raise BadInput(
            f"{recording.path}: {len(angles.names)} columns could be the crank's angle. "
            "Choose one, as in columns=1."
        )
    return Stream("crank", angles.rate_hz, ("angle",), ("deg",), recording=angles.recording % 360)


def _choose(
    recording: Recording, columns: Sequence[int] | None, what: str, units: Sequence[str | None]
) -> list[int]:
    """The columns, from 1, once checked. By default, all that are in one of these units."""
    fitting = [number for number, signal in enumerate(recording.signals, 1) if signal.unit in units]
    if not fitting:
        raise BadInput(f"{recording.path}: its units show that it holds no {what}. Check ?kind=.")
    for number in columns or ():
        if number not in fitting:
            raise BadInput(
                f"{recording.path}: ?columns= names {number}, which holds no {what}. "
                f"Choose from: {', '.join(map(str, fitting[:32]))}."
            )
    return list(dict.fromkeys(columns or fitting))
