"""The summary of a session, and what the next visit starts from."""

from collections.abc import Iterable
from dataclasses import asdict
from statistics import median
from typing import Any

import numpy as np

from faradic_atc_fes.delivery import ANGLE_ROLES, Angles, Delivery
from faradic_atc_fes.library import protocol_table
from faradic_atc_fes.programme import Progress
from faradic_atc_fes.routing import combine
from faradic_atc_fes.settings import MODULATIONS
from faradic_atc_fes.steps import Context, Training, WarmUp
from faradic_atc_fes.steps.driver import extraction_views
from faradic_core import Measure, Results, Series, Table, TimePlot, View, XYPlot
from faradic_signals import compare_motion

_PLOT_POINTS = 3000
_Charges = dict[str, list[float]]
_Part = Iterable[Measure | View]


def summarise(context: Context, delivery: Delivery, angles: Angles | None) -> Results:
    charges = delivery.charges_mc(Training.title)
    totals_mc = [sum(each) for each in zip(*charges.values(), strict=True)]
    outcomes = _outcomes(context, totals_mc)
    progress = Progress.after(context.settings, context.exercise if context.unaided else None)
    parts = [
        Measure("repetitions", "Training repetitions", len(totals_mc), trend=True),
        *(measure for name in charges for measure in _channel(name, delivery, charges[name])),
        *_answers(context),
        *(_charge_views(charges, totals_mc) if totals_mc else ()),
        *_modulations(outcomes.get(context.exercise.name, {}) if context.exercise else {}),
        *(_motion(angles) if angles else ()),
        *_protocol(context, progress),
        *extraction_views(context),
    ]
    calibration = context.calibration.of_driver(context.source.routing) if context.source else {}
    return Results(
        measures=tuple(part for part in parts if isinstance(part, Measure)),
        views=tuple(part for part in parts if not isinstance(part, Measure)),
        warnings=tuple(_warnings(context, delivery)),
        details={
            "calibration": calibration,
            "profile": context.calibration.profile,
            "charge_mc": {"warm_up": delivery.charges_mc(WarmUp.title), "training": charges},
            "bursts": {name: list(map(asdict, bursts)) for name, bursts in delivery.bursts.items()},
        },
        next_settings=_next_settings(context, calibration, progress, outcomes),
    )


def _next_settings(
    context: Context, calibration: dict[str, Any], progress: Progress, outcomes: dict[str, Any]
) -> dict[str, Any]:
    settings, found = context.settings, context.calibration
    carried = calibration | {"profile": found.profile, "exercises_done": progress.done, "outcomes": outcomes}
    # The next visit has new electrodes, whose noise may cross today's threshold.
    carried["check_rest"] = "threshold_mv" in calibration
    if found.current_ma:
        carried["current_ma"] = settings.current_ma | found.current_ma
    if found.min_pulse_width_us:
        carried["min_pulse_width_us"] = settings.min_pulse_width_us | found.min_pulse_width_us
    if settings.protocol:
        carried |= {"protocol": settings.protocol, "phase": progress.phase}
    return {key: value for key, value in carried.items() if value}


def _slope(values: list[float]) -> float | None:
    return float(np.polyfit(np.arange(len(values)), values, 1)[0]) if len(values) > 1 else None


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3) + 0.0  # never a negative zero


def _channel(name: str, delivery: Delivery, charges_mc: list[float]) -> _Part:
    bursts = delivery.bursts[name]
    peak_ma = max((burst.peak_current_ma for burst in bursts if burst.step == Training.title), default=None)
    typical_mc = _rounded(median(charges_mc) if charges_mc else None)
    total_mc = _rounded(sum(burst.charge_uc for burst in bursts) / 1000)
    yield Measure(f"repetition_charge_mc.{name}", f"Median repetition charge, {name}", typical_mc, "mC", True)
    yield Measure(
        f"charge_trend_mc.{name}", f"Charge trend, {name}", _rounded(_slope(charges_mc)), "mC a repetition"
    )
    yield Measure(f"peak_current_ma.{name}", f"Peak training current, {name}", peak_ma, "mA", trend=True)
    yield Measure(f"charge_mc.{name}", f"Session charge, {name}", total_mc, "mC", trend=True)
    yield Measure(
        f"bursts.{name}", f"Bursts in training, {name}", sum(b.step == Training.title for b in bursts)
    )


