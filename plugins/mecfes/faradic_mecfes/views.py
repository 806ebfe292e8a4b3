"""The patient's effort bar, and the therapist's plots."""

import numpy as np

from faradic_core import Array, Meter, Series, SignalPlot, TimePlot, View, XYPlot
from faradic_mecfes.calibration import Calibration
from faradic_mecfes.steps import Visit

HISTORY_S = 15.0
_UNCALIBRATED_UV = 100.0


def transfer_curve(found: Calibration, *marked: Series) -> XYPlot:
    full_uv = found.offset_uv + found.saturation_ma / found.gain_ma_per_uv
    levels_uv = np.array([0.0, found.offset_uv, full_uv, 1.3 * max(full_uv, found.best_uv)])
    return XYPlot(
        key="transfer",
        title="Transfer curve",
        series=(Series("Current", levels_uv, found.saturation_ma * np.array([0.0, 0.0, 1.0, 1.0])), *marked),
        x_label="Voluntary EMG (µV)",
        y_label="Current (mA)",
        y_range=(0.0, 1.15 * found.saturation_ma),
    )


def _effort(visit: Visit, levels_uv: Array) -> Meter:
    found, level_uv = visit.calibration, visit.loop.level_uv
    if found is None:
        most_uv = _UNCALIBRATED_UV * float(np.ceil(levels_uv.max(initial=1.0) / _UNCALIBRATED_UV))
        return Meter(
            key="effort", title="Effort", value=level_uv, maximum=most_uv, unit="µV", for_patient=True
        )
    return Meter(
        key="effort",
        title="Effort",
        value=round(min(found.effort_percent(level_uv), 100.0)),
        maximum=100.0,
        unit="%",
        target=(visit.settings.target_percent, 100.0),
        for_patient=True,
    )


def live_views(visit: Visit, history: Array) -> list[View]:
    """`history` has a row for each period: the time, the level and the current."""
    loop = visit.loop
    times_s, levels_uv, currents_ma = history.T.copy()
    cleaned_mv = loop.cleaned_mv()
    views: list[View] = [
        _effort(visit, levels_uv),
        SignalPlot(
            key="emg",
            title="Cleaned EMG" if cleaned_mv is None else "Raw EMG",
            role=loop.role,
            columns=(loop.shown_column,),
            labels=(f"Input {loop.input}",),
            window_s=2.0,
        ),
    ]
    if cleaned_mv is not None:
        ago_s = np.arange(-len(cleaned_mv), 0) / loop.stream.rate_hz
        series = Series("Cleaned", ago_s, 1e3 * cleaned_mv)
        reach_uv = 4 * max(visit.best_uv or 0.0, float(levels_uv.max(initial=10.0)))
        views.append(
            TimePlot(
                key="cleaned",
                title="Cleaned EMG",
                series=(series,),
                y_label="µV",
                y_range=(-reach_uv, reach_uv),
            )
        )
    top_ma = visit.saturation_ma or visit.most_ma
    if visit.calibration and visit.saturation_ma:
        trail = round(2 / loop.period_s)
        lately = Series("Last 2 s", levels_uv[-trail:], currents_ma[-trail:], "points")
        # A meter, since a fourth plot would not fit a small screen.
        meter = Meter(key="current", title="Current", value=visit.current_ma, maximum=top_ma, unit="mA")
        return [*views, meter, transfer_curve(visit.calibration, lately)]
    series = Series("Current", times_s, currents_ma, "steps")
    return [
        *views,
        TimePlot(key="current", title="Current", series=(series,), y_label="mA", y_range=(0, 1.15 * top_ma)),
    ]
