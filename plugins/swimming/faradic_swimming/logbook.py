"""Counts laps as they are swum, from the trunk alone, and the kicks that the stimulator made."""

import math
from dataclasses import dataclass

from faradic_core import Pulse
from faradic_swimming.outputs import KICK_HZ, LEGS

WALL_S = 0.5  # not prone for this long ends a lap
IDLE_S = 12.0  # and so does floating with no stroke, which outlasts a push-off and the slowest first stroke
LEAST_STROKES = 2  # fewer are not a lap


@dataclass
class Lap:
    start_s: float
    end_s: float
    stroked_s: float
    strokes: int = 0
    kicks: int = 0
    paused: bool = False

    @property
    def time_s(self) -> float | None:
        """None after a pause, since the swimmer may have gone on unseen."""
        return None if self.paused else round(self.end_s - self.start_s, 1)


class Logbook:
    def __init__(self) -> None:
        self.laps: list[Lap] = []
        self.current: Lap | None = None
        self.strokes = self.kicks = 0
        self.charge_mc = 0.0
        self._pulsed_s = dict.fromkeys(LEGS.values(), -math.inf)

    def update(self, time_s: float, prone: bool, strokes: int) -> None:
        """`strokes` is the session's count so far."""
        fresh, self.strokes = strokes - self.strokes, strokes
        if self.current is None:
            self.current = Lap(time_s, time_s, time_s) if prone else None
            return
        lap = self.current
        if prone:
            lap.end_s = time_s
        if fresh:
            lap.strokes += fresh
            lap.stroked_s = time_s
        if time_s - lap.stroked_s >= IDLE_S:
            lap.end_s = lap.stroked_s
        if time_s - lap.end_s >= WALL_S:
            self.current = None
            if lap.strokes >= LEAST_STROKES:
                self.laps.append(lap)

    def interrupt(self) -> None:
        if self.current:
            self.current.paused = True

    def count(self, pulse: Pulse) -> None:
        self.charge_mc += pulse.current_ma * pulse.pulse_width_us / 1e6
        if pulse.channel not in self._pulsed_s:
            return
        if pulse.time_s - self._pulsed_s[pulse.channel] > 3 / KICK_HZ:
            self.kicks += 1
            if self.current:
                self.current.kicks += 1
        self._pulsed_s[pulse.channel] = pulse.time_s
