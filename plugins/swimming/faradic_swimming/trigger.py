"""Which leg kicks when. The answer is one leg or none, so both can never kick together."""

import math
from collections import deque
from statistics import fmean
from typing import Literal

from faradic_swimming.roll import Attitude

Side = Literal["left", "right"]

LEARNING_STROKES = 3
LEAST_SWING_DEG = 10.0  # a smaller roll is a wobble: it neither counts nor teaches
LONGEST_SWING_S = 3.5  # with no turn of the roll for this long, the swimmer has stopped
SETTLE_S = 1.0  # prone for this long before the first periodic kick


class KickTrigger:
    """Kicks timed by the roll, after Wiesener (2021).

    The roll turns back on the positive side, then on the negative. A stroke runs from one negative turn to
    the next. Each turn may bring one kick: the left leg's on the positive side, unless `swap`.
    """

    def __init__(
        self, share: float = 0.5, rate_deg_s: float = 25.0, max_kick_s: float = 0.5, swap: bool = False
    ) -> None:
        self.strokes = 0  # in all laps
        self._share, self._rate_deg_s, self._max_kick_s = share, rate_deg_s, max_kick_s
        self._legs: dict[int, Side] = {1: "right", -1: "left"} if swap else {1: "left", -1: "right"}
        self._extremes_deg: deque[dict[int, float]] = deque(maxlen=LEARNING_STROKES)
        self.restart()

    def restart(self) -> None:
        """End any kick and wait for a fresh full stroke. The learned extremes stay."""
        self.rolling = False  # a full stroke has been seen, and the roll has gone on since
        self._turn = 0  # the sign of the side of the last turn
        self._turned_s = self._kick_end_s = math.inf
        self._reached_deg = {1: 0.0, -1: 0.0}  # in the latest swing to each side, as a size
        self._whole = self._armed = False
        self._leg: Side | None = None

    def update(self, time_s: float, attitude: Attitude) -> Side | None:
        """The leg that is kicking now."""
        roll_deg, rate_deg_s, prone = attitude
        if not (prone and math.isfinite(roll_deg + rate_deg_s)) or time_s - self._turned_s > LONGEST_SWING_S:
            self.restart()
            return None
        sign = 1 if roll_deg > 0 else -1
        reached_deg = self._reached_deg[sign] = max(self._reached_deg[sign], abs(roll_deg))
        returning = -sign * rate_deg_s >= self._rate_deg_s
        if returning and sign != self._turn and reached_deg >= LEAST_SWING_DEG:
            self._turn_at(sign, time_s)
        if self._armed and returning and sign == self._turn and reached_deg >= self._threshold_deg(sign):
            self._armed = False
            if self._leg != self._legs[sign]:  # a kick is never prolonged
                self._leg, self._kick_end_s = self._legs[sign], time_s + self._max_kick_s
        if time_s >= self._kick_end_s - 1e-9:
            self._leg = None
        return self._leg

    def _threshold_deg(self, sign: int) -> float:
        return self._share * fmean(stroke[sign] for stroke in self._extremes_deg)

    def _turn_at(self, sign: int, time_s: float) -> None:
        if sign < 0:
            if self._whole:
                self.strokes += 1
                self._extremes_deg.append(dict(self._reached_deg))
                self.rolling = True
            self._whole = True
        self._reached_deg[-sign] = 0.0
        self._turn, self._turned_s = sign, time_s
        self._armed = self.rolling and self.strokes >= LEARNING_STROKES


class PeriodicKicks:
    """Each leg kicks `rate_hz` times a second, in turn, while the swimmer is prone."""

    def __init__(self, rate_hz: float, max_kick_s: float) -> None:
        self._turn_s, self._max_kick_s = 0.5 / rate_hz, max_kick_s
        self.restart()

    def restart(self) -> None:
        self._first_s = math.inf

    def update(self, time_s: float, attitude: Attitude) -> Side | None:
        """The leg that is kicking now."""
        self._first_s = min(self._first_s, time_s + SETTLE_S) if attitude.prone else math.inf
        if time_s < self._first_s:
            return None
        turn, into_s = divmod(time_s - self._first_s, self._turn_s)
        if into_s >= self._max_kick_s:
            return None
        return "right" if turn % 2 else "left"
