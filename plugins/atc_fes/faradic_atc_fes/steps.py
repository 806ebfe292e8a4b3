"""The steps of a session. Each takes windows of EMG until it is finished, and only training stimulates."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from faradic_atc_fes.atc import WINDOW_S, ClassicTiming
from faradic_atc_fes.calibration import Calibration
from faradic_atc_fes.modulation import Modulator
from faradic_atc_fes.repetitions import Repetitions, median_peaks
from faradic_atc_fes.routing import Routing, combine
from faradic_atc_fes.settings import Settings
from faradic_atc_fes.thresholds import above_baseline, median_of_three, rms
from faradic_core import Array, Halt, Train

_REST_ATTEMPTS = 5
_REST_SPREAD = 2.5  # the most that the RMS may vary while the driver rests
_CALIBRATION_PAUSE_S = 2.0
_PATIENCE_S = 15.0


@dataclass
class Context:
    """What the steps share."""

    settings: Settings
    routing: Routing
    modulators: Mapping[str, Modulator]
    calibration: Calibration
    live: bool
    intensity_percent: float = 100.0
    marks: list[str] = field(default_factory=list)  # waiting for the next request


@dataclass(frozen=True)
class Guidance:
    """A step's part of the screen."""

    instruction: str
    cue: str = ""
    warning: str = ""
    progress: float | None = None
    countdown_s: float | None = None


class Step:
    title = ""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.levels = dict.fromkeys(context.routing.channels, 0)
        self.trains: dict[str, Train] = {}
        self.finished = False
        self.halt: Halt | None = None

    def restart(self) -> None:
        """The EMG was interrupted, so what came before says nothing about now."""
        self.levels = dict.fromkeys(self.levels, 0)
        self.trains = {}
        self.halt = None

    def retune(self) -> None:
        """The intensity changed."""

    def update(self, window: Array) -> None:
        raise NotImplementedError

    def guidance(self) -> Guidance:
        raise NotImplementedError


class Rest(Step):
    """Sets the thresholds just above the baseline. A disturbed measurement starts again."""

    title = "Rest"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._needed = round(context.settings.rest_s / WINDOW_S)
        self._windows: list[Array] = []
        self._failures = 0
        self._problem = ""

    def restart(self) -> None:
        super().restart()
        self._windows, self._failures = [], 0

    def update(self, window: Array) -> None:
        self._windows.append(window)
        if len(self._windows) < self._needed:
            return
        windows, self._windows = np.array(self._windows), []
        thresholds = above_baseline(windows)
        self._problem = self._check(windows, thresholds)
        if not self._problem:
            self.context.calibration.thresholds_mv = [float(f"{value:.4g}") for value in thresholds]
            self.finished = True
            return
        self._failures += 1
        if self._failures >= _REST_ATTEMPTS:
            self.halt = Halt(
                f"No threshold after {_REST_ATTEMPTS} tries: {self._problem}.",
                "Check the driver's electrodes, support the limb so that it relaxes, and start again.",
            )

    def _check(self, windows: Array, thresholds: Array) -> str:
        low, high = np.percentile(median_of_three(rms(windows)), [10, 90], axis=0)
        for index, label in enumerate(self.context.routing.labels):
            if not thresholds[index] > 1e-6:  # a nanovolt: all that the filter leaves of a constant
                return f"{label} is flat"
            if high[index] > _REST_SPREAD * low[index]:
                return f"{label} was not at rest"
        return ""

    def guidance(self) -> Guidance:
        return Guidance(
            "Driver: keep the limb still and relaxed while the baseline is measured.",
            "Relax",
            f"Measuring again: {self._problem}." if self._problem else "",
            len(self._windows) / self._needed,
            (self._needed - len(self._windows)) * WINDOW_S,
        )


