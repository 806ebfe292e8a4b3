"""The crank's angle and cadence, from an encoder, an ergometer or an IMU on the crank."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from faradic_core import Array, BadInput, Samples, Setup, Stream
from faradic_signals import ImuColumns, Orientation, up_in_sensor

ROLE = "crank"
STALE_S = 0.25
_FIT_S = 0.2  # averages whole degrees away, yet follows the surge of each pedal stroke
_CADENCE_S = 0.6  # about one such surge
_TRIM_S = 0.3
_SLOWEST_TURN_S = 6.0
_GRAVITY_M_S2 = 9.81
_LEARNING_RAD = 1.5 * math.pi  # more than it takes to bring the right pedal up the short way


def _wrapped(angle_deg: Array) -> Array:
    return (angle_deg + 180) % 360 - 180


class _Inertial:
    """Turns an IMU's samples into angles, however it is mounted.

    No IMU can tell which way the rider faces, so the first turn of the crank is taken to be forward.
    """

    def __init__(self, stream: Stream) -> None:
        found = ImuColumns(stream)
        raw = (*found.gyr, *found.acc) if found.gyr and found.acc else None
        if not (columns := raw or found.quat):
            raise BadInput(
                f"devices.{ROLE}: this sensor sends neither its orientation nor both acceleration and "
                "rate of turn. Set it to send them."
            )
        self.columns: tuple[int, ...] = columns
        self.axle: Array | None = None  # in the sensor's axes; forward is right-handed about it
        self._rate_hz = stream.rate_hz
        self._filter = Orientation(stream.rate_hz) if raw else None
        self._swept = np.zeros(3)
        self._top: Array | None = None  # `up` when the right crank is up
        self.restart()

    def restart(self) -> None:
        self._up: Array | None = None
        self._last: tuple[int, Array] | None = None
        self._leads: Array = np.empty((0, 4))  # for each sample, its turning and gravity's lead on `up`
        self._trim_rad = 0.0
        if self._filter:
            self._filter.reset()

    def set_zero(self) -> None:
        self._top = self._up

    def angles_deg(self, indices: Array, rows: Array) -> Array | None:
        ups = up_in_sensor(self._orient(indices, rows))
        if not np.isfinite(ups).all():
            return None
        turns = np.cross(ups, np.vstack([ups[0] if self._up is None else self._up, ups[:-1]]))
        self._learn_axle(turns.sum(axis=0))
        if self._filter:
            self._trim(np.linalg.norm(turns, axis=1), np.cross(rows[:, 3:], ups) / _GRAVITY_M_S2)
        self._up = ups[-1]
        if self.axle is None or self._top is None:
            return None
        top = self._top - (self._top @ self.axle) * self.axle
        return np.asarray(np.degrees(np.arctan2(ups @ np.cross(top, self.axle), ups @ top) + self._trim_rad))

    def _orient(self, indices: Array, rows: Array) -> Array:
        if self._filter is None:
            return rows
        known, values = indices, rows
        if self._last:
            known, values = np.append(self._last[0], indices), np.vstack([self._last[1], rows])
        # The filter must be told of the turning that lost samples held.
        every = np.arange(known[0] + bool(self._last), known[-1] + 1)
        if len(every) > len(rows):
            rows = np.column_stack([np.interp(every, known, column) for column in values.T])
        self._last = indices[-1], rows[-1]
        return np.asarray(self._filter.update(rows[:, :3], rows[:, 3:])[indices - every[0]])

    def _trim(self, turns_rad: Array, leads: Array) -> None:
        """A gyroscope that is 1 % out drags the filter 8 degrees along at 45 rpm.

        Over a whole turn the centripetal force cancels, and the accelerometer shows that error.
        """
        kept = round(_SLOWEST_TURN_S * self._rate_hz)
        self._leads = np.vstack([self._leads, np.column_stack([turns_rad, leads])])[-kept:]
        count = int(np.searchsorted(np.cumsum(self._leads[::-1, 0]), 2 * math.pi)) + 1
        error_rad = 0.0
        if self.axle is not None and count <= len(self._leads):
            turn = self._leads[-count:]
            error_rad = float(np.average(turn[:, 1:] @ self.axle, weights=turn[:, 0]))
        self._trim_rad += (error_rad - self._trim_rad) * min(1, len(leads) / self._rate_hz / _TRIM_S)

    def _learn_axle(self, turn: Array) -> None:
        self._swept += -turn if self.axle is not None and turn @ self.axle < 0 else turn
        if (size := np.linalg.norm(self._swept)) >= _LEARNING_RAD:
            self.axle = self._swept / size


class Crank:
    """Angles are 0 with the right crank up, and rise when pedalling forward.

    An IMU gives none until it has been zeroed (`needs_zero`) and turned forward once (`needs_turn`),
    in either order.
    """

    def __init__(self, role: str, stream: Stream) -> None:
        self.role = role
        self._inertial = _Inertial(stream) if stream.kind == "imu" else None
        self.columns = self._inertial.columns if self._inertial else (stream.names.index("angle"),)
        self.needs_zero = self._inertial is not None
        self.revolutions = 0.0  # forward less backward
        self._rate_hz = stream.rate_hz
        self._zero_deg = 0.0
        self._now_s = -math.inf
        self.restart()

    @classmethod
    def find(cls, setup: Setup) -> "Crank | None":
        """The sensor under the role `crank`, or else any device that reports the crank's angle."""
        for role in sorted(setup.streams, key=lambda role: role != ROLE):
            stream = setup.streams[role]
            if (stream.kind == "crank" and "angle" in stream.names) or (stream.kind, role) == ("imu", ROLE):
                return cls(role, stream)
        return None

    @property
    def needs_turn(self) -> bool:
        return self._inertial is not None and self._inertial.axle is None

    @property
    def cadence_rpm(self) -> float:
        """Negative backwards, and 0 while the angle is unknown."""
        if not self._known:
            return 0.0
        span_s = (self._indices[-1] - self._indices[0]) / self._rate_hz
        return float((self._angles_deg[-1] - self._angles_deg[0]) / span_s / 6)

    def restart(self) -> None:
        """After a pause. The zero, the axle and the count of revolutions are kept."""
        self._last_index = -math.inf
        self._last_s = -math.inf
        self._forget()
        if self._inertial:
            self._inertial.restart()

    def set_zero(self) -> bool:
        """The right crank is up just now. Returns False, and does nothing, without fresh samples."""
        if self._inertial and self._fresh:
            self._inertial.set_zero()
            self._forget()
        elif self._known:
            self._zero_deg = float(self._angles_deg[-1])
        else:
            return False
        self.needs_zero = False
        return True

    def feed(self, samples: Mapping[str, Sequence[Samples]], now_s: float) -> None:
        """Takes a tick's samples of all roles."""
        self._now_s = now_s
        for block in samples.get(self.role, ()):
            rows = np.asarray(block.values[:, self.columns], dtype=np.float64)
            sound = np.flatnonzero(np.isfinite(rows).all(axis=1))
            if not len(sound):
                continue
            indices = block.first_index + sound
            if not 0 < indices[0] - self._last_index <= max(2, STALE_S * self._rate_hz):
                self.restart()  # whole turns could hide in such a gap
            self._last_index = indices[-1]
            self._last_s = block.times_s(self._rate_hz)[sound[-1]]
            angles = self._inertial.angles_deg(indices, rows[sound]) if self._inertial else rows[sound, 0]
            if angles is None:
                self._forget()
            else:
                self._add(indices, angles)

    def angle_deg(self, at_s: float) -> float | None:
        """From 0 to 360, carried on from the last sample at the present speed. None if that is stale."""
        if not self._known:
            return None
        return (self._angle_deg + self._speed_deg_s * float(at_s - self._last_s) - self._zero_deg) % 360

    @property
    def _fresh(self) -> bool:
        return bool(self._now_s - self._last_s <= STALE_S)

    @property
    def _known(self) -> bool:
        return self._fresh and len(self._indices) > 1

    def _forget(self) -> None:
        self._indices: Array = np.empty(0, np.int64)
        self._angles_deg: Array = np.empty(0)  # unwrapped
        self._angle_deg = self._speed_deg_s = 0.0

    def _add(self, indices: Array, angles_deg: Array) -> None:
        before_deg = self._angles_deg[-1] if len(self._angles_deg) else angles_deg[0]
        angles_deg = before_deg + np.cumsum(_wrapped(np.diff(angles_deg, prepend=before_deg)))
        self.revolutions += float(angles_deg[-1] - before_deg) / 360
        indices, angles_deg = np.append(self._indices, indices), np.append(self._angles_deg, angles_deg)
        times_s = (indices - indices[-1]) / self._rate_hz
        kept = times_s >= -_CADENCE_S
        self._indices, self._angles_deg = indices[kept], angles_deg[kept]
        # A parabola through the newest samples smooths them without lagging behind.
        count = min(len(indices), max(2, int((times_s >= -_FIT_S).sum())))
        if count > 1:
            powers = np.vander(times_s[-count:], 3 if count > 5 else 2, increasing=True)
            fit = np.linalg.solve(powers.T @ powers, powers.T @ (angles_deg[-count:] - angles_deg[-1]))
            self._angle_deg, self._speed_deg_s = float(angles_deg[-1] + fit[0]), float(fit[1])
