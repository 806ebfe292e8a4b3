"""From a file to each stimulus's current and amplitudes, saying whatever had to be inferred."""

import math
from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput
from faradic_hreflex import sweeps
from faradic_hreflex.analysis.continuous import cut
from faradic_hreflex.analysis.options import AnalysisOptions
from faradic_hreflex.sweeps import Window
from faradic_signals import (
    MILLIVOLTS,
    AmplitudeTable,
    Recording,
    SweepTable,
    naming_flags,
    read_evoked,
    standard_unit,
)

_EARLIEST_M_MS = 4.0
_PLAUSIBLE_MV = (0.1, 50.0)  # for the largest wave; in V or µV it would be far outside
_IMPLAUSIBLE_MA = 1000
_LARGEST = 1e15


@dataclass(frozen=True, eq=False)
class Traces:
    times_ms: Array  # from the stimulus
    values: Array  # sweeps x rows
    m_window: Window
    h_window: Window


@dataclass(frozen=True, eq=False)
class Measured:
    """Each array has a value for every stimulus. Sizes are in mV, or the file's numbers if `unit` is ''."""

    intensities_ma: Array  # NaN if the file has none
    pulse_widths_us: tuple[float | None, ...]
    m: Array
    h: Array
    tails: Array
    unit: str
    traces: Traces | None = None


def measure(options: AnalysisOptions, notes: list[str]) -> Measured:
    _check_windows(options)
    with naming_flags():
        table = read_evoked(options.file, notes, rate_hz=options.rate)
    if isinstance(table, Recording):
        table = cut(table, options, notes)
    elif options.emg or options.trigger:
        raise BadInput("--emg and --trigger are for a continuous recording, and this is none. Omit them.")
    currents = _currents_ma(table, options, notes)
    if isinstance(table, AmplitudeTable):
        if options.m_window or options.h_window or options.rate or options.stimulus_at is not None:
            notes.append("The file holds amplitudes and no sweeps, so windows and timing have no effect.")
        scale, unit = _scale(table.unit, np.array([table.m, table.h]), options, notes)
        none = np.zeros(len(currents), bool)
        return Measured(currents, (None,) * len(currents), table.m * scale, table.h * scale, none, unit)

    rate_hz = 1000 / float(np.diff(table.times_ms).mean()) if len(table.times_ms) > 1 else 0.0
    if rate_hz < 499:
        raise BadInput(f"{options.file} is sampled at {rate_hz:g} Hz. These waves need 500 Hz or more.")
    if options.rate and not math.isclose(options.rate, rate_hz, rel_tol=0.005):
        raise BadInput(f"rate: the file's own times show {rate_hz:g} Hz. Leave the option out.")
    times_ms = table.times_ms - _stimulus_ms(table, rate_hz, options, notes)
    h_window = _inside(times_ms, options.h_window or sweeps.H_WINDOW_MS, "h_window")
    m_window = _inside(times_ms, options.m_window or sweeps.M_WINDOW_MS, "m_window")
    scale, unit = _scale(table.unit, table.values[times_ms >= m_window[0]], options, notes)
    values = table.values.T * scale
    if not options.m_window:
        m_window = _opened(times_ms, values, (m_window[0], min(m_window[1], h_window[0])), notes)
    if m_window[1] > h_window[0]:
        if not options.h_window and m_window[1] < h_window[1] - 5:
            h_window = (m_window[1], h_window[1])
            notes.append(f"The H window starts at {h_window[0]:g} ms, where the M window ends.")
        else:
            notes.append("The M window ends after the H window begins, so a wave may count as both.")
    m, h = (np.array([sweeps.peak_to_peak(times_ms, v, w) for v in values]) for w in (m_window, h_window))
    tails = np.array([sweeps.is_tail(times_ms, v, h_window) for v in values]) & (h < m / 2)
    traces = Traces(times_ms, values, m_window, h_window)
    return Measured(currents, table.pulse_widths_us, m, h, tails, unit, traces)


def _check_windows(options: AnalysisOptions) -> None:
    for key, window in (("m_window", options.m_window), ("h_window", options.h_window)):
        if window and not 0 <= window[0] < window[1] < math.inf:
            raise BadInput(f"{key}: give two times in ms after the stimulus, the earlier first.")
    if options.h_window and not options.m_window and options.h_window[0] < sweeps.M_WINDOW_MS[0] + 4:
        raise BadInput("h_window: it covers the usual M window. Give --m-window too.")


