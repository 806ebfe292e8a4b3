"""One session: it passes the EMG to the step in hand, and moves from step to step."""

from collections.abc import Sequence

from faradic_atc_fes.atc import Windows
from faradic_atc_fes.calibration import Calibration
from faradic_atc_fes.first_pass import FirstPass
from faradic_atc_fes.modulation import make_modulators
from faradic_atc_fes.plots import LivePlots
from faradic_atc_fes.results import Delivery
from faradic_atc_fes.routing import Routing
from faradic_atc_fes.settings import Settings
from faradic_atc_fes.steps import Context, Effort, Rest, Step, Training
from faradic_core import Action, Control, Input, Needs, Request, Results, Samples, Screen, Setup, Tick, View

_RECALIBRATE = Action("recalibrate", "Calibrate again")
_INTENSITY = "intensity"


class AtcProcedure:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        stream = setup.streams["emg"]
        modulators = make_modulators(settings, setup)
        routing = Routing(settings.routing, stream)
        calibration = Calibration.given(settings, routing)
        if stream.recording is not None and None in (calibration.thresholds_mv, calibration.atc_max):
            FirstPass(settings, routing, stream.recording, stream.rate_hz).complete(calibration, modulators)

        self.needs = Needs(controlling={"emg": routing.columns})
        self._context = Context(settings, routing, modulators, calibration, live=stream.recording is None)
        self._windows = Windows(settings, routing, stream.rate_hz)
        self._next_index: int | None = None
        self._plots = LivePlots(self._context)
        self._delivery = Delivery(self._context)
        self._begin()

    def _begin(self) -> None:
        """Start at the first step whose result is missing."""
        calibration = self._context.calibration
        self._order: list[type[Step]] = [
            *([Rest] if calibration.thresholds_mv is None else []),
            *([Effort] if calibration.atc_max is None else []),
            Training,
        ]
        self._enter(self._order[0])

    def _enter(self, kind: type[Step]) -> None:
        self._step = kind(self._context)
        self._context.marks.append(kind.title)

    def step(self, tick: Tick) -> Request:
        if tick.restarted:
            self._restart()
        for given in tick.inputs:
            self._obey(given)
        if tick.pulses:
            self._delivery.add(tick.pulses, tick.running_s - tick.time_s)
        for samples in tick.samples.get("emg", ()):
            self._follow(samples)
        step, marks = self._step, tuple(self._context.marks)
        self._context.marks.clear()
        return Request(step.trains if tick.running else {}, marks, step.finished, step.halt)

    def _restart(self) -> None:
        self._windows.reset()
        self._step.restart()
        self._next_index = None

    def _obey(self, given: Input) -> None:
        if given.key == _INTENSITY and isinstance(given.value, int | float) and 0 <= given.value <= 100:
            self._context.intensity_percent = float(given.value)
            self._step.retune()
        elif given.key == _RECALIBRATE.key and self._context.live:
            self._context.calibration = Calibration(None, None)
            self._begin()

    def _follow(self, samples: Samples) -> None:
        # A few lost samples barely change a count. After a window's worth, the past is stale.
        if self._next_index is not None and abs(samples.first_index - self._next_index) >= self._windows.rows:
            self._restart()
        self._next_index = samples.first_index + len(samples.values)
        for window in self._windows.feed(samples.values):
            step = self._step
            if step.finished:
                return
            step.update(window)
            self._plots.record(samples.time_s, step)
            if step.finished and type(step) is not self._order[-1]:
                self._enter(self._order[self._order.index(type(step)) + 1])

    def screen(self) -> Screen:
        guidance = self._step.guidance()
        intensity = Control(
            key=_INTENSITY,
            label="Intensity",
            value=self._context.intensity_percent,
            minimum=0.0,
            maximum=100.0,
            step=5.0,
            unit="% of I_max",
            intensity=True,
        )
        return Screen(
            step=self._step.title,
            steps=tuple(kind.title for kind in self._order),
            instruction=guidance.instruction,
            cue=guidance.cue,
            warning=guidance.warning,
            progress=guidance.progress,
            countdown_s=guidance.countdown_s,
            actions=(_RECALIBRATE,) if self._context.live else (),
            controls=(intensity,),
        )

    def views(self) -> Sequence[View]:
        return self._plots.views(self._step)

    def results(self) -> Results:
        return self._delivery.results()
