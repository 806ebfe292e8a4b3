"""The voluntary EMG between pulses, and the contractions in it.

The live comb knows its period and has only the past. Here trains come and go at any rate, and both
sides of a pulse are known, so the response is fitted from many periods and no period need be held.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfilt

from faradic_core import Array
from faradic_mecfes.analysis.pulses import PulseTrain
from faradic_mecfes.comb import MAINS_HZ
from faradic_mecfes.estimator import CORNER_HZ

STEP_S = 0.05
_BLANKING_S, _BLANKING_SHARE = 0.02, 0.6
_GUARD_S = 0.002  # before a pulse
_RECOVERY_S = 0.06  # left out around clipping that the blanking does not cover
_NEIGHBOURS = 8  # on each side
_SHAPES = 4  # enough for a response that changes in size and falls anywhere between two samples
_SMOOTHING_S = 0.45
_CLEAR = 2.5  # times the resting level
_DIP = 2.0  # the fall that parts two contractions
_SHORTEST_S = 0.3


@dataclass(frozen=True)
class Contraction:
    start_s: float
    end_s: float
    peak: float


def clipped_samples(values: Array) -> Array:
    """Where the signal sits at a rail. An amplifier's filter ripples there, so a rail is a narrow band."""
    clipped = np.zeros(len(values), bool)
    band = 0.01 * np.ptp(values)
    for depth in (values.max() - values, values - values.min()):
        rail = depth <= band
        held = rail[:-2] & rail[1:-1] & rail[2:]
        # A rounded peak spends longer in the next nine bands than in the first; a resting level is no rail.
        piled = rail.sum() > np.count_nonzero(~rail & (depth <= 10 * band))
        if held.sum() >= 3 and piled and np.median(depth) > 10 * band:
            clipped |= rail
    return clipped


def voluntary_envelope(values: Array, rate_hz: float, trains: list[PulseTrain], clipped: Array) -> Array:
    """The RMS in steps of STEP_S. It is NaN where blanking and clipping leave too little."""
    # Causal, so that a pulse spreads only into its own blanking.
    cleaned = sosfilt(butter(1, CORNER_HZ, "highpass", fs=rate_hz, output="sos"), values - values[0])
    blanked = np.zeros(len(values), bool)
    for train in trains:
        for onset in train.onsets:
            blanked[max(0, onset - round(_GUARD_S * rate_hz)) : onset + _blanking(train, rate_hz)] = True
        _remove_responses(cleaned, train, rate_hz)
    usable = ~blanked & ~maximum_filter1d(clipped & ~blanked, 2 * round(_RECOVERY_S * rate_hz) + 1)
    cleaned *= usable
    _remove_mains(cleaned, usable, rate_hz)
    edges = np.round(np.arange(0, len(values) / rate_hz - STEP_S / 2, STEP_S) * rate_hz).astype(int)
    power, counts = (np.add.reduceat(part, edges) for part in (cleaned**2, usable.astype(float)))
    steps = round(_SMOOTHING_S / STEP_S)
    filled = counts >= 0.05 * STEP_S * rate_hz
    if not filled.any():
        return np.full(len(edges), np.nan)
    rms = np.interp(edges, edges[filled], np.sqrt(power[filled] / counts[filled]))
    # The median drops what lasts a few periods only, such as a stray pulse or a knock on the lead.
    envelope = uniform_filter1d(median_filter(rms, steps, mode="mirror"), steps)
    return np.where(uniform_filter1d(filled.astype(float), steps) > 0.3, np.maximum(envelope, 0), np.nan)


def _blanking(train: PulseTrain, rate_hz: float) -> int:
    return round(min(_BLANKING_S * rate_hz, _BLANKING_SHARE * train.period))


def _remove_responses(cleaned: Array, train: PulseTrain, rate_hz: float) -> None:
    """Take from each period, after its blanking, what the periods around it share."""
    guard, first = round(_GUARD_S * rate_hz), _blanking(train, rate_hz)
    gaps = np.diff(train.onsets, append=train.onsets[-1] + round(train.period))
    offsets = np.arange(first, gaps.max() - guard)
    index = train.onsets[:, None] + offsets
    inside = (offsets < gaps[:, None] - guard) & (index < len(cleaned))
    rows = cleaned[np.minimum(index, len(cleaned) - 1)] * inside
    rows = np.where(inside, rows, rows.sum(axis=0) / np.maximum(inside.sum(axis=0), 1))
    for number in map(int, np.flatnonzero(inside.any(axis=1))):
        own = inside[number]
        row, where = rows[number, own], index[number, own]
        start = max(0, min(number - _NEIGHBOURS, len(rows) - 2 * _NEIGHBOURS - 1))
        # Without the period itself, so that its own voluntary EMG cannot be among the shapes.
        around = np.delete(rows[start : start + 2 * _NEIGHBOURS + 1, own], number - start, axis=0)
        shapes = np.linalg.svd(around, full_matrices=False).Vh[: min(_SHAPES, len(row) // 2)]
        cleaned[where] = (row - shapes.T @ (shapes @ row)) * np.sqrt(len(row) / (len(row) - len(shapes)))


def _remove_mains(cleaned: Array, usable: Array, rate_hz: float) -> None:
    """Subtract steady hum. A notch filter would ring at every gap."""
    width = round(rate_hz)
    weight = np.maximum(uniform_filter1d(usable.astype(float), width), 0.1)
    most = 4 * np.median(np.abs(cleaned[usable])) if usable.any() else 0.0  # a stray pulse is not hum
    for hum_hz in MAINS_HZ:
        carrier = np.exp(2j * np.pi * hum_hz / rate_hz * np.arange(len(cleaned)))
        hum = uniform_filter1d(np.clip(cleaned, -most, most) / carrier, width) / weight
        cleaned -= 2 * (hum * carrier).real * usable


def resting_level(envelope: Array) -> float | None:
    known = envelope[envelope > 1e-6 * np.nanmax(envelope, initial=0)]  # a dead stretch is not rest
    return float(np.percentile(known, 15)) if len(known) else None


def find_contractions(envelope: Array, rest: float) -> list[Contraction]:
    """Each hill that stands clear of rest and of its neighbours, from and to a quarter of its height."""
    level = np.pad(np.fmax(envelope, rest), 1, constant_values=rest)
    peaks, _ = find_peaks(np.log(level / rest), height=np.log(_CLEAR), prominence=np.log(_DIP))
    valleys: list[int] = [0, *(int(a + np.argmin(level[a:b])) for a, b in pairwise(peaks)), len(level) - 1]
    found = []
    for peak, (left, right) in zip(peaks, pairwise(valleys), strict=False):
        low = level[left : right + 1] < rest + 0.25 * (level[peak] - rest)
        low[[0, -1]] = True
        quiet = left + np.flatnonzero(low)
        start_s, end_s = quiet[quiet < peak][-1] * STEP_S, (quiet[quiet > peak][0] - 1) * STEP_S
        if end_s - start_s >= _SHORTEST_S:
            found.append(Contraction(round(float(start_s), 2), round(float(end_s), 2), float(level[peak])))
    return found
