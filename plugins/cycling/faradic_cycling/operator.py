"""The operator of a simulated session, who judges by the screen and by looking at the pedals."""

from typing import Any

from faradic_core import Input, Plan, Screen
from faradic_cycling.sensory import operate
from faradic_cycling.virtual import Rider

_THINKING_S = 0.3
_ENOUGH_PERCENT = 46.0
_BUILD_UP_S = 3.0  # from the last raise to letting go


class AttendedRider(Rider):
    """The virtual rider, and someone to press the buttons."""

    def __init__(self, plan: Plan, *, sensory: bool, **body: Any) -> None:
        super().__init__(plan, **body)
        self._sensory = sensory
        self._pressed_s = self._raised_s = 0.0

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        super().watch(screen, now_s)
        if self._sensory:
            return operate(screen, self)
        if now_s < self._pressed_s + _THINKING_S:
            return None
        self._pressed_s = now_s
        keys = {action.key for action in screen.actions}
        if "continue" in keys:
            return Input("continue")
        if "set_zero" in keys:
            upright = min(self.crank_deg, 360 - self.crank_deg) < 2 and abs(self.cadence_rpm) < 1
            return Input("set_zero") if upright else None
        intensity = next((control for control in screen.controls if control.key == "intensity"), None)
        if intensity is None or "cool_down" not in keys:
            self._raised_s = now_s
        elif (percent := intensity.value or 0.0) < _ENOUGH_PERCENT:
            self._raised_s = now_s
            return Input("intensity", percent + intensity.step)
        elif "let_go" in keys and now_s > self._raised_s + _BUILD_UP_S:
            return Input("let_go")
        return None