def _inside(times_ms: Array, window: Window, key: str) -> Window:
    step_ms = 1.01 * (times_ms[1] - times_ms[0])
    covered = times_ms[0] - step_ms <= window[0] and window[1] <= times_ms[-1] + step_ms
    if not covered or sweeps.within(times_ms, window).sum() < 2:
        raise BadInput(
            f"{key}: the sweeps run from {times_ms[0]:.4g} to {times_ms[-1]:.4g} ms after the stimulus. "
            f"Give a window of two samples or more within that, in place of {window[0]:g} to {window[1]:g}."
        )
    return window


def _opened(times_ms: Array, values: Array, window: Window, notes: list[str]) -> Window:
    """The usual window suits the soleus. A muscle nearer the electrodes has its first peak before that."""
    wide = (_EARLIEST_M_MS, window[1])
    largest = max(values, key=lambda sweep: sweeps.peak_to_peak(times_ms, sweep, window))
    inside = sweeps.within(times_ms, wide)
    first_ms = times_ms[inside][min(largest[inside].argmin(), largest[inside].argmax())]
    if not times_ms[inside][0] < first_ms < window[0]:  # an extreme at the very start is the artefact
        return window
    notes.append(f"The M-wave peaks at {first_ms:.1f} ms, so its window opens at {wide[0]:g} ms.")
    return wide


def _stimulus_ms(table: SweepTable, rate_hz: float, options: AnalysisOptions, notes: list[str]) -> float:
    if options.stimulus_at is not None:
        return options.stimulus_at
    rows = [sweeps.find_stimulus(sweep, rate_hz) for sweep in table.values.T]
    onsets_ms = table.times_ms[[int(row) for row in rows if row is not None]]
    onset_ms = float(np.median(onsets_ms)) if len(onsets_ms) else math.nan
    agreed = np.sum(np.abs(onsets_ms - onset_ms) <= 1) >= len(rows) / 2
    if table.division_ms:
        if not agreed:
            raise BadInput("stimulus_at: no artefact shows when the stimulus came. Give its time in ms.")
        # The machine delays the stimulus by whole divisions, and its filter smears the onset.
        division_ms = round(onset_ms / table.division_ms) * table.division_ms
        onset_ms = division_ms if abs(division_ms - onset_ms) <= 1 else onset_ms
    elif table.times_ms[0] < 0 or not agreed or onset_ms < _EARLIEST_M_MS:
        if agreed and abs(onset_ms) >= _EARLIEST_M_MS / 2 and table.times_ms[0] < 0:
            notes.append(
                f"The artefact is at {onset_ms:.1f} ms. If that is the stimulus, give --stimulus-at."
            )
        elif table.times_ms[0] >= 0:
            notes.append("Time 0 was taken as the stimulus. If it is not, give --stimulus-at.")
        return 0.0
    notes.append(f"By its artefact, the stimulus is {onset_ms:.4g} ms into each sweep (--stimulus-at).")
    return onset_ms


def _currents_ma(table: SweepTable | AmplitudeTable, options: AnalysisOptions, notes: list[str]) -> Array:
    currents = np.abs(table.intensities)  # some stimulators log a cathodal current as negative
    if np.any(currents > _LARGEST):
        raise BadInput(f"{options.file} has intensities too large to be currents. Correct the file.")
    scale = options.current_scale or 1.0
    if not options.current_scale and table.intensity_unit != "mA":
        if table.intensity_unit:
            raise BadInput(f"current_scale: the intensities are in {table.intensity_unit}. Give one's mA.")
        scale, unit = (0.001, "µA") if currents.max() > _IMPLAUSIBLE_MA else (1.0, "mA")
        notes.append(f"The intensities have no unit, and were taken as {unit} (--current-scale).")
    return np.round(currents * scale, 6)


def _scale(stated: str | None, waves: Array, options: AnalysisOptions, notes: list[str]) -> tuple[float, str]:
    if np.abs(waves).max() > _LARGEST:
        raise BadInput(f"{options.file} has values too large to be EMG. Export it again.")
    given = None if options.unit is None else standard_unit(options.unit)
    if options.unit is not None and given not in MILLIVOLTS:
        raise BadInput(f"unit: '{options.unit}' is not a unit of EMG. Choose from: V, mV, uV, nV.")
    if stated and given and stated != given:
        raise BadInput(f"unit: the file says {stated}. Leave the option out.")
    if unit := stated or given:
        return MILLIVOLTS[unit], "mV"
    if _PLAUSIBLE_MV[0] <= np.abs(waves).max() <= _PLAUSIBLE_MV[1] and np.any(waves % 1):
        notes.append("The file states no unit. The waves' sizes fit mV, so that was taken (--unit).")
        return 1.0, "mV"
    notes.append(
        "The file states no unit, so every amplitude is in its own numbers and not in mV. "
        "The ratio holds all the same. If they are volts or a part of one, give --unit."
    )
    return 1.0, ""
