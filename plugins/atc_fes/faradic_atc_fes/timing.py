"""From a channel's ATC to its level: the published median, or our quicker estimate."""

import math
from collections import deque
from collections.abc import Sequence

WINDOW_S = 0.13  # ATC is the count of threshold crossings in this time
HOPS = 13  # the sliding window moves on this many times in its own length: every 10 ms

_START_CROSSINGS = 3  # in one window, over all of a channel's inputs: rest has strays, and pairs of them
_START_MEAN = 0.95  # a faint contraction starts by lasting
_STOP_MEAN = 0.5
_STOP_HOPS = 20  # with an empty window
_MEAN_HOPS = 24
_BACKGROUND_HOPS = 30
_PLAY = 0.75  # in crossings
_CREEP = 0.01  # of the play, taken up at each hop


class Median:
    """Classic timing: the median of the last four back-to-back windows, rounded down."""

    def __init__(self) -> None:
        self._recent = deque([0] * 4, maxlen=4)

    def update(self, counts: Sequence[float]) -> float:
        self._recent.append(math.ceil(sum(counts) / len(counts)))
        _, lower, upper, _ = sorted(self._recent)
        return float((lower + upper) // 2)


class Follower:
    """Responsive timing, updated at each hop of the sliding window.

    Starting and holding are decided apart. A burst starts as soon as the count stands clear of what came
    before it. Its level is then a running mean, followed with some play so that a hold does not flutter.
    """

    def __init__(self) -> None:
        self._earlier = deque([0] * HOPS)
        self._background = self._mean = self._level = 0.0
        self._age = 0  # hops since the burst began, or 0 at rest
        self._empty_hops = 0

    def update(self, counts: Sequence[float]) -> float:
        crossings, inputs = sum(counts), len(counts)
        atc = math.ceil(crossings / inputs)
        # The window before this one raises the bar, against tonic activity and a contraction's tail.
        self._earlier.append(atc)
        self._background += (
            min(self._earlier.popleft(), _START_CROSSINGS) - self._background
        ) / _BACKGROUND_HOPS
        if self._age:
            self._age += 1
        elif crossings >= max(_START_CROSSINGS, inputs + 1) + int(self._background * inputs) or (
            self._mean >= _START_MEAN
        ):
            self._age = 1
        # A young burst is averaged over itself alone, so that the rest before it does not hold it down.
        self._mean += (atc - self._mean) / min(self._age or _MEAN_HOPS, _MEAN_HOPS)
        self._empty_hops = 0 if atc else self._empty_hops + 1
        if self._empty_hops >= _STOP_HOPS:
            self._mean = 0.0
        if self._mean < (_STOP_MEAN / 2 if atc else _STOP_MEAN):
            self._age = 0
        if not self._age:
            self._level = self._mean
            return 0.0
        self._level = min(max(self._level, self._mean - _PLAY), self._mean + _PLAY)
        self._level += _CREEP * (self._mean - self._level)
        return max(1.0, round(self._level, 1))
