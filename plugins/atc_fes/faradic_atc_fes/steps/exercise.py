"""The exercise itself: warm-up, rest and training."""

from dataclasses import replace

from faradic_atc_fes.drive import Window
from faradic_atc_fes.routing import combine
from faradic_atc_fes.steps.base import Context, Guidance, Step
from faradic_atc_fes.steps.moving import LEAD_IN_S, Moving
from faradic_atc_fes.timing import WINDOW_S
from faradic_core import Action, Control, Input, Train

RECALIBRATE = Action("recalibrate", "Calibrate again")
_WARM_UP_HZ = 35.0
_WARM_UP_REPETITIONS = 5
_LEAST_PAUSE_S = 0.5  # between two playings of a stored profile


class Series(Moving):
    """Stimulation follows the driver's EMG, whatever the cue says, or else plays the stored profile."""

    signals = ("emg", "atc", "stimulation", "effort")

    def __init__(self, context: Context, needed: int, frequency_hz: float | None = None) -> None:
        self._stored = context.settings.mode == "stored"
        pause_s = context.settings.pause_s
        super().__init__(context, max(pause_s, _LEAST_PAUSE_S) if self._stored else pause_s)
        self._needed = needed
        self.varies_width = context.settings.modulation == "pulse_width"
        self._modulators = {
            name: replace(modulator, frequency_hz=frequency_hz or modulator.frequency_hz)
            for name, modulator in context.modulators.items()
        }
        self._atc_max: dict[str, int] = {}
        if context.source and not self._stored:
            atc_max, channels = context.calibration.atc_max, context.source.routing.channels
            assert atc_max is not None
            self._atc_max = {name: combine(atc_max, inputs) for name, inputs in channels.items()}

    def restart(self) -> None:
        super().restart()
        if self._stored:  # never from the middle of a movement, nor without a countdown
            self.wait_s = max(self.wait_s, LEAD_IN_S)

    def advance(self, passed_s: float) -> None:
        super().advance(passed_s)
        if self._stored:
            self.wait_s -= passed_s
            length_s = max(map(len, self.context.calibration.profile.values())) * WINDOW_S
            if -self.wait_s > length_s + WINDOW_S:  # with a window for the last pulses to be acknowledged
                self.complete()
                self.finished = self.count >= self._needed

    def update(self, window: Window) -> None:
        if not self._stored:
            self.track(self.trains(), max(window.counts or [0]))
            self.finished = self.context.live and self.count >= self._needed

    def obey(self, given: Input) -> None:
        if given.key == "intensity" and given.number is not None:
            self.context.intensity_percent = given.number

    def _levels(self) -> dict[str, tuple[float, float]]:
        """Each channel's level, and that of full effort."""
        if self._stored:
            index, profile = int(-self.wait_s // WINDOW_S), self.context.calibration.profile
            return {name: (shape[index], 1) for name, shape in profile.items() if 0 <= index < len(shape)}
        assert self.context.source is not None
        return {
            name: (level, self._atc_max[name]) for name, level in self.context.source.drive.levels.items()
        }

    def efforts(self) -> dict[str, float]:
        return {name: min(1.0, level / full) for name, (level, full) in self._levels().items()}

    def trains(self) -> dict[str, Train]:
        intensity = self.context.intensity_percent / 100
        return {
            name: train
            for name, (level, full) in self._levels().items()
            if (train := self._modulators[name].train(level, full, intensity))
        }

    def guidance(self) -> Guidance:
        context = self.context
        intensity = Control.for_intensity(context.intensity_percent, unit="% of I_max")
        actions = (RECALIBRATE,) if context.live and context.source else ()
        return replace(self._instruct(), actions=actions, controls=(intensity,))

    def _instruct(self) -> Guidance:
        context = self.context
        if not context.live:
            return Guidance(f"The recording drives the stimulation. Repetitions so far: {self.count}.")
        done, progress = f"{self.count} of {self._needed} done.", self.count / self._needed
        if self._stored:
            instruction = f"The stored profile moves the limb. Patient: go with it. {done}"
            if self.wait_s > 0:
                return Guidance(instruction, "Relax", "", progress, self.wait_s)
            return Guidance(instruction, "Move", "", progress)
        task = context.exercise.instruction if context.exercise else "do the exercise."
        return self.cue(f"{context.mover}: {task} The stimulated muscles follow. {done}", progress)


def _warm_up_repetitions(context: Context) -> int:
    given = context.settings.warm_up_repetitions
    if given is None:
        return _WARM_UP_REPETITIONS if context.exercise else 0
    return given


class WarmUp(Series):
    title = "Warm-up"

    @classmethod
    def due(cls, context: Context) -> bool:
        return context.live and _warm_up_repetitions(context) > 0

    def __init__(self, context: Context) -> None:
        usual_hz = min(_WARM_UP_HZ, *(modulator.frequency_hz for modulator in context.modulators.values()))
        super().__init__(
            context, _warm_up_repetitions(context), context.settings.warm_up_frequency_hz or usual_hz
        )


class Rest(Step):
    title = "Rest"

    @classmethod
    def due(cls, context: Context) -> bool:
        return WarmUp.due(context) and context.settings.recovery_s > 0

    def advance(self, passed_s: float) -> None:
        super().advance(passed_s)
        self.finished |= self.elapsed_s >= self.context.settings.recovery_s

    def obey(self, given: Input) -> None:
        self.finished = True

    def guidance(self) -> Guidance:
        length_s = self.context.settings.recovery_s
        return Guidance(
            "Rest, with the electrodes left on. Training starts by itself when the countdown ends.",
            "Relax",
            progress=self.elapsed_s / length_s,
            countdown_s=length_s - self.elapsed_s,
            actions=(Action("skip", "Skip the rest"),),
        )


class Training(Series):
    title = "Training"

    def __init__(self, context: Context) -> None:
        super().__init__(context, context.settings.repetitions)
