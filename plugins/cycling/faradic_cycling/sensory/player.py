"""Plays the pattern ahead of the crank, so that pulses land where it wants them."""

import math
from collections.abc import Sequence

from faradic_core import Array
from faradic_cycling.sensory.envelopes import BINS
from faradic_cycling.sensory.settings import SensorySettings


class Player:
    """The look-ahead is the device's delay and half of each wait: for a tick, and for a running train's turn.

    With every channel silent the stimulator has no turn to wait for, and pulses at once.
    """

    def __init__(self, currents_ma: Array, settings: SensorySettings, frequency_hz: float) -> None:
        self._currents_ma: list[list[float]] = currents_ma.tolist()
        self._delays_s = [
            (settings.device_delay_ms + slot * settings.output_spacing_ms) / 1e3
            for slot in range(len(currents_ma))
        ]
        self._period_s = 1 / frequency_hz
        self._wait_s = 0.0
        self.rest()

    def rest(self) -> None:
        self._reached_deg = [-math.inf] * len(self._delays_s)
        self._pulsing = False

    def currents_ma(self, turned_deg: float, cadence_rpm: float, since_tick_s: float) -> Sequence[float]:
        """`turned_deg` is the crank's angle now, not wrapped."""
        # A long interval is more likely than a short one to hold an edge, so it weighs more.
        interval_s = min(since_tick_s, 0.05)
        self._wait_s += (interval_s / 2 - self._wait_s) * interval_s
        ahead_s = self._wait_s + (self._period_s / 2 if self._pulsing else 0.0)
        # Never backwards, or a jittery angle would chatter at an edge.
        self._reached_deg = [
            max(reached_deg, turned_deg + 6 * cadence_rpm * (ahead_s + delay_s))
            for reached_deg, delay_s in zip(self._reached_deg, self._delays_s, strict=True)
        ]
        rows = zip(self._currents_ma, self._reached_deg, strict=True)
        currents_ma = [row[math.floor(reached_deg) % BINS] for row, reached_deg in rows]
        self._pulsing = any(currents_ma)
        return currents_ma
