"""Legs on a crank that turns as it is told. The knee is found where two circles meet."""

import numpy as np
from scipy.spatial.transform import Rotation

from faradic_core import Samples, Stream
from faradic_cycling.legs import Legs

FOUR = ("right_thigh", "right_shank", "left_thigh", "left_shank")
TWO, ONE = ("right_thigh", "left_shank"), ("left_thigh",)
RAW = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")
QUAT = ("quat_w", "quat_x", "quat_y", "quat_z")
UPRIGHT = complex(0.22, -0.7)
RATE_HZ = 100


def stream(raw):
    names = RAW if raw else QUAT
    return Stream(kind="imu", rate_hz=RATE_HZ, names=names, units=("",) * len(names))


def pose(inclination):
    """x along the segment, y the joint's axis."""
    return Rotation.from_rotvec(np.outer(-inclination, [0, 1, 0]))


class Ride:
    def __init__(self, seconds, rpm=50, *, axle=0.75 + 0j, uneven=0.0, raw=False, noisy=False, seed=1):
        self.axle, self.raw, self.noisy, self.random = axle, raw, noisy, np.random.default_rng(seed)
        self.fine_s = np.arange(-0.1, seconds + 1, 0.002)
        mean = np.broadcast_to(rpm(self.fine_s) if callable(rpm) else rpm, self.fine_s.shape)
        turned = np.cumsum(mean * np.clip(self.fine_s - 0.5, 0, 1)) * 0.002 * np.pi / 30 + seed
        self.fine_rad = turned + uneven / 2 * np.sin(2 * turned)
        self.times_s = np.arange(0, seconds, 1 / RATE_HZ)
        self.lags_s = dict(zip(FOUR, (0, 0.003, 0.006, 0.009), strict=True))
        self.mounts = {
            role: Rotation.from_euler(
                "YZX", [*self.random.uniform(-4, 4, 2) * noisy, self.random.uniform(0, 360)], degrees=True
            )
            for role in FOUR
        }
        self.values = {role: self.sense(role) for role in FOUR}

    def crank(self, time_s):
        return np.interp(time_s, self.fine_s, self.fine_rad)

    def leg(self, side, crank):
        pedal = self.axle + (-0.12 if side == "right" else 0.12) * np.exp(-1j * crank)
        knee = pedal / 2 + 1j * pedal / abs(pedal) * np.sqrt(0.45**2 - abs(pedal) ** 2 / 4)
        return knee, pedal

    def percent(self, side, time_s):
        def bend(crank):
            return np.arcsin(abs(self.leg(side, crank)[1]) / 0.9)

        crank, whole = self.crank(time_s), bend(np.linspace(0, 2 * np.pi, 720))
        half = (bend(crank) - whole.min()) / np.ptp(whole) / 2
        return np.where(bend(crank + 1e-4) > bend(crank), half, 1 - half)

    def sense(self, role, slip=None, lag_s=None):
        """`slip` turns the sensor on its segment: a Rotation, or one for each sample."""
        side, part = role.split("_")
        step_s = 0.004

        def at(shift_s):
            times_s = self.times_s + (self.lags_s[role] if lag_s is None else lag_s) + shift_s
            knee, pedal = self.leg(side, self.crank(times_s))
            start, end = (0, knee) if part == "thigh" else (knee, pedal)
            turned = pose(np.angle(end - start)) * (slip or Rotation.identity()) * self.mounts[role]
            return (start + end) / 2, turned

        middle, turned = at(0)
        noise = self.random.normal(size=(len(middle), 6)) * self.noisy
        if not self.raw:
            turned = Rotation.from_euler("z", self.random.uniform(0, 6)) * turned
            return (turned * Rotation.from_rotvec(noise[:, :3] * 0.003)).as_quat()[:, [3, 0, 1, 2]]
        acc = (at(step_s)[0] - 2 * middle + at(-step_s)[0]) / step_s**2
        acc = turned.inv().apply(np.column_stack([acc.real, 0 * acc.real, acc.imag + 9.81]))
        gyr = (at(-1 / RATE_HZ)[1].inv() * turned).as_rotvec() * RATE_HZ
        gyr[1:] = (turned[:-1].inv() * turned[1:]).as_rotvec() * RATE_HZ
        bias = self.random.uniform(-0.005, 0.005, 3) * self.noisy
        return np.hstack([acc + 0.05 * noise[:, :3], gyr + 0.005 * noise[:, 3:] + bias])

    def swap(self, a, b, at_s=0.0):
        row = round(at_s * RATE_HZ)
        self.values[a][row:] = self.sense(b, lag_s=self.lags_s[a])[row:]
        self.values[b][row:] = self.sense(a, lag_s=self.lags_s[b])[row:]

    def slip(self, role, axis, degrees, at_s):
        part = np.clip((self.times_s - at_s) / 0.3, 0, 1)
        self.values[role] = self.sense(role, Rotation.from_euler(axis, part[:, None] * degrees, degrees=True))

    def legs(self, roles=FOUR, thigh_m=0.41, shank_m=0.49):
        """The stated lengths are wrong, as a clinician's may be."""
        return Legs(dict.fromkeys(roles, stream(self.raw)), thigh_m=thigh_m, shank_m=shank_m, crank_m=0.12)

    def play(self, legs, rows=2, skip=lambda now_s: False):
        """Feeds `legs`, and yields the time after each block."""
        for first in range(0, len(self.times_s) - rows, rows):
            last_s = self.times_s[first + rows - 1]
            if not skip(last_s):
                blocks = {
                    role: [Samples(first, last_s + self.lags_s[role], values[first : first + rows])]
                    for role, values in self.values.items()
                }
                legs.feed(blocks, last_s + 0.02)
                yield last_s + 0.02

    def first_problem_s(self, legs):
        return next((now_s for now_s in self.play(legs, rows=5) if legs.problem), None)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def cycle_error(found, true):
    return (np.asarray(found) - true + 0.5) % 1 - 0.5
