"""The steps of a session. Each says what it wants of the loop, and what the screen shows."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Self

from faradic_core import Action, BadInput, Halt, Screen, Setup
from faradic_mecfes.calibration import Calibration, resting_uv, sustained_uv
from faradic_mecfes.loops import Drive, Loop
from faradic_mecfes.settings import Settings
from faradic_mecfes.tasks import Practice

_LEAD_S = 1.0  # to react to a cue
_MEASURE_S = 2.5
_BURST_S = 1.2
_LONGEST_RAMP_S = 10.0
_RAISE_MA = 2.0
_MUST_LET_GO_S = 12.0
_START = Action("start", "Start", primary=True)
_HELD_ON = Halt(
    f"The current stayed on for {_MUST_LET_GO_S:g} s after the cue to relax.",
    "If the patient had relaxed, move the EMG electrodes or lower the current. Acknowledge and arm again.",
)


@dataclass
class Visit:
    """What the steps share, and what they have found so far."""

    settings: Settings
    loop: Loop
    most_ma: float
    step_ma: float
    best_uv: float | None
    saturation_ma: float | None
    practice: Practice
    rest_uv: float | None = None
    rested_at_ma: float = 0.0  # the current under which rest was measured
    current_ma: float = 0.0  # of the last pulse, or 0 once they have stopped
    marks: list[str] = field(default_factory=list)

    @classmethod
    def begin(cls, settings: Settings, setup: Setup, loop: Loop) -> Self:
        """Refuses settings that the one channel's limits would cut."""
        ((name, limits),) = setup.channels.items()
        width_us = settings.pulse_width_us
        setup.require(name, "pulse_width_us", "pulse_width_us", width_us)
        setup.require(name, "period_ms", "frequency_hz", 1 / loop.period_s)
        setup.require(name, "saturation_ma", "current_ma", settings.saturation_ma or 0.0)
        if width_us < (least_us := setup.stimulator.min_pulse_width_us):
            raise BadInput(f"settings.pulse_width_us: this stimulator needs {least_us:g} µs or more.")
        most_ma = min(limits.max_current_ma, 1e3 * limits.max_charge_uc / width_us)
        step_ma = setup.stimulator.current_step_ma
        visit = cls(settings, loop, most_ma, step_ma, settings.best_uv, None, Practice(settings))
        visit.saturation_ma = settings.saturation_ma and visit.on_step(settings.saturation_ma)
        return visit

    @property
    def calibration(self) -> Calibration | None:
        if self.rest_uv is None or self.best_uv is None:
            return None
        return Calibration(self.rest_uv, self.best_uv, self.saturation_ma or self.first_ma)

    @property
    def first_ma(self) -> float:
        return self.on_step(self.settings.first_current_ma)

    def on_step(self, current_ma: float) -> float:
        """The nearest current below that the stimulator can make, or else its least."""
        steps = math.floor(min(current_ma, self.most_ma) / self.step_ma + 1e-6)
        return round(max(steps, 1) * self.step_ma, 6)

    def weakness(self) -> str:
        found = self.calibration
        if not (found and found.too_weak):
            return ""
        return (
            f"The best effort ({found.best_uv:.0f} µV) is too weak beside rest ({found.rest_uv:.0f} µV) to "
            "steer the current safely. Check that the patient relaxes, and move the EMG electrodes over the "
            "muscle and away from the stimulating ones, or use a partner muscle."
        )


class Step(ABC):
    title: str

    def __init__(self, visit: Visit) -> None:
        self.visit = visit
        self.done = False
        self.halt: Halt | None = None

    @property
    def drive(self) -> Drive:
        return Drive()

    @abstractmethod
    def interrupt(self) -> None:
        """The session was paused or stopped. Nothing half measured is kept."""

    @abstractmethod
    def press(self, key: str) -> None:
        """One of the screen's own actions."""

    @abstractmethod
    def advance(self, elapsed_s: float, levels_uv: list[float]) -> None: ...

    @abstractmethod
    def screen(self) -> Screen: ...


