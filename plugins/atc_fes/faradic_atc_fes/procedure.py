"""One session: it passes the signal, the time and the operator's input to the step in hand."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from faradic_atc_fes.calibration import Calibration
from faradic_atc_fes.delivery import ANGLE_ROLES, Angles, Delivery
from faradic_atc_fes.drive import Drive
from faradic_atc_fes.first_pass import FirstPass
from faradic_atc_fes.library import check_protocol
from faradic_atc_fes.modulation import Modulator, make_modulators
from faradic_atc_fes.plots import LivePlots
from faradic_atc_fes.profile import extract
from faradic_atc_fes.programme import chosen_exercise, with_defaults
from faradic_atc_fes.results import summarise
from faradic_atc_fes.routing import Routing
from faradic_atc_fes.settings import Settings
from faradic_atc_fes.steps import ORDER, Context, Profile, Step, Threshold, Training
from faradic_atc_fes.steps.base import Source
from faradic_atc_fes.steps.exercise import RECALIBRATE, Series
from faradic_atc_fes.timing import WINDOW_S
from faradic_core import BadInput, Input, Needs, Request, Results, Samples, Screen, Setup, Stream, Tick, View


def _prepare(settings: Settings, setup: Setup) -> Context:
    """All that the steps start from, or BadInput."""
    exercise = chosen_exercise(settings, setup.files)
    caution = check_protocol(exercise, settings.protocol or "none", settings.phase) if exercise else ""
    settings = with_defaults(settings, exercise)
    modulators = make_modulators(settings, setup)
    if warm_up_hz := settings.warm_up_frequency_hz:
        for name in modulators:
            setup.require(name, "warm_up_frequency_hz", "frequency_hz", warm_up_hz)
    # A profile that lacks a channel was made for another exercise.
    usable = all(any(settings.profile.get(name, ())) for name in modulators)
    profile = {name: settings.profile[name] for name in modulators} if usable else {}
    stream = setup.streams.get("emg")
    live = stream is None or stream.recording is None
    context = Context(settings, exercise, None, modulators, Calibration(None, None, profile), live, caution)
    if settings.mode == "stored":
        if not live:
            raise BadInput("settings.mode: a stored profile needs no recording. Remove devices.emg.")
        if profile:
            return context
        if stream is None:
            raise BadInput(
                "settings.mode: no profile is stored for these channels. "
                "Add the driver's EMG (devices.emg), so that this session records one."
            )
    if stream is None:
        raise BadInput(
            "devices.emg: missing. Add the driver's EMG, or play a stored profile (settings.mode)."
        )

    routing = Routing(settings.routing, stream)
    context.source = Source(routing, Drive(settings, routing, stream))
    context.calibration = replace(Calibration.given(settings, routing), profile=profile)
    if not live:
        _calibrate_on_recording(context, routing, stream, modulators)
    if context.source.drive.needs_thresholds:
        context.source.drive.set_thresholds(context.calibration.thresholds_mv)
    return context


def _calibrate_on_recording(
    context: Context, routing: Routing, stream: Stream, modulators: Mapping[str, Modulator]
) -> None:
    settings, calibration = context.settings, context.calibration
    assert stream.recording is not None
    for name in modulators:
        if name not in settings.current_ma:
            raise BadInput(
                f"settings.current_ma.{name}: missing. A recording cannot wait while I_max is found, "
                "so give it for every routed channel."
            )
    if stream.kind != "atc":
        if None in (calibration.thresholds_mv, calibration.atc_max):
            FirstPass(settings, routing, stream.recording, stream.rate_hz).complete(calibration, modulators)
    elif calibration.atc_max is None:
        windows = Drive(settings, routing, stream).feed(Samples(0, WINDOW_S, stream.recording))
        counts = np.array([window.counts for window in windows]).reshape(-1, len(routing.columns))
        found = extract(counts, group_factor=settings.group_factor, end_windows=settings.end_windows)
        calibration.profile = routing.efforts(found)
        for name in modulators:
            if name not in calibration.profile:
                raise BadInput(
                    f"settings.routing.{name}: the counts of {routing.describe(name)} hold no regular "
                    "movement to calibrate on. Route another input, or give atc_max."
                )
        context.extraction, calibration.atc_max = found, found.atc_max


class AtcProcedure:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        context = self._context = _prepare(settings, setup)
        self.needs = Needs(
            controlling={"emg": context.source.routing.columns} if context.source else {},
            varying_frequency=settings.frequency_modulation,
        )
        self._plots = LivePlots(context)
        self._delivery = Delivery(context)
        self._angles = Angles(setup.streams) if all(role in setup.streams for role in ANGLE_ROLES) else None
        self._running_s = 0.0
        self._passed: set[type[Step]] = set()
        self._enter_next()

    def _ahead(self) -> list[type[Step]]:
        return [kind for kind in ORDER if kind not in self._passed and kind.due(self._context)]

    def _enter_next(self) -> None:
        if ahead := self._ahead():
            self._step = ahead[0](self._context)
            self._context.marks.append(self._step.title)

    def _move_on(self) -> None:
        if self._step.finished:
            self._passed.add(type(self._step))
            self._enter_next()

    def step(self, tick: Tick) -> Request:
        context, offset_s = self._context, tick.running_s - tick.time_s
        drive = context.source.drive if context.source else None
        if tick.restarted:
            self._step.restart()
            if drive:
                drive.reset()
        if tick.pulses:
            self._step.note_pulses(tick.pulses)
            self._delivery.add(tick.pulses, offset_s, self._step)
            if drive:
                drive.note_pulses(tick.pulses)
        if not self._step.finished:
            self._step.advance(tick.running_s - self._running_s)
            self._move_on()
        self._running_s = tick.running_s
        for given in tick.inputs:
            self._obey(given, tick.running)
        for samples in tick.samples.get("emg", ()):
            for window in drive.feed(samples) if drive else ():
                if not self._step.finished:
                    self._step.update(window)
                    self._move_on()
        if self._angles and isinstance(self._step, Training):
            self._angles.add(tick.samples, offset_s)

        step, marks = self._step, tuple(context.marks)
        context.marks.clear()
        trains = step.trains() if tick.running and not step.finished else {}
        self._plots.record(tick.time_s, trains)
        return Request(trains, marks, step.finished, step.halt)

    def _obey(self, given: Input, running: bool) -> None:
        """Only what is on offer counts, so a late or repeated press does nothing."""
        guidance = self._step.guidance()
        if (value := given.number) is not None:
            offered = any(c.key == given.key and c.minimum <= value <= c.maximum for c in guidance.controls)
        else:
            # While paused nothing can be played, so a level would rise unfelt.
            allowed = running or given.key not in ("raise", "again")
            offered = allowed and any(action.key == given.key for action in guidance.actions)
        if not offered or self._step.finished:
            return
        self._context.attended = True
        if given.key == RECALIBRATE.key:
            self._recalibrate()
        else:
            self._step.obey(given)
            self._move_on()

    def _recalibrate(self) -> None:
        assert self._context.source is not None
        self._context.calibration.forget_driver()
        self._context.source.drive.set_thresholds(None)
        self._passed -= {Threshold, Profile}
        self._enter_next()

    def screen(self) -> Screen:
        step, guidance = self._step, self._step.guidance()
        shown = {*self._passed, type(step), *self._ahead()}
        return Screen(
            step=step.title,
            steps=tuple(kind.title for kind in ORDER if kind in shown),
            instruction=guidance.instruction,
            cue=guidance.cue,
            warning=guidance.warning
            or (self._context.caution if isinstance(step, Series) or not self._passed else ""),
            progress=guidance.progress,
            countdown_s=guidance.countdown_s,
            actions=guidance.actions,
            controls=guidance.controls,
        )

    def views(self) -> Sequence[View]:
        return [*self._step.views(), *self._plots.views(self._step)]

    def results(self) -> Results:
        return summarise(self._context, self._delivery, self._angles)
