"""What the steps share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from faradic_atc_fes.calibration import Calibration
from faradic_atc_fes.drive import Drive, Window
from faradic_atc_fes.library import Exercise
from faradic_atc_fes.modulation import Modulator
from faradic_atc_fes.profile import Extraction
from faradic_atc_fes.routing import Routing
from faradic_atc_fes.settings import Settings
from faradic_core import Action, Control, Halt, Input, Pulse, Train, View

_UNATTENDED_S = 30.0


@dataclass(frozen=True)
class Source:
    """The driver's signal."""

    routing: Routing
    drive: Drive


@dataclass
class Context:
    settings: Settings  # with the exercise's routing and modulation filled in
    exercise: Exercise | None
    source: Source | None  # None when a stored profile is all that is needed
    modulators: Mapping[str, Modulator]
    calibration: Calibration
    live: bool  # False for a recording, which cannot wait for anything
    caution: str  # if the exercise lies outside the patient's phase
    intensity_percent: float = 100.0
    attended: bool = False  # someone has pressed a button
    extraction: Extraction | None = None
    repetitions: Counter[str] = field(default_factory=Counter)  # completed, by the step's title
    answers: dict[str, int] = field(default_factory=dict)
    unaided: bool = False
    marks: list[str] = field(default_factory=list)  # waiting for the next request

    @property
    def currents_given(self) -> bool:
        return self.modulators.keys() <= self.settings.current_ma.keys()

    @property
    def mover(self) -> str:
        return "Patient, with the healthy limb" if self.settings.mode == "self" else "Driver"


@dataclass(frozen=True)
class Guidance:
    """A step's part of the screen."""

    instruction: str
    cue: str = ""
    warning: str = ""
    progress: float | None = None
    countdown_s: float | None = None
    actions: tuple[Action, ...] = ()
    controls: tuple[Control, ...] = ()


class Step:
    """A step is silent unless it overrides `trains`."""

    title = ""
    signals: tuple[str, ...] = ()  # the keys of the live plots that belong beside it
    varies_width = False

    @classmethod
    def due(cls, context: Context) -> bool:
        return True

    def __init__(self, context: Context) -> None:
        self.context = context
        self.elapsed_s = 0.0
        self.finished = False
        self.halt: Halt | None = None

    def restart(self) -> None:
        """The session was interrupted, so what came before says nothing about now."""
        self.halt = None

    def advance(self, passed_s: float) -> None:
        self.elapsed_s += passed_s

    def update(self, window: Window) -> None:
        """A window of the driver's signal is complete."""

    def obey(self, given: Input) -> None:
        """The operator used one of the actions or controls on offer."""

    def note_pulses(self, pulses: Sequence[Pulse]) -> None:
        """What the stimulator made."""

    def efforts(self) -> dict[str, float]:
        """Each channel's share of full effort, from 0 to 1. One left out is at rest."""
        return {}

    def trains(self) -> dict[str, Train]:
        return {}

    def guidance(self) -> Guidance:
        raise NotImplementedError

    def views(self) -> Sequence[View]:
        """Shown ahead of the signals."""
        return ()


class Attended(Step):
    """Waits for the operator. If nobody has pressed anything and the currents are given, it gives up."""

    @property
    def patience_s(self) -> float | None:
        if self.context.attended or not self.context.currents_given:
            return None
        return _UNATTENDED_S - self.elapsed_s

    def advance(self, passed_s: float) -> None:
        super().advance(passed_s)
        if self.patience_s is not None and self.patience_s <= 0:
            self.context.marks.append(f"{self.title}: no answer, so the settings stand")
            self.finished = True
