"""Which way a sensor is turned. Quaternions have w first and turn the sensor's axes into the world's."""

import numpy as np
from vqf import VQF

from faradic_core import Array, BadInput, Stream

ACC = ("acc_x", "acc_y", "acc_z")
GYR = ("gyr_x", "gyr_y", "gyr_z")
QUAT = ("quat_w", "quat_x", "quat_y", "quat_z")


class ImuColumns:
    """Where an IMU stream keeps each quantity. None stands for one that it does not send whole."""

    def __init__(self, stream: Stream) -> None:
        def find(names: tuple[str, ...]) -> tuple[int, ...] | None:
            return tuple(map(stream.names.index, names)) if set(names) <= set(stream.names) else None

        self.acc = find(ACC)
        self.gyr = find(GYR)
        self.quat = find(QUAT)


class Orientation:
    """The VQF filter (Laidig and Seel, 2023) with no magnetometer: z is up, the heading arbitrary."""

    def __init__(self, rate_hz: float) -> None:
        if not 0 < rate_hz < np.inf:  # the filter would abort the process
            raise BadInput(f"{rate_hz:g} Hz is not a sampling rate. Check the sensor's rate.")
        self._filter = VQF(1 / rate_hz)

    def update(self, gyr_rad_s: Array, acc_m_s2: Array) -> Array:
        """One quaternion for each row. A row that is not finite gives NaN and does not reach the filter."""
        gyr = np.asarray(gyr_rad_s, dtype=np.float64).reshape(-1, 3)
        acc = np.asarray(acc_m_s2, dtype=np.float64).reshape(-1, 3)
        if len(gyr) and np.isfinite(np.concatenate((gyr, acc))).all():  # the usual case, and quicker
            return self._fuse(gyr, acc)
        sound = np.isfinite(gyr).all(axis=1) & np.isfinite(acc).all(axis=1)
        quats = np.full((len(gyr), 4), np.nan)
        if sound.any():
            quats[sound] = self._fuse(gyr[sound], acc[sound])
        return quats

    def _fuse(self, gyr: Array, acc: Array) -> Array:
        quats: Array = self._filter.updateBatch(np.array(gyr, order="C"), np.array(acc, order="C"))["quat6D"]
        return quats

    def reset(self) -> None:
        self._filter.resetState()


def up_in_sensor(quats: Array) -> Array:
    """The world's z axis in the sensor's axes, a row for each quaternion, of whatever length and sign."""
    w, x, y, z = np.asarray(quats, dtype=np.float64).reshape(-1, 4).T
    up = np.column_stack([2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z])
    with np.errstate(invalid="ignore"):  # a quaternion of zeros has no direction: NaN
        return np.asarray(up / (w * w + x * x + y * y + z * z)[:, None])
