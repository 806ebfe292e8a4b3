"""From a channel's ATC to its level: the published median, or our quicker estimate."""

from collections import deque

HOPS = 13  # the sliding window moves on this many times in its own length: every 10 ms


class Median:
    """Classic timing: the median of the last four back-to-back windows, rounded down."""

    def __init__(self) -> None:
        self._recent = deque([0.0] * 4, maxlen=4)

    def update(self, atc: float) -> float:
        self._recent.append(atc)
        _, lower, upper, _ = sorted(self._recent)
        return (lower + upper) // 2


class Follower:
    """Responsive timing, updated at each hop of the sliding window."""

    def __init__(self) -> None:
        self._mean = 0.0

    def update(self, atc: float) -> float:
        self._mean += 0.1 * (atc - self._mean)
        return self._mean if self._mean >= 1 else 0.0