class ChooseInput(Step):
    title = "Input"

    def interrupt(self) -> None:
        """Nothing is under way."""

    def press(self, key: str) -> None:
        loop = self.visit.loop
        if key == "accept":
            self.done = True
        else:
            loop.input = int(key.removeprefix("input"))
            loop.restart()

    def advance(self, elapsed_s: float, levels_uv: list[float]) -> None:
        """It waits for the operator."""

    def screen(self) -> Screen:
        loop = self.visit.loop
        others = [Action(f"input{n}", f"Show input {n}") for n in loop.candidates if n != loop.input]
        return Screen(
            step=self.title,
            instruction="Ask the patient to try to open the hand. Use the input whose bar rises most.",
            actions=(Action("accept", f"Use input {loop.input}", primary=True), *others),
        )


class _Trial(Step):
    """A few seconds that only the operator starts. They count from when the current has ramped up."""

    def __init__(self, visit: Visit, lead_s: float, measure_s: float) -> None:
        super().__init__(visit)
        self._lead_s, self._lasts_s = lead_s, lead_s + measure_s
        self._asked_ma = 0.0
        self._warning = ""
        self._levels_uv: list[float] = []
        self.interrupt()

    @property
    def drive(self) -> Drive:
        return Drive(self._asked_ma if self._on else 0.0)

    def interrupt(self) -> None:
        self._on = False
        self._ramping_s = self._spent_s = 0.0
        self._levels_uv = []

    def _begin(self, current_ma: float) -> None:
        self.interrupt()
        self._on, self._asked_ma, self._warning = True, current_ma, ""

    def advance(self, elapsed_s: float, levels_uv: list[float]) -> None:
        if not self._on:
            return
        if not self._spent_s and self.visit.current_ma < self._asked_ma - self.visit.step_ma / 2:
            self._ramping_s += elapsed_s
            if self._ramping_s >= _LONGEST_RAMP_S:
                self._on = False
                self._warning = (
                    f"The current did not reach {self._asked_ma:g} mA. Use a lower one, or have the "
                    "prescription's ramp and electrode area reviewed."
                )
            return
        self._spent_s += elapsed_s
        if self._spent_s > self._lead_s:
            self._levels_uv += levels_uv
        if self._spent_s >= self._lasts_s and self._levels_uv:
            self._on = False
            self._conclude()

    @abstractmethod
    def _conclude(self) -> None: ...

    def _screen(self, instruction: str, cue: str, *actions: Action) -> Screen:
        return Screen(
            step=self.title,
            instruction=instruction,
            cue=cue if self._on else "Relax",
            warning=self._warning,
            progress=min(self._spent_s / self._lasts_s, 1.0) if self._on else None,
            actions=(Action("cancel", "Cancel"),) if self._on else actions,
        )


class Rest(_Trial):
    """With stimulation on, so that the offset covers what leaks from the pulses."""

    title = "Rest"

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit, _LEAD_S + visit.loop.settling_s, _MEASURE_S)

    @property
    def _current_ma(self) -> float:
        return self.visit.saturation_ma or self.visit.first_ma

    def press(self, key: str) -> None:
        if key == "start":
            self._begin(self._current_ma)
        elif key == "recalibrate":
            self.visit.rest_uv = self.visit.best_uv = self.visit.saturation_ma = None
            self.done = True
        else:
            self.interrupt()

    def _conclude(self) -> None:
        visit = self.visit
        visit.rest_uv, visit.rested_at_ma = resting_uv(self._levels_uv), self._asked_ma
        self._warning = visit.weakness()
        self.done = not self._warning

    def screen(self) -> Screen:
        afresh = [Action("recalibrate", "Calibrate afresh")] if self.visit.saturation_ma else []
        instruction = f"The patient relaxes fully while {self._current_ma:g} mA flows. This sets the offset."
        return self._screen(instruction, "Relax", _START, *afresh)


class Check(Rest):
    """Rest again, now that the most current is known."""

    title = "Check"


class Effort(_Trial):
    title = "Effort"

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit, _LEAD_S + visit.loop.settling_s, _MEASURE_S)

    def press(self, key: str) -> None:
        if key == "start":
            self._begin(0.0)
        elif key == "rest":
            self.visit.rest_uv, self.done = None, True
        else:
            self.interrupt()

    def _conclude(self) -> None:
        self.visit.best_uv = sustained_uv(self._levels_uv)
        self._warning = self.visit.weakness()
        self.done = not self._warning
        if self._warning:
            self.visit.best_uv = None

    def screen(self) -> Screen:
        instruction = "On the cue, the patient opens the hand as hard as possible. This sets the gain."
        return self._screen(instruction, "Open hard", _START, Action("rest", "Measure rest again"))


