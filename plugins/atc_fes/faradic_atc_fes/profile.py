"""Profile extraction (Landra et al., 2022): one typical movement from the ATC of a few repetitions.

Every array has one row for each window of 130 ms, and one column for each input.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, pairwise

import numpy as np

from faradic_atc_fes.thresholds import median_of_three, runs
from faradic_core import Array

END_WINDOWS = 10  # the published length of the silence that ends a movement
MIN_SIMILARITY = 0.7
MIN_REPETITIONS = 4  # to extract a profile from
_ACTIVE_WINDOWS = 3  # the paper's N
_ACTIVE_PEAK = 3
_SHORTEST_END = 3  # one silent window already breaks the activity for this long
_DOUBLE = 1.8  # times the usual length: two movements and the rest between them

_Rows = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Movement:
    start: int  # the window in which it begins
    values: Array  # smoothed
    rejected: bool
    shift: int  # the windows from the profile's start to its own, once aligned

    @property
    def end(self) -> int:
        """The window after its last."""
        return self.start + len(self.values)


@dataclass(frozen=True, eq=False)
class Extraction:
    movements: tuple[Movement, ...]
    similarity: Array  # between all the movements, the rejected ones too
    profile: Array | None  # None when no movement is kept
    atc_max: list[int]  # zeros when no movement is kept
    end_windows: int

    @property
    def kept(self) -> tuple[Movement, ...]:
        return tuple(movement for movement in self.movements if not movement.rejected)


def similarity(x: Array, y: Array) -> tuple[float, int]:
    """The similarity index, from 0 to 1, and the lag at which `x[m + lag]` best matches `y[m]`."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    totals = x.sum(axis=0) + y.sum(axis=0)
    if not (len(x) and len(y) and totals.any()):
        return 0.0, 0
    energies = np.maximum((x**2).sum(axis=0), (y**2).sum(axis=0))
    scores = np.zeros(len(x) + len(y) - 1)
    for column in np.flatnonzero(totals):
        scores += totals[column] * (np.correlate(x[:, column], y[:, column], "full") / energies[column])
    best = int(scores.argmax())
    return float(scores[best] / totals.sum()), best - len(y) + 1


def extract(
    atc: Array, *, group_factor: float = 0.0, end_windows: int | None = None, ended: bool = True
) -> Extraction:
    """Find the movements, reject the irregular ones, and take the median of the rest.

    Without `end_windows`, the rests in the data decide it. Unless the data has `ended`, a movement that may
    still be in progress is left out.
    """
    atc = np.asarray(atc)
    smoothed = median_of_three(atc).astype(int) if len(atc) >= _ACTIVE_WINDOWS else np.zeros_like(atc)
    spans, end_windows = segment(smoothed, group_factor, end_windows)
    if spans and not ended and len(atc) - spans[-1][1] < end_windows:
        spans.pop()
    values = [smoothed[start:end] for start, end in spans]
    matrix, lags = _compare(values)
    kept = _regular(matrix)

    profile, atc_max, shifts = None, [0] * atc.shape[-1], np.zeros(len(values), dtype=int)
    if kept:
        reference = kept[int(matrix[np.ix_(kept, kept)].sum(axis=1).argmax())]
        profile, origin = _median([values[index] for index in kept], lags[reference, kept])
        shifts = lags[reference] - origin
        # A half rounds up here and down in the profile. Both stimulate less.
        atc_max = [math.ceil(peak) for peak in np.median([values[i].max(axis=0) for i in kept], axis=0)]
    movements = tuple(
        Movement(start, values[index], index not in kept, int(shifts[index]))
        for index, (start, _) in enumerate(spans)
    )
    return Extraction(movements, matrix, profile, atc_max, end_windows)


def segment(
    smoothed: Array, group_factor: float = 0.0, end_windows: int | None = None
) -> tuple[list[tuple[int, int]], int]:
    """Each movement's start and end, exclusive, and the `end_windows` that was used."""
    stretches = runs(_group_activity(smoothed, group_factor))
    if end_windows is None:
        end_windows = _fitting_end(stretches)
    return _join(stretches, end_windows), end_windows


