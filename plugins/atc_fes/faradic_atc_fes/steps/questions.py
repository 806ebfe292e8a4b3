"""The form that ends a session."""

from faradic_atc_fes.steps.base import Context, Guidance, Step
from faradic_core import Action, Control, Input

_USUAL_WAIT_S = 120.0


def _wait_s(context: Context) -> float:
    given = context.settings.questions_s
    if given is None:
        return _USUAL_WAIT_S if context.exercise else 0.0
    return given


class Questions(Step):
    """Each answer counts as it is given, and starts the wait again."""

    title = "Questions"

    @classmethod
    def due(cls, context: Context) -> bool:
        return context.live and _wait_s(context) > 0

    def advance(self, passed_s: float) -> None:
        super().advance(passed_s)
        self.finished |= self.elapsed_s >= _wait_s(self.context)

    def obey(self, given: Input) -> None:
        self.elapsed_s = 0.0
        if given.number is not None:
            self.context.answers[given.key] = round(given.number)
        else:
            self.context.unaided = given.key == "unaided"
            self.finished = True

    def guidance(self) -> Guidance:
        context = self.context
        scales = (
            ("comfort", "Comfort (1 pain, 10 comfortable)", 10),
            ("fatigue", "Fatigue (1 none, 5 exhausted)", 5),
            ("fatigue_onset", "Fatigue began at repetition", context.settings.repetitions),
        )
        unaided = (Action("unaided", "Finish: done unaided and without pain"),) if context.exercise else ()
        return Guidance(
            "Stimulation is over. Ask the patient how it felt, and leave blank what does not apply.",
            countdown_s=_wait_s(context) - self.elapsed_s,
            actions=(Action("finish", "Finish", primary=True), *unaided),
            controls=tuple(
                Control(key=key, label=label, value=context.answers.get(key), minimum=1, maximum=most)
                for key, label, most in scales
            ),
        )