class Comfort(_Trial):
    """One burst for each press. Only a current that has been felt in full can be accepted."""

    title = "Comfort"

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit, 0.0, _BURST_S)
        self._asked_ma = visit.first_ma
        self._felt_ma = 0.0

    def _moved_ma(self, sign: int) -> float:
        return self.visit.on_step(self._asked_ma + sign * max(_RAISE_MA, self.visit.step_ma))

    def press(self, key: str) -> None:
        if key == "accept":
            self.visit.saturation_ma, self.done = self._asked_ma, True
        elif key == "cancel":
            self.interrupt()
        else:
            self._begin(self._moved_ma({"raise": 1, "start": 0, "lower": -1}[key]))

    def _conclude(self) -> None:
        self._felt_ma = self._asked_ma

    def screen(self) -> Screen:
        now_ma, higher_ma, lower_ma = self._asked_ma, self._moved_ma(1), self._moved_ma(-1)
        felt = self._felt_ma == now_ma
        actions = [Action("start", f"Try {now_ma:g} mA", primary=not felt)]
        if felt and higher_ma > now_ma:
            actions.append(Action("raise", f"Raise to {higher_ma:g} mA"))
        if lower_ma < now_ma:
            actions.append(Action("lower", f"Lower to {lower_ma:g} mA"))
        if felt:
            actions.append(Action("accept", f"Accept {now_ma:g} mA", primary=True))
        instruction = (
            f"Now {now_ma:g} mA. Raise it until the hand opens well, and only while it is comfortable."
        )
        return self._screen(instruction, "Relax", *actions)


class Tasks(Step):
    """A recording cannot follow cues or wait, so with one the loop simply runs to its end."""

    title = "Tasks"

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        assert visit.calibration is not None
        self._calibration = visit.calibration
        self._on = self._recorded = visit.loop.stream.recording is not None
        self._held_on_s = 0.0

    @property
    def drive(self) -> Drive:
        found = self._calibration
        return Drive(found.saturation_ma if self._on else 0.0, found.gain_ma_per_uv, found.offset_uv)

    def interrupt(self) -> None:
        self._on, self._held_on_s, self.halt = self._recorded, 0.0, None
        self.visit.practice.relax()

    def press(self, key: str) -> None:
        visit = self.visit
        if key == "start":
            self._on = True
        elif key == "next":
            self._next_task()
        elif key == "lower":
            visit.saturation_ma = self._lower_ma
            assert visit.calibration is not None
            self._calibration = visit.calibration
        else:
            visit.rest_uv, self.done = None, True

    @property
    def _lower_ma(self) -> float:
        return self.visit.on_step(self._calibration.saturation_ma - max(_RAISE_MA, self.visit.step_ma))

    def _next_task(self) -> None:
        self.interrupt()
        self.done = self.visit.practice.next_task()

    def advance(self, elapsed_s: float, levels_uv: list[float]) -> None:
        if not self._on:
            return
        visit, practice, level_uv = self.visit, self.visit.practice, self.visit.loop.level_uv
        percent = self._calibration.effort_percent(level_uv)
        if mark := practice.advance(elapsed_s, level_uv, percent, visit.current_ma > 0):
            visit.marks.append(mark)
        if self._recorded:
            return
        held_on = not practice.trying and level_uv > self._calibration.offset_uv
        self._held_on_s = self._held_on_s + elapsed_s if held_on else 0.0
        if self._held_on_s >= _MUST_LET_GO_S:
            self.halt = _HELD_ON
        if practice.task_done:
            self._next_task()

    def screen(self) -> Screen:
        practice, wanted = self.visit.practice, self.visit.settings.repetitions
        count = len(practice.task.efforts_uv)
        actions = [] if self._on else [_START, Action("rest", "Measure rest again")]
        if self._lower_ma < self._calibration.saturation_ma:
            actions.append(Action("lower", f"Lower to {self._lower_ma:g} mA"))
        actions.append(Action("next", "End the last task" if practice.on_last else "Next task"))
        return Screen(
            step=self.title,
            instruction=f"{practice.task.name}: {count} of {wanted} done. Hold the target, then let go.",
            cue="Open" if self._on and practice.trying else "Relax",
            progress=min(count / wanted, 1.0),
            actions=() if self._recorded else tuple(actions),
        )
