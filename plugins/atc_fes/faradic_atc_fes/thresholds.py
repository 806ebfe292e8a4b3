"""Thresholds from the EMG's own levels. Nothing here is in mV, so any gain or unit will do."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from faradic_atc_fes.repetitions import MIN_WINDOWS
from faradic_core import Array

MIN_CONTRAST = 1.8  # of RMS: steady noise stays well inside this from one window to another
LEAST_OVER_REST = 3.4  # times the RMS: Gaussian noise crosses this about once in 25 windows
_CLEAR_OF_REST = 4.5


def rms(windows: Array) -> Array:
    """One row for each window, one column for each input."""
    levels: Array = np.sqrt(np.mean(windows**2, axis=1))
    return levels


def median_of_three(values: Array) -> Array:
    """Smooths along the first axis, which removes what lasts for only one window."""
    padded = np.concatenate((values[1:2], values, values[-2:-1]))
    smoothed: Array = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)
    return smoothed


def runs(flags: Array) -> list[tuple[int, int]]:
    """The start and the end, exclusive, of each stretch of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def above_baseline(windows: Array) -> Array:
    """For each input, a threshold just above these windows of rest, whether its noise is smooth or spiky."""
    spikes = np.percentile(windows.max(axis=1), 90, axis=0)
    thresholds: Array = np.maximum(_CLEAR_OF_REST * np.median(rms(windows), axis=0), 1.2 * spikes)
    return thresholds


def find_contractions(envelope: Array) -> list[tuple[int, int]]:
    """The spans of windows in which a smoothed RMS envelope stands well above its own rest."""
    low = np.percentile(envelope, 5)
    raised = envelope[envelope > MIN_CONTRAST * low]
    if len(raised) < MIN_WINDOWS:
        return []
    # Shares of the range, and not multiples of the rest, so that tonic activity counts as rest.
    reach = np.percentile(raised, 75) - low
    peak = max(low + 0.6 * reach, MIN_CONTRAST * low)
    spans: list[tuple[int, int]] = []
    for start, end in runs(envelope > low + 0.33 * reach):
        if spans and start - spans[-1][1] < 2:  # a dip, too short for a rest
            start = spans.pop()[0]
        spans.append((start, end))
    return [(a, b) for a, b in spans if b - a >= MIN_WINDOWS and envelope[a:b].max() > peak]


@dataclass(frozen=True)
class Levels:
    """An input's typical RMS between the contractions and at their peaks."""

    rest: float
    effort: float

    @classmethod
    def measure(cls, envelope: Array, contractions: list[tuple[int, int]]) -> "Levels":
        # The rests between repetitions come first: a limb that is ready to move is rarely fully relaxed.
        rests = [envelope[end:start] for (_, end), (start, _) in pairwise(contractions)]
        if len(rests) < 3:
            rests += [envelope[: contractions[0][0]], envelope[contractions[-1][1] :]]
        floors = [np.percentile(rest, 30) for rest in rests if len(rest)] or [envelope.min()]
        peaks = [np.percentile(envelope[start:end], 90) for start, end in contractions]
        return cls(float(np.median(floors)), float(np.median(peaks)))

    def threshold(self, scale: float) -> float:
        """About midway between the two on a log scale, and never within the rest's own noise."""
        middle = max(2 * math.sqrt(self.rest * self.effort), 3.8 * self.rest)
        return max(scale * middle, LEAST_OVER_REST * self.rest)
