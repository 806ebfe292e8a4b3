"""Finds a channel's repetitions as they happen, and ATC_max from them."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from statistics import median

from faradic_atc_fes.routing import Routing

MIN_WINDOWS = 3  # anything shorter is a twitch or an artefact
_CLOSING_WINDOWS = 3
_MIN_PEAK = 2  # a lone crossing now and then is noise


class Repetitions:
    """One channel's repetitions. `peaks` has a row for each, with every input's highest ATC."""

    def __init__(self) -> None:
        self.peaks: list[list[int]] = []
        self.abandon()

    def abandon(self) -> None:
        """Drop the repetition under way."""
        self.active_windows = 0
        self._silent_windows = 0
        self._recent: deque[Sequence[int]] = deque(maxlen=3)
        self._smoothed: list[list[int]] = []

    def update(self, counts: Sequence[int], active: bool) -> None:
        self._recent.append(counts)
        if active:
            self.active_windows += 1
            self._silent_windows = 0
            # A median of three, so that one wild window is no peak.
            self._smoothed.append([sorted(c)[(len(c) - 1) // 2] for c in zip(*self._recent, strict=True)])
        elif self.active_windows:
            self._silent_windows += 1
            if self._silent_windows >= _CLOSING_WINDOWS:
                self.close()

    def close(self) -> None:
        """End the repetition under way, and keep it if it was a real one."""
        peaks = [max(column) for column in zip(*self._smoothed, strict=True)]
        if self.active_windows >= MIN_WINDOWS and max(peaks) >= _MIN_PEAK:
            self.peaks.append(peaks)
        self.active_windows = 0
        self._smoothed = []


def median_peaks(routing: Routing, peaks: Mapping[str, Sequence[Sequence[int]]]) -> list[int]:
    """ATC_max for each input, from each channel's peaks. A half rounds up, which stimulates less."""
    atc_max = [0] * len(routing.columns)
    for name, inputs in routing.channels.items():
        for index in inputs:
            atc_max[index] = max(atc_max[index], math.ceil(median(row[index] for row in peaks[name])))
    return atc_max
