"""The one signal path: from a source's samples to each channel's level."""

from collections import deque
from collections.abc import Sequence
from operator import add, mul, sub
from typing import NamedTuple

import numpy as np

from faradic_atc_fes.artefacts import Blanker
from faradic_atc_fes.routing import Routing
from faradic_atc_fes.settings import Settings
from faradic_atc_fes.timing import HOPS, WINDOW_S, Follower, Median
from faradic_core import Array, Pulse, Samples, Stream
from faradic_signals import CrossingCounter, EmgFilter

_LEAST_SHARE = 0.2  # a count from less of the window than this is not scaled up any further


class Window(NamedTuple):
    """One of the back-to-back windows of 130 ms."""

    emg: Array | None  # filtered, with a column for each routed input; None from a ready ATC stream
    counts: list[int] | None  # each input's ATC; None until there are thresholds


class Drive:
    """`levels` holds each channel's smoothed ATC, whatever the size of the blocks that are fed."""

    def __init__(self, settings: Settings, routing: Routing, stream: Stream) -> None:
        self.needs_thresholds = stream.kind != "atc"
        self._settings = settings
        self._channels = routing.channels
        self._columns = np.array(routing.columns)
        self._every_input = [True] * len(routing.columns)
        self._rate_hz = stream.rate_hz
        self._responsive = settings.timing == "responsive"
        self._rows = max(1, round(WINDOW_S * stream.rate_hz))
        hops = HOPS if self._responsive else 1
        self._edges = [round(hop * self._rows / hops) for hop in range(hops + 1)]
        self._mains_hz = (settings.mains_hz,) if settings.mains_hz else (50, 60)
        self._filter = EmgFilter(stream.rate_hz, self._mains_hz) if self.needs_thresholds else None
        self._thresholds_mv: Sequence[float] | None = None
        self._counter: CrossingCounter | None = None
        self.reset()

    def set_thresholds(self, thresholds_mv: Sequence[float] | None) -> None:
        """One for each routed input, or None to stop counting. The levels start again from 0."""
        self._thresholds_mv = thresholds_mv
        hysteresis = self._settings.hysteresis_percent / 100
        self._counter = None if thresholds_mv is None else CrossingCounter(thresholds_mv, hysteresis)
        self._forget_counts()

    def reset(self) -> None:
        """Forget the signal so far. The thresholds stay."""
        if self._filter:
            self._filter.reset()
        self._next_index: int | None = None
        self._window = np.empty((self._rows, len(self._columns)))
        self._filled = self._hop = 0
        self._finished = 0  # windows
        self._owed_hops = 0.0
        self._forget_counts()

    def _forget_counts(self) -> None:
        if self._counter:
            self._counter.reset()
        self.levels = dict.fromkeys(self._channels, 0.0)
        self._smoothers = {name: Follower() if self._responsive else Median() for name in self._channels}
        self._atc = [0] * len(self._columns)
        # For each hop: every input's crossings, and last the rows that were blanked.
        self._tally = self._sums = [0] * (len(self._columns) + 1)
        self._recent = deque([self._sums] * (len(self._edges) - 1))
        self._blanker: Blanker | None = None
        if self._settings.mode == "self" and self._filter and self._thresholds_mv is not None:
            self._blanker = Blanker(self._rate_hz, self._mains_hz, self._thresholds_mv)

    def note_pulses(self, pulses: Sequence[Pulse]) -> None:
        """Our own pulses, whose artefacts the EMG may hold."""
        if self._blanker:
            self._blanker.note_pulses(pulses)

    def feed(self, samples: Samples) -> list[Window]:
        """Bring `levels` up to date. Returns the windows that these samples complete."""
        # A few lost samples barely change a count. After a window's worth, the past is stale.
        if self._next_index is not None and abs(samples.first_index - self._next_index) >= self._rows:
            self.reset()
        self._next_index = samples.first_index + len(samples.values)
        block = samples.values.take(self._columns, axis=1)
        if not self._filter:
            return self._take_counts(block)
        if not self._blanker:
            return self._cut(self._filter.process(block), self._every_input)
        if any(self.levels.values()):
            self._blanker.expect()  # the first artefact comes before the first report
        pieces = self._blanker.process(block)
        return [window for piece, heard in pieces for window in self._cut(self._filter.process(piece), heard)]

    def _cut(self, block: Array, heard: Sequence[bool] | None) -> list[Window]:
        """`heard` says on which inputs the crossings count. It is None for rows that were blanked."""
        windows = []
        while len(block):
            edge = self._edges[self._hop + 1]
            part, block = block[: edge - self._filled], block[edge - self._filled :]
            self._window[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            # The notch takes the first window to lock on to the hum, which would count as crossings.
            if self._counter and self._finished:
                counts = self._counter.count(part)
                found = [*map(mul, counts, heard), 0] if heard else [*(0 for _ in counts), len(part)]
                self._tally = list(map(add, self._tally, found))
                if self._filled == edge:
                    self._slide()
            self._hop += self._filled == edge
            if self._filled == self._rows:
                if self._finished:
                    windows.append(Window(self._window, self._atc if self._counter else None))
                self._window, self._filled, self._hop = np.empty_like(self._window), 0, 0
                self._finished += 1
        return windows

    def _slide(self) -> None:
        self._sums = list(map(sub, map(add, self._sums, self._tally), self._recent.popleft()))
        self._recent.append(self._tally)
        self._tally = [0] * len(self._tally)
        *self._atc, blanked = self._sums
        if blanked:
            scale = 1 / max(1 - blanked / self._rows, _LEAST_SHARE)
            self._atc = [round(count * scale) for count in self._atc]
        # Strong hum rings into the second window too. A median ignores that, but a follower would start.
        if not self._responsive or self._finished >= 3:
            self._smooth(self._atc)

    def _take_counts(self, block: Array) -> list[Window]:
        """Each row is a window's counts, and stands until the next. So the stream may have any rate."""
        windows = []
        for row in np.nan_to_num(block, posinf=0).clip(min=0).round().tolist():
            counts = [int(count) for count in row]
            self._owed_hops += HOPS / WINDOW_S / self._rate_hz
            while self._owed_hops >= 0.5:
                self._owed_hops -= 1
                self._hop = (self._hop + 1) % HOPS
                if self._responsive or not self._hop:
                    self._smooth(counts)
                if not self._hop:
                    windows.append(Window(None, counts))
        return windows

    def _smooth(self, atc: Sequence[int]) -> None:
        self.levels = {
            name: self._smoothers[name].update([atc[index] for index in inputs])
            for name, inputs in self._channels.items()
        }
