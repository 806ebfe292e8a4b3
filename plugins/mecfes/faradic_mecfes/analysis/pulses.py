"""Stimulation pulses, found from their artefacts: sharp, alike and evenly spaced, as EMG never is."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import find_peaks

from faradic_core import Array

_SPACINGS_S = (0.008, 0.014, 0.025, 0.045, 0.08, 0.15, 0.3, 0.6)  # each finds periods of up to thrice itself
_SEED = 5  # pulses in a row that start a train
_SEED_CONTRAST, _FOLLOW_CONTRAST = 6.0, 3.5  # sharpness, over its median nearby
_DRIFT = 0.03  # of the period, from its recent mean
_LIKENESS = 0.7
_JUMP = 2.0  # in size from one pulse to the next, where another electrode takes over
_BRIDGED = 2  # artefacts in a row that an effort or the sampling may hide


@dataclass(frozen=True, eq=False)
class PulseTrain:
    onsets: Array  # in samples
    size: float  # the median period's peak-to-peak

    @property
    def period(self) -> float:
        return float(self.onsets[-1] - self.onsets[0]) / (len(self.onsets) - 1)


def find_trains(values: Array, rate_hz: float) -> list[PulseTrain]:
    """The trains in order of time."""
    step = max(1, round(rate_hz / 4000))  # at a high rate, neighbouring samples differ mostly by noise
    padded = np.pad(values, step, "edge")
    slope = padded[2 * step :] - values
    bend = np.abs(slope - values + padded[: -2 * step])
    taken = np.zeros(len(values), bool)
    trains: list[PulseTrain] = []
    # A clipped response has several equal bends, but only one steepest rise or fall.
    for sharpness in (bend, slope, -slope):
        for peaks in _runs(values, sharpness, taken, rate_hz):
            lead = _lead(peaks, bend, rate_hz)
            taken[max(0, peaks[0] - lead) : peaks[-1] + np.diff(peaks).min() * 3 // 4 - lead] = True
            trains += _split(np.maximum(peaks - lead, 0), values)
    return sorted(trains, key=lambda train: train.onsets[0])


def _runs(values: Array, sharpness: Array, taken: Array, rate_hz: float) -> Iterator[Array]:
    """Steady runs of peaks outside `taken`. The clearest few pulses seed each, which then grows both ways."""
    size = np.abs(sharpness)
    # Coarse counts make the median zero, and every step of one count would stand out.
    least = np.min(size, where=size > 1e-9 * size.max(), initial=size.max())
    floor = np.maximum(median_filter(size, round(0.1 * rate_hz) | 1, mode="mirror"), least)
    for spacing_s in _SPACINGS_S:
        spacing = round(spacing_s * rate_hz)
        peaks, _ = find_peaks(sharpness, height=_SEED_CONTRAST * floor, distance=spacing)
        for seed in _seeds(peaks, sharpness, spacing, rate_hz):
            if not taken[seed[0] : seed[-1] + 1].any() and _alike(values, seed):
                before, after = (_follow(seed[::way], sharpness, floor, taken, rate_hz) for way in (-1, 1))
                yield np.array([*before[::-1], *seed, *after])


def _split(onsets: Array, values: Array) -> Iterator[PulseTrain]:
    """Cut a run where its size jumps and stays: a stimulator's outputs may take turns on one clock."""
    length = np.diff(onsets).min() * 3 // 4
    sizes = np.array([np.ptp(values[onset : onset + length]) for onset in onsets])
    cuts = [0]
    for cut in range(_SEED, len(onsets) - _SEED + 1):
        before, after = sizes[cut - 3 : cut], sizes[cut : cut + 3]
        jumps = before.min() > _JUMP * after.max() or after.min() > _JUMP * before.max()
        if jumps and cut - cuts[-1] >= _SEED:
            cuts.append(cut)
    for start, end in pairwise([*cuts, len(onsets)]):
        yield PulseTrain(onsets[start:end], float(np.median(sizes[start:end])))


def _slack(period: float, rate_hz: float) -> int:
    """How far a pulse may be from its expected sample: the sharpest point wanders within the artefact."""
    return max(2, round(min(0.04 * period, 0.003 * rate_hz)))


def _seeds(peaks: Array, sharpness: Array, spacing: int, rate_hz: float) -> Array:
    if len(peaks) < _SEED:
        return np.empty((0, _SEED), int)
    runs = sliding_window_view(peaks, _SEED)
    gaps = np.diff(runs)
    steady = (np.ptp(gaps, axis=1) <= _slack(spacing, rate_hz)) & (gaps.max(axis=1) <= 3 * spacing)
    runs = runs[steady]
    return np.take(runs, np.argsort(-sharpness[runs].min(axis=1), kind="stable"), axis=0)


def _alike(values: Array, seed: Array) -> bool:
    """Whether each period resembles the next, which keeps an artefact and its M-wave from counting as two."""
    length = int(np.diff(seed).min())
    rows = np.abs(np.diff(values[seed[0] : seed[-1] + 1]))
    rows = maximum_filter1d(rows, 5)[(seed[:-1] - seed[0])[:, None] + np.arange(length)]
    with np.errstate(all="ignore"):
        return bool(np.diagonal(np.corrcoef(rows), 1).min() > _LIKENESS)


def _follow(seed: Array, sharpness: Array, floor: Array, taken: Array, rate_hz: float) -> list[int]:
    """The pulses beyond the seed's last, in the direction in which it runs."""
    found = [int(index) for index in seed]
    confirmed = len(found)
    while len(found) - confirmed <= _BRIDGED:
        recent = found[-9:]
        period = (recent[-1] - recent[0]) / (len(recent) - 1)
        expected = round(found[-1] + period)
        slack = max(_slack(abs(period), rate_hz), round(_DRIFT * abs(period)))
        near = slice(expected - slack, expected + slack + 1)
        if (
            near.start < 0
            or near.stop > len(sharpness)
            or taken[min(near.start, found[-1]) : max(near.stop, found[-1])].any()
        ):
            break
        peak = near.start + int(np.argmax(sharpness[near]))
        reach = round(abs(period) / 2)
        rival = sharpness[max(0, peak - reach) : peak + reach].max()
        seen = sharpness[peak] > max(_FOLLOW_CONTRAST * floor[peak], 0.4 * rival)
        # Past the end of a train, a bump in the EMG must not pass for one more pulse.
        if seen and (len(found) == confirmed or sharpness[peak] > 0.3 * sharpness[found[confirmed - 1]]):
            confirmed = len(found) + 1
        found.append(peak if confirmed > len(found) else expected)
    return found[len(seed) : confirmed]


def _lead(peaks: Array, sharpness: Array, rate_hz: float) -> int:
    """How long before its sharpest point a pulse begins: that point may be in the M-wave."""
    reach = round(min(0.45 * int(np.diff(peaks).min()), 0.015 * rate_hz))
    profile = np.median(sharpness[np.maximum(peaks[:, None] + np.arange(-reach, 1), 0)], axis=0)
    return reach - int(np.argmax(profile >= profile.min() + 0.1 * np.ptp(profile)))
