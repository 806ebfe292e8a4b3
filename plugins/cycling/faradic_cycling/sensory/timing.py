"""The timing check: when the artefacts in the EMG came, against when the crank called for them."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from faradic_core import Array, Samples
from faradic_cycling.sensory.envelopes import BINS
from faradic_cycling.sensory.patterns import edges_deg

_OVER_OWN_EMG = 1.5  # an artefact jumps this much further than the muscle's own EMG did
_MARGIN_DEG = 90  # a cycle is judged once the crank is this far past it
_FURTHEST_S = 0.25  # an edge further than this from its place counts as missed
_GRID_S = 0.001


@dataclass
class ChannelTiming:
    """A lag is positive when late. Each row is a burst's cycle number and its lag in ms."""

    onsets: list[tuple[int, float]] = field(default_factory=list)
    ends: list[tuple[int, float]] = field(default_factory=list)
    missed: int = 0
    moments: Array = field(default_factory=lambda: np.zeros((3, 3)))  # of 1, wanted and delivered

    @property
    def correlation(self) -> float | None:
        count, sums = self.moments[0, 0], self.moments[0, 1:]
        spread = count * self.moments[1:, 1:] - np.outer(sums, sums)
        scale = spread[0, 0] * spread[1, 1]
        return float(spread[0, 1] / math.sqrt(scale)) if scale > 0 else None


class TimingCheck:
    """A pulse stands for the period that follows it. Only whole cycles of unbroken pedalling are judged."""

    def __init__(
        self, currents_ma: Array, columns: Sequence[int], jumps_mv: Array, rate_hz: float, frequency_hz: float
    ) -> None:
        self.channels = [ChannelTiming() for _ in columns]
        self.cycles = 0
        self._wanted = currents_ma
        self._edges_deg = [edges_deg(row) for row in currents_ma]
        self._columns = list(columns)
        self._floors_mv = _OVER_OWN_EMG * jumps_mv
        self._rate_hz = rate_hz
        self._period_s = 1 / frequency_hz
        self._blocks: deque[Samples] = deque()
        self._crank: deque[tuple[float, float]] = deque()
        self._from_deg = 0.0

    def restart(self) -> None:
        self._blocks.clear()
        self._crank.clear()

    def add_emg(self, block: Samples) -> None:
        if self._blocks and block.first_index != self._blocks[-1].first_index + len(self._blocks[-1].values):
            self.restart()  # lost samples would pass for lost pulses
        self._blocks.append(Samples(block.first_index, block.time_s, block.values[:, self._columns]))

    def add_angle(self, time_s: float, turned_deg: float) -> None:
        if not self._blocks or self._blocks[-1].time_s < time_s - _FURTHEST_S:
            self.restart()
            return
        if not self._crank:
            self._from_deg = 360 * math.ceil((turned_deg + _MARGIN_DEG) / 360)
        if not self._crank or turned_deg > self._crank[-1][1]:
            self._crank.append((time_s, turned_deg))
        if turned_deg >= self._from_deg + 360 + _MARGIN_DEG:
            self._judge_cycle()
            self._from_deg += 360
            while len(self._crank) > 1 and self._crank[1][1] < self._from_deg - _MARGIN_DEG:
                self._crank.popleft()
            while len(self._blocks) > 1 and self._blocks[0].time_s < self._crank[0][0]:
                self._blocks.popleft()

    def _judge_cycle(self) -> None:
        self.cycles += 1
        crank_s, crank_deg = np.array(self._crank).T
        crank_deg -= self._from_deg
        jumps_mv = np.abs(np.diff(np.concatenate([block.values for block in self._blocks]), axis=0))
        # A pulse fell somewhere between the two samples of its jump.
        emg_s = self._blocks[-1].time_s + (np.arange(-len(jumps_mv), 0) + 0.5) / self._rate_hz
        first_s, last_s = np.interp((0, 360), crank_deg, crank_s)
        grid_s = np.arange(first_s, last_s, _GRID_S)
        bins = np.interp(grid_s, crank_s, crank_deg).astype(int) % BINS
        floors_mv = self._floors_mv[:, np.interp(emg_s, crank_s, crank_deg).astype(int) % BINS]
        for index, channel in enumerate(self.channels):
            wanted = self._wanted[index]
            if not wanted.any():
                continue
            rows, heights = self._artefacts(jumps_mv[:, index], floors_mv[index], wanted)
            pulses_s = np.concatenate(([-math.inf], emg_s[rows], [math.inf]))
            breaks = np.flatnonzero(np.diff(pulses_s) > 2.5 * self._period_s)
            starts_s, ends_s = (np.interp(edges, crank_deg, crank_s) for edges in self._edges_deg[index])
            onsets = self._lags(pulses_s[breaks + 1], starts_s)
            channel.onsets += onsets
            channel.ends += self._lags(pulses_s[breaks] + self._period_s, ends_s)
            channel.missed += len(starts_s) - len(onsets)
            latest = np.searchsorted(pulses_s, grid_s, "right") - 1
            held = ~np.isin(latest, breaks) | (grid_s - pulses_s[latest] < self._period_s)
            delivered = np.concatenate(([0.0], heights))[latest] * held
            both = np.stack((np.ones(len(grid_s)), wanted[bins], delivered))
            channel.moments += both @ both.T

    def _artefacts(self, jumps_mv: Array, floors_mv: Array, wanted: Array) -> tuple[Array, Array]:
        """The row of each pulse, and its strength."""
        weakest = wanted[wanted > 0].min() / wanted.max()
        # The other channels' pulses show here too, but smaller.
        least_mv = np.maximum(floors_mv, 0.35 * weakest * np.nanmax(jumps_mv, initial=0))
        over = np.flatnonzero(jumps_mv > least_mv)
        if not len(over):
            return over, np.zeros(0)
        firsts = np.flatnonzero(np.diff(over, prepend=-math.inf) > 0.4 * self._period_s * self._rate_hz)
        # An artefact's height also depends on where the samples fell, so it is used only if it must be.
        heights = np.maximum.reduceat(jumps_mv[over], firsts) if weakest < 1 else np.ones(len(firsts))
        return over[firsts], heights

    def _lags(self, seen_s: Array, due_s: Array) -> list[tuple[int, float]]:
        lags_s = (seen_s[np.abs(seen_s - at_s).argmin()] - at_s for at_s in due_s)
        return [(self.cycles, 1e3 * float(lag_s)) for lag_s in lags_s if abs(lag_s) < _FURTHEST_S]
