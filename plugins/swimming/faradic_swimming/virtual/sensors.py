"""Where each segment is, and what an IMU on it reads.

Every segment has x along it, away from the head or the shoulder, and y to the right, along the hinges.
On the trunk that leaves z out of the back.
"""

import math
from collections.abc import Callable
from functools import lru_cache

from faradic_sim import VirtualImu
from faradic_swimming.virtual.body import SIDES, STEP_S, Pose

ROLES = (
    *("trunk", "lower_back"),
    *("left_thigh", "left_shank", "right_thigh", "right_shank"),
    *("left_arm", "right_arm"),
)
_Floats = tuple[float, ...]
_HALF_RAD = math.pi / 360
_THIGH_M = 0.42


def _placed(role: str, pose: Pose) -> tuple[float, float, float, float]:
    """A sensor's bend about the trunk's y axis in degrees, then its place in the trunk's frame in metres."""
    if role in ("trunk", "lower_back"):
        return 0.0, 0.0 if role == "trunk" else 0.25, 0.0, 0.08
    name, _, segment = role.partition("_")
    side = SIDES.index(name)
    outward = 2 * side - 1
    if segment == "arm":
        bend_deg, x, y, z = pose.arm_deg[side], -0.15, 0.2 * outward, 0.0
    else:
        bend_deg, x, y, z = pose.hip_deg[side], 0.4, 0.1 * outward, 0.0
    if segment == "shank":
        x += _THIGH_M * math.cos(math.radians(bend_deg))
        z -= _THIGH_M * math.sin(math.radians(bend_deg))
        bend_deg -= pose.knee_deg[side]
    return (
        bend_deg,
        x + 0.15 * math.cos(math.radians(bend_deg)),
        y,
        z - 0.15 * math.sin(math.radians(bend_deg)),
    )


def _frame(role: str, pose: Pose) -> tuple[_Floats, _Floats]:
    """A sensor's orientation (yaw, pitch, roll, then its bend) and its place in the pool."""
    bend_deg, x, y, z = _placed(role, pose)
    cy, sy = math.cos(pose.yaw_deg * _HALF_RAD), math.sin(pose.yaw_deg * _HALF_RAD)
    cp, sp = math.cos(pose.pitch_deg * _HALF_RAD), math.sin(pose.pitch_deg * _HALF_RAD)
    cr, sr = math.cos(pose.roll_deg * _HALF_RAD), math.sin(pose.roll_deg * _HALF_RAD)
    w, i = cy * cp * cr + sy * sp * sr, cy * cp * sr - sy * sp * cr
    j, k = cy * sp * cr + sy * cp * sr, sy * cp * cr - cy * sp * sr
    a, b, c = 2 * (j * z - k * y), 2 * (k * x - i * z), 2 * (i * y - j * x)
    cb, sb = math.cos(bend_deg * _HALF_RAD), math.sin(bend_deg * _HALF_RAD)
    return (
        (w * cb - j * sb, i * cb - k * sb, j * cb + w * sb, k * cb + i * sb),
        (pose.along_m + x + w * a + j * c - k * b, y + w * b + k * a - i * c, z + w * c + i * b - j * a),
    )


class Sensor:
    """Differentiates a segment's path, so its gyroscope, accelerometer and quaternion agree."""

    def __init__(
        self, role: str, pose_at: Callable[[int], Pose], seed: int, noise: float, strap_deg: float | None
    ) -> None:
        on_back = role in ("trunk", "lower_back")
        self._imu = VirtualImu(
            [seed, 1, ROLES.index(role)], noise=noise, roll_deg=0 if on_back else strap_deg
        )
        self._frame = lru_cache(4)(lambda step: _frame(role, pose_at(step)))
        self._motion = lru_cache(2)(self._differentiate)

    def read(self, elapsed_s: float) -> _Floats:
        """One sample, in the order of `VirtualImu.NAMES`."""
        step = math.floor(elapsed_s / STEP_S + 1e-6)
        share = elapsed_s / STEP_S - step
        m = self._motion(step)
        if share > 1e-6:
            after = self._motion(step + 1)
            # An arm's angle drops its whole circles between laps, which can flip the quaternion's sign.
            if sum(p * q for p, q in zip(m[:4], after, strict=False)) < 0:
                after = [-q for q in after[:4]] + after[4:]
            m = [p + share * (q - p) for p, q in zip(m, after, strict=True)]
        size = math.hypot(*m[:4])
        body = (m[0] / size, m[1] / size, m[2] / size, m[3] / size)
        return self._imu.read(body, (m[4], m[5], m[6]), (m[7], m[8], m[9]))

    def _differentiate(self, step: int) -> list[float]:
        """The quaternion, then the acceleration and the rate of turn in the pool's axes."""
        (w, x, y, z), before = self._frame(step - 1)
        quat, now = self._frame(step)
        (a, b, c, d), after = self._frame(step + 1)
        per_s = math.copysign(1 / STEP_S, a * w + b * x + c * y + d * z)
        return [
            *quat,
            *((p - 2 * q + r) / STEP_S**2 for p, q, r in zip(before, now, after, strict=True)),
            per_s * (b * w - a * x - c * z + d * y),
            per_s * (c * w - a * y - d * x + b * z),
            per_s * (d * w - a * z - b * y + c * x),
        ]
