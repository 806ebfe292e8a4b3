"""From EMG to ATC, the count of threshold crossings in a window, with the classic timing."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from faradic_atc_fes.routing import Routing, combine
from faradic_atc_fes.settings import Settings
from faradic_core import Array
from faradic_signals import CrossingCounter, EmgFilter

WINDOW_S = 0.13


class Windows:
    """Filters the routed inputs, and cuts them into back-to-back windows."""

    def __init__(self, settings: Settings, routing: Routing, rate_hz: float) -> None:
        self.rows = round(WINDOW_S * rate_hz)
        self._columns = np.array(routing.columns)
        self._filter = EmgFilter(rate_hz, (settings.mains_hz,) if settings.mains_hz else (50, 60))
        self.reset()

    def reset(self) -> None:
        self._filter.reset()
        self._window = np.empty((self.rows, len(self._columns)))
        self._filled = 0
        self._settled = False

    def feed(self, values: Array) -> list[Array]:
        """The windows that these samples complete."""
        block = self._filter.process(values.take(self._columns, axis=1))
        windows = []
        while len(block) >= (room := self.rows - self._filled):
            self._window[self._filled :] = block[:room]
            # The notch takes the first window to lock on to the hum, which would count as crossings.
            if self._settled:
                windows.append(self._window)
            self._window, self._filled, self._settled = np.empty_like(self._window), 0, True
            block = block[room:]
        self._window[self._filled : self._filled + len(block)] = block
        self._filled += len(block)
        return windows


class ClassicTiming:
    """Counts each window's crossings, combines them by channel, and takes the median of the last four."""

    def __init__(self, settings: Settings, routing: Routing, thresholds_mv: Sequence[float]) -> None:
        self._counter = CrossingCounter(thresholds_mv, settings.hysteresis_percent / 100)
        self._channels = routing.channels
        self.reset()

    def reset(self) -> None:
        self._counter.reset()
        self._recent = {name: deque([0] * 4, maxlen=4) for name in self._channels}

    def update(self, window: Array) -> tuple[list[int], dict[str, int]]:
        """Each input's ATC, and each channel's level: the index into its look-up table."""
        counts = self._counter.count(window)
        levels = {}
        for name, recent in self._recent.items():
            recent.append(combine(counts, self._channels[name]))
            _, lower, upper, _ = sorted(recent)
            levels[name] = (lower + upper) // 2
        return counts, levels
