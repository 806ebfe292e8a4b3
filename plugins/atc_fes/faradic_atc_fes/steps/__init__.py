"""The steps of a session, in order. Each says whether it is due, so what the settings give is skipped."""

from faradic_atc_fes.steps.base import Context, Step
from faradic_atc_fes.steps.driver import Electrodes, Profile, Threshold
from faradic_atc_fes.steps.exercise import Rest, Training, WarmUp
from faradic_atc_fes.steps.questions import Questions
from faradic_atc_fes.steps.search import Current, PulseWidth

ORDER: tuple[type[Step], ...] = (
    Electrodes,
    Threshold,
    Profile,
    Current,
    PulseWidth,
    WarmUp,
    Rest,
    Training,
    Questions,
)

__all__ = ["ORDER", "Context", "Profile", "Step", "Threshold", "Training", "WarmUp"]
