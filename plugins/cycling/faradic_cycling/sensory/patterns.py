"""Patterns: one row for each channel, with a level from 0 to 1 for each degree of the crank."""

import numpy as np

from faradic_core import Array
from faradic_cycling.sensory.envelopes import BINS

LEAST_LEVEL = 0.2  # under this a graded pattern is off, which gives the skin a rest in each cycle
_LEAST_DEPTH = 0.35  # of an envelope's peak: noise and hum vary less than this over the cycle
_ENOUGH_VARIANCE = 0.9
_STARTS, _UPDATES = 3, 200


def rhythmic(envelopes: Array) -> Array:
    """Whether each muscle's activity follows the crank."""
    peaks = envelopes.max(axis=1)
    flags: Array = (peaks > 1e-6) & (np.ptp(envelopes, axis=1) > _LEAST_DEPTH * peaks)
    return flags


def to_peak(rows: Array) -> Array:
    scaled: Array = rows / np.maximum(rows.max(axis=1, keepdims=True), 1e-300)
    return scaled


def above_rest(envelopes: Array) -> Array:
    """From 0 at each muscle's least activity to 1 at its most."""
    return to_peak(envelopes - envelopes.min(axis=1, keepdims=True))


def on_off(envelopes: Array) -> Array:
    active: Array = envelopes > envelopes.mean(axis=1, keepdims=True)
    return active.astype(float)


def graded(activity: Array) -> Array:
    levels = to_peak(activity)
    return np.where(levels >= LEAST_LEVEL, levels, 0.0)


def factorise(activity: Array, count: int | None, seed: int) -> tuple[Array, Array, float]:
    """W (muscles by synergies), H (synergies by degrees), and the share of the variance that they explain.

    It uses the multiplicative updates of Lee and Seung (2001), and keeps the best of a few seeded starts.
    """
    random = np.random.default_rng(seed)
    for rank in [count] if count else range(1, len(activity) + 1):
        w = random.uniform(0.1, 1, (_STARTS, len(activity), rank))
        h = random.uniform(0.1, 1, (_STARTS, rank, BINS))
        for _ in range(_UPDATES):
            wt = w.transpose(0, 2, 1)
            h *= (wt @ activity) / (wt @ w @ h + 1e-12)
            ht = h.transpose(0, 2, 1)
            w *= (activity @ ht) / (w @ (h @ ht) + 1e-12)
        errors = ((activity - w @ h) ** 2).sum(axis=(1, 2))
        best = int(errors.argmin())
        explained = float(1 - errors[best] / max((activity**2).sum(), 1e-12))
        if explained >= _ENOUGH_VARIANCE:
            break
    return w[best] * h[best].max(axis=1), to_peak(h[best]), explained


def edges_deg(levels: Array) -> tuple[Array, Array]:
    """Where one channel's bursts begin, and where each of them ends."""
    on = levels > 0
    starts, ends = np.flatnonzero(on & ~np.roll(on, 1)), np.flatnonzero(~on & np.roll(on, 1))
    return starts, np.roll(ends, -1) if len(ends) and ends[0] < starts[0] else ends


def longest_rest_deg(levels: Array) -> float:
    starts, ends = edges_deg(levels)
    return float(((np.roll(starts, -1) - ends) % BINS).max(initial=0 if levels.any() else BINS))
