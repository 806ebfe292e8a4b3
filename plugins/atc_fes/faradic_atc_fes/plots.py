"""The live views."""

import math
from collections.abc import Mapping

from faradic_atc_fes.steps import Context, Step
from faradic_core import Meter, Series, SignalPlot, TimePlot, Train, View
from faradic_signals import History

_SPAN_S = 10.0
_EVERY_S = 0.04


class LivePlots:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._names = list(context.modulators)
        self._history = History(3 * len(self._names), _SPAN_S)
        self._recorded_s = -math.inf

    def record(self, time_s: float, trains: Mapping[str, Train]) -> None:
        if time_s < self._recorded_s + _EVERY_S:
            return
        self._recorded_s = time_s
        levels = self._context.source.drive.levels if self._context.source else {}
        row = []
        for name in self._names:
            train = trains.get(name)
            row += [levels.get(name, 0.0), *((train.current_ma, train.pulse_width_us) if train else (0, 0))]
        self._history.append(time_s, row)

    def _plot(self, key: str, title: str, column: int, label: str, most: float | None = None) -> TimePlot:
        times_s, values = self._history.read()
        series = tuple(
            Series(name, times_s, y, "steps")
            for name, y in zip(self._names, values.T[column::3], strict=True)
        )
        return TimePlot(
            key=key, title=title, series=series, y_label=label, y_range=(0.0, most) if most else None
        )

    def views(self, step: Step) -> list[View]:
        """Those that the step asks for."""
        context, modulators = self._context, self._context.modulators.values()
        views: list[View] = []
        if context.source and "emg" in step.signals:
            routing = context.source.routing
            views.append(
                SignalPlot(
                    key="emg",
                    title="Driver's EMG" if context.source.drive.needs_thresholds else "Driver's counts",
                    role="emg",
                    columns=routing.columns,
                    labels=routing.labels,
                    window_s=_SPAN_S,
                )
            )
        if context.source and "atc" in step.signals:
            views.append(self._plot("atc", "ATC", 0, "Crossings"))
        if "stimulation" in step.signals:
            title = "Stimulation requested"
            if step.varies_width:
                most = max(each.pulse_width_us for each in modulators)
                views.append(self._plot("stimulation", title, 2, "Pulse width (µs)", most))
            else:
                most = max(each.current_ma or each.max_current_ma for each in modulators)
                views.append(self._plot("stimulation", title, 1, "Current (mA)", most))
        if "effort" in step.signals:
            effort = 100 * max(step.efforts().values(), default=0.0)
            views.append(
                Meter(key="effort", title="Effort", for_patient=True, value=effort, maximum=100.0, unit="%")
            )
        return views
