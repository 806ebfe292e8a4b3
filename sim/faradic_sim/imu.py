"""An inertial sensor strapped to a moving body. Plain floats, since drivers ask for a sample at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # w first

_GRAVITY_M_S2 = 9.81
_CHUNK_ROWS = 256
_NOISE = (0.03,) * 3 + (0.003,) * 3 + (math.radians(0.1),) * 2  # m/s2, rad/s, and the tilt of `quat`
_BIAS = (0.03,) * 3 + (0.005,) * 3 + (math.radians(0.3),) * 2
_MOUNTING_RAD = math.radians(1.5)


def _times(first: Quaternion, second: Quaternion) -> Quaternion:
    a, b, c, d = first
    w, x, y, z = second
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def _tilt(x_rad: float, y_rad: float, z_rad: float) -> Quaternion:
    """A small turn."""
    half = 0.5 / math.sqrt(1 + (x_rad * x_rad + y_rad * y_rad + z_rad * z_rad) / 4)
    return (2 * half, x_rad * half, y_rad * half, z_rad * half)


def _seen_from(frame: Quaternion, x: float, y: float, z: float) -> Vector:
    w, i, j, k = frame
    a, b, c = 2 * (y * k - z * j), 2 * (z * i - x * k), 2 * (x * j - y * i)
    return (x + w * a + b * k - c * j, y + w * b + c * i - a * k, z + w * c + a * j - b * i)


class VirtualImu:
    """White noise, a steady bias, and a strap that is not quite straight. `noise` scales all three.

    The sensor's x axis follows the body's, and `roll_deg` turns it about that axis (at random if None).
    The world's z is up. With no magnetometer, the quaternion's heading is the sensor's own.
    """

    NAMES = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z", "quat_w", "quat_x", "quat_y", "quat_z")

    def __init__(
        self, seed: int | Sequence[int], *, noise: float = 1.0, roll_deg: float | None = None
    ) -> None:
        random = np.random.default_rng(seed)
        roll, heading = random.uniform(-math.pi, math.pi, 2).tolist()
        if roll_deg is not None:
            roll = math.radians(roll_deg)
        askew = _tilt(0.0, *(noise * random.normal(0, _MOUNTING_RAD, 2)).tolist())
        self._mounting = _times(askew, (math.cos(roll / 2), math.sin(roll / 2), 0.0, 0.0))
        self._heading = (math.cos(heading / 2), 0.0, 0.0, math.sin(heading / 2))
        self._errors = self._draw(random, noise)

    def read(self, body: Quaternion, acc_m_s2: Vector, gyr_rad_s: Vector) -> tuple[float, ...]:
        """One sample, in the order of NAMES.

        `body` turns the body's frame into the world's. The two vectors are in the world's frame, and the
        acceleration is without gravity.
        """
        sensor = _times(body, self._mounting)
        ax, ay, az = _seen_from(sensor, acc_m_s2[0], acc_m_s2[1], acc_m_s2[2] + _GRAVITY_M_S2)
        gx, gy, gz = _seen_from(sensor, *gyr_rad_s)
        e = next(self._errors)
        quat = _times(_times(self._heading, _tilt(e[6], e[7], 0.0)), sensor)
        return (ax + e[0], ay + e[1], az + e[2], gx + e[3], gy + e[4], gz + e[5], *quat)

    @staticmethod
    def _draw(random: np.random.Generator, noise: float) -> Iterator[list[float]]:
        bias = random.normal(0, _BIAS)
        while True:
            yield from (noise * random.normal(bias, _NOISE, (_CHUNK_ROWS, len(_NOISE)))).tolist()
