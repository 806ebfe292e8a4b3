"""The cycle percentage of a leg, and where the crank will be a moment from now."""

import math
from bisect import bisect_left
from collections import deque

import numpy as np

from faradic_core import Array
from faradic_cycling.geometry import wrapped

HYSTERESIS_RAD = 0.05
CADENCE_WINDOW_S = 0.25
SLOWEST_LOOK_UP_S = 5.0  # a revolution that took longer says little about the next
SPEED_RATIO = 1.6  # nor does one that was this much slower or faster
BACKWARD_RAD = math.radians(15)


class Extension:
    """Whether the right knee extends, from how much steeper the right leg is than the left.

    It switches at zero, so that the hysteresis costs no lag, and only once: to switch again the
    difference has to leave the band.
    """

    def __init__(self) -> None:
        self._right = False
        self._armed = True

    def feed(self, lead_rad: float) -> bool:
        clear = abs(lead_rad) > HYSTERESIS_RAD
        if clear or (self._armed and (lead_rad > 0) != self._right):
            self._right, self._armed = lead_rad > 0, clear
        return self._right


class Profile:
    """A knee's peaks and cycle percentage over one revolution, from tables with a row for each degree."""

    def __init__(self, knee_rad: Array, extending: Array) -> None:
        self.low_rad, self.high_rad = float(knee_rad.min()), float(knee_rad.max())
        self._span_rad = max(self.high_rad - self.low_rad, 1e-6)
        half = (knee_rad - self.low_rad) / self._span_rad / 2
        self._table: list[float] = np.where(extending > 0, half, 1 - half).tolist()

    def of_knee(self, knee_rad: float, extending: bool) -> float:
        half = min(max((knee_rad - self.low_rad) / self._span_rad, 0.0), 1.0) / 2
        return half if extending else 1 - half

    def at_crank(self, crank_rad: float) -> float:
        row, part = divmod(math.degrees(crank_rad), 1)
        before, after = self._table[int(row) % 360], self._table[int(row + 1) % 360]
        return (before + part * ((after - before + 0.5) % 1 - 0.5)) % 1


class Progress:
    """The crank's angle, unwrapped, its speed, and its course over the latest revolution."""

    def __init__(self, time_s: float, crank_rad: float) -> None:
        self.time_s, self.angle_rad, self.speed_rad_s = time_s, crank_rad, 0.0
        self._recent = deque([(time_s, crank_rad)])
        self._angles, self._times, self._speeds = [crank_rad], [time_s], [0.0]
        self._lap_ago: tuple[float, float] | None = None

    def feed(self, time_s: float, crank_rad: float) -> float:
        """Returns the angle turned since the last call."""
        step = wrapped(crank_rad - self.angle_rad)
        self.time_s, self.angle_rad = time_s, self.angle_rad + step
        recent = self._recent
        while len(recent) > 1 and recent[1][0] <= time_s - CADENCE_WINDOW_S:
            recent.popleft()
        if time_s - recent[0][0] > CADENCE_WINDOW_S / 4:
            self.speed_rad_s = (self.angle_rad - recent[0][1]) / (time_s - recent[0][0])
        recent.append((time_s, self.angle_rad))
        gained = self.angle_rad - self._angles[-1]
        if gained > 0.01 or gained < -BACKWARD_RAD:
            spent = bisect_left(self._angles, self.angle_rad - math.tau - 1) if gained > 0 else None
            del self._angles[:spent], self._times[:spent], self._speeds[:spent]
            self._angles.append(self.angle_rad)
            self._times.append(time_s)
            self._speeds.append(self.speed_rad_s)
        self._lap_ago = self._find_lap_ago()
        return step

    @property
    def mean_speed_rad_s(self) -> float:
        """Over the latest revolution, if there was one."""
        before_rad = self.angle_rad - math.tau
        if self._angles[0] >= before_rad:
            return self.speed_rad_s
        return math.tau / (self.time_s - _look_up(before_rad, self._angles, self._times))

    def angle_in(self, ahead_s: float) -> float:
        """As it went on from here a revolution ago, scaled to the present speed; or else at that speed."""
        if self._lap_ago:
            then_s, ratio = self._lap_ago
            return _look_up(then_s + ahead_s * ratio, self._times, self._angles) + math.tau
        return self.angle_rad + self.speed_rad_s * ahead_s

    def _find_lap_ago(self) -> tuple[float, float] | None:
        """When the crank was last here, and how much faster it is now. None if that says little."""
        before_rad = self.angle_rad - math.tau
        if self._angles[0] < before_rad:
            then_s = _look_up(before_rad, self._angles, self._times)
            ratio = self.speed_rad_s / max(_look_up(before_rad, self._angles, self._speeds), 1e-6)
            if self.time_s - then_s < SLOWEST_LOOK_UP_S and 1 / SPEED_RATIO < ratio < SPEED_RATIO:
                return then_s, ratio
        return None


def _look_up(x: float, xs: list[float], ys: list[float]) -> float:
    row = bisect_left(xs, x, 1, len(xs) - 1)
    return ys[row - 1] + (ys[row] - ys[row - 1]) * (x - xs[row - 1]) / (xs[row] - xs[row - 1])
