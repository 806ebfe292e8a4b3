"""The live views."""

from faradic_atc_fes.routing import combine
from faradic_atc_fes.steps import Context, Step
from faradic_core import Meter, Series, SignalPlot, TimePlot, View
from faradic_signals import History

_SPAN_S = 10.0


class LivePlots:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._by_width = context.settings.modulation == "pulse_width"
        self._quantity = "pulse_width_us" if self._by_width else "current_ma"
        self._history = History(2 * len(context.modulators), _SPAN_S)

    def record(self, time_s: float, step: Step) -> None:
        asked = [getattr(step.trains.get(name), self._quantity, 0.0) for name in step.levels]
        self._history.append(time_s, [*step.levels.values(), *asked])

    def views(self, step: Step) -> list[View]:
        routing, atc_max = self._context.routing, self._context.calibration.atc_max
        times_s, values = self._history.read()
        names = list(routing.channels)
        series = [Series(name, times_s, y, "steps") for name, y in zip(names * 2, values.T, strict=True)]
        most = max(getattr(modulator.full, self._quantity) for modulator in self._context.modulators.values())
        effort = 0.0
        if atc_max is not None:
            effort = max(step.levels[name] / combine(atc_max, routing.channels[name]) for name in names)
        return [
            SignalPlot(
                key="emg",
                title="Driver's EMG",
                role="emg",
                columns=routing.columns,
                labels=routing.labels,
                window_s=_SPAN_S,
            ),
            TimePlot(
                key="atc", title="ATC", series=tuple(series[: len(names)]), y_label="Crossings in 130 ms"
            ),
            TimePlot(
                key="stimulation",
                title="Stimulation requested",
                series=tuple(series[len(names) :]),
                y_label="Pulse width (µs)" if self._by_width else "Current (mA)",
                y_range=(0.0, most),
            ),
            Meter(
                key="effort",
                title="Effort",
                for_patient=True,
                value=100 * min(effort, 1.0),
                maximum=100.0,
                unit="%",
            ),
        ]
