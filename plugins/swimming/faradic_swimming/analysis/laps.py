"""Laps, from rest and motion, and the speed through one."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from faradic_core import Array
from faradic_swimming.analysis.sensors import Sensor
from faradic_swimming.roll import MAX_PITCH_DEG

_WINDOW_S = 0.5
_STILL_M_S2 = 0.25
_STILL_DEG_S = 8.0
_LEAST_REST_S = 1.0
_LONGEST_GLIDE_S = 3.0
_LEAST_LAP_S = 5.0
_REST_USED_S = 5.0


@dataclass(frozen=True)
class Lap:
    rows: slice  # of the leading sensor
    rests: tuple[slice, slice] | None  # just before and just after, if it has both


def find_laps(sensor: Sensor, *, on_back: bool) -> list[Lap]:
    """Stretches of motion. A sensor on the back also shows a turn, in which the spine is steep."""
    rate_hz = sensor.rate_hz
    width = max(3, round(_WINDOW_S * rate_hz))
    norm = np.linalg.norm(sensor.acc, axis=1)
    shaking = uniform_filter1d(norm**2, width) - uniform_filter1d(norm, width) ** 2
    # A smooth roll hardly changes the acceleration's norm.
    turning = uniform_filter1d((sensor.gyr**2).sum(axis=1), width)
    moving = (shaking > _STILL_M_S2**2) | (turning > np.radians(_STILL_DEG_S) ** 2)
    steep = np.abs(sensor.inclination_deg("x", sensor.times_s)) > MAX_PITCH_DEG
    swimming = moving.copy()
    for pause in runs(~moving):
        inside = pause.start > 0 and pause.stop < len(moving)
        swimming[pause] = inside and pause.stop - pause.start < _LONGEST_GLIDE_S * rate_hz
    found = runs(swimming & ~(steep & on_back), _LEAST_LAP_S * rate_hz)
    rests = runs(~moving & (steep | ~swimming), _LEAST_REST_S * rate_hz)
    used = round(_REST_USED_S * rate_hz)
    laps = []
    for index, rows in enumerate(found):
        earliest = found[index - 1].stop if index else 0
        latest = found[index + 1].start if index + 1 < len(found) else len(moving)
        before = [rest for rest in rests if earliest <= rest.start and rest.stop <= rows.start]
        after = [rest for rest in rests if rows.stop <= rest.start and rest.stop <= latest]
        if before and after and (after[0].start - rows.stop) + (rows.start - before[-1].stop) < 2 * used:
            first = slice(max(before[-1].start, before[-1].stop - used), before[-1].stop)
            laps.append(Lap(rows, (first, slice(after[0].start, min(after[0].stop, after[0].start + used)))))
        else:
            laps.append(Lap(rows, None))
    return laps


def runs(mask: Array, least: float = 1) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[0, mask, 0])).reshape(-1, 2).tolist()
    return [slice(start, stop) for start, stop in edges if stop - start >= least]


def speed_m_s(sensor: Sensor, lap: Lap, pool_m: float | None) -> Array | None:
    """The speed along the pool at each row of the lap (Wiesener, 2021), or None without both rests.

    A fusion filter would take the push-off for a tilt. So the gyroscope alone carries the orientation from
    one rest to the next, and only the rests say where gravity is.
    """
    if lap.rests is None:
        return None
    before, after = lap.rests
    rows, step_s = slice(before.start, after.stop), 1 / sensor.rate_hz
    gyr = sensor.gyr[rows] - np.r_[sensor.gyr[before], sensor.gyr[after]].mean(axis=0)
    turned = _strapdown(gyr * step_s)
    acc = turned.apply(sensor.acc[rows])
    first, last = before.stop - rows.start, after.start - rows.start
    gravities = acc[:first].mean(axis=0), acc[last:].mean(axis=0)
    # What is left of the drift is taken to grow evenly between the rests.
    share = ((np.arange(first, last) - first / 2) / ((last + len(acc) - first) / 2))[:, None]
    acc = acc[first:last] - (1 - share) * gravities[0] - share * gravities[1]
    velocity = cumulative_trapezoid(acc - acc.mean(axis=0), dx=step_s, axis=0, initial=0)
    up = np.sum(gravities, axis=0) / np.linalg.norm(np.sum(gravities, axis=0))
    inside = slice(lap.rows.start - before.stop, lap.rows.stop - before.stop)
    # The spine points down the pool, which keeps sideways drift out of the speed.
    along = turned[first:last][inside].apply([1, 0, 0]).mean(axis=0)
    along -= up * (along @ up)
    speed = velocity @ along / np.linalg.norm(along)
    speed *= np.sign(speed.sum())
    if pool_m:
        arch = np.linspace(0, 1, len(speed)) * np.linspace(1, 0, len(speed))  # what a steady drift leaves
        speed += arch * (pool_m / step_s - speed.sum()) / arch.sum()
    return np.asarray(speed[inside])


def _strapdown(turns_rad: Array) -> Rotation:
    """The running product of the turns between samples, by doubling."""
    quats = Rotation.from_rotvec(np.r_[np.zeros((1, 3)), (turns_rad[1:] + turns_rad[:-1]) / 2]).as_quat()
    reach = 1
    while reach < len(quats):
        quats[reach:] = (Rotation.from_quat(quats[:-reach]) * Rotation.from_quat(quats[reach:])).as_quat()
        reach *= 2
    return Rotation.from_quat(quats)
