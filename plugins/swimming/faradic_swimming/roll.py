"""The trunk's roll (Wiesener, 2021). The sensor has x to the feet, y to the right, z out of the back."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from faradic_core import Array, BadInput, Stream
from faradic_signals import ImuColumns, Orientation, up_in_sensor

MAX_PITCH_DEG = 45.0  # a spine steeper than this is sitting, standing or hanging at the wall
MAX_TILT_DEG = 80.0  # of the back from facing the sky: room for a roll to breathe
RATE_SPAN_S = 0.06  # with no gyroscope, the rate is the change of roll over this


class Attitude(NamedTuple):
    """Roll is positive with the right shoulder up. An unsound sample gives NaN, and is not prone."""

    roll_deg: float
    rate_deg_s: float
    prone: bool


class Trunk:
    """Uses the raw accelerometer and gyroscope where there are both, since no magnetometer sways them."""

    def __init__(self, stream: Stream) -> None:
        found = ImuColumns(stream)
        self._filter = Orientation(stream.rate_hz) if found.acc and found.gyr else None
        columns = (*found.gyr, *found.acc) if found.acc and found.gyr else found.quat
        if columns is None:
            raise BadInput(
                "devices.trunk: the sensor sends neither acceleration with angular rate nor a quaternion. "
                "Switch one of them on in the sensor."
            )
        self.columns: tuple[int, ...] = columns
        self._rate_hz = stream.rate_hz
        self._rolls_deg: deque[float] = deque(maxlen=1 + max(1, round(RATE_SPAN_S * stream.rate_hz)))

    def feed(self, values: Array) -> list[Attitude]:
        """One attitude for each row of the stream."""
        rows = np.asarray(values, dtype=np.float64)[:, self.columns]
        x, y, z = up_in_sensor(self._filter.update(rows[:, :3], rows[:, 3:]) if self._filter else rows).T
        rolls_deg = np.degrees(np.arcsin(np.clip(y, -1, 1))).tolist()
        if self._filter:
            # The gyroscope along y x up. A dot product is the same in the sensor's axes as in the world's.
            along = (rows[:, 0] * z - rows[:, 2] * x) / np.maximum(np.hypot(x, z), 1e-6)
            rates_deg_s = np.degrees(along).tolist()
        else:
            rates_deg_s = [self._rate_deg_s(roll_deg) for roll_deg in rolls_deg]
        level = np.abs(x) < math.sin(math.radians(MAX_PITCH_DEG))
        prone = level & (z > math.cos(math.radians(MAX_TILT_DEG)))
        return list(map(Attitude, rolls_deg, rates_deg_s, prone.tolist()))

    def reset(self) -> None:
        self._rolls_deg.clear()
        if self._filter:
            self._filter.reset()

    def _rate_deg_s(self, roll_deg: float) -> float:
        rolls = self._rolls_deg
        rolls.append(roll_deg)
        return (rolls[-1] - rolls[0]) * self._rate_hz / max(1, len(rolls) - 1)
