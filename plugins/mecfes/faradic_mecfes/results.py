"""What a session leaves for the report, the trends and the next visit."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from faradic_core import Measure, Pulse, Results, Series, Table, View, XYPlot
from faradic_mecfes.steps import Visit
from faradic_mecfes.views import transfer_curve


@dataclass
class Dose:
    active_s: float = 0.0
    charge_mc: float = 0.0

    def count(self, pulse: Pulse, active_s: float) -> None:
        self.active_s += active_s
        self.charge_mc += pulse.current_ma * pulse.pulse_width_us / 1e6


def _mean(values: list[float]) -> float | None:
    return round(fmean(values), 1) if values else None


def summarize(visit: Visit, dose: Dose) -> Results:
    tasks = visit.practice.tasks
    efforts_uv = [effort_uv for task in tasks for effort_uv in task.efforts_uv]
    measures = [
        Measure("repetitions", "Repetitions", len(efforts_uv), trend=True),
        Measure("active_s", "Active time", round(dose.active_s, 1), "s", trend=True),
        Measure("charge_mc", "Charge", round(dose.charge_mc, 2), "mC", trend=True),
        Measure("voluntary_uv", "Voluntary EMG", _mean(efforts_uv), "µV", trend=True),
    ]
    rows = tuple((task.name, len(task.efforts_uv), task.missed, _mean(task.efforts_uv)) for task in tasks)
    columns = ("Task", "Repetitions", "Missed", "Voluntary EMG (µV)")
    views: list[View] = [Table(key="tasks", title="Tasks", columns=columns, rows=rows)]
    if efforts_uv:
        series = Series("Mean while held", np.arange(1.0, len(efforts_uv) + 1), np.array(efforts_uv), "bars")
        views.append(
            XYPlot(key="efforts", title="Voluntary EMG", series=(series,), x_label="Repetition", y_label="µV")
        )
    found = visit.calibration
    if not found or not visit.saturation_ma or found.too_weak or visit.rested_at_ma < visit.saturation_ma:
        warning = visit.weakness() or "The session ended before calibration was complete."
        return Results(measures=tuple(measures), views=tuple(views), warnings=(warning,))
    measures += [
        Measure("best_uv", "Best effort", round(found.best_uv, 1), "µV"),
        Measure("rest_uv", "Rest", round(found.rest_uv, 1), "µV"),
        Measure("offset_uv", "Offset", round(found.offset_uv, 1), "µV"),
        Measure("gain_ma_per_uv", "Gain", round(found.gain_ma_per_uv, 3), "mA/µV"),
        Measure("saturation_ma", "Comfortable current", found.saturation_ma, "mA"),
    ]
    bounded = "The effort was weak, so the gain was held at its stable limit and the current may fall short."
    kept = {
        "input": visit.loop.input,
        "best_uv": round(found.best_uv, 1),
        "saturation_ma": found.saturation_ma,
    }
    return Results(
        measures=tuple(measures),
        views=(*views, transfer_curve(found)),
        warnings=(bounded,) if found.bounded else (),
        next_settings=kept if visit.loop.stream.recording is None else {},
    )
