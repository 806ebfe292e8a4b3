"""One sensor's angle about the axis of pedalling, and the revolutions in it, however it is mounted."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np  # SciPy is imported where it is used, since every ride loads this module

from faradic_core import Array, BadInput
from faradic_signals import ImuRecording

RATE_HZ = 100.0
MIN_RPM, MAX_RPM = 10, 200
MIN_REVOLUTIONS = 2
_MIN_SWING_DEG = 8.0
_SMOOTHING_S = 0.02
_STILL_DEG_S = 5.0
_MAX_STILL = 0.4  # of a revolution; a leg rests briefly at each end of its swing
_MIN_LIKENESS = 0.8  # the correlation of a revolution with its neighbour
_MAX_CHANGE = 1.6  # the ratio of their durations


@dataclass(frozen=True, eq=False)
class Motion:
    """Times are on the file's own clock. The angle's zero and sign are arbitrary, and it may drift."""

    times_s: Array
    angle_deg: Array
    revolutions_s: Array  # the start and the end of each
    goes_round: bool  # as a crank does, where a leg swings

    @property
    def cadences_rpm(self) -> Array:
        return np.asarray(60 / np.diff(self.revolutions_s).ravel())

    @property
    def cadence_rpm(self) -> float:
        return float(np.median(self.cadences_rpm))

    def at(self, times_s: Array) -> Array:
        return np.asarray(np.interp(times_s, self.times_s, self.angle_deg))

    def covers(self, revolutions_s: Array) -> Array:
        """Which of another sensor's revolutions this one spent pedalling too."""
        pedalled_s = np.cumsum(np.diff(self.revolutions_s) * [0, 1])  # by each start and each end
        within_s = np.diff(np.interp(revolutions_s, self.revolutions_s.ravel(), pedalled_s))
        return np.asarray(within_s > 0.99 * np.diff(revolutions_s)).ravel()


def over_each(revolutions_s: Array) -> Array:
    """A row of evenly spaced times for each revolution."""
    return np.linspace(revolutions_s[:, 0], revolutions_s[:, 1], 101, axis=1)


def without_drift(cycles_deg: Array) -> Array:
    """Rows of angles, each made to end where it began, and centred."""
    closed = cycles_deg - np.linspace(cycles_deg[:, 0], cycles_deg[:, -1], cycles_deg.shape[1], axis=1)
    return np.asarray(closed - closed.mean(axis=1, keepdims=True))


def find_motion(recording: ImuRecording) -> Motion:
    from scipy.integrate import cumulative_trapezoid
    from scipy.ndimage import gaussian_filter1d

    even = recording.resampled(RATE_HZ)
    rates = gaussian_filter1d(_rates_deg_s(even), _SMOOTHING_S * RATE_HZ, axis=0, mode="nearest")
    for start_s, end_s in recording.gaps_s:
        rates[(even.times_s > start_s) & (even.times_s < end_s)] = 0
    # Legs and cranks turn about one axis, which is thus the principal axis of the angular rate.
    rate = rates @ np.linalg.eigh(rates.T @ rates)[1][:, -1]
    rate *= np.copysign(1, rate.sum())
    angle = cumulative_trapezoid(rate, even.times_s, initial=0)
    moving = np.abs(rate) > _STILL_DEG_S
    goes_round = bool(rate[moving].sum() > 0.5 * np.abs(rate[moving]).sum())
    marks_s = np.array(list(_turns(angle) if goes_round else _swings(angle))) / RATE_HZ
    spans_s = np.array(list(pairwise(marks_s))).reshape(-1, 2)

    cycles = np.interp(over_each(spans_s), even.times_s, angle)
    durations_s = np.diff(spans_s).ravel()
    sound = (durations_s >= 60 / MAX_RPM) & (durations_s <= 60 / MIN_RPM)
    sound &= np.interp(over_each(spans_s), even.times_s, moving).mean(axis=1) > 1 - _MAX_STILL
    for start_s, end_s in recording.gaps_s:
        sound &= (spans_s[:, 1] < start_s) | (spans_s[:, 0] > end_s)
    if sound.any() and not goes_round:
        sound &= _like_a_neighbour(without_drift(cycles), durations_s)
    if sound.sum() < MIN_REVOLUTIONS:
        raise BadInput(f"{recording.path}: {_why_none(moving)}")
    return Motion(even.times_s + even.start_s, angle, spans_s[sound] + even.start_s, goes_round)


def _rates_deg_s(even: ImuRecording) -> Array:
    from scipy.spatial.transform import Rotation

    if even.gyr is not None and (even.quat is None or even.gyr.any()):
        return np.asarray(np.degrees(even.gyr))
    if even.quat is None:
        raise BadInput(f"{even.path}: it holds only acceleration. Give the gyroscope's or quaternions' file.")
    turned = Rotation.from_quat(np.roll(even.quat, -1, axis=1))
    steps = (turned[:-1].inv() * turned[1:]).as_rotvec(degrees=True) * RATE_HZ
    return np.asarray((np.vstack([steps[:1], steps]) + np.vstack([steps, steps[-1:]])) / 2)


def _turns(angle_deg: Array) -> Iterator[float]:
    """The sample at which each whole turn is first reached."""
    furthest = np.maximum.accumulate(angle_deg)
    yield from np.searchsorted(furthest, np.arange(_MIN_SWING_DEG, furthest[-1], 360)).tolist()


def _swings(angle_deg: Array) -> Iterator[float]:
    """The sample, with its fraction, at which each swing is half done: there the angle is steepest.

    The angle is used, and not its rate, in which a shank's second harmonic can look like a revolution.
    """
    from scipy.signal import find_peaks

    window = round(2 * 60 / MIN_RPM * RATE_HZ)
    peaks, found = find_peaks(angle_deg, prominence=_MIN_SWING_DEG, wlen=window)
    if not len(peaks):
        return
    heights = found["prominences"]
    peaks = peaks[heights > 0.4 * np.percentile(heights, 75)]
    for before, peak in pairwise([max(0, peaks[0] - window // 2), *peaks]):
        rise = angle_deg[before : peak + 1]
        half = (rise.min() + rise[-1]) / 2
        below = np.flatnonzero(rise < half)
        if len(below):
            last = below[-1]
            yield before + last + (half - rise[last]) / (rise[last + 1] - rise[last])


def _like_a_neighbour(cycles: Array, durations_s: Array) -> Array:
    """Pedalling repeats itself, in shape, size and pace. Mounting the bike or fidgeting does not."""
    power = (cycles**2).sum(axis=1)
    likeness = 2 * (cycles[1:] * cycles[:-1]).sum(axis=1) / (power[1:] + power[:-1])
    alike = (likeness > _MIN_LIKENESS) & (np.abs(np.diff(np.log(durations_s))) < np.log(_MAX_CHANGE))
    return np.asarray(np.r_[alike, False] | np.r_[False, alike])


def _why_none(moving: Array) -> str:
    if moving.mean() < 0.02:
        return "the sensor is still, so there is no pedalling. Check that it was worn, and its unit."
    return (
        f"no pedalling was found, which takes {MIN_REVOLUTIONS} whole revolutions at {MIN_RPM} to "
        f"{MAX_RPM} rpm. Check the file's rate and unit, or record for longer."
    )
