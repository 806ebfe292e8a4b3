"""The operator of a simulated session, who judges by the screen and by the patient's hand alone."""

from faradic_core import Input, Plan, Screen
from faradic_mecfes.virtual import VirtualHand
from faradic_sim import VirtualOperator

_OPEN_ENOUGH = 0.8


class VirtualClinic(VirtualHand, VirtualOperator):
    """The virtual hand, and someone to press the buttons."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._widest = 0.0

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        VirtualHand.watch(self, screen, now_s)
        self._widest = max(self._widest, self.opening) if screen.step == "Comfort" else 0.0
        return VirtualOperator.watch(self, screen, now_s)

    def decide(self, screen: Screen, now_s: float) -> Input | None:
        if screen.warning:
            return None
        if {"raise", "accept"} <= {action.key for action in screen.actions}:
            return Input("accept" if self._widest >= _OPEN_ENOUGH else "raise")
        return super().decide(screen, now_s)
