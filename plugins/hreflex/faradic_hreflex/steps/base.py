"""What the steps share. A step keeps no count of its own: it reads the study, and says what is due next.

So a sweep that is rejected, or measured again in other windows, needs no undoing.
"""

from dataclasses import dataclass
from typing import ClassVar

from faradic_core import Action, View
from faradic_hreflex.study import Stimulus, Study, Trial

CONTINUE = Action("continue", "Continue", primary=True)
ANYWAY = Action("continue", "Continue anyway")
AGAIN = Action("again", "Repeat this step")
ADJUST = Action("adjust", "Adjust the intensity")


@dataclass(frozen=True)
class Advice:
    instruction: str
    stimulus: Stimulus | None = None  # the next one; in a search, its current is only a suggestion
    settled: bool = False  # a search has its answer, so further stimuli are optional
    warning: str = ""
    caveat: str = ""  # goes into the results if the operator continues now
    progress: float | None = None
    actions: tuple[Action, ...] = ()


class Step:
    title: ClassVar[str]
    searching: ClassVar[bool] = True  # each stimulus needs a dial's entry or a press
    paired: ClassVar[bool] = False  # some of its stimuli need both dials

    def __init__(self, study: Study) -> None:
        self.study = study
        self.block = self.title  # the name under which its stimuli are kept

    @property
    def trials(self) -> list[Trial]:
        return self.study.kept(self.block)

    def advise(self) -> Advice:
        raise NotImplementedError

    def views(self) -> list[View]:
        return []

    def repeat(self) -> None:
        for trial in self.trials:
            self.study.exclude(trial, "the step was repeated")

    def proceed(self) -> bool:
        """The operator pressed Continue. Returns whether the step is over."""
        return True


def doubtful(instruction: str, problem: str, cure: str, stimulus: Stimulus | None = None) -> Advice:
    """A step that has ended badly. The operator may go on, and the results will say so."""
    return Advice(instruction, stimulus, True, f"{problem} {cure}", problem, 1.0, (ANYWAY, AGAIN))
