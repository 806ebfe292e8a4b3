"""Whether the sensors are where their roles say: once when the legs are learned, then all through a ride."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from faradic_core import Array
from faradic_cycling.fit import fit_lengths
from faradic_cycling.geometry import Lengths
from faradic_cycling.segment import TURN_RAD, Mount, Turns, Vector, joint_axis, spoken
from faradic_cycling.trackers import GOOD_FIT

FULL_SWING_RAD = math.radians(22)  # less may be the pedals rocking, which leaves some segment nearly still
STILL = 0.08  # of a full swing
LEAST_BEND_RAD = math.radians(15)  # of a knee, on average
SLIP_RAD = math.radians(13)
OFF_PATH_RAD = math.radians(7.5)
JUMP_RAD, FASTEST_RAD_S = math.radians(8), 8.0
CHECK_S = 0.04
STRAY_S, OFF_PATH_S = 0.12, 0.4  # how long each must last: a bump in the road is shorter
CURE = "Check the straps and which sensor is where, then turn the pedals to learn the legs again."


def _blame(roles: Sequence[str], one: str, several: str = "") -> str:
    verb = f"sensor {one}" if len(roles) == 1 else f"sensors {several}"
    return f"The {spoken(roles)} {verb}. {CURE}"


def _moved(roles: Sequence[str]) -> str:
    return _blame(roles, "has slipped, come off or been swapped", "have been swapped or have moved")


def motionless(roles: Sequence[str], ups: Array) -> str:
    """Names the sensors that stayed still through a revolution. `ups` is by time, sensor and axis."""
    swings = np.linalg.norm(np.ptp(ups, axis=0), axis=1)
    least = STILL * swings.max() if swings.max() > FULL_SWING_RAD else 0.0
    still = [role for role, swing in zip(roles, swings, strict=True) if swing < least]
    return _blame(still, "does not move with the legs", "do not move with the legs") if still else ""


def misplaced(roles: Sequence[str], mounts: Sequence[Mount], angles_rad: Array, lengths: Lengths) -> str:
    """What is wrong with the first revolution, or nothing."""
    if crosswise := [role for role, mount in zip(roles, mounts, strict=True) if abs(mount.axis[0]) > 0.5]:
        return _blame(crosswise, "does not lie along its segment", "do not lie along their segments")
    if len(roles) == 1:
        return ""
    middle = (angles_rad.min(axis=0) + angles_rad.max(axis=0)) / 2
    if len(roles) == 2:
        bent = middle[0] - middle[1] > LEAST_BEND_RAD
        return "" if bent else _blame(roles, "", "are swapped, or one is upside down")

    def sound(order: Sequence[int]) -> bool:
        at = middle[list(order)]
        return bool(
            np.all(at[::2] - at[1::2] > LEAST_BEND_RAD)
            and np.all(np.abs(at[:2] - at[2:]) < SLIP_RAD)
            and fit_lengths(angles_rad[:, order], lengths).residual_m < GOOD_FIT * 2 * lengths.crank_m
        )

    if sound(range(4)):
        return ""
    if sound([2, 1, 0, 3]):  # exchanging the shanks instead gives the same legs, half a turn on
        return f"The {spoken(roles[::2])} sensors are swapped, or else the {spoken(roles[1::2])}. {CURE}"
    for a, b in ((0, 1), (2, 3), (0, 3), (1, 2)):
        if sound([b if at == a else a if at == b else at for at in range(4)]):
            return _blame([roles[a], roles[b]], "", "are swapped")
    for a in (0, 1):
        if (apart := abs(middle[a] - middle[a + 2])) >= SLIP_RAD:
            differ = f"differ by {math.degrees(apart):.0f} degrees: one is tilted or upside down"
            return _blame(roles[a::2], "", differ)
    return _blame(roles, "", "do not move as legs of the stated lengths on this crank would")


class Watch:
    """Compares every pose with the revolution that was learned."""

    def __init__(self, roles: Sequence[str], mounts: Sequence[Mount], angles_rad: Array) -> None:
        self._roles = roles
        self._axes: list[list[float]] = [mount.axis.tolist() for mount in mounts]
        self._path = angles_rad
        self._low: list[float] = angles_rad.min(axis=0).tolist()
        self._high: list[float] = angles_rad.max(axis=0).tolist()
        self.restart()

    def restart(self) -> None:
        self._last: tuple[float, Sequence[float]] | None = None
        self._checked_s = -math.inf
        self._stray_s = [0.0] * len(self._roles)
        self._off_path_s = 0.0
        self._off_path: deque[Sequence[float]] = deque(maxlen=12)
        self._turns = [Turns() for _ in self._roles]
        self._ups: deque[Sequence[Vector]] = deque(maxlen=250)
        self._turns_seen = 0

    def feed(self, time_s: float, ups: Sequence[Vector], angles_rad: Sequence[float]) -> str:
        """What is wrong, or nothing."""
        last, self._last = self._last, (time_s, angles_rad)
        if last:
            most = JUMP_RAD + FASTEST_RAD_S * (time_s - last[0])
            steps = [abs(now - before) for now, before in zip(angles_rad, last[1], strict=True)]
            if max(steps) > most:
                return self._name([step > most / 2 for step in steps])
        if time_s - self._checked_s < CHECK_S:
            return ""
        passed_s, self._checked_s = min(time_s - self._checked_s, 2 * CHECK_S), time_s
        return (
            self._strayed(passed_s, ups, angles_rad)
            or self._left_the_path(passed_s, angles_rad)
            or self._swung_wrongly(time_s, ups, angles_rad)
        )

    def _name(self, guilty: Sequence[bool]) -> str:
        return _moved([role for role, named in zip(self._roles, guilty, strict=True) if named])

    def _strayed(self, passed_s: float, ups: Sequence[Vector], angles_rad: Sequence[float]) -> str:
        """A sensor beyond its own range, or out of its plane."""
        for at, ((x, y, z), axis, angle) in enumerate(zip(ups, self._axes, angles_rad, strict=True)):
            sideways = abs(x * axis[0] + y * axis[1] + z * axis[2])
            stray = max(sideways, self._low[at] - angle, angle - self._high[at]) > SLIP_RAD
            self._stray_s[at] = self._stray_s[at] + passed_s if stray else 0.0
        return self._name([held > 0 for held in self._stray_s]) if max(self._stray_s) > STRAY_S else ""

    def _left_the_path(self, passed_s: float, angles_rad: Sequence[float]) -> str:
        """Four inclinations that no crank angle gives. A hill tilts all alike, and does not count."""
        if len(angles_rad) < 4:
            return ""
        misses = self._path - angles_rad
        if ((misses**2).sum(axis=1) - misses.sum(axis=1) ** 2 / 4).min() < OFF_PATH_RAD**2:
            self._off_path_s = max(self._off_path_s - passed_s / 4, 0.0)
            return ""
        self._off_path_s += passed_s
        self._off_path.append(angles_rad)
        if self._off_path_s < OFF_PATH_S:
            return ""
        squares = (np.array(self._off_path)[:, None] - self._path) ** 2

        def miss_without(left_out: tuple[int, ...]) -> float:
            return float(np.sqrt(np.delete(squares, left_out, axis=2).sum(axis=2).min(axis=1).mean()))

        for count in (1, 2):
            misses_rad = {left_out: miss_without(left_out) for left_out in combinations(range(4), count)}
            best = min(misses_rad.values())
            if best < OFF_PATH_RAD / 2:
                break
        suspects = {
            at for left_out, miss in misses_rad.items() if miss < 1.5 * best + 0.01 for at in left_out
        }
        if len(suspects) > 2 and self._off_path_s < 2 * OFF_PATH_S:  # a moment more may tell which
            return ""
        return self._name([at in suspects for at in range(4)])

    def _swung_wrongly(self, time_s: float, ups: Sequence[Vector], angles_rad: Sequence[float]) -> str:
        """After a full stroke: a sensor that took no part in it, or swung about another axis."""
        self._ups.append(ups)
        for turns, angle in zip(self._turns, angles_rad, strict=True):
            turns.feed(time_s, angle)
        count = max(turns.count for turns in self._turns)
        if count == self._turns_seen:
            return ""
        self._turns_seen, stroke = count, np.array(self._ups)
        self._ups.clear()
        swings, ranges = np.linalg.norm(np.ptp(stroke, axis=0), axis=1), np.subtract(self._high, self._low)
        full = swings > 0.85 * (ranges - TURN_RAD)  # a turn is noticed that much after its peak
        if count < 2 or not full.any():
            return ""
        turned = [
            abs(joint_axis(stroke[:, at]) @ axis) < math.cos(SLIP_RAD) for at, axis in enumerate(self._axes)
        ]
        guilty = ((swings < STILL * ranges) | (full & turned)).tolist()
        return self._name(guilty) if any(guilty) else ""
