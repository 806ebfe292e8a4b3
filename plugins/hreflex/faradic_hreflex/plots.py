"""The views of a study, live and in the report."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from faradic_core import Series, Span, SweepOverlay, XYPlot
from faradic_hreflex.study import MUSCLES, RESPONSE_MV, SOLEUS, TIBIALIS, Study, Trial

_OVERLAID = 8
_SHOWN_MS = (-8.0, 60.0)


def _series(
    label: str,
    points: Sequence[Sequence[float]],
    style: Literal["points", "dashed", "bars"] = "points",
    muted: bool = False,
) -> Series:
    x, y = np.reshape(points, (-1, 2)).astype(float).T
    return Series(label, x.copy(), y.copy(), style, muted)


def sweeps(study: Study, block: str, muscle: int = SOLEUS, *, live: bool = True) -> SweepOverlay:
    trials = [trial for trial in study.trials if trial.block == block and trial.sweep][-_OVERLAID:]
    end_ms = max(_SHOWN_MS[1], study.windows_ms["h"][1] + 10)
    series = []
    for trial in trials:
        assert trial.sweep is not None
        rows = (trial.sweep.times_ms >= _SHOWN_MS[0]) & (trial.sweep.times_ms <= end_ms)
        label = "Left out" if trial.excluded else "Latest" if trial is trials[-1] else "Earlier"
        values = trial.sweep.values_mv[rows, muscle]
        series.append(Series(label, trial.sweep.times_ms[rows], values, muted=bool(trial.excluded)))
    title = MUSCLES[muscle]
    if trials and live:
        title += (
            f": M {trials[-1].m_mv[muscle]:.2f}" + f", H {trials[-1].h_mv:.2f}" * (muscle == SOLEUS) + " mV"
        )
    windows = list(study.windows_ms.items())[: 2 if muscle == SOLEUS else 1]
    return SweepOverlay(
        key="sweeps",
        title=title if live else f"{title}, the end of {block.lower()}",
        series=tuple(series),
        y_label="mV",
        spans=tuple(Span(key.upper(), *edges_ms, key=key if live else "") for key, edges_ms in windows),
    )


def muscles(study: Study, block: str) -> XYPlot:
    trials = study.kept(block)
    return XYPlot(
        key="muscles",
        title="M-wave of each muscle",
        x_label="mA",
        y_label="mV",
        series=tuple(
            _series(name, [(max(trial.stimulus.currents_ma.values()), trial.m_mv[index]) for trial in trials])
            for index, name in enumerate(MUSCLES)
        ),
    )


def threshold(trials: Sequence[Trial]) -> XYPlot:
    points = sorted((trial.stimulus.conditioning_ma, trial.m_mv[TIBIALIS]) for trial in trials)
    near = [point for point in points if point[1] < 10 * RESPONSE_MV]
    line = [(ma, RESPONSE_MV) for ma, _ in near[:1] + near[-1:]]
    return XYPlot(
        key="threshold",
        title="M-wave near its threshold",
        x_label="mA",
        y_label="mV",
        series=(_series(MUSCLES[TIBIALIS], near), _series("Threshold", line, style="dashed")),
    )


def recruitment(study: Study) -> XYPlot:
    points = study.points
    series = [_series("H", [(ma, h) for ma, _, h in points]), _series("M", [(ma, m) for ma, m, _ in points])]
    if curve := study.curve:
        currents_ma, m_mv, h_mv = curve.curves(80)
        series += [Series("H, fitted", currents_ma, h_mv), Series("M, fitted", currents_ma, m_mv)]
    title = "Recruitment before treatment" if study.baseline else "Recruitment"
    return XYPlot(key="recruitment", title=title, x_label="mA", y_label="mV", series=tuple(series))


def running(study: Study, block: str) -> XYPlot:
    numbered = list(enumerate(study.responses(block), 1))
    groups = {
        "Test H": [(n, each.h_percent) for n, each in numbered if each.kind == "test"],
        "M": [(n, each.m_percent) for n, each in numbered],
        "Conditioned H": [(n, each.h_percent) for n, each in numbered if each.kind != "test"],
    }
    target = study.settings.target_percent
    aim = _series("Target", [(0, target), (max(len(numbered), 4) + 1, target)], style="dashed", muted=True)
    return XYPlot(
        key=f"running.{block}",
        title=f"H and M: {block.lower()}",
        x_label="Stimulus",
        y_label="% of Mmax",
        series=(*(_series(label, points) for label, points in groups.items() if points), aim),
    )


def intervals(inhibition_percent: Mapping[float, float]) -> XYPlot:
    series = (_series("Inhibition", list(inhibition_percent.items()), style="bars"),)
    return XYPlot(key="intervals", title="Inhibition by interval", x_label="ms", y_label="%", series=series)
