"""A sensory session: record, review the pattern, find the motor thresholds, and pedal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from faradic_core import (
    Action,
    BadInput,
    Limit,
    Measure,
    Meter,
    Needs,
    PolarPlot,
    Request,
    Results,
    Screen,
    Setup,
    SignalPlot,
    Table,
    Tick,
    Train,
    View,
)
from faradic_cycling.crank import Crank
from faradic_cycling.sensory import report
from faradic_cycling.sensory.design import Design
from faradic_cycling.sensory.player import Player
from faradic_cycling.sensory.settings import SensorySettings
from faradic_cycling.sensory.threshold import ThresholdSearch
from faradic_cycling.sensory.timing import TimingCheck

ZERO, RECORD, REVIEW, THRESHOLD, PEDAL = "Crank", "Record", "Pattern", "Motor threshold", "Pedal"
_START_RPM, _STOP_RPM, _FASTEST_RPM = 15.0, 10.0, 90.0
_ON_TARGET_RPM = 5.0
_PLOTTED_BURSTS = 100  # live; the results have them all


@dataclass
class _Ride:
    player: Player
    check: TimingCheck | None
    peaks_ma: list[float]
    pedalled_s: float = 0.0
    on_target_s: float = 0.0
    revolutions: float = 0.0
    lag_plot: View | None = None


class SensoryProcedure:
    def __init__(self, settings: SensorySettings, setup: Setup) -> None:
        crank = Crank.find(setup)
        if crank is None:
            raise BadInput("devices.crank: sensory stimulation follows the crank. Add a crank sensor.")
        self._settings, self._setup, self._crank = settings, setup, crank
        self._frequency_hz = self._check_settings()
        self._design = Design(settings, setup)
        # Pulses timed by the host: a burst then begins at once, and not at a free-running list's next turn.
        self.needs = Needs(controlling={crank.role: tuple(crank.columns)}, varying_frequency=True)
        self._thresholds_ma = dict(settings.motor_threshold_ma)
        self._unsent = dict(self._thresholds_ma)
        self._warnings: list[str] = []
        wanted = {
            ZERO: crank.needs_zero,
            RECORD: self._design.average is not None,
            REVIEW: True,
            THRESHOLD: len(self._thresholds_ma) < len(setup.channels),
            PEDAL: True,
        }
        self._steps = tuple(step for step, needed in wanted.items() if needed)
        self._search: ThresholdSearch | None = None
        self._ride: _Ride | None = None
        self._pedalling = False
        self._turned_deg = self._running_s = 0.0
        self._enter(self._steps[0])

    def _check_settings(self) -> float:
        """Returns the frequency, as the stimulator can make it."""
        settings, setup = self._settings, self._setup
        for key in ("inputs", "motor_threshold_ma", "w_muscles"):
            for name in getattr(settings, key):
                setup.channel(name, f"sensory.{key}")
        step_ma = setup.stimulator.current_step_ma
        for name, threshold_ma in settings.motor_threshold_ma.items():
            peak_ma = threshold_ma * settings.threshold_percent / 100
            if peak_ma < step_ma:
                raise BadInput(
                    f"settings.sensory.motor_threshold_ma: {name} would get {peak_ma:g} mA, under the "
                    f"stimulator's least current of {step_ma:g} mA. Check the threshold."
                )
        frequency_hz = settings.frequency_hz or min(
            100, *(c.max_frequency_hz for c in setup.channels.values())
        )
        for name in setup.channels:
            setup.require(name, "sensory.pulse_width_us", "pulse_width_us", settings.pulse_width_us)
            setup.require(name, "sensory.frequency_hz", "frequency_hz", frequency_hz)
        step_us = setup.stimulator.period_step_us
        return 1e6 / (math.ceil(1e6 / frequency_hz / step_us - 1e-9) * step_us)

    def step(self, tick: Tick) -> Request:
        elapsed_s, self._running_s = tick.running_s - self._running_s, tick.running_s
        self._follow_crank(tick)
        pressed = {entry.key for entry in tick.inputs}
        before, average = self._step, self._design.average
        currents_ma: dict[str, float] = {}
        if self._step == ZERO and "zero" in pressed and tick.running:
            if self._crank.set_zero():
                self._advance()
        elif self._step == RECORD:
            self._record(tick)
        elif self._step == REVIEW and "again" in pressed and average:
            average.clear()
            self._enter(RECORD)
        elif self._step == REVIEW and "accept" in pressed and self._design.pattern.any():
            self._advance()
        elif self._search:
            currents_ma = self._find_threshold(self._search, tick)
        elif self._ride:
            currents_ma = self._pedal(self._ride, tick, elapsed_s)
        limits = tuple(Limit(name, ma, "motor threshold") for name, ma in self._unsent.items())
        self._unsent = {}
        width_us = self._settings.pulse_width_us
        marks = [f"Motor threshold of {limit.channel}: {limit.max_current_ma:g} mA" for limit in limits]
        return Request(
            trains={name: Train(ma, width_us, self._frequency_hz) for name, ma in currents_ma.items() if ma},
            marks=(*marks, *(["Pattern made"] if self._step == REVIEW != before else [])),
            limits=limits,
            done=self._ride is not None and self._ride.pedalled_s >= self._settings.duration_s,
        )

    def _advance(self) -> None:
        self._enter(self._steps[self._steps.index(self._step) + 1])

    def _enter(self, step: str) -> None:
        self._step = step
        if step == REVIEW:
            self._design.make()
        elif step == THRESHOLD:
            self._next_search()
        elif step == PEDAL:
            self._ride = self._prepare_ride()

    def _follow_crank(self, tick: Tick) -> None:
        if tick.restarted:
            self._crank.restart()
        if tick.running:
            self._crank.feed(tick.samples, tick.time_s)
        angle_deg = self._crank.angle_deg(tick.time_s)
        if angle_deg is None or tick.restarted or not tick.running:
            self._pedalling = False
            return
        self._turned_deg = self._unwrapped(angle_deg)
        least_rpm = _STOP_RPM if self._pedalling else _START_RPM
        self._pedalling = least_rpm <= self._crank.cadence_rpm <= _FASTEST_RPM

    def _unwrapped(self, angle_deg: float) -> float:
        return self._turned_deg + math.remainder(angle_deg - self._turned_deg, 360)

    def _record(self, tick: Tick) -> None:
        average, cadence_rpm = self._design.average, self._crank.cadence_rpm
        assert average is not None
        if not self._pedalling:
            average.restart()
            return
        for block in tick.samples.get("emg", ()):
            average.add(block, self._turned_deg + 6 * cadence_rpm * (block.time_s - tick.time_s), cadence_rpm)
        if average.seconds >= self._settings.record_s:
            self._advance()

    def _next_search(self) -> None:
        design, self._search = self._design, None
        for name, row in zip(design.names, design.pattern, strict=True):
            if row.any() and name not in self._thresholds_ma:
                step_ma = self._setup.stimulator.current_step_ma
                self._search = ThresholdSearch(name, self._setup.channels[name], step_ma)
                return
        self._advance()

    def _find_threshold(self, search: ThresholdSearch, tick: Tick) -> dict[str, float]:
        search.step(tick)
        if search.found_ma is not None:
            self._thresholds_ma[search.name] = self._unsent[search.name] = search.found_ma
            if not search.twitched:
                self._warnings.append(
                    f"{search.name} did not move at its limit of {search.found_ma:g} mA, "
                    "which stands in for its motor threshold."
                )
            self._next_search()
            return {}
        return {search.name: search.level_ma} if search.bursting else {}

    def _prepare_ride(self) -> _Ride:
        design, setup = self._design, self._setup
        share, step_ma = self._settings.threshold_percent / 100, setup.stimulator.current_step_ma
        peaks_ma = [
            min(share * self._thresholds_ma.get(name, 0), setup.channels[name].max_current_ma)
            for name in design.names
        ]
        currents_ma = design.pattern * np.array(peaks_ma)[:, None]
        currents_ma[currents_ma < step_ma] = 0
        for name, row, levels in zip(design.names, currents_ma, design.pattern, strict=True):
            if levels.any() and not row.any():
                self._warnings.append(f"{name} stays off: the stimulator cannot make so weak a current.")
        check = None
        if design.average:
            rate_hz = setup.streams["emg"].rate_hz
            check = TimingCheck(currents_ma, design.columns, design.jumps_mv, rate_hz, self._frequency_hz)
        return _Ride(Player(currents_ma, self._settings, self._frequency_hz), check, peaks_ma)

    def _pedal(self, ride: _Ride, tick: Tick, elapsed_s: float) -> dict[str, float]:
        if not self._pedalling:
            ride.player.rest()
            if ride.check:
                ride.check.restart()
            return {}
        cadence_rpm = self._crank.cadence_rpm
        ride.pedalled_s += elapsed_s
        ride.revolutions += elapsed_s * cadence_rpm / 60
        ride.on_target_s += elapsed_s * (abs(cadence_rpm - self._settings.cadence_rpm) <= _ON_TARGET_RPM)
        if ride.check:
            self._check_timing(ride, ride.check, tick)
        currents_ma = ride.player.currents_ma(self._turned_deg, cadence_rpm, elapsed_s)
        return dict(zip(self._design.names, currents_ma, strict=True))

    def _check_timing(self, ride: _Ride, check: TimingCheck, tick: Tick) -> None:
        cycles = check.cycles
        for block in tick.samples.get("emg", ()):
            check.add_emg(block)
        if measured := tick.samples.get(self._crank.role):
            angle_deg = self._crank.angle_deg(measured[-1].time_s)
            if angle_deg is not None:
                check.add_angle(measured[-1].time_s, self._unwrapped(angle_deg))
        if check.cycles > cycles:
            channels = zip(self._design.names, check.channels, strict=True)
            lags = {name: channel.onsets[-_PLOTTED_BURSTS:] for name, channel in channels}
            ride.lag_plot = report.lag_plot("onset_lags", "Onset lag", lags)

    def screen(self) -> Screen:
        return Screen(step=self._step, steps=self._steps, **self._prompt())

    def _prompt(self) -> dict[str, Any]:
        settings, design = self._settings, self._design
        if self._step == ZERO:
            return {
                "instruction": "Hold the right pedal at its highest, then confirm.",
                "cue": "Right pedal up",
                "actions": (Action("zero", "The right pedal is up", primary=True),),
            }
        if self._step == REVIEW:
            accept = [Action("accept", "Use this pattern", primary=True)] if design.pattern.any() else []
            return {
                "instruction": "Check that each channel is on where its muscle should be.",
                "cue": "Hold still",
                "warning": " ".join(design.warnings),
                "actions": (*accept, *([Action("again", "Record again")] if design.average else [])),
            }
        if search := self._search:
            return {
                "instruction": f"Watch {search.name} during a burst. Raise the current a step at a time, "
                "until the muscle first moves.",
                "cue": "Hold still",
                "progress": len(self._thresholds_ma) / len(design.names),
                "actions": search.actions(),
                "controls": (search.control(),),
            }
        if self._ride:
            done_s, whole_s, what = (
                self._ride.pedalled_s,
                settings.duration_s,
                "Stimulation follows the crank",
            )
        else:
            assert design.average is not None
            done_s, whole_s, what = (
                design.average.seconds,
                settings.record_s,
                "The muscles are being recorded",
            )
        minutes, seconds = divmod(math.ceil(max(0.0, whole_s - done_s)), 60)
        waiting = f"Waiting for forward pedalling, at {_START_RPM:g} to {_FASTEST_RPM:g} rpm."
        return {
            "instruction": f"Pedal at {settings.cadence_rpm:g} rpm. {what}: {minutes}:{seconds:02} to go.",
            "cue": "Pedal",
            "warning": " ".join(self._warnings) if self._pedalling else waiting,
            "progress": min(1.0, done_s / whole_s),
        }

    def views(self) -> Sequence[View]:
        design, target_rpm = self._design, self._settings.cadence_rpm
        if self._step == REVIEW:
            return design.views
        if self._step == THRESHOLD:
            return [self._threshold_table()]
        cadence = Meter(
            key="cadence",
            title="Cadence",
            for_patient=True,
            value=max(0.0, self._crank.cadence_rpm),
            maximum=2 * target_rpm,
            unit="rpm",
            target=(target_rpm - _ON_TARGET_RPM, target_rpm + _ON_TARGET_RPM),
        )
        if ride := self._ride:
            arcs = report.arcs(design.names, design.pattern)
            dial = PolarPlot(key="dial", title="Pattern", arcs=arcs, needle_deg=self._turned_deg % 360)
            return [cadence, dial, *([ride.lag_plot] if ride.lag_plot else [])]
        if self._step == RECORD:
            columns, labels = tuple(design.recorded), tuple(design.muscles)
            return [cadence, SignalPlot(key="emg", title="EMG", role="emg", columns=columns, labels=labels)]
        return []

    def _threshold_table(self) -> Table:
        names = self._design.names
        peaks_ma = [round(ma, 1) for ma in self._ride.peaks_ma] if self._ride else [None] * len(names)
        return Table(
            key="thresholds",
            title="Motor thresholds",
            columns=("Channel", "Motor threshold (mA)", "Peak asked for (mA)"),
            rows=tuple((n, self._thresholds_ma.get(n), ma) for n, ma in zip(names, peaks_ma, strict=True)),
        )

    def results(self) -> Results:
        design, ride = self._design, self._ride
        measures = [Measure("pedalled_s", "Time pedalled", ride.pedalled_s if ride else 0.0, "s", trend=True)]
        timing = Results()
        if ride and ride.pedalled_s:
            measures += [
                Measure("cadence_rpm", "Cadence", 60 * ride.revolutions / ride.pedalled_s, "rpm", trend=True),
                Measure("on_target_percent", "On cadence", 100 * ride.on_target_s / ride.pedalled_s, "%"),
            ]
            if ride.check and ride.check.cycles:
                timing = report.timing_results(design.names, ride.check)
            else:
                timing = Results(warnings=("The timing is unchecked: no whole cycle of EMG was recorded.",))
        measures += [
            Measure(f"motor_threshold_ma.{name}", f"Motor threshold, {name}", ma, "mA", trend=True)
            for name, ma in self._thresholds_ma.items()
        ]
        return Results(
            measures=(*measures, *design.measures, *timing.measures),
            views=(*design.views, self._threshold_table(), *timing.views),
            warnings=(*design.warnings, *self._warnings, *timing.warnings),
            details=design.details | timing.details,
        )
