"""What the sensory mode shows of its pattern and its timing."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from faradic_core import Array, Measure, Results, Series, Span, Table, View, XYPlot
from faradic_cycling.sensory.envelopes import BINS
from faradic_cycling.sensory.patterns import edges_deg
from faradic_cycling.sensory.timing import ChannelTiming, TimingCheck

_LATE_MS = 30.0


def cycle_plot(key: str, title: str, y_label: str, names: Sequence[str], rows: Array) -> XYPlot:
    degrees = np.arange(BINS, dtype=float)
    series = tuple(Series(name, degrees, row) for name, row in zip(names, rows, strict=True))
    return XYPlot(key=key, title=title, series=series, x_label="Crank angle (°)", y_label=y_label)


def arcs(names: Sequence[str], pattern: Array) -> tuple[Span, ...]:
    return tuple(
        Span(name, float(start), float(end))
        for name, row in zip(names, pattern, strict=True)
        for start, end in zip(*edges_deg(row), strict=True)
    )


class _Summary(NamedTuple):
    onset_lag_ms: float | None
    absolute_onset_lag_ms: float | None
    worst_onset_lag_ms: float | None
    end_lag_ms: float | None
    onset_drift_ms: float | None
    end_drift_ms: float | None
    correlation_percent: float | None


_LABELS = (
    ("Mean onset lag", "ms"),
    ("Mean absolute onset lag", "ms"),
    ("Worst onset lag", "ms"),
    ("Mean end lag", "ms"),
    ("Onset drift in 100 cycles", "ms"),
    ("End drift in 100 cycles", "ms"),
    ("Correlation with the pattern", "%"),
)


def _table(rows: Sequence[tuple[int, float]]) -> Array:
    return np.array(rows, float).reshape(-1, 2).T


def _drift_ms(cycles: Array, lags_ms: Array) -> float | None:
    if not len(cycles) or np.ptp(cycles) < 10:
        return None
    centred = cycles - cycles.mean()
    return float(100 * (centred @ lags_ms) / (centred @ centred))


def _summarise(channels: Sequence[ChannelTiming]) -> _Summary:
    onsets = _table([row for channel in channels for row in channel.onsets])
    ends = _table([row for channel in channels for row in channel.ends])
    correlations = [r for channel in channels if (r := channel.correlation) is not None]
    lags_ms = onsets[1]
    figures = (
        *((lags_ms.mean(), np.abs(lags_ms).mean(), np.abs(lags_ms).max()) if onsets.size else [None] * 3),
        ends[1].mean() if ends.size else None,
        _drift_ms(*onsets),
        _drift_ms(*ends),
        100 * min(correlations) if correlations else None,
    )
    return _Summary(*(None if figure is None else round(float(figure), 1) for figure in figures))


def lag_plot(key: str, title: str, lags: Mapping[str, Sequence[tuple[int, float]]]) -> XYPlot:
    tables = {name: _table(rows) for name, rows in lags.items()}
    series = tuple(Series(name, table[0], table[1], "points") for name, table in tables.items())
    return XYPlot(key=key, title=title, series=series, x_label="Cycle", y_label="Lag (ms)")


def timing_results(names: Sequence[str], check: TimingCheck) -> Results:
    channels = dict(zip(names, check.channels, strict=True))
    overall = _summarise(check.channels)
    figures = zip(overall._fields, _LABELS, overall, strict=True)
    measures = [Measure(key, label, value, unit) for key, (label, unit), value in figures]
    late = sum(abs(lag_ms) > _LATE_MS for channel in check.channels for _, lag_ms in channel.onsets)
    views: tuple[View, ...] = (
        lag_plot("onset_lags", "Onset lag", {name: c.onsets for name, c in channels.items()}),
        lag_plot("end_lags", "End lag", {name: c.ends for name, c in channels.items()}),
        Table(
            key="timing",
            title="Timing, from the artefacts in the EMG",
            columns=("Channel", *(f"{label} ({unit})" for label, unit in _LABELS)),
            rows=tuple((name, *_summarise([channel])) for name, channel in channels.items()),
        ),
    )
    warnings = [
        f"{name}: {c.missed} of {c.missed + len(c.onsets)} bursts left no clear artefact in the EMG, so "
        "their timing is unchecked. Check that its EMG input lies near its stimulation electrodes."
        for name, c in channels.items()
        if c.missed
    ]
    if late:
        warnings.append(f"Bursts that began over {_LATE_MS:g} ms from their place: {late}.")
    details: dict[str, Any] = {
        name: {"onset_lags_ms": c.onsets, "end_lags_ms": c.ends, "missed": c.missed}
        for name, c in channels.items()
    }
    return Results(
        measures=(Measure("checked_cycles", "Cycles checked", check.cycles), *measures),
        views=views,
        warnings=tuple(warnings),
        details={"timing": details},
    )
