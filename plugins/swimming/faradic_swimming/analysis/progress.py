"""Lap times by support mode over the weeks."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean, linear_regression, stdev
from typing import Any

import numpy as np

from faradic_core import BadInput, Measure, Results, Series, Table, XYPlot
from faradic_swimming.analysis.lap_table import TimedLap

_UNAIDED = ("none", "no_support", "unassisted", "unaided", "off", "no_stimulation", "no_fes", "baseline")
_COLUMNS = {
    "mode": "Mode",
    "days": "Days",
    "mean_s": "Mean lap (s)",
    "trend_s_per_week": "Trend (s/week)",
    "reduction_percent": "Reduction (%)",
    "reduction_sd_percent": "SD (%)",
    "reduction_trend_per_week": "Trend (points/week)",
}


def progress(laps: Sequence[TimedLap], baseline: str | None) -> Results:
    """A reduction is the mean of the daily ones, so that getting fitter does not count as support."""
    labels: dict[str, str] = {}
    times_s: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for lap in sorted(laps, key=lambda lap: lap.day):
        labels.setdefault(_key(lap.mode), lap.mode)
        times_s[_key(lap.mode)][lap.day].append(lap.seconds)
    daily_s = {key: {day: fmean(each) for day, each in days.items()} for key, days in times_s.items()}
    unaided = [key for key in labels if key in ((_key(baseline),) if baseline else _UNAIDED)]
    if len(unaided) != 1:
        raise BadInput(
            "baseline: say which one mode the others are compared with, as in --baseline none. "
            f"The table has: {', '.join(labels.values())}."
        )
    base_s = daily_s[unaided[0]]
    modes = {key: _mode(labels[key], days, {} if days is base_s else base_s) for key, days in daily_s.items()}
    aided = {key: mode for key, mode in modes.items() if key not in unaided}
    return Results(
        measures=tuple(
            Measure(
                f"{key}_reduction_percent", f"Lap time saved, {labels[key]}", mode["reduction_percent"], "%"
            )
            for key, mode in aided.items()
        ),
        views=(
            XYPlot(
                key="lap_times",
                title="Mean lap time of each day",
                series=tuple(each for key, days in daily_s.items() for each in _series(labels[key], days)),
                x_label="Day",
                y_label="Lap time (s)",
            ),
            Table(
                key="modes",
                title="Lap times by mode",
                columns=tuple(_COLUMNS.values()),
                rows=tuple(tuple(mode[name] for name in _COLUMNS) for mode in modes.values()),
            ),
        ),
        warnings=tuple(
            f"{labels[key]} was never swum on a day with {labels[unaided[0]]}, so it has no reduction."
            for key, mode in aided.items()
            if mode["reduction_percent"] is None
        ),
        details={"modes": list(modes.values())},
    )


def _key(mode: str) -> str:
    """The same for 'tSCS + FES' and 'tscs+fes'."""
    return "_".join(re.findall(r"[^\W_]+", mode.casefold())) or "none"


def _mode(label: str, days_s: Mapping[int, float], base_s: Mapping[int, float]) -> dict[str, Any]:
    saved = {day: 100 * (1 - days_s[day] / base_s[day]) for day in days_s if day in base_s}
    return {
        "mode": label,
        "days": len(days_s),
        "mean_s": round(fmean(days_s.values()), 2),
        "trend_s_per_week": _per_week(days_s),
        "reduction_percent": round(fmean(saved.values()), 2) if saved else None,
        "reduction_sd_percent": round(stdev(saved.values()), 2) if len(saved) > 1 else None,
        "reduction_trend_per_week": _per_week(saved),
        "daily": [
            {"day": day, "seconds": round(seconds, 2), "reduction_percent": saved.get(day)}
            for day, seconds in days_s.items()
        ],
    }


def _per_week(by_day: Mapping[int, float]) -> float | None:
    if len(by_day) < 2:
        return None
    return round(7 * linear_regression(list(by_day), list(by_day.values())).slope, 2)


def _series(label: str, days_s: Mapping[int, float]) -> list[Series]:
    days, seconds = np.array(list(days_s.items())).T
    series = [Series(label, days, seconds, "points")]
    if len(days) > 1:
        line = np.polyval(np.polyfit(days, seconds, 1), days)
        series.append(Series(f"{label}, trend", days, line, "dashed", muted=True))
    return series
