"""One sensor on a thigh or a shank: where up is, and from that the segment's inclination."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from faradic_core import Array, BadInput, Samples, Stream
from faradic_signals import ImuColumns, Orientation

ROLES = ("right_thigh", "right_shank", "left_thigh", "left_shank")
LONGEST_GAP_S = 0.3  # a longer one cannot be bridged
SETTLE_S = 1.0  # how long a restarted orientation filter is not believed
TURN_RAD = math.radians(8)  # how far a segment must come back before it counts as having turned round

Vector = tuple[float, float, float]


def spoken(roles: Iterable[str]) -> str:
    """'right thigh and left shank'."""
    return " and ".join(role.replace("_", " ") for role in roles)


class Segment:
    """A sensor's recent up vectors, in its own axes, by the time at which they were measured."""

    def __init__(self, role: str, stream: Stream) -> None:
        columns = ImuColumns(stream)
        if not (columns.quat or (columns.acc and columns.gyr)):
            raise BadInput(
                f"devices.{role}: this sensor gives no orientation. Use an inertial sensor that sends "
                "a quaternion, or both angular rate and acceleration."
            )
        self._columns = np.array(columns.quat or (*(columns.gyr or ()), *(columns.acc or ())))
        # A sensor's own quaternion is preferred: lost packets do it no harm.
        self._filter = None if columns.quat else Orientation(stream.rate_hz)
        self._period_s = 1 / stream.rate_hz
        self._last: tuple[int, Array] | None = None
        self._settled_s = -math.inf
        self.latest_s = -math.inf
        self.ups: deque[tuple[float, Vector]] = deque(maxlen=math.ceil(2 * stream.rate_hz) + 2)

    def feed(self, block: Samples) -> None:
        if not len(block.values):
            return
        rows = block.values.take(self._columns, axis=1)
        quats = self._fuse(self._filter, rows, block) if self._filter else rows
        first_s = block.time_s - (len(quats) - 1) * self._period_s
        for index, (w, x, y, z) in enumerate(quats.tolist()):
            time_s, size = first_s + index * self._period_s, w * w + x * x + y * y + z * z
            if 0 < size < math.inf and time_s > self.latest_s and time_s >= self._settled_s:
                scale = 2 / size  # plain floats: numpy costs ten times as much on one row
                up = ((x * z - w * y) * scale, (y * z + w * x) * scale, 1 - (x * x + y * y) * scale)
                self.ups.append((time_s, up))
                self.latest_s = time_s

    def _fuse(self, orientation: Orientation, rows: Array, block: Samples) -> Array:
        last, self._last = self._last, (block.first_index + len(rows), rows[-1])
        lost = block.first_index - last[0] if last else 0
        if lost < 0 or lost * self._period_s > LONGEST_GAP_S:
            orientation.reset()
            self._settled_s = block.time_s + SETTLE_S
        elif last and lost:  # the filter would miss the rotation made meanwhile
            rows = np.vstack([np.linspace(last[1], rows[0], lost + 2)[1:-1], rows])
        return orientation.update(rows[:, :3], rows[:, 3:])

    def up_at(self, time_s: float) -> Vector | None:
        """Interpolated, or None in a gap. Times only move forward, and not past `latest_s`."""
        ups = self.ups
        while len(ups) > 1 and ups[1][0] <= time_s:
            ups.popleft()
        before_s, a = ups[0]
        if time_s <= before_s:
            return a if time_s == before_s else None
        after_s, b = ups[1]
        if after_s - before_s > LONGEST_GAP_S:
            return None
        part = (time_s - before_s) / (after_s - before_s)
        return a[0] + part * (b[0] - a[0]), a[1] + part * (b[1] - a[1]), a[2] + part * (b[2] - a[2])


def joint_axis(ups: Array) -> Array:
    """The normal of the plane in which up has swung, of either sign."""
    return np.asarray(np.linalg.eigh(ups.T @ ups)[1][:, 0])


class Mount:
    """How a sensor sits on its segment, learned from the up vectors of one revolution."""

    def __init__(self, ups: Array) -> None:
        self.axis = joint_axis(ups)
        along = np.array([1.0, 0.0, 0.0]) - self.axis[0] * self.axis
        along /= max(float(np.linalg.norm(along)), 1e-9)
        across = np.cross(self.axis, along)
        if ups.mean(axis=0) @ across < 0:  # the segment points forward, until `mirror` says otherwise
            across = -across
        self._along: list[float] = along.tolist()
        self._across: list[float] = across.tolist()

    def mirror(self) -> None:
        """The segment hangs behind the vertical, not before it."""
        self._across = [-part for part in self._across]

    def inclination_rad(self, up: Vector) -> float:
        """Above the horizontal, and continuous through straight down."""
        (x, y, z), a, c = up, self._along, self._across
        return math.atan2(c[0] * x + c[1] * y + c[2] * z, -a[0] * x - a[1] * y - a[2] * z) - math.pi / 2


class Turns:
    """Finds where a swinging angle turns round."""

    def __init__(self) -> None:
        self.times_s: deque[float] = deque(maxlen=3)  # the latest three span one revolution
        self.count = 0
        self.direction = 0
        self.turned_at_rad = math.nan
        self._extreme_s, self._extreme_rad = 0.0, math.nan

    def feed(self, time_s: float, angle_rad: float) -> bool:
        """True when a turn has just become certain."""
        change = angle_rad - self._extreme_rad
        if math.isnan(change) or change * self.direction > 0:
            self._extreme_s, self._extreme_rad = time_s, angle_rad
        elif abs(change) > TURN_RAD:
            turned = self.direction != 0
            if turned:
                self.times_s.append(self._extreme_s)
                self.turned_at_rad = self._extreme_rad
                self.count += 1
            self.direction = 1 if change > 0 else -1
            self._extreme_s, self._extreme_rad = time_s, angle_rad
            return turned
        return False
