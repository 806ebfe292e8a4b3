"""The operator of a simulated session, who judges by the screen and by the patient's muscles alone."""

from faradic_atc_fes.library import Exercise
from faradic_atc_fes.virtual import VirtualPair
from faradic_core import Array, Input, Plan, Pulse, Screen, Stream
from faradic_sim import VirtualOperator

_THINKING_S = 0.2
_READING_S = 3.0  # on a new step, which also lets the last contraction fade
_ENOUGH = {"Current": 0.8, "Pulse width": 0.05}  # of a full contraction
_ANSWERS = {"comfort": 8.0, "fatigue": 1.0}


class VirtualClinic(VirtualOperator):
    """The virtual driver and patient, and someone to press the buttons."""

    def __init__(self, plan: Plan, exercise: Exercise | None = None) -> None:
        self.pair = VirtualPair(plan, exercise)
        self._on_trial: set[str] = set()
        self._step = ""

    def stimulate(self, pulse: Pulse) -> None:
        self.pair.stimulate(pulse)
        if self._step in _ENOUGH:
            self._on_trial.add(pulse.channel)

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        return self.pair.sense(role, stream, times_s)

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        self.pair.watch(screen, now_s)
        self.thinking_s = _THINKING_S if screen.step == self._step else _READING_S
        self._step = screen.step
        return super().watch(screen, now_s)

    def decide(self, screen: Screen, now_s: float) -> Input | None:
        keys = {action.key for action in screen.actions}
        if screen.step in _ENOUGH:
            return self._search(keys, _ENOUGH[screen.step])
        for control in screen.controls:
            if control.value is None and control.key in _ANSWERS:
                return Input(control.key, _ANSWERS[control.key])
        return next((Input(key) for key in ("continue", "finish") if key in keys), None)

    def _search(self, keys: set[str], enough: float) -> Input | None:
        satisfied = min(map(self.pair.contraction, self._on_trial), default=0.0) >= enough
        if "accept" in keys and (satisfied or "raise" not in keys):
            self._on_trial.clear()
            return Input("accept")
        return Input("raise") if "raise" in keys else None
