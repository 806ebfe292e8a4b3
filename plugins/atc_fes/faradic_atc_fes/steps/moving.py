"""Cues the driver, and counts the repetitions."""

from collections.abc import Collection

from faradic_atc_fes.repetitions import Repetition
from faradic_atc_fes.steps.base import Context, Guidance, Step
from faradic_atc_fes.timing import WINDOW_S

LEAD_IN_S = 2.0
_PATIENCE_S = 15.0


class Moving(Step):
    def __init__(self, context: Context, pause_s: float) -> None:
        super().__init__(context)
        self.repetition: Repetition | None = None  # the one under way
        self._pause_s = pause_s
        self.wait_s = min(pause_s, LEAD_IN_S)  # until the cue to move; negative once it is given

    @property
    def count(self) -> int:
        return self.context.repetitions[self.title]

    def restart(self) -> None:
        super().restart()
        self.repetition = None

    def track(self, active: Collection[str], atc: int) -> None:
        """Follow the movement through one window, given its active channels and highest count."""
        context = self.context
        self.wait_s -= WINDOW_S
        if active and self.repetition is None:
            self.repetition = Repetition(
                context.modulators, context.exercise.bursts if context.exercise else 1
            )
        if self.repetition:
            self.repetition.update(active, atc)
            if self.repetition.over:
                if self.repetition.real:
                    self.complete()
                self.repetition = None

    def complete(self) -> None:
        self.context.repetitions[self.title] += 1
        self.context.marks.append(f"{self.title}: repetition {self.count}")
        self.wait_s = self._pause_s

    def cue(self, instruction: str, progress: float, warning: str = "") -> Guidance:
        move_s = self.context.settings.move_s
        if self.repetition:
            moving_s = self.repetition.windows * WINDOW_S
            if moving_s > move_s + _PATIENCE_S:
                warning = "The EMG does not return to rest. Relax, check the electrodes, or calibrate again."
            # A twitch in a pause must not be taken for the cue.
            if self.repetition.real or self.wait_s <= 0:
                return Guidance(instruction, "Move" if moving_s < move_s else "Relax", warning, progress)
        if self.wait_s > 0:
            return Guidance(instruction, "Relax", warning, progress, self.wait_s)
        if self.wait_s < -_PATIENCE_S:
            warning = "No movement is seen. Check the electrodes and the routing, or calibrate again."
        return Guidance(instruction, "Move", warning, progress)
