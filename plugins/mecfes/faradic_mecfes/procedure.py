"""A guided session: it takes whichever step is still wanting, and passes that step's wishes to the loop."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from faradic_core import BadInput, Needs, Request, Results, Screen, Setup, Tick, View
from faradic_mecfes.calibration import resting_uv
from faradic_mecfes.loops import HostLoop, loop_for
from faradic_mecfes.results import Dose, summarize
from faradic_mecfes.settings import Settings
from faradic_mecfes.steps import Check, ChooseInput, Comfort, Effort, Rest, Step, Tasks, Visit
from faradic_mecfes.views import HISTORY_S, live_views

_STEPS = (ChooseInput, Rest, Effort, Comfort, Check, Tasks)
_QUIET_PERIODS = 3.5  # with no pulse reported, after which the current has stopped


class MecfesProcedure:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        if len(setup.channels) != 1:
            raise BadInput(f"channels: MeCFES stimulates one channel, not {len(setup.channels)}. Keep one.")
        (self._channel,) = setup.channels
        loop = loop_for(settings, setup)
        self._visit = visit = Visit.begin(settings, setup, loop)
        self.needs = Needs(controlling={loop.role: loop.controlling})
        self._input_chosen = len(loop.candidates) == 1
        if isinstance(loop, HostLoop) and loop.stream.recording is not None:
            self._calibrate_on(loop.recorded_levels_uv(loop.stream.recording))
        self._dose = Dose()
        self._history: deque[tuple[float, float, float]] = deque(maxlen=round(HISTORY_S / loop.period_s))
        self._running_s = self._pulsed_s = 0.0
        self._titles = self._foreseen()
        self._step: Step = self._wanting()(visit)

    def step(self, tick: Tick) -> Request:
        visit, loop = self._visit, self._visit.loop
        elapsed_s, self._running_s = tick.running_s - self._running_s, tick.running_s
        if tick.restarted:
            loop.restart()
            self._step.interrupt()
            visit.current_ma = 0.0
        for pulse in tick.pulses:
            self._dose.count(pulse, loop.period_s if isinstance(self._step, Tasks) else 0.0)
            visit.current_ma, self._pulsed_s = pulse.current_ma, tick.running_s
        if not tick.running:
            return Request()
        if tick.running_s - self._pulsed_s > _QUIET_PERIODS * loop.period_s:
            visit.current_ma = 0.0
        levels_uv = loop.hear(tick, self._step.drive)
        self._history += [(tick.running_s, level_uv, visit.current_ma) for level_uv in levels_uv]
        self._step.advance(elapsed_s, levels_uv)
        for entry in tick.inputs:
            if not self._step.done and any(entry.key == each.key for each in self._step.screen().actions):
                self._step.press(entry.key)
        halt = loop.halt or self._step.halt
        if self._step.done and not visit.practice.finished:
            self._move_on()
        marks, visit.marks = tuple(visit.marks), []
        if halt or visit.practice.finished:
            return Request(marks=marks, halt=halt, done=not halt)
        drive = self._step.drive
        train = loop.train(drive)
        trains = {self._channel: train} if train else {}
        return Request(trains=trains, marks=marks, setpoints=loop.setpoints(drive))

    def screen(self) -> Screen:
        return replace(self._step.screen(), steps=self._titles)

    def views(self) -> Sequence[View]:
        return live_views(self._visit, np.array(self._history).reshape(-1, 3))

    def results(self) -> Results:
        return summarize(self._visit, self._dose)

    def _wanting(self) -> type[Step]:
        visit = self._visit
        if not self._input_chosen:
            return ChooseInput
        if visit.rest_uv is None:
            return Rest
        if visit.best_uv is None:
            return Effort
        if visit.saturation_ma is None:
            return Comfort
        return Check if visit.rested_at_ma < visit.saturation_ma else Tasks

    def _foreseen(self) -> tuple[str, ...]:
        visit = self._visit
        unknown = visit.saturation_ma is None
        wanted = (
            not self._input_chosen,
            visit.rest_uv is None,
            visit.best_uv is None,
            unknown,
            unknown,
            True,
        )
        return tuple(step.title for step, due in zip(_STEPS, wanted, strict=True) if due)

    def _move_on(self) -> None:
        self._input_chosen = True
        self._step = self._wanting()(self._visit)
        self._visit.marks.append(self._step.title)
        titles = {*self._titles, *self._foreseen()}
        self._titles = tuple(step.title for step in _STEPS if step.title in titles)

    def _calibrate_on(self, levels_uv: list[float]) -> None:
        """Nobody can be cued in a recording: its quietest third is rest, and its top is the best effort."""
        visit = self._visit
        if visit.saturation_ma is None:
            raise BadInput("settings.saturation_ma: a recording cannot say what is comfortable. Set it.")
        if len(levels_uv) * visit.loop.period_s < 1:
            raise BadInput("devices.emg: the recording is under a second long. Use a longer one.")
        visit.rest_uv = resting_uv(sorted(levels_uv)[: len(levels_uv) // 3])
        visit.best_uv = visit.best_uv or float(np.percentile(levels_uv, 95))
        visit.rested_at_ma, self._input_chosen = visit.saturation_ma, True
        if visit.weakness():
            raise BadInput(
                f"devices.emg: input {visit.loop.input} of the recording has no effort clear of its rest. "
                "Set settings.input to another, or use another recording."
            )
