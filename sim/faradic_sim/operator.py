"""A base for virtual patients: someone at the screen, to press the buttons."""

from abc import ABC, abstractmethod

from faradic_core import Array, Input, Pulse, Screen, Stream


class VirtualOperator(ABC):
    """A virtual patient who feels nothing, and an operator who presses each primary action.

    A subclass gives `sense`, and overrides what else it needs. It has no `__init__` to call.
    """

    thinking_s: float = 0.3  # before a press, from the last press or change of step or actions

    __offered: object = None
    __ready_s = 0.0

    @abstractmethod
    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        """One row for each time, one column for each of `stream.names`. Times only move forward."""

    def stimulate(self, pulse: Pulse) -> None:  # noqa: B027
        """An emulator delivered a pulse."""

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        """Called with each new screen. Asks `decide` whenever the operator has had time to think."""
        offered = (screen.step, [action.key for action in screen.actions])
        if offered != self.__offered:
            self.__offered, self.__ready_s = offered, now_s + self.thinking_s
        if now_s < self.__ready_s:
            return None
        if pressed := self.decide(screen, now_s):
            self.__ready_s = now_s + self.thinking_s
        return pressed

    def decide(self, screen: Screen, now_s: float) -> Input | None:
        """What to press, if anything."""
        return next((Input(action.key) for action in screen.actions if action.primary), None)
