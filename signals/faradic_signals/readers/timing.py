"""Sampling rates, from a column of times and from what the user and the file declare."""

import math

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.units import SECONDS

_TOLERANCE = 0.005
_FASTEST_HZ = 20_000  # a faster rate means that unlabelled times are not in milliseconds


def agree(stated_hz: float | None, given_hz: float | None) -> float | None:
    """The file's rate if it has one, or else the user's. A contradiction is refused."""
    if stated_hz and given_hz and not math.isclose(stated_hz, given_hz, rel_tol=_TOLERANCE):
        raise BadInput(
            f"the rate of {given_hz:g} Hz contradicts the file, which shows {stated_hz:g} Hz. "
            "Correct ?rate=, or leave it out."
        )
    return stated_hz or given_hz


def first_break(times: Array) -> int | None:
    """The first row that is not evenly spaced. Rounding and jitter within a sample are no break."""
    if np.isnan(times).any():
        return int(np.isnan(times).argmax())
    steps = np.diff(times)
    if not len(steps) or times[-1] <= times[0]:
        return int(np.argmax(steps <= 0)) + 1 if len(steps) else None
    usual = np.median(steps)
    odd = np.abs(steps - usual) > usual / 2
    if not odd.any():
        return None
    # Coarse rounding makes many steps odd and yet keeps to a line; lost rows are few, or leave the line.
    if odd.sum() > max(2, 0.01 * len(steps)) and _straying(times) <= max(
        steps.mean(), steps[steps > 0].min()
    ):
        return None
    return int(odd.argmax()) + 1


def rate_of(times: Array, unit: str | None, given_hz: float | None, notes: list[str]) -> float | None:
    """The rate that these times show, checked against `given_hz`."""
    times = times[~np.isnan(times)]
    if len(times) < 2:
        return given_hz
    even = first_break(times) is None
    step = float(np.diff(times).mean() if even else np.median(np.diff(times)))
    if not 1e-12 < step < 1e12:
        return given_hz
    if unit is None:
        fitting = [
            name
            for name, seconds in SECONDS.items()
            if given_hz and math.isclose(step * seconds * given_hz, 1, rel_tol=_TOLERANCE)
        ]
        if not fitting and 1000 / step <= _FASTEST_HZ:
            return agree(1000 / step, given_hz) if given_hz else None
        unit = fitting[0] if fitting else "s"
        notes.append(f"The times have no unit; only {unit} fits them.")
    rate_hz = 1 / (step * SECONDS[unit])
    # Rounded times blur the rate, so prefer a whole number that fits them as well.
    blur = 2 * _straying(times) / (times[-1] - times[0]) if even else 0.0
    if math.isclose(rate_hz, round(rate_hz), rel_tol=min(blur, _TOLERANCE) + 1e-6):
        rate_hz = float(round(rate_hz))
    return agree(rate_hz, given_hz)


def _straying(times: Array) -> float:
    return float(np.abs(times - np.linspace(times[0], times[-1], len(times))).max())
