"""Cuts a continuous recording into sweeps at its trigger."""

import re

import numpy as np

from faradic_core import Array, BadInput
from faradic_hreflex.analysis.options import AnalysisOptions
from faradic_signals import MILLIVOLTS, Recording, Signal, SweepTable

_BEFORE_MS = 20.0
_AFTER_MS = 80.0
_LEAST_APART_S = 0.1  # a closer edge is a bounce, or the second pulse of a pair
_TRIGGER = re.compile(r"trig|sync|ttl|marker|^stim(ulus)?$", re.IGNORECASE)
_CURRENT = re.compile(r"current|intensity", re.IGNORECASE)


def cut(recording: Recording, options: AnalysisOptions, notes: list[str]) -> SweepTable:
    trigger, emg, current = _columns(recording, options, notes)
    used = [signal for signal in (trigger, emg, current) if signal]
    for signal in used:
        if signal.flaw:
            raise BadInput(f"{recording.path}: {signal.flaw}. Correct the file.")
    if emg.rate_hz is None:
        raise BadInput(f"{recording.path} does not state its sampling rate. Give it in Hz: --rate HZ.")
    if any(signal.rate_hz != emg.rate_hz for signal in used):
        raise BadInput(f"'{emg.name}' and its trigger or current differ in rate. Export them at one rate.")
    edges = _edges(trigger, emg.rate_hz, notes)
    last_ms = max(window[1] for window in (options.m_window, options.h_window, (0, _AFTER_MS)) if window)
    length = min(len(signal.values) for signal in used)
    before, after = (
        round(min(ms * emg.rate_hz / 1000, length))
        for ms in (_BEFORE_MS, last_ms + max(options.stimulus_at or 0, 0))
    )
    whole = edges[(edges >= before) & (edges + after < length)]
    if not len(whole):
        raise BadInput(
            f"trigger: '{trigger.name}' marks no stimulus with a whole sweep around it. "
            "Name another column, or check --rate and the windows."
        )
    if len(whole) < len(edges):
        notes.append(f"Stimuli left out as too near an end of the recording: {len(edges) - len(whole)}.")
    offsets = np.arange(-before, after + 1)
    return SweepTable(
        offsets * 1000 / emg.rate_hz,
        emg.values[offsets[:, None] + whole],
        emg.unit,
        current.values[whole] if current else np.full(len(whole), np.nan),
        current.unit if current else "mA",
        (None,) * len(whole),
    )


def _columns(
    recording: Recording, options: AnalysisOptions, notes: list[str]
) -> tuple[Signal, Signal, Signal | None]:
    signals = recording.signals
    current = next((s for s in signals if s.unit == "mA" or _CURRENT.search(s.name)), None)
    if options.trigger:
        trigger = _named(recording, "trigger", options.trigger)
    else:
        others = [signal for signal in signals if signal is not current]
        found = [s for s in others if _TRIGGER.search(s.name)] or [s for s in others if _is_two_level(s)]
        if len(found) != 1:
            raise BadInput(
                f"{recording.path} is no table of sweeps or amplitudes, and no one column is plainly a "
                f"trigger. Name it with --trigger: {_names(recording)}. A table of sweeps needs the "
                "intensities in its first row; one of amplitudes, the headings Intensity, M and H."
            )
        trigger = found[0]
    muscles = [s for s in signals if s not in (trigger, current) and s.unit in (None, *MILLIVOLTS)]
    emg = _named(recording, "emg", options.emg) if options.emg else next(iter(muscles), None)
    if emg is None or emg not in muscles:
        raise BadInput(f"emg: name a column of EMG, apart from the trigger: {_names(recording)}.")
    if not options.emg and len(muscles) > 1:
        notes.append(f"'{emg.name}' was measured, at the trigger '{trigger.name}'. --emg chooses another.")
    if current is None:
        notes.append("No column is named Current or Intensity, so there is no recruitment curve.")
    return trigger, emg, current


def _names(recording: Recording) -> str:
    return ", ".join(signal.name for signal in recording.signals[:12])


def _named(recording: Recording, option: str, name: str) -> Signal:
    for number, signal in enumerate(recording.signals, 1):
        if name.casefold() in (signal.name.casefold(), str(number)):
            return signal
    raise BadInput(f"{option}: there is no column '{name}'. Choose from: {_names(recording)}.")


def _is_two_level(signal: Signal) -> bool:
    if signal.flaw or len(signal.values) < 2 or not np.ptp(signal.values):
        return False
    level = (signal.values - signal.values.min()) / np.ptp(signal.values)
    return bool(np.sum(np.abs(level - 0.5) < 0.45) <= np.sum(np.abs(np.diff(level)) > 0.5))


def _edges(trigger: Signal, rate_hz: float, notes: list[str]) -> Array:
    """The rows at which the trigger leaves its resting level, upwards or downwards."""
    if len(trigger.values) < 2:
        return np.empty(0, int)
    away = np.abs(trigger.values - np.median(trigger.values))
    active = away > away.max() / 2
    edges = np.flatnonzero(active[1:] & ~active[:-1]) + 1
    apart = np.diff(edges, prepend=-np.inf) >= _LEAST_APART_S * rate_hz
    if not apart.all():
        notes.append("Some triggers follow another within 0.1 s. Sweeps are timed from the first.")
    firsts: Array = edges[apart]
    return firsts
