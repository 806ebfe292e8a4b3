"""One stimulus's EMG, live or from a file: its timing, its amplitudes and its faults."""

import math
from dataclasses import dataclass

import numpy as np

from faradic_core import Array

Window = tuple[float, float]  # ms after the test pulse

M_WINDOW_MS: Window = (8.0, 20.0)
H_WINDOW_MS: Window = (25.0, 50.0)
_BEFORE_M_MS: Window = (2.5, 3.6)  # the pulse is over, and no muscle has answered yet
_DECAY_LIMIT_MS = 30.0
_DEAD_MV = 0.0003  # RMS, below any amplifier's own noise
_HUM_MV = 0.02  # amplitude
_NOISY_MV = 0.2  # RMS
_TAIL_MV = 0.05


@dataclass(frozen=True, eq=False)
class Sweep:
    times_ms: Array  # from the test pulse
    values_mv: Array  # rows x muscles


def within(times_ms: Array, window_ms: Window) -> Array:
    """Which samples lie in the window, its edges included."""
    return (times_ms >= window_ms[0] - 1e-6) & (times_ms <= window_ms[1] + 1e-6)


def peak_to_peak(times_ms: Array, values: Array, window_ms: Window) -> float:
    """NaN if the window holds a lost sample, or fewer than two."""
    part = values[within(times_ms, window_ms)]
    return float(np.ptp(part)) if len(part) > 1 else math.nan


def find_stimulus(values: Array, rate_hz: float, rows: tuple[int, int] | None = None) -> float | None:
    """The first row of the first artefact in one muscle's EMG, looking only at `rows` (from, to) if given.

    An artefact stands out from the noise and is abrupt. A muscle's wave takes milliseconds to rise, so a
    stretch with waves alone gives None.
    """
    steps = np.nan_to_num(np.abs(np.diff(values)))
    first, last = (max(rows[0] - 1, 0), max(rows[1] - 1, 0)) if rows else (0, len(steps))
    searched = steps[first:last]
    if not searched.any():
        return None
    threshold = max(10 * float(np.median(steps)), 0.1 * float(searched.max()))
    large = np.flatnonzero(searched > threshold)
    if not len(large):
        return None
    before = first + int(large[0])
    half_ms = math.ceil(rate_hz / 2000)
    rise = np.nan_to_num(values[before : before + 4 * half_ms + 1] - values[before])
    lag = min(half_ms, len(rise) - 1)
    abrupt = np.abs(rise[lag:] - rise[:-lag]).max() > 0.6 * np.abs(rise).max()
    return float(before + 1) if abrupt else None


def baseline(times_ms: Array, values: Array) -> float:
    """The resting level: from before the pulses if the sweep has that, or else from its end."""
    before = values[times_ms < -7]  # a conditioning pulse leads by up to 6 ms
    return float(np.median(before if len(before) else values[-max(len(values) // 10, 1) :]))


def artefact_level(times_ms: Array, values: Array) -> float:
    """How far from rest the signal still is just before the earliest M-wave."""
    early = values[within(times_ms, _BEFORE_M_MS)]
    return float(np.median(early)) - baseline(times_ms, values) if len(early) else 0.0


def is_tail(times_ms: Array, values: Array, window_ms: Window) -> bool:
    """Whether the window holds the end of an earlier wave: extreme at its start, with no wave of its own."""
    part = values[within(times_ms, window_ms)]
    if len(part) < 3 or min(part.max() - part[0], part[0] - part.min()) > np.ptp(part) / 10:
        return False
    return max(_prominence(part), _prominence(-part)) < 0.5 * float(np.ptp(part))


def _prominence(values: Array) -> float:
    lowest_before, lowest_after = np.minimum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1]
    return float((values - np.maximum(lowest_before, lowest_after)).max())


def diagnose_rest(values_mv: Array, rate_hz: float) -> list[str]:
    """The faults of one relaxed muscle's EMG, each with its cure. Hum needs 0.2 s or more."""
    known = np.isfinite(values_mv)
    values = values_mv[known].astype(float)
    if len(values) < 2 or values.std() < _DEAD_MV:
        return ["The input is dead: its signal is flat. Check its lead, its plug and the amplifier."]
    values -= values.mean()
    times_s = np.flatnonzero(known) / rate_hz
    if times_s[-1] - times_s[0] >= 0.19:
        # Mains drifts, so it is measured in short blocks. 0.2 s holds whole cycles of both frequencies.
        blocks = np.array_split(np.arange(len(values)), max(round(len(values) / rate_hz / 0.2), 1))
        hum_mv, mains_hz = max(
            (float(np.median([_amplitude(times_s[rows], values[rows], hz) for rows in blocks])), hz)
            for hz in (50, 60)
        )
        if hum_mv > max(_HUM_MV, 0.7 * values.std()):
            return [
                f"Mains hum of {hum_mv * 1000:.0f} µV at {mains_hz} Hz. Clean the skin, press down or renew "
                "the electrodes and the reference, and move mains cables away from the leads."
            ]
    if values.std() > _NOISY_MV:
        return [
            f"The signal at rest is {values.std() * 1000:.0f} µV RMS. Let the muscle relax; "
            "if it is relaxed, look for a loose electrode."
        ]
    return []


def _amplitude(times_s: Array, values: Array, hz: float) -> float:
    return float(2 * abs(np.mean(values * np.exp(2j * np.pi * hz * times_s))))


def diagnose_sweep(times_ms: Array, values_mv: Array) -> list[str]:
    """The faults of one muscle's sweep, each with its cure."""
    if not np.isfinite(values_mv).all():
        return ["Samples were lost inside the sweep. Check the amplifier's link, and repeat the stimulus."]
    if len(values_mv) < 2 or values_mv.std() < _DEAD_MV:
        return diagnose_rest(values_mv, 1.0)
    # A large M-wave leaves an offset of its own.
    waves_mv = peak_to_peak(times_ms, values_mv, (_BEFORE_M_MS[1], math.inf))
    if _left_of_artefact(times_ms, values_mv) > max(_TAIL_MV, 0.04 * waves_mv):
        return [
            f"The artefact takes over {_DECAY_LIMIT_MS:g} ms to decay, so it adds to both waves. Clean and "
            "dry the skin, put the reference between the stimulating and the recording electrodes, "
            "and keep their leads apart."
        ]
    return []


def _left_of_artefact(times_ms: Array, values: Array) -> float:
    """What an exponential decay from the artefact's level still has at the limit."""
    if times_ms[-1] < _DECAY_LIMIT_MS:
        return 0.0
    level, start_ms = artefact_level(times_ms, values), sum(_BEFORE_M_MS) / 2
    after = times_ms >= start_ms
    constants_ms = np.geomspace(0.5, 200, 60)[:, None]
    decays = level * np.exp((start_ms - times_ms[after]) / constants_ms)
    # The root lets the quiet stretches decide, and not the waves that ride on the decay.
    misfit = np.sqrt(np.abs(values[after] - baseline(times_ms, values) - decays)).sum(axis=1)
    return abs(level) * math.exp((start_ms - _DECAY_LIMIT_MS) / constants_ms[misfit.argmin(), 0])
