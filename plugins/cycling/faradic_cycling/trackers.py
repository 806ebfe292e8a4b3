"""From inclinations to the crank angle and each leg's cycle percentage, with four sensors or fewer."""

import cmath
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from faradic_core import Array
from faradic_cycling.fit import Fit, fit_lengths
from faradic_cycling.geometry import CRANK_RAD, Lengths, Side, by_crank, linkage, pedals
from faradic_cycling.phase import Extension, Profile
from faradic_cycling.segment import Turns

GOOD_FIT = 0.08  # the largest residual, as a part of the distance between the pedals
RATE_WINDOW_S = 0.04


class BothLegs:
    """Four sensors: the pose alone gives the phase, at a standstill and backwards too."""

    def __init__(self, angles_rad: Array, lengths: Lengths) -> None:
        self._lengths = lengths
        self._extension = Extension()
        self._now: dict[Side, float] = {}
        self._adopt(angles_rad, fit_lengths(angles_rad, lengths))

    def refine(self, angles_rad: Array) -> None:
        """Follow the lengths and peaks of another whole revolution."""
        fit = fit_lengths(angles_rad, self._lengths)
        if fit.residual_m < GOOD_FIT * 2 * self._lengths.crank_m:
            self._adopt(angles_rad, fit)

    def _adopt(self, angles_rad: Array, fit: Fit) -> None:
        self.fit = fit
        right_thigh, right_shank, left_thigh, left_shank = (angles_rad + fit.tilts_rad).T
        right = pedals(right_thigh, right_shank, fit.thigh_m, fit.shank_m)
        left = pedals(left_thigh, left_shank, fit.thigh_m, fit.shank_m)
        crank = math.pi - np.angle(right - left)
        lead = by_crank(crank, np.angle(right * left.conj()))
        self.profiles: dict[Side, Profile] = {
            "right": Profile(by_crank(crank, math.pi - right_thigh + right_shank), lead),
            "left": Profile(by_crank(crank, math.pi - left_thigh + left_shank), -lead),
        }

    def feed(self, time_s: float, angles_rad: Sequence[float]) -> float:
        """Returns the crank angle."""
        fit = self.fit
        right_thigh, right_shank, left_thigh, left_shank = (
            angle + tilt for angle, tilt in zip(angles_rad, fit.tilts_rad, strict=True)
        )
        right = cmath.rect(fit.thigh_m, right_thigh) + cmath.rect(fit.shank_m, right_shank)
        left = cmath.rect(fit.thigh_m, left_thigh) + cmath.rect(fit.shank_m, left_shank)
        extends = self._extension.feed(cmath.phase(right * left.conjugate()))
        self._now["right"] = self.profiles["right"].of_knee(math.pi - right_thigh + right_shank, extends)
        self._now["left"] = self.profiles["left"].of_knee(math.pi - left_thigh + left_shank, not extends)
        return math.pi - cmath.phase(right - left)

    def percent(self, side: Side) -> float:
        return self._now[side]


