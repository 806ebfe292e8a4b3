"""What was delivered, burst by burst."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from statistics import median

import numpy as np

from faradic_atc_fes.routing import combine
from faradic_atc_fes.steps import Context
from faradic_core import Measure, Pulse, Results, Series, Table, XYPlot

_BURST_GAP_S = 0.3  # beyond the period


@dataclass
class Burst:
    start_s: float  # on the clock of the time spent running
    end_s: float
    pulses: int = 0
    peak_current_ma: float = 0.0
    charge_uc: float = 0.0


class Delivery:
    """Sums the pulses that the stimulator made, which may be less than what was asked for."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._bursts: dict[str, list[Burst]] = {name: [] for name in context.modulators}

    def add(self, pulses: Iterable[Pulse], offset_s: float) -> None:
        for pulse in pulses:
            bursts, time_s = self._bursts[pulse.channel], pulse.time_s + offset_s
            period_s = 1 / self._context.modulators[pulse.channel].full.frequency_hz
            if not bursts or time_s - bursts[-1].end_s > _BURST_GAP_S + period_s:
                bursts.append(Burst(time_s, time_s))
            burst = bursts[-1]
            burst.end_s = time_s
            burst.pulses += 1
            burst.peak_current_ma = max(burst.peak_current_ma, pulse.current_ma)
            burst.charge_uc += pulse.current_ma * pulse.pulse_width_us / 1000

    def results(self) -> Results:
        calibration = self._context.calibration.as_settings(self._context.routing)
        return Results(
            measures=tuple(measure for name in self._bursts for measure in self._measures(name)),
            views=(self._charge_plot(), self._table()) if any(self._bursts.values()) else (),
            warnings=tuple(self._warnings()),
            details={
                "calibration": calibration,
                "bursts": {name: list(map(asdict, bursts)) for name, bursts in self._bursts.items()},
            },
            next_settings=calibration,
        )

    def _measures(self, name: str) -> Iterable[Measure]:
        charges_mc = [burst.charge_uc / 1000 for burst in self._bursts[name]]
        typical_mc = round(median(charges_mc), 3) if charges_mc else None
        peak_ma = max((burst.peak_current_ma for burst in self._bursts[name]), default=None)
        yield Measure(f"bursts.{name}", f"Bursts, {name}", len(charges_mc), trend=True)
        yield Measure(f"peak_current_ma.{name}", f"Peak current, {name}", peak_ma, "mA", trend=True)
        yield Measure(f"charge_mc.{name}", f"Charge, {name}", round(sum(charges_mc), 3), "mC", trend=True)
        yield Measure(f"burst_charge_mc.{name}", f"Median burst charge, {name}", typical_mc, "mC", trend=True)

    def _warnings(self) -> Iterable[str]:
        routing, atc_max = self._context.routing, self._context.calibration.atc_max
        if atc_max is None or self._context.calibration.thresholds_mv is None:
            yield "The session ended before calibration was complete."
            return
        for label, most in zip(routing.labels, atc_max, strict=True):
            if most == 0:
                yield f"No effort was seen on {label}. Check its electrodes, or leave it out of the routing."
        for name, inputs in routing.channels.items():
            if (most := combine(atc_max, inputs)) < 3:
                yield f"ATC_max for {name} is only {most}, so its stimulation moves in coarse steps."
            if not self._bursts[name]:
                yield f"No pulse was delivered on {name}."

    def _charge_plot(self) -> XYPlot:
        series = tuple(
            Series(
                name, np.arange(len(bursts)) + 1.0, np.array([b.charge_uc / 1000 for b in bursts]), "points"
            )
            for name, bursts in self._bursts.items()
        )
        return XYPlot(
            key="charge", title="Charge of each burst", series=series, x_label="Burst", y_label="mC"
        )

    def _table(self) -> Table:
        rows = tuple(
            (name, round(b.start_s, 2), round(b.end_s, 2), b.pulses, b.peak_current_ma, round(b.charge_uc))
            for name, bursts in self._bursts.items()
            for b in bursts
        )
        columns = ("Channel", "Start (s)", "End (s)", "Pulses", "Peak (mA)", "Charge (µC)")
        return Table(key="bursts", title="Bursts", columns=columns, rows=rows)