class _Moving(Step):
    """A step that cues the driver, and counts each channel's repetitions."""

    def __init__(self, context: Context, pause_s: float) -> None:
        super().__init__(context)
        assert context.calibration.thresholds_mv is not None
        self._timing = ClassicTiming(context.settings, context.routing, context.calibration.thresholds_mv)
        self._repetitions = {name: Repetitions() for name in self.levels}
        self._pause_s = pause_s
        self._wait_s = min(pause_s, _CALIBRATION_PAUSE_S)  # until the cue to move; negative once it is given
        self._moving_s = 0.0
        self._count = 0

    def restart(self) -> None:
        super().restart()
        self._timing.reset()
        self._moving_s = 0.0
        for repetitions in self._repetitions.values():
            repetitions.abandon()

    def _track(self, counts: list[int], active: Mapping[str, object]) -> list[int]:
        """Follow the movement. Returns the number of repetitions so far on each channel."""
        for name, repetitions in self._repetitions.items():
            repetitions.update(counts, bool(active.get(name)))
        moving = any(repetitions.active_windows for repetitions in self._repetitions.values())
        self._moving_s = self._moving_s + WINDOW_S if moving else 0.0
        self._wait_s -= WINDOW_S
        found = [len(repetitions.peaks) for repetitions in self._repetitions.values()]
        if max(found) > self._count:
            self._count, self._wait_s = max(found), self._pause_s
            self.context.marks.append(f"{self.title}: repetition {self._count}")
        return found

    def _cue(self, instruction: str, progress: float, warning: str = "") -> Guidance:
        if self._moving_s:
            cue = "Move" if self._moving_s < self.context.settings.move_s else "Relax"
            if self._moving_s > self.context.settings.move_s + _PATIENCE_S:
                warning = "The EMG does not return to rest. Relax, check the electrodes, or calibrate again."
            return Guidance(instruction, cue, warning, progress)
        if self._wait_s > 0:
            return Guidance(instruction, "Relax", warning, progress, self._wait_s)
        if self._wait_s < -_PATIENCE_S:
            warning = "No movement is seen. Check the electrodes and the routing, or calibrate again."
        return Guidance(instruction, "Move", warning, progress)


class Effort(_Moving):
    """Sets ATC_max from a few repetitions, with no stimulation."""

    title = "Calibration"

    def __init__(self, context: Context) -> None:
        super().__init__(context, _CALIBRATION_PAUSE_S)
        self._needed = context.settings.calibration_repetitions

    def update(self, window: Array) -> None:
        counts, self.levels = self._timing.update(window)
        routing = self.context.routing
        if min(self._track(counts, self.levels)) >= self._needed and not self._moving_s:
            peaks = {name: repetitions.peaks for name, repetitions in self._repetitions.items()}
            atc_max = median_peaks(routing, peaks)
            if all(combine(atc_max, inputs) for inputs in routing.channels.values()):
                self.context.calibration.atc_max = atc_max
                self.finished = True

    def guidance(self) -> Guidance:
        found, name = min((len(repetitions.peaks), name) for name, repetitions in self._repetitions.items())
        found = min(found, self._needed)
        behind = (
            f"Too little movement is seen on {self.context.routing.describe(name)}. Check the electrodes."
        )
        return self._cue(
            f"Driver: do the exercise at the effort to copy. Nothing is stimulated yet. "
            f"{found} of {self._needed} done.",
            found / self._needed,
            behind if self._count > found + 1 else "",
        )


class Training(_Moving):
    """Stimulation follows the driver's EMG, whatever the cue says."""

    title = "Training"

    def __init__(self, context: Context) -> None:
        super().__init__(context, context.settings.pause_s)
        self.retune()

    def retune(self) -> None:
        context, atc_max = self.context, self.context.calibration.atc_max
        assert atc_max is not None
        self._tables = {
            name: context.modulators[name].table(combine(atc_max, inputs), context.intensity_percent / 100)
            for name, inputs in context.routing.channels.items()
        }
        self._look_up()

    def _look_up(self) -> None:
        self.trains = {
            name: train
            for name, table in self._tables.items()
            if (train := table[min(self.levels[name], len(table) - 1)])
        }

    def update(self, window: Array) -> None:
        counts, self.levels = self._timing.update(window)
        self._look_up()
        found = self._track(counts, self.trains)
        if self.context.live:
            # A channel that has had its repetitions waits for no other, but none is cut off in mid-burst.
            self.finished = max(found) >= self.context.settings.repetitions and not self._moving_s

    def guidance(self) -> Guidance:
        if not self.context.live:
            return Guidance(f"The recording drives the stimulation. Repetitions so far: {self._count}.")
        needed = self.context.settings.repetitions
        found = min(self._count, needed)
        return self._cue(
            f"Driver: do the exercise. The patient's muscles follow. {found} of {needed} done.",
            found / needed,
        )