class OneThigh:
    """A thigh, alone or with the opposite shank. The linkage supplies the knee angle that is not measured.

    Each inclination is scaled between its running peaks. Two of them place the crank; one needs its own
    rate as well, and takes the pedalling to be forward.
    """

    def __init__(self, angles_rad: Array, lengths: Lengths, side: Side, period_s: float) -> None:
        low, high = angles_rad.min(axis=0), angles_rad.max(axis=0)
        thigh, shank = self._matching_linkage(angles_rad, lengths)
        seat_rad = float(thigh.min() + thigh.max() - low[0] - high[0]) / 2
        self._zero_rad = seat_rad + (0 if side == "right" else math.pi)
        knee = math.pi - thigh + shank
        right, left = (by_crank(CRANK_RAD + seat_rad + half, knee) for half in (0, math.pi))
        self.profiles: dict[Side, Profile] = {  # a knee extends while dK/dt is positive
            "right": Profile(right, np.gradient(right)),
            "left": Profile(left, np.gradient(left)),
        }
        x, y = _scaled(thigh), _scaled(np.roll(shank, 180))
        self._shared = float(np.corrcoef(x, y)[0, 1])
        y = y - self._shared * x if len(low) == 2 else np.sign(np.gradient(x)) * np.sqrt(np.abs(1 - x**2))
        # By the angle in the plane of x and y, the crank's direction.
        self._cos = by_crank(np.arctan2(y, x), np.cos(CRANK_RAD)).tolist()
        self._sin = by_crank(np.arctan2(y, x), np.sin(CRANK_RAD)).tolist()
        self._peaks: list[list[float]] = np.column_stack([low, high]).tolist()
        self._turns = [Turns() for _ in low]
        self._recent: deque[tuple[float, float]] = deque()
        self._speed_rad_s = math.tau / period_s
        self._rising = 1.0
        self._crank_rad = 0.0

    @staticmethod
    def _matching_linkage(angles_rad: Array, lengths: Lengths) -> tuple[Array, Array]:
        """The seat's distance shows in the knee's mean bend, and in how lopsided the thigh's swing is."""
        locked_m = lengths.thigh_m + lengths.shank_m - lengths.crank_m
        thigh, shank = linkage(lengths, locked_m * np.linspace(0.85, 0.998, 38))
        if angles_rad.shape[1] == 2:
            miss = (thigh - shank).mean(axis=1) - (angles_rad[:, 0] - angles_rad[:, 1]).mean()
        else:
            miss = np.array([_scaled(row).mean() for row in thigh]) - _scaled(angles_rad[:, 0]).mean()
        best = np.argmin(np.abs(miss))
        return thigh[best], shank[best]

    def feed(self, time_s: float, angles_rad: Sequence[float]) -> float:
        """Returns the crank angle."""
        scaled = []
        for angle, peaks, turns in zip(angles_rad, self._peaks, self._turns, strict=True):
            if turns.feed(time_s, angle):
                which = int(turns.direction < 0)
                if abs(turns.turned_at_rad - peaks[which]) < 0.25 * (peaks[1] - peaks[0]):  # else a reversal
                    peaks[which] = turns.turned_at_rad
                    self._rising = turns.direction
            scaled.append((2 * angle - peaks[0] - peaks[1]) / (peaks[1] - peaks[0]))
        x = scaled[0]
        y = scaled[1] - self._shared * x if len(scaled) == 2 else self._quadrature(time_s, angles_rad[0], x)
        row, part = divmod(math.degrees(math.atan2(y, x)), 1)
        a, b = int(row) % 360, int(row + 1) % 360
        cos = self._cos[a] + part * (self._cos[b] - self._cos[a])
        sin = self._sin[a] + part * (self._sin[b] - self._sin[a])
        self._crank_rad = math.atan2(sin, cos) + self._zero_rad
        return self._crank_rad

    def _quadrature(self, time_s: float, angle_rad: float, x: float) -> float:
        """Mid-stroke the angle tells the phase; near a peak, where it hardly changes, its rate does."""
        recent, times_s, (low, high) = self._recent, self._turns[0].times_s, self._peaks[0]
        recent.append((time_s, angle_rad))
        while len(recent) > 2 and recent[1][0] <= time_s - RATE_WINDOW_S:
            recent.popleft()
        if len(times_s) == 3:
            self._speed_rad_s = max(math.tau / (times_s[2] - times_s[0]), 2.0)
        rate = (angle_rad - recent[0][1]) / max(time_s - recent[0][0], 1e-3)
        by_rate = min(max(rate / ((high - low) / 2 * self._speed_rad_s), -0.7), 0.7)
        weight = min(max((abs(x) - 0.8) / 0.17, 0.0), 1.0)
        if abs(by_rate) > (0.1 if weight else 0.6):
            self._rising = math.copysign(1, by_rate)
        return weight * by_rate + (1 - weight) * self._rising * math.sqrt(max(1 - x * x, 0.0))

    def percent(self, side: Side) -> float:
        return self.profiles[side].at_crank(self._crank_rad)


def _scaled(values: Array) -> Array:
    return np.asarray(2 * (values - values.min()) / np.ptp(values) - 1)