def _answers(context: Context) -> _Part:
    for key, label, unit in (
        ("comfort", "Comfort", "of 10"),
        ("fatigue", "Fatigue", "of 5"),
        ("fatigue_onset", "Fatigue began at repetition", ""),
    ):
        if key in context.answers:
            yield Measure(key, label, context.answers[key], unit, trend=True)


def _charge_views(charges: _Charges, totals_mc: list[float]) -> _Part:
    numbers = np.arange(len(totals_mc)) + 1.0
    series = [Series(name, numbers, np.array(values), "points") for name, values in charges.items()]
    if len(series) > 1:
        series.append(Series("All channels", numbers, np.array(totals_mc), "points"))
    series.append(Series("Median", numbers, np.full(len(numbers), median(totals_mc)), "dashed", muted=True))
    slope = _slope(totals_mc)
    fit = (
        None
        if slope is None
        else Series("Trend", numbers, np.mean(totals_mc) + slope * (numbers - numbers.mean()))
    )
    title = "Charge of each repetition"
    yield XYPlot(key="charge", title=title, series=tuple(series), x_label="Repetition", y_label="mC", fit=fit)
    columns = ("Repetition", *(f"{name} (mC)" for name in charges))
    rows = tuple((number, *row) for number, row in enumerate(zip(*charges.values(), strict=True), 1))
    yield Table(key="repetitions", title=title, columns=columns, rows=rows)


def _outcomes(context: Context, totals_mc: list[float]) -> dict[str, Any]:
    """The past results, with today's in place of the last of its kind."""
    settings = context.settings
    outcomes: dict[str, Any] = settings.model_dump(include={"outcomes"}, exclude_none=True)["outcomes"]
    if context.exercise and totals_mc:
        answers = {key: value for key, value in context.answers.items() if key in ("comfort", "fatigue")}
        today = {"charge_mc": _rounded(median(totals_mc)), **answers}
        outcomes.setdefault(context.exercise.name, {})[settings.modulation] = today
    return outcomes


def _modulations(outcomes: dict[str, dict[str, float]]) -> _Part:
    if len(outcomes) == len(MODULATIONS):
        yield Table(
            key="modulations",
            title="Current against pulse-width modulation: the latest session of each",
            columns=("Modulation", "Median repetition charge (mC)", "Comfort (of 10)", "Fatigue (of 5)"),
            rows=tuple(
                (title, *map(outcomes[key].get, ("charge_mc", "comfort", "fatigue")))
                for key, title in MODULATIONS.items()
            ),
        )


def _motion(angles: Angles) -> _Part:
    driver, patient = map(angles.trace, ANGLE_ROLES)
    match = compare_motion(*driver, *patient)
    yield Measure("correlation", "Correlation of the movements", _rounded(match.correlation), trend=True)
    yield Measure("nrmse", "Normalised RMS error", _rounded(match.nrmse), trend=True)
    yield Measure("onset_delay_s", "Onset delay", _rounded(match.onset_delay_s), "s", trend=True)
    stride = 1 + max(len(driver[0]), len(patient[0])) // _PLOT_POINTS
    series = tuple(
        Series(label, times_s[::stride], angles_deg[::stride])
        for label, (times_s, angles_deg) in (("Driver", driver), ("Patient", patient))
    )
    yield TimePlot(key="angles", title="The two movements", series=series, y_label="Angle (°)")


def _protocol(context: Context, progress: Progress) -> _Part:
    if protocol := context.settings.protocol:
        yield Measure("phase", f"Phase of the {protocol} protocol", progress.phase, trend=True)
        yield protocol_table(protocol, progress.phase, progress.done)


def _warnings(context: Context, delivery: Delivery) -> Iterable[str]:
    if context.caution:
        yield context.caution
    atc_max = context.calibration.atc_max
    if (context.source and atc_max is None) or not all(
        each.current_ma for each in context.modulators.values()
    ):
        yield "The session ended before calibration was complete."
        return
    if context.source and atc_max:
        routing = context.source.routing
        for label, most in zip(routing.labels, atc_max, strict=True):
            if most == 0:
                yield f"No effort was seen on {label}. Check its electrodes, or leave it out of the routing."
        for name, inputs in routing.channels.items():
            if (most := combine(atc_max, inputs)) < 3:
                yield f"ATC_max for {name} is only {most}, so its stimulation moves in coarse steps."
    for name, bursts in delivery.bursts.items():
        if not bursts:
            yield f"No pulse was delivered on {name}."
