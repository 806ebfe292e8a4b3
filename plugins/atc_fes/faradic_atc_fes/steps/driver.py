"""The steps before any stimulation: the electrodes, the driver's rest, and the driver's movement."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from faradic_atc_fes.diagram import electrode_figure, landmark_table
from faradic_atc_fes.drive import Window
from faradic_atc_fes.profile import END_WINDOWS, extract
from faradic_atc_fes.profile_views import profile_views
from faradic_atc_fes.steps.base import Attended, Context, Guidance, Source, Step
from faradic_atc_fes.steps.moving import LEAD_IN_S, Moving
from faradic_atc_fes.thresholds import above_baseline, median_of_three, rms
from faradic_atc_fes.timing import WINDOW_S
from faradic_core import Action, Array, Halt, Input, View

_REST_ATTEMPTS = 5
_REST_SPREAD = 2.5  # the most that the RMS may vary while the driver rests
_FLAT_MV = 1e-6  # a nanovolt: all that the filter leaves of a constant
_CHECK_WINDOWS = 15
_CHECK_CROSSINGS = 2  # a sound threshold is crossed by noise about once in 25 windows
_PROFILE_WINDOWS = 2500  # over five minutes
_PROFILE_TRIES = 3  # times the repetitions that are needed


def _source(context: Context) -> Source:
    assert context.source is not None  # these steps are due only with one
    return context.source


class Electrodes(Attended):
    title = "Electrodes"

    @classmethod
    def due(cls, context: Context) -> bool:
        return context.live and context.exercise is not None

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        assert context.exercise is not None
        self._name = context.exercise.title
        self._views = (electrode_figure(context.exercise), landmark_table(context.exercise))

    def obey(self, given: Input) -> None:
        self.finished = True

    def guidance(self) -> Guidance:
        return Guidance(
            f"{self._name}: check every electrode against the diagram and its landmark.",
            countdown_s=self.patience_s,
            actions=(Action("continue", "Electrodes are in place", primary=True),),
        )

    def views(self) -> Sequence[View]:
        return self._views


class Threshold(Step):
    """Sets the thresholds just above the baseline, or checks stored ones. A disturbance starts it again."""

    title = "Threshold"
    signals = ("emg",)

    @classmethod
    def due(cls, context: Context) -> bool:
        if not (context.live and context.source and context.source.drive.needs_thresholds):
            return False
        return context.calibration.thresholds_mv is None or context.settings.check_rest

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._source = _source(context)
        self._windows: list[Window] = []
        self._failures = 0
        self._problem = ""

    @property
    def _checking(self) -> bool:
        return self.context.calibration.thresholds_mv is not None

    @property
    def _needed(self) -> int:
        return _CHECK_WINDOWS if self._checking else round(self.context.settings.rest_s / WINDOW_S)

    def restart(self) -> None:
        super().restart()
        self._windows, self._failures = [], 0

    def update(self, window: Window) -> None:
        self._windows.append(window)
        if len(self._windows) < self._needed:
            return
        windows, self._windows = self._windows, []
        emg = np.array([each.emg for each in windows])
        if self._checking:
            self._check(emg, np.sum([each.counts or [] for each in windows], axis=0))
        else:
            self._measure(emg)

    def _check(self, emg: Array, crossings: Array) -> None:
        unsound = (crossings > _CHECK_CROSSINGS) | ~(above_baseline(emg) > _FLAT_MV)
        if not unsound.any():
            self.finished = True
            return
        self._problem = f"the stored threshold does not suit {self._source.routing.labels[unsound.argmax()]}"
        self.context.marks.append(f"{self.title}: {self._problem}")
        # ATC_max was counted at the old threshold, so it goes too.
        self.context.calibration.forget_driver()
        self._source.drive.set_thresholds(None)

    def _measure(self, emg: Array) -> None:
        thresholds = above_baseline(emg)
        self._problem = self._disturbance(emg, thresholds)
        if not self._problem:
            self.context.calibration.thresholds_mv = [float(f"{value:.4g}") for value in thresholds]
            self._source.drive.set_thresholds(self.context.calibration.thresholds_mv)
            self.finished = True
            return
        self._failures += 1
        if self._failures >= _REST_ATTEMPTS:
            self.halt = Halt(
                f"No threshold after {_REST_ATTEMPTS} tries: {self._problem}.",
                "Check the driver's electrodes, support the limb so that it relaxes, and start again.",
            )

    def _disturbance(self, emg: Array, thresholds: Array) -> str:
        low, high = np.percentile(median_of_three(rms(emg)), [10, 90], axis=0)
        for index, label in enumerate(self._source.routing.labels):
            if not thresholds[index] > _FLAT_MV:
                return f"{label} is flat"
            if high[index] > _REST_SPREAD * low[index]:
                return f"{label} was not at rest"
        return ""

    def guidance(self) -> Guidance:
        purpose = "the stored threshold is checked" if self._checking else "the baseline is measured"
        return Guidance(
            f"{self.context.mover}: keep still and relaxed while {purpose}.",
            "Relax",
            f"Measuring again: {self._problem}." if self._problem else "",
            len(self._windows) / self._needed,
            (self._needed - len(self._windows)) * WINDOW_S,
        )


class Profile(Moving):
    """Extracts the profile and ATC_max from a few regular repetitions."""

    title = "Profile"
    signals = ("emg", "atc")

    @classmethod
    def due(cls, context: Context) -> bool:
        to_store = context.settings.mode == "stored" and not context.calibration.profile
        return context.source is not None and (context.calibration.atc_max is None or to_store)

    def __init__(self, context: Context) -> None:
        super().__init__(context, LEAD_IN_S)
        self._source = _source(context)
        self._needed = context.settings.calibration_repetitions
        self._counts: deque[list[int]] = deque(maxlen=_PROFILE_WINDOWS)
        self._begin()

    def _begin(self) -> None:
        self._counts.clear()
        self.context.repetitions[self.title] = self._judged = self._kept = 0
        self.context.extraction = None
        self._problem = ""

    def restart(self) -> None:
        if self.halt:
            self._begin()
        elif self.repetition:  # half a movement would only be rejected
            for _ in range(min(self.repetition.windows, len(self._counts))):
                self._counts.pop()
        super().restart()

    def update(self, window: Window) -> None:
        if window.counts is None:
            return
        self._counts.append(window.counts)
        self.track([name for name, level in self._source.drive.levels.items() if level], max(window.counts))
        # Judged a second into the pause, so that a movement has surely ended before anything stimulates.
        if self.count > self._judged and not self.repetition and self.wait_s < LEAD_IN_S - 1:
            self._judged = self.count
            self._judge()

    def _judge(self) -> None:
        context, routing = self.context, self._source.routing
        # The gap between the bursts of one movement must not pass for a rest.
        in_parts = context.exercise is not None and context.exercise.bursts > 1
        found = context.extraction = extract(
            np.array(self._counts),
            group_factor=context.settings.group_factor,
            end_windows=context.settings.end_windows or (END_WINDOWS if in_parts else None),
        )
        self._kept = len(found.kept)
        profile = routing.efforts(found)
        idle = [name for name in routing.channels if name not in profile]
        if self._kept >= self._needed and not idle:
            context.calibration.atc_max, context.calibration.profile = found.atc_max, profile
            self.finished = True
            return
        self._problem = ""
        if self._kept and idle:
            self._problem = f"Too little movement is seen on {routing.describe(idle[0])}"
        elif self._kept < min(self.count, self._needed):
            self._problem = (
                f"Too few repetitions: {self._kept} of {self.count} were regular and strong enough, "
                f"and {self._needed} are needed"
            )
        if self.count >= _PROFILE_TRIES * self._needed:
            self.halt = Halt(
                f"No profile. {self._problem}.",
                "Check the driver's electrodes, start again, and repeat the movement at one pace and effort.",
            )

    def guidance(self) -> Guidance:
        exercise, kept = self.context.exercise, min(self._kept, self._needed)
        return self.cue(
            f"{self.context.mover}: do the exercise at the effort to copy. Nothing is stimulated yet. "
            f"{exercise.instruction + ' ' if exercise else ''}{kept} of {self._needed} kept.",
            kept / self._needed,
            self._problem and f"{self._problem}. Do another, at the same pace and with a clear effort.",
        )

    def views(self) -> Sequence[View]:
        return extraction_views(self.context)


def extraction_views(context: Context) -> list[View]:
    """The repetitions and the profile of this session's calibration, if it had one."""
    return profile_views(context.extraction, _source(context).routing.labels) if context.extraction else []
