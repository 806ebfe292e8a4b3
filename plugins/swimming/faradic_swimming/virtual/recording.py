"""Laps as loggers would record them under water, with the truth beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput, Pulse
from faradic_swimming.virtual.body import SIDES, STEP_S, Body, Pose
from faradic_swimming.virtual.sensors import ROLES, Sensor

_PULSE_GAP_S = 0.04
_KICK_MA, _KICK_US = 50.0, 250.0


@dataclass(frozen=True, kw_only=True)
class Lap:
    """Every array has a row for each of `times_s`. Joint angles are flexion, by side."""

    times_s: Array
    imu: dict[str, Array]  # by role: acc_x to acc_z in m/s2, then gyr_x to gyr_z in rad/s
    quats: dict[str, Array]  # by role: w first, each with a heading of its own
    knee_deg: dict[str, Array]
    hip_deg: dict[str, Array]
    roll_deg: Array
    speed_m_s: Array
    laps: list[tuple[float, float]]  # from the push-off to standing again
    pulls: list[tuple[float, str]]  # when an arm started its pull, and which
    kicks: list[tuple[float, str]]  # when a leg's pulses started, and which


def record_lap(
    seed: int = 0,
    rate_hz: float = 100.0,
    laps: int = 1,
    *,
    strokes_per_min: float = 30.0,
    lopsided: float = 0.0,
    roll_deg: float = 40.0,
    length_m: float = 16.0,
    rest_s: float = 4.0,
    noise: float = 1.0,
    kick_delay_s: float | None = 0.0,
    strap_deg: float | None = 0.0,
    roles: Sequence[str] = ROLES,
) -> Lap:
    """Swim from rest to rest, with the options of `Swimmer`.

    Each leg kicks `kick_delay_s` after the opposite arm starts its pull, or never if that is None.
    `strap_deg` turns the limbs' sensors about their segments, each at random if None; at 0, y is the hinge.
    """
    if not (laps >= 1 and 1 <= rate_hz <= 2000 and set(roles) <= set(ROLES)):
        raise BadInput(f"Record at least one lap, at 1 to 2000 Hz, with sensors among: {', '.join(ROLES)}.")
    body = Body(
        seed,
        strokes_per_min=strokes_per_min,
        lopsided=lopsided,
        roll_deg=roll_deg,
        length_m=length_m,
        rest_s=rest_s,
        laps=laps,
    )
    poses: list[Pose] = []
    kicks: list[tuple[float, str]] = []
    while len(body.laps) < laps or len(poses) * STEP_S < body.laps[-1][1] + rest_s:
        poses.append(body.step(len(poses) * STEP_S))
        if kick_delay_s is not None and len(kicks) < len(body.pulls):
            pull_s, arm = body.pulls[-1]
            start_s, leg = pull_s + kick_delay_s, SIDES[1 - SIDES.index(arm)]
            kicks.append((start_s, leg))
            for after_s in np.arange(0, min(0.5, 0.4 * body.period_s), _PULSE_GAP_S).tolist():
                body.stimulate(leg, Pulse(start_s + after_s, 0, _KICK_MA, _KICK_US))
    steps_s = np.arange(len(poses)) * STEP_S
    times_s = np.arange(int(steps_s[-1] * rate_hz) + 1, dtype=float) / rate_hz

    def sampled(values: list[float]) -> Array:
        return np.interp(times_s, steps_s, values)

    def pose_at(step: int) -> Pose:
        return poses[min(max(step, 0), len(poses) - 1)]

    sensors = {role: Sensor(role, pose_at, seed, noise, strap_deg) for role in roles}
    rows = {role: np.array([*map(sensor.read, times_s.tolist())]) for role, sensor in sensors.items()}
    return Lap(
        times_s=times_s,
        imu={role: values[:, :6] for role, values in rows.items()},
        quats={role: values[:, 6:] for role, values in rows.items()},
        knee_deg={side: sampled([pose.knee_deg[n] for pose in poses]) for n, side in enumerate(SIDES)},
        hip_deg={side: sampled([pose.hip_deg[n] for pose in poses]) for n, side in enumerate(SIDES)},
        roll_deg=sampled([pose.roll_deg for pose in poses]),
        speed_m_s=sampled([pose.speed_m_s for pose in poses]),
        laps=body.laps,
        pulls=body.pulls,
        kicks=kicks,
    )