def _group_activity(smoothed: Array, group_factor: float) -> Array:
    """For each window, whether enough inputs are active in the few windows that end with it."""
    flags = np.zeros(len(smoothed), dtype=bool)
    if len(smoothed) >= _ACTIVE_WINDOWS:
        recent = np.lib.stride_tricks.sliding_window_view(smoothed, _ACTIVE_WINDOWS, axis=0)
        share = ((recent.min(axis=2) > 0) & (recent.max(axis=2) >= _ACTIVE_PEAK)).mean(axis=1)
        # No share can exceed 1, so a factor of 1 asks for every input.
        flags[_ACTIVE_WINDOWS - 1 :] = (share > group_factor) | (share == 1)
    return flags


def _fitting_end(stretches: list[tuple[int, int]]) -> int:
    """The longest end, up to the published one, that still tells the rests from the dips in a movement."""
    gaps = [start - end for (_, end), (start, _) in pairwise(stretches)]
    if not gaps:
        return END_WINDOWS
    # The upper quartile is a rest even when every movement has a dip, and one long break does not move it.
    least = max(_SHORTEST_END, float(np.percentile(gaps, 75)) / 2)
    usual = min([END_WINDOWS, *(gap for gap in gaps if gap >= least)])
    # One hurried rest shows as a movement of double length. An end that would split most of them is wrong.
    lengths = np.diff(_join(stretches, usual)).ravel()
    longest = _DOUBLE * np.median(lengths)
    if len(lengths) > 2 and lengths.max() > longest:
        for shorter in sorted({gap for gap in gaps if _SHORTEST_END <= gap < usual}, reverse=True):
            parts = np.diff(_join(stretches, shorter))
            if parts.max() <= longest and len(parts) <= 1.5 * len(lengths):
                return shorter
    return usual


def _join(stretches: list[tuple[int, int]], end_windows: int) -> list[tuple[int, int]]:
    """Each movement's span: with the windows that started it, and without its silent tail."""
    spans: list[tuple[int, int]] = []
    for start, end in stretches:
        if spans and start - spans[-1][1] < end_windows:
            spans[-1] = (spans[-1][0], end)
        else:
            spans.append((max(start - _ACTIVE_WINDOWS + 1, spans[-1][1] if spans else 0), end))
    return spans


@lru_cache(maxsize=1024)
def _remembered(x: _Rows, y: _Rows) -> tuple[float, int]:
    """Live, the same movements are compared again after every window."""
    return similarity(np.array(x), np.array(y))


def _compare(values: list[Array]) -> tuple[Array, Array]:
    """The similarity matrix, and the lag of each column's movement on each row's."""
    matrix = np.eye(len(values))
    lags = np.zeros(matrix.shape, dtype=int)
    rows = [tuple(map(tuple, movement.tolist())) for movement in values]
    for a, b in combinations(range(len(values)), 2):
        matrix[a, b], lags[a, b] = _remembered(rows[a], rows[b])
        matrix[b, a], lags[b, a] = matrix[a, b], -lags[a, b]
    return matrix, lags


def _regular(matrix: Array) -> list[int]:
    """The movements left once none is unlike more than half of the others."""
    kept = np.arange(len(matrix))
    while True:
        irregular = (matrix[np.ix_(kept, kept)] < MIN_SIMILARITY).sum(axis=1) > (len(kept) - 1) / 2
        if not irregular.any():
            return [int(index) for index in kept]
        kept = kept[~irregular]


def _median(values: list[Array], lags: Array) -> tuple[Array | None, int]:
    """The median of the shifted movements, less its silent ends, and the lag at which it begins."""
    offsets = lags - lags.min()
    length = max(offset + len(movement) for offset, movement in zip(offsets, values, strict=True))
    stack = np.zeros((len(values), length, values[0].shape[1]), dtype=int)
    for layer, offset, movement in zip(stack, offsets, values, strict=True):
        layer[offset : offset + len(movement)] = movement
    median = np.median(stack, axis=0).astype(int)
    active = np.flatnonzero(median.any(axis=1))
    if not len(active):
        return None, 0
    return median[active[0] : active[-1] + 1], int(lags.min() + active[0])
