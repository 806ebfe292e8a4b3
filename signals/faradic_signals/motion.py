"""How closely one limb's angle follows another's, by the three measures of Landra et al. (2022)."""

from typing import NamedTuple

import numpy as np

from faradic_core import Array

_MAX_POINTS = 200_000
_REST_S = 0.1  # the opening stretch that gives the starting angle
_ONSET_SHARE = 0.1  # of a trace's own largest excursion


class MotionMatch(NamedTuple):
    """None stands for a measure that the traces leave undefined, as when one never moves."""

    correlation: float | None  # the peak of the normalised cross-correlation
    nrmse: float | None  # the RMS difference, as a share of the leader's range
    onset_delay_s: float | None  # positive when the follower starts later


def compare_motion(times_a_s: Array, angles_a: Array, times_b_s: Array, angles_b: Array) -> MotionMatch:
    """Compare the follower `b` with the leader `a`, over the time that they share.

    They need one clock and one unit, but not one rate. Each angle is taken from its own starting value, so
    both should begin at rest. Missing values are bridged.
    """
    (times_a_s, angles_a), (times_b_s, angles_b) = _usable(times_a_s, angles_a), _usable(times_b_s, angles_b)
    if min(len(times_a_s), len(times_b_s)) < 2:
        return MotionMatch(None, None, None)
    start_s, end_s = max(times_a_s[0], times_b_s[0]), min(times_a_s[-1], times_b_s[-1])
    if end_s <= start_s:
        return MotionMatch(None, None, None)
    step_s = min(np.median(np.diff(times_a_s)), np.median(np.diff(times_b_s)))
    times_s = np.linspace(start_s, end_s, min(round((end_s - start_s) / step_s) + 1, _MAX_POINTS))
    a, b = _excursion(times_s, times_a_s, angles_a), _excursion(times_s, times_b_s, angles_b)
    if not a.any():
        return MotionMatch(None, None, None)
    nrmse = float(np.sqrt(np.mean((a - b) ** 2)) / np.ptp(a))
    if not b.any():
        return MotionMatch(None, nrmse, None)
    size = 1 << (2 * len(a)).bit_length()
    products = np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size).conj(), size)
    correlation = float(np.clip(products.max() / (np.linalg.norm(a) * np.linalg.norm(b)), 0, 1))
    return MotionMatch(correlation, nrmse, float(times_s[_onset(b)] - times_s[_onset(a)]))


def _usable(times_s: Array, angles: Array) -> tuple[Array, Array]:
    """The finite points, in order, one for each time."""
    times_s, angles = np.asarray(times_s, dtype=float), np.asarray(angles, dtype=float)
    finite = np.isfinite(times_s) & np.isfinite(angles)
    times_s, first = np.unique(times_s[finite], return_index=True)
    return times_s, angles[finite][first]


def _excursion(times_s: Array, own_times_s: Array, angles: Array) -> Array:
    resampled = np.interp(times_s, own_times_s, angles)
    excursion: Array = resampled - np.median(resampled[times_s <= times_s[0] + _REST_S])
    return excursion


def _onset(excursion: Array) -> int:
    size = np.abs(excursion)
    return int(np.argmax(size > _ONSET_SHARE * size.max()))
