"""A person with a dropped foot. It shares no code with the therapy, so that it can judge it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from faradic_core import Array, Pulse, Screen, Stream
from faradic_sim import StimulatedMuscle, VirtualImu

# What they do, and for how many seconds. "tuck" pulls the foot briskly back and leaves it there.
OUTING = (("stand", 2), ("walk", 9), ("stand", 3), ("sit", 6), ("walk", 8)) * 65
# From upright to upright: heel-off, toe-off, farthest back, mid-swing, farthest forward and heel strike.
SHARES = np.array([0.17, 0.35, 0.42, 0.56, 0.72, 0.75, 1])
LEANS_DEG = np.array([13, 44, 53, 18, -21, -19, 0])
STRIDE_M, SENSOR_M = 0.9, 0.25  # the sensor's height is from the ankle


@dataclass
class Stride:
    """The truth, in seconds from the session's start. Below 0 mm the toes catch the floor."""

    heel_off_s: float
    toe_off_s: float
    mid_swing_s: float
    heel_strike_s: float
    clearance_mm: float | None = None  # None until mid-swing


class Walker:
    def __init__(self, seed: int = 0, outing: Sequence[tuple[str, float]] = OUTING, stride_s: float = 1.3):
        random = np.random.default_rng(seed)
        self.strides: list[Stride] = []
        knots = [(-1.0, 0.0), (0.0, 0.0)]
        for activity, length_s in outing:
            end_s = knots[-1][0] + length_s
            if activity == "walk":
                while knots[-1][0] < end_s:
                    times_s = knots[-1][0] + SHARES * stride_s * random.uniform(0.85, 1.15)
                    knots += zip(times_s, LEANS_DEG * random.uniform(0.9, 1.1), strict=True)
                    self.strides.append(Stride(*times_s[[0, 1, 3, 5]]))
            else:
                move_s, lean_deg = {"stand": (0.5, 3), "sit": (1.5, 25), "tuck": (0.4, 35)}[activity]
                move_s = min(move_s, length_s / 3)
                knots += [(knots[-1][0] + move_s, lean_deg), (end_s - move_s, lean_deg), (end_s, 0)]
        knots.append((knots[-1][0] + 1e6, 0))
        self._lean = PchipInterpolator([t for t, _ in knots], np.radians([lean for _, lean in knots]))
        self._imu = VirtualImu(seed, roll_deg=0)
        self._muscle = StimulatedMuscle()
        self._start_s = math.inf
        self._next = 0  # the stride whose heel has yet to land

    def watch(self, screen: Screen, now_s: float) -> None:
        self._start_s = min(self._start_s, now_s)  # they set off when the screen first tells them to

    def stimulate(self, pulse: Pulse) -> None:
        self._muscle.stimulate(pulse)

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        rows = np.array([self._sample(time_s) for time_s in times_s]).reshape(-1, len(VirtualImu.NAMES))
        return rows[:, [VirtualImu.NAMES.index(name) for name in stream.names]]

    def _sample(self, now_s: float) -> tuple[float, ...]:
        time_s = max(0.0, now_s - self._start_s)
        lean, rate, spin_up = (float(self._lean(time_s, order)) for order in range(3))
        sin, cos = math.sin(lean), math.cos(lean)
        forward = SENSOR_M * (spin_up * cos - rate**2 * sin) + self._swing(time_s, now_s)
        upward = -SENSOR_M * (spin_up * sin + rate**2 * cos)
        turn = (math.cos(lean / 2), 0.0, math.sin(lean / 2), 0.0)
        return self._imu.read(turn, (forward, 0.0, upward), (0.0, rate, 0.0))

    def _swing(self, time_s: float, now_s: float) -> float:
        """Carry the foot through the air. Returns the ankle's forward acceleration."""
        if self._next == len(self.strides) or time_s < self.strides[self._next].toe_off_s:
            return 0.0
        stride = self.strides[self._next]
        if stride.clearance_mm is None and time_s >= stride.mid_swing_s:
            stride.clearance_mm = -15 + 45 * self._muscle.activation(now_s)
        if time_s >= stride.heel_strike_s:
            self._next += 1
        swing_s = stride.heel_strike_s - stride.toe_off_s
        return math.tau * STRIDE_M / swing_s**2 * math.sin(math.tau * (time_s - stride.toe_off_s) / swing_s)
