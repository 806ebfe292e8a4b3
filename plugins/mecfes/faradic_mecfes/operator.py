"""The operator of a simulated session, who judges by the screen and by the patient's hand alone."""

from faradic_core import Input, Plan, Screen
from faradic_mecfes.virtual import VirtualHand

_THINKING_S = 0.3
_OPEN_ENOUGH = 0.8


class VirtualClinic(VirtualHand):
    """The virtual hand, and someone to press the buttons."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._offered: tuple[str, list[str]] = ("", [])
        self._ready_s = self._widest = 0.0

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        super().watch(screen, now_s)
        keys = [action.key for action in screen.actions]
        self._widest = max(self._widest, self.opening) if screen.step == "Comfort" else 0.0
        if (screen.step, keys) != self._offered:
            self._offered, self._ready_s = (screen.step, keys), now_s + _THINKING_S
        if now_s < self._ready_s or screen.warning:
            return None
        self._ready_s = now_s + _THINKING_S
        if "raise" in keys and "accept" in keys:
            return Input("accept" if self._widest >= _OPEN_ENOUGH else "raise")
        return next((Input(action.key) for action in screen.actions if action.primary), None)
