"""A study's results, however far it got, and its comparison with the test before treatment."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from faradic_core import Measure, Results, Series, Table, View, XYPlot
from faradic_hreflex import plots
from faradic_hreflex.inhibition import Response, SetResult, Summary, summarise
from faradic_hreflex.steps.ladder import plateaued
from faradic_hreflex.steps.runs import Interval
from faradic_hreflex.study import SOLEUS, Study

Row = tuple[str | float | None, ...]


def _round(value: float | None, digits: int = 1) -> float | None:
    return None if value is None else round(value, digits)


def _range(interval: tuple[float, float] | None) -> str | None:
    return f"{interval[0]:.1f} to {interval[1]:.1f}" if interval else None


def summarise_study(study: Study) -> Results:
    sets = study.sets
    summary = summarise(list(sets.values()), study.criteria)
    usable = sum(not result.discarded for result in sets.values())
    measures = [
        Measure("phase", "Test", f"{study.settings.phase.capitalize()} treatment"),
        Measure("ri_percent", "Reciprocal inhibition, unbiased", _round(summary.unbiased_percent), "%", True),
        Measure("ri_interval", "Its 95 % confidence interval", _range(summary.interval_percent), "%"),
        Measure(
            "ri_published_percent", "By the published rule", _round(summary.published_percent), "%", True
        ),
        Measure("sets", "Sets that count", f"{usable} of {len(sets)}"),
    ]
    views: list[View] = []
    warnings = list(dict.fromkeys(study.caveats))
    if study.baseline:
        _compare(study, summary, measures, views)
        if study.windows_ms != {"m": study.baseline.m_window_ms, "h": study.baseline.h_window_ms}:
            warnings.append("The windows were moved, so the two tests were not measured alike.")
    elif study.settings.phase == "after":
        warnings.append("No test before treatment was stored, so nothing is compared.")
    measures += _calibration(study)
    if not usable:
        warnings.append("No set was both complete and usable, so there is no figure for inhibition.")
    flaws = Counter(trial.flaw for trial in study.trials if trial.flaw and not trial.excluded)
    warnings += [f"In {count} of the sweeps that were kept: {flaw}" for flaw, count in flaws.items()]
    exclusions = _exclusions(study, summary)
    return Results(
        measures=tuple(measures),
        views=(*views, *_views(study, summary, exclusions)),
        warnings=tuple(warnings),
        details=_details(study, summary, exclusions),
        # Even a test that failed replaces the stored one, which may be from another day.
        next_settings={"before": _baseline(study, usable)} if study.settings.phase == "before" else {},
    )


def _calibration(study: Study) -> list[Measure]:
    measures, curve = [], study.curve
    if curve and study.baseline:
        measures.append(Measure("m_max_before_mv", "Mmax, from before", round(curve.m_max_mv, 2), "mV"))
    elif curve and study.curve_done:
        # An Mmax that was never reached would mislead a trend.
        reached = plateaued([(ma, m_mv) for ma, m_mv, _ in study.points])
        measures += [
            Measure("m_max_mv", "Mmax", round(curve.m_max_mv, 2), "mV", reached),
            Measure("h_max_mv", "Hmax", round(curve.h_max_mv, 2), "mV"),
            Measure("h_m_ratio", "Hmax / Mmax", round(curve.ratio, 2), trend=reached),
        ]
    found = (
        Measure("interval_ms", "Conditioning-test interval", study.interval_ms, "ms"),
        Measure("test_ma", "Test current, as declared", study.test_ma, "mA"),
        Measure("threshold_ma", "TA motor threshold, as declared", study.threshold_ma, "mA"),
        Measure("conditioning_ma", "Conditioning current, as declared", study.conditioning_ma, "mA"),
    )
    return measures + [measure for measure in found if measure.value]


def _compare(study: Study, after: Summary, measures: list[Measure], views: list[View]) -> None:
    assert study.baseline is not None
    earlier = [
        study.analyse([Response("conditioned" if c else "test", m, h) for c, m, h in each])
        for each in study.baseline.sets
    ]
    before = summarise(earlier, study.criteria)
    rows: list[Row] = [
        (name, _round(s.unbiased_percent), _range(s.interval_percent), _round(s.published_percent))
        for name, s in (("Before", before), ("After", after))
    ]
    measures.append(Measure("ri_before_percent", "Before treatment", _round(before.unbiased_percent), "%"))
    if before.interval_percent and after.interval_percent:
        (first, first_half), (second, second_half) = (
            ((low + high) / 2, (high - low) / 2)
            for low, high in (before.interval_percent, after.interval_percent)
        )
        change, half = second - first, math.hypot(first_half, second_half)
        interval = _range((change - half, change + half))
        verdict = (
            "No clear change" if abs(change) <= half else f"{'More' if change > 0 else 'Less'} inhibition"
        )
        rows.append(("Change", round(change, 1), interval, None))
        measures += [
            Measure("ri_change", "Change in inhibition", round(change, 1), "points", True),
            Measure("ri_change_interval", "The change's 95 % interval", interval, "points"),
            Measure("ri_verdict", "After treatment", verdict),
        ]
    columns = ("Test", "Unbiased RI (%)", "95 % interval", "Published rule (%)")
    views.append(Table(key="comparison", title="Before and after", columns=columns, rows=tuple(rows)))
    views.append(_sets_plot({"Before": earlier, "After": list(study.sets.values())}))


def _sets_plot(occasions: dict[str, Sequence[SetResult]]) -> XYPlot:
    series, first = [], 1
    for label, sets in occasions.items():
        values = [result.ri_percent for result in sets if result.ri_percent is not None]
        series.append(Series(label, first + np.arange(len(values), dtype=float), np.array(values), "bars"))
        first += len(values)
    title = "Inhibition in each set that counts"
    return XYPlot(key="before_after", title=title, x_label="Set", y_label="RI (%)", series=tuple(series))


def _exclusions(study: Study, summary: Summary) -> list[Row]:
    rows: list[Row] = [
        (trial.block, f"Stimulus {trial.number}", f"{trial.excluded[0].upper()}{trial.excluded[1:]}.")
        for trial in study.trials
        if trial.excluded
    ]
    sets = study.sets
    for name, result in sets.items():
        kept = study.kept(name)
        rows += [(name, f"Stimulus {kept[i].number}, point {i + 1}", why) for i, why in result.exclusions]
    rows += [(list(sets)[index], "The set", why) for index, why in summary.exclusions]
    unfinished = (name for name in study.set_names if name not in sets and study.kept(name))
    return rows + [(name, "The set", "It was not finished.") for name in unfinished]


def _views(study: Study, summary: Summary, exclusions: list[Row]) -> list[View]:
    views: list[View] = []
    if sets := study.sets:
        rows: list[Row] = [
            (
                name,
                *(_round(group.mean_h_percent) if group else None for group in (each.test, each.conditioned)),
                _round(each.ri_percent),
                _range(each.interval_percent),
                None
                if each.p_value is None
                else "< 0.001"
                if each.p_value < 0.001
                else f"{each.p_value:.3f}",
            )
            for name, each in sets.items()
        ]
        columns = ("Set", "Test H (% of Mmax)", "Conditioned H", "RI (%)", "95 % interval", "p")
        figures = (
            (_round(summary.unbiased_percent), summary.unbiased_label),
            (_round(summary.published_percent), summary.published_label),
        )
        views += [
            Table(key="figures", title="The two figures", columns=("RI (%)", "Method"), rows=figures),
            Table(key="sets", title="Sets", columns=columns, rows=tuple(rows)),
            *(plots.running(study, name) for name in sets),
            plots.sweeps(study, list(sets)[-1], live=False),
        ]
    if study.points:
        views.append(plots.recruitment(study))
    if searched := study.inhibition_by_interval(Interval.title):
        views.append(plots.intervals(searched))
    if exclusions:
        headings = ("Step", "Left out", "Why")
        views.append(Table(key="exclusions", title="Exclusions", columns=headings, rows=tuple(exclusions)))
    return views


def _details(study: Study, summary: Summary, exclusions: list[Row]) -> dict[str, Any]:
    return {
        "windows_ms": study.windows_ms,
        "ri_interval_percent": summary.interval_percent,
        "sets": [
            {
                "name": name,
                "ri_percent": each.ri_percent,
                "p_value": each.p_value,
                "discarded": each.discarded,
            }
            for name, each in study.sets.items()
        ],
        "sweeps": [
            {
                "number": trial.number,
                "step": trial.block,
                "intensity_ma": trial.stimulus.test_ma,
                "conditioning_ma": trial.stimulus.conditioning_ma,
                "interval_ms": trial.stimulus.interval_ms,
                "m_mv": trial.m_mv[SOLEUS] if trial.sweep else None,
                "h_mv": trial.h_mv if trial.sweep else None,
                "excluded": trial.excluded,
            }
            for trial in study.trials
        ],
        "exclusions": exclusions,
    }


def _baseline(study: Study, usable: int) -> dict[str, Any] | None:
    if not usable:
        return None
    return {
        "curve": study.points,
        "m_window_ms": study.windows_ms["m"],
        "h_window_ms": study.windows_ms["h"],
        "test_ma": study.test_ma,
        "conditioning_ma": study.conditioning_ma,
        "interval_ms": study.interval_ms,
        "sets": [
            [(each.kind == "conditioned", each.m_percent, each.h_percent) for each in study.responses(name)]
            for name in study.sets
        ],
    }
