"""The pulses that acknowledged commands imply. The device reports none, so their times are estimates."""

import math
from collections import deque
from typing import NamedTuple

from faradic_core import Pulse
from faradic_hal.rehastim2.messages import Group

EFFECT_DELAY_S = 0.010  # the vendor's least
_SLOT_US = 1500
_REPORT_LAG_S = 0.005  # leaves time to hear that the device withheld a pulse


class PulseList(NamedTuple):
    """What a command makes the device play: once if `period_us` is None, or else again and again."""

    outputs: tuple[int, ...]
    groups: tuple[Group, ...]
    period_us: int | None

    @property
    def audible(self) -> bool:
        return any(group.current_ma for group in self.groups)


def _microseconds(time_s: float) -> int:
    """Whole numbers, so that rounding never decides whether a command came before a pulse."""
    return round(time_s * 1e6)


class Timeline:
    """Is told of changes in the order in which they take effect."""

    def __init__(self) -> None:
        self._repeating: PulseList | None = None
        self._next_pass_us = 0
        self._planned: deque[Pulse] = deque()
        self.wake_s = math.inf  # when `take` next has something to give

    def play(self, pulses: PulseList, at_s: float) -> None:
        at_us = _microseconds(at_s)
        self._plan_until(at_us)
        if pulses.period_us is None:
            self._plan(pulses, at_us)
        else:
            if self._repeating is None:
                self._next_pass_us = at_us
            self._repeating = pulses
        self._set_wake()

    def end(self, at_s: float) -> list[Pulse]:
        """The pulses that came before output ended."""
        pulses = self.take(at_s, math.inf)
        self._planned.clear()
        self._repeating = None
        self.wake_s = math.inf
        return pulses

    def take(self, known_until_s: float, now_s: float) -> list[Pulse]:
        """The pulses now past, but none from the time at which an unanswered command may have acted."""
        until_us = _microseconds(min(known_until_s, now_s - _REPORT_LAG_S + 2e-6))
        self._plan_until(until_us)
        pulses = []
        while self._planned and _microseconds(self._planned[0].time_s) < until_us:
            pulses.append(self._planned.popleft())
        self._set_wake()
        return pulses

    def _plan_until(self, until_us: int) -> None:
        if self._repeating and (period_us := self._repeating.period_us):
            passes = range(self._next_pass_us, until_us, period_us)
            self._next_pass_us += len(passes) * period_us
            for at_us in passes if self._repeating.audible else ():
                self._plan(self._repeating, at_us)

    def _plan(self, pulses: PulseList, at_us: int) -> None:
        for slot, (output, group) in enumerate(zip(pulses.outputs, pulses.groups, strict=True)):
            if group.current_ma:
                time_s = (at_us + slot * _SLOT_US) / 1e6
                self._planned.append(
                    Pulse(time_s, output, float(group.current_ma), float(group.pulse_width_us))
                )

    def _set_wake(self) -> None:
        """One wake for each pass through the list, after its last slot."""
        if self._planned:
            last_slot_s = min(self._planned[-1].time_s, self._planned[0].time_s + 7 * _SLOT_US / 1e6)
            self.wake_s = last_slot_s + _REPORT_LAG_S
        elif self._repeating and self._repeating.audible:
            last_slot_us = self._next_pass_us + (len(self._repeating.outputs) - 1) * _SLOT_US
            self.wake_s = last_slot_us / 1e6 + _REPORT_LAG_S
        else:
            self.wake_s = math.inf
