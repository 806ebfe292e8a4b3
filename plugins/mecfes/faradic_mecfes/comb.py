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
    """Hum-free `values` less the best fit of `earlier`, which has a spare sample at each end.

    Fitting it a sample early, on time and a sample late follows an M-wave that changes with the current,
    in size and a little in latency.
    """
    shapes = without_hum(np.column_stack((earlier[:-2], earlier[1:-1], earlier[2:])), rate_hz)
    energy, products = float(values @ values), shapes.T @ shapes
    if not energy or not products[1, 1]:
        return values
    weights = np.linalg.solve(products + 1e-9 * products[1, 1] * np.eye(3), shapes.T @ values)
    rest: Array = values - shapes @ weights
    # The earlier period brings its own voluntary EMG along, which would make stimulation read as effort.
    # A fit that explains little has a scale that is only chance.
    explained = max(1 - float(rest @ rest) / energy, 0.0)
    scale_squared = explained * energy / products[1, 1]
    return rest / math.sqrt(1 + explained * scale_squared)
