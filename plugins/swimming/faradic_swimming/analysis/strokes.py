"""Strokes, and the kicks that the live trigger would have given."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from faradic_core import Array
from faradic_swimming.analysis.sensors import Sensor
from faradic_swimming.roll import Trunk
from faradic_swimming.trigger import LEAST_SWING_DEG, LONGEST_SWING_S, KickTrigger, Side

_LEAST_PULL_DEG = 25.0
_PULL_BEGUN = 0.1  # of the arm's descent


@dataclass(frozen=True)
class Kick:
    time_s: float
    side: Side


def replay(trunk: Sensor, trigger: KickTrigger) -> list[Kick]:
    assert trunk.stream.recording is not None
    attitudes = Trunk(trunk.stream).feed(trunk.stream.recording)
    times_s = trunk.times_s.tolist()
    legs = [None, *map(trigger.update, times_s, attitudes)]
    changes = zip(times_s, pairwise(legs), strict=True)
    return [Kick(time_s, leg) for time_s, (before, leg) in changes if leg and leg != before]


def cycles(times_s: Array, angle_deg: Array) -> Array:
    """A row for each swing from a peak to the next: its duration, its peak and its trough."""
    peaks = find_peaks(angle_deg, prominence=2 * LEAST_SWING_DEG)[0]
    rows = [
        (times_s[end] - times_s[start], angle_deg[start], angle_deg[start:end].min())
        for start, end in pairwise(peaks)
        if times_s[end] - times_s[start] < 2 * LONGEST_SWING_S
    ]
    return np.array(rows).reshape(-1, 3)


def rolls(times_s: Array, roll_deg: Array) -> bool:
    """Whether most swings go to both sides, as they do in swimming and not in handling the sensor."""
    _, peaks_deg, troughs_deg = cycles(times_s, roll_deg).T
    return bool(2 * ((peaks_deg > 0) & (troughs_deg < 0)).sum() > len(peaks_deg))


def pulls_s(times_s: Array, inclination_deg: Array) -> Array:
    """When an upper arm sinks below the horizontal, or leaves its top if it never rises so far."""
    angle_deg = np.nan_to_num(inclination_deg, nan=-90)
    troughs = find_peaks(-angle_deg, prominence=_LEAST_PULL_DEG)[0]
    starts = []
    for earlier, trough in pairwise([0, *troughs]):
        swing_deg = angle_deg[earlier:trough]
        level_deg = min(0, swing_deg.max() - _PULL_BEGUN * (swing_deg.max() - angle_deg[trough]))
        if angle_deg[trough] < level_deg:
            starts.append(earlier + np.flatnonzero(swing_deg >= level_deg)[-1])
    return np.asarray(times_s[starts])


def lag_s(kick: Kick, starts_s: Array) -> float | None:
    """After the nearest pull, if there is one within half a stroke."""
    if len(starts_s) < 2:
        return None
    lag = float(min(kick.time_s - starts_s, key=abs))
    return round(lag, 3) if abs(lag) <= np.median(np.diff(starts_s)) / 2 else None
