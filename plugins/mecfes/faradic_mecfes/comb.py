"""Take out of one period what it shares with an earlier one, and the mains."""

import math
from functools import lru_cache

import numpy as np

from faradic_core import Array

MAINS_HZ = (50.0, 60.0)
_TAPS = np.arange(-4, 5)


def lag_between(response: Array, earlier: Array, reach: int) -> float:
    """How many samples later a response lies in `earlier`, to a fraction, and by `reach` at most."""
    match = np.correlate(np.concatenate((np.zeros(reach), earlier, np.zeros(reach))), response)
    best = int(match[1:-1].argmax()) + 1
    before, peak, after = match[best - 1 : best + 2]
    bend = before - 2 * peak + after
    fraction = min(max(0.5 * (before - after) / bend, -0.5), 0.5) if bend < 0 else 0.0
    return float(best - reach + fraction)


def read_from(values: Array, start: float, count: int) -> Array:
    """`count` samples from a fractional position, by Lanczos interpolation. The ends are held."""
    whole = round(start)
    offsets = _TAPS - (start - whole)
    kernel = np.sinc(offsets) * np.sinc(offsets / (_TAPS[-1] + 1))
    around = values.take(np.arange(whole + _TAPS[0], whole + count + _TAPS[-1]), mode="clip")
    return np.correlate(around, kernel / kernel.sum())


@lru_cache(maxsize=64)
def _hum(count: int, rate_hz: float) -> Array:
    """Orthonormal columns that span hum of any phase, at either mains frequency."""
    angles = 2 * np.pi * np.outer(np.arange(count) / rate_hz, MAINS_HZ)
    basis: Array = np.linalg.qr(np.hstack((np.sin(angles), np.cos(angles))))[0]
    return basis


def without_hum(values: Array, rate_hz: float) -> Array:
    """Hum needs its own cure: a comb cancels it only at a scale of 1, and while the pulses keep time."""
    basis = _hum(len(values), rate_hz)
    rest: Array = values - basis @ (basis.T @ values)
    return rest


def subtract(values: Array, earlier: Array, rate_hz: float) -> Array:
    """What is left of hum-free `values` after the best fit of `earlier`, which has a spare sample at each end.

    The fitted scale follows an M-wave that changes with the current; the fitted slope, one that comes a
    little early or late.
    """
    shape = without_hum(earlier[1:-1], rate_hz)
    slope = without_hum(earlier[2:] - earlier[:-2], rate_hz)
    energy, shape_energy = float(values @ values), float(shape @ shape)
    if not energy or not shape_energy:
        return values
    scale = float(values @ shape) / shape_energy
    rest = values - scale * shape
    slope -= float(slope @ shape) / shape_energy * shape
    if slope_energy := float(slope @ slope):
        rest -= float(rest @ slope) / slope_energy * slope
    # The earlier period brings its own voluntary EMG along, which would make stimulation read as effort.
    # A fit that explains little has a scale that is only chance.
    explained = 1 - float(rest @ rest) / energy
    return rest / math.sqrt(1 + explained * scale**2)
