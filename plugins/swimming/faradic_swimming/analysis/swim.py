"""What the sensors' files say about a swim, as results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress
from statistics import fmean
from typing import Any

import numpy as np

from faradic_core import Array, Measure, Results, Series, Span, Table, TimePlot
from faradic_swimming.analysis.joints import SIDES, joint_angles_deg, straight_deg
from faradic_swimming.analysis.laps import Lap, find_laps, speed_m_s
from faradic_swimming.analysis.options import AnalysisOptions
from faradic_swimming.analysis.sensors import Sensor, read_sensors
from faradic_swimming.analysis.strokes import Kick, cycles, lag_s, pulls_s, replay, rolls
from faradic_swimming.trigger import KickTrigger

_BACK = ("trunk", "lower_back")
_PLOT_HZ = 25
_FASTEST_M_S = 2.5
_FIGURES = {  # of each lap
    "lap_time_s": ("Lap time", "s"),
    "strokes": ("Strokes", ""),
    "stroke_period_s": ("Stroke period", "s"),
    "strokes_per_min": ("Stroke rate", "/min"),
    "roll_range_deg": ("Roll range", "deg"),
    "roll_symmetry_percent": ("Roll symmetry", "%"),
    "speed_m_s": ("Speed", "m/s"),
}
_PLOTS = {
    "Roll, right shoulder up": _BACK,
    "Knee flexion": ("left_knee", "right_knee"),
    "Hip flexion": ("left_hip", "right_hip"),
    "Upper arm above the horizontal": ("left_arm", "right_arm"),
}


def swim(options: AnalysisOptions) -> Results:
    warnings: list[str] = []
    sensors = read_sensors(options.imu, warnings)
    role, lead = next(iter(sensors.items()))
    times_s = lead.times_s
    laps = find_laps(lead, on_back=role in _BACK)
    angles_deg = joint_angles_deg(sensors, times_s)
    for name, angle_deg in angles_deg.items() if options.zero else ():
        if (offset_deg := straight_deg(name, angle_deg, sensors, times_s)) is not None:
            angle_deg -= offset_deg
            warnings.append(f"{name}: {offset_deg:.1f} deg when upright is taken as straight (or --no-zero).")
    for name, sensor in sensors.items():
        if name in _BACK or name.endswith("arm"):
            angles_deg[name] = sensor.inclination_deg("y" if name in _BACK else "x", times_s)
    if role in _BACK:
        rolling = [rolls(times_s[lap.rows], angles_deg[role][lap.rows]) for lap in laps]
        if idle := [round(times_s[lap.rows.start]) for lap, ok in zip(laps, rolling, strict=True) if not ok]:
            warnings.append(f"Motion with no roll to both sides is not a lap: from {_listed(idle)} s.")
        laps = list(compress(laps, rolling))
    speeds = [speed_m_s(lead, lap, options.pool_m) if role in _BACK else None for lap in laps]
    speeds = [None if each is None or each.mean() > _FASTEST_M_S else each for each in speeds]
    rhythm = next((name for name in (*_BACK, "left_arm", "right_arm") if name in sensors), None)
    rows = [
        _lap(times_s, lap, speed, options.pool_m)
        | (_strokes(times_s, lap, rhythm, angles_deg) if rhythm else {})
        for lap, speed in zip(laps, speeds, strict=True)
    ]
    trigger = KickTrigger(options.share_percent / 100, options.rate_deg_s, swap=options.swap)
    kicks = replay(lead, trigger) if role == "trunk" else []
    timed = _timed(kicks, times_s, angles_deg)
    warnings += _doubts(role, lead, laps, speeds)
    swum = np.zeros(len(times_s), bool)
    for lap in laps:
        swum[lap.rows] = True
    spans = tuple(Span(f"Lap {n}", row["start_s"], row["end_s"]) for n, row in enumerate(rows, 1))
    return Results(
        measures=(
            Measure("lap_count", "Laps", len(laps)),
            *_means(rows),
            *([Measure("kick_count", "Kicks by the trigger", len(kicks))] if role == "trunk" else []),
            *_ranges(
                {name: angle[swum] for name, angle in angles_deg.items() if name != role or name not in _BACK}
            ),
            *_lags(timed),
        ),
        views=(
            *_angle_plots(lead, angles_deg, kicks, spans),
            *_speed_plot(lead, laps, speeds),
            Table(
                key="laps",
                title="Laps",
                columns=(
                    "Lap",
                    *(f"{label} ({unit})" if unit else label for label, unit in _FIGURES.values()),
                ),
                rows=tuple((n, *map(row.get, _FIGURES)) for n, row in enumerate(rows, 1)),
            ),
        ),
        warnings=tuple(warnings),
        details={"laps": rows, "kicks": timed},
    )


def _lap(times_s: Array, lap: Lap, speed: Array | None, pool_m: float | None) -> dict[str, Any]:
    start_s, end_s = times_s[lap.rows][[0, -1]].round(2).tolist()
    mean_m_s = pool_m / (end_s - start_s) if pool_m else None if speed is None else float(speed.mean())
    return {
        "start_s": start_s,
        "end_s": end_s,
        "lap_time_s": round(end_s - start_s, 2),
        "speed_m_s": mean_m_s and round(mean_m_s, 3),
    }


def _strokes(times_s: Array, lap: Lap, role: str, angles_deg: Mapping[str, Array]) -> dict[str, Any]:
    found = cycles(times_s[lap.rows], angles_deg[role][lap.rows])
    if not len(found):
        return {"strokes": 0}
    period_s, peak_deg, trough_deg = np.median(found, axis=0).tolist()
    figures = {
        "strokes": len(found) + 1,
        "stroke_period_s": round(period_s, 3),
        "strokes_per_min": round(60 / period_s, 1),
    }
    if role in _BACK:
        less_deg, more_deg = sorted((max(peak_deg, 0), max(-trough_deg, 0)))
        figures |= {
            "roll_max_deg": round(peak_deg, 1),
            "roll_min_deg": round(trough_deg, 1),
            "roll_range_deg": round(peak_deg - trough_deg, 1),
            "roll_symmetry_percent": round(100 * less_deg / more_deg, 1),
        }
    return figures


def _timed(kicks: Sequence[Kick], times_s: Array, angles_deg: Mapping[str, Array]) -> list[dict[str, Any]]:
    opposite = {
        leg: pulls_s(times_s, angles_deg[f"{arm}_arm"])
        for leg, arm in zip(SIDES, reversed(SIDES), strict=True)
        if f"{arm}_arm" in angles_deg
    }
    return [
        {"time_s": round(kick.time_s, 3), "side": kick.side}
        | ({"after_arm_s": lag_s(kick, opposite[kick.side])} if kick.side in opposite else {})
        for kick in kicks
    ]


def _doubts(role: str, lead: Sensor, laps: Sequence[Lap], speeds: Sequence[Array | None]) -> Iterator[str]:
    if not laps:
        yield f"{role} shows no lap. Check the gyroscope's unit, and that x runs along the body (?axes=)."
    if role != "trunk":
        yield "Kicks are timed by the trunk's sensor. Add --imu trunk=FILE for them."
    if role not in _BACK:
        yield f"Laps are from {role}, which shows the rests but not the turns."
        return
    if supine := [n for n, lap in enumerate(laps, 1) if lead.axes[lap.rows, 2, 2].mean() < 0]:
        yield f"Not prone, so with no kicks: lap {_listed(supine)}. If it was front crawl, check ?axes=."
    if lacking := [n for n, speed in enumerate(speeds, 1) if speed is None]:
        yield f"No speed through lap {_listed(lacking)}: it needs 2 s of keeping still before and after."


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers))


def _label(name: str) -> str:
    return name.capitalize().replace("_", " ")


def _means(rows: Sequence[Mapping[str, Any]]) -> Iterator[Measure]:
    for key, (label, unit) in _FIGURES.items():
        if values := [row[key] for row in rows if row.get(key) is not None]:
            yield Measure(key, f"{label}, mean of the laps", round(fmean(values), 2), unit)


def _ranges(angles_deg: Mapping[str, Array]) -> Iterator[Measure]:
    for name, angle_deg in angles_deg.items():
        if np.isfinite(angle_deg).any():
            low, high = np.nanpercentile(angle_deg, (2, 98)).tolist()
            yield Measure(f"{name}_range_deg", f"{_label(name)}, range", round(high - low, 1), "deg")


def _lags(kicks: Sequence[Mapping[str, Any]]) -> Iterator[Measure]:
    for side in SIDES:
        lags_s = [kick.get("after_arm_s") for kick in kicks if kick["side"] == side]
        if known := [lag for lag in lags_s if lag is not None]:
            label = f"{_label(side)} kick after the opposite arm's pull"
            yield Measure(f"{side}_kick_after_arm_s", label, round(float(np.median(known)), 2), "s")


def _thinned(label: str, lead: Sensor, rows: slice, values: Array) -> Series:
    kept = np.flatnonzero(np.isfinite(values))[:: max(1, int(lead.rate_hz / _PLOT_HZ))]
    return Series(label, lead.times_s[rows][kept], values[kept])


def _angle_plots(
    lead: Sensor, angles_deg: Mapping[str, Array], kicks: Sequence[Kick], spans: tuple[Span, ...]
) -> Iterator[TimePlot]:
    for title, names in _PLOTS.items():
        series = [_thinned(_label(n), lead, slice(None), angles_deg[n]) for n in names if n in angles_deg]
        for side in SIDES if kicks and names == _BACK else ():
            at_s = np.array([kick.time_s for kick in kicks if kick.side == side])
            rolls_deg = np.interp(at_s, lead.times_s, angles_deg["trunk"])
            series.append(Series(f"{_label(side)} kick", at_s, rolls_deg, "points"))
        if series:
            key = "roll" if names == _BACK else names[0].removeprefix("left_")
            yield TimePlot(key=key, title=title, series=tuple(series), y_label="deg", spans=spans)


def _speed_plot(lead: Sensor, laps: Sequence[Lap], speeds: Sequence[Array | None]) -> Iterator[TimePlot]:
    series = tuple(
        _thinned(f"Lap {n}", lead, lap.rows, speed)
        for n, (lap, speed) in enumerate(zip(laps, speeds, strict=True), 1)
        if speed is not None
    )
    if series:
        yield TimePlot(key="speed", title="Speed along the pool", series=series, y_label="m/s")
