"""A muscle under electrical stimulation."""

import math
from collections import deque
from dataclasses import dataclass, field

from faradic_core import Pulse

_FUSED_HZ = 40.0  # the rate at which full recruitment gives an activation of about 1


@dataclass(kw_only=True)
class StimulatedMuscle:
    """Each pulse recruits a share of the fibres, whose twitches begin after a delay and add up.

    The two currents are those of a 300 µs pulse. Other widths follow the strength-duration law of
    Weiss (1901). A twitch is the impulse response of a critically damped second-order system.
    """

    threshold_ma: float = 8.0
    saturation_ma: float = 40.0
    chronaxie_us: float = 300.0
    delay_s: float = 0.025
    twitch_s: float = 0.05  # from a twitch's start to its peak
    _waiting: deque[tuple[float, float]] = field(default_factory=deque, init=False)
    _time_s: float = field(default=-math.inf, init=False)
    _drive: float = field(default=0.0, init=False)
    _activation: float = field(default=0.0, init=False)

    def recruitment(self, current_ma: float, pulse_width_us: float) -> float:
        """The share of the fibres that one pulse excites, from 0 to 1."""
        strength = (1 + self.chronaxie_us / 300) * pulse_width_us / (pulse_width_us + self.chronaxie_us)
        share = (current_ma * strength - self.threshold_ma) / (self.saturation_ma - self.threshold_ma)
        share = min(max(share, 0.0), 1.0)
        return share * share * (3 - 2 * share)

    def stimulate(self, pulse: Pulse) -> None:
        share = self.recruitment(pulse.current_ma, pulse.pulse_width_us)
        self._waiting.append((pulse.time_s + self.delay_s, share))

    def activation(self, time_s: float) -> float:
        """The force as a share of the greatest, from 0 to 1. Times only move forward."""
        while self._waiting and self._waiting[0][0] <= time_s:
            start_s, share = self._waiting.popleft()
            self._relax(start_s)
            self._drive += share / (_FUSED_HZ * self.twitch_s)
        self._relax(time_s)
        return min(self._activation, 1.0)

    def _relax(self, time_s: float) -> None:
        if time_s <= self._time_s:
            return
        if self._drive:
            twitches = (time_s - self._time_s) / self.twitch_s
            decay = math.exp(-twitches)
            self._activation = (self._activation + self._drive * twitches) * decay
            self._drive *= decay
        self._time_s = time_s
