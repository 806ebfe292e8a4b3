"""The search for one channel's motor threshold. Only the operator starts a burst or raises the current."""

import math

from faradic_core import Action, Channel, Control, Input, Tick

_BURST_S = 1.0  # at the full current, which the gate's ramp takes a while to reach
_LONGEST_S = 4.0


class ThresholdSearch:
    def __init__(self, name: str, channel: Channel, step_ma: float) -> None:
        self.name = name
        self.level_ma = self._step_ma = step_ma * math.ceil(1 / step_ma)
        self.felt_ma = 0.0  # the most that the last burst delivered
        self.found_ma: float | None = None
        self.twitched = False
        self.bursting = False
        self._most_ma = max(self._step_ma, channel.max_current_ma // self._step_ma * self._step_ma)
        self._ends_s = 0.0

    @property
    def at_limit(self) -> bool:
        """The last burst was the strongest that the gate grants."""
        return self.felt_ma > 0 and (self.felt_ma >= self._most_ma or self.felt_ma < self.level_ma)

    def step(self, tick: Tick) -> None:
        if self.bursting and (tick.restarted or not tick.running):
            self.bursting, self.felt_ma = False, 0.0
        for pulse in tick.pulses:
            if self.bursting and pulse.channel == self.name and pulse.current_ma <= self.level_ma:
                self.felt_ma = max(self.felt_ma, pulse.current_ma)
        if self.felt_ma >= self.level_ma:
            self._ends_s = min(self._ends_s, tick.running_s + _BURST_S)
        self.bursting &= tick.running_s < self._ends_s
        for entry in tick.inputs:
            self._obey(entry, tick)

    def _obey(self, entry: Input, tick: Tick) -> None:
        if entry.key == "twitch" and self.felt_ma:
            self.found_ma, self.twitched, self.bursting = self.felt_ma, True, False
        elif entry.key == "no_twitch" and self.at_limit and not self.bursting:
            self.found_ma = self.felt_ma
        elif entry.key == "end" and self.bursting:
            self.bursting, self.felt_ma = False, 0.0
        elif entry.key == "test" and tick.running and not self.bursting:
            self._burst(tick)
        elif entry.key == "level" and entry.number is not None:
            if entry.number < self.level_ma:
                self.level_ma = max(1, entry.number // self._step_ma) * self._step_ma
                self.bursting, self.felt_ma = False, 0.0
            elif entry.number > self.level_ma <= self.felt_ma and tick.running and not self.bursting:
                self.level_ma = min(self.level_ma + self._step_ma, self._most_ma)
                self._burst(tick)

    def _burst(self, tick: Tick) -> None:
        self.bursting, self.felt_ma, self._ends_s = True, 0.0, tick.running_s + _LONGEST_S

    def actions(self) -> tuple[Action, ...]:
        give = Action("test", "Give a burst", primary=not self.felt_ma)
        actions = [Action("end", "End the burst") if self.bursting else give]
        if self.felt_ma:
            actions.append(Action("twitch", "The muscle moved"))
        if self.at_limit and not self.bursting:
            actions.append(Action("no_twitch", "No movement at the limit"))
        return tuple(actions)

    def control(self) -> Control:
        return Control(
            key="level",
            label=self.name,
            value=self.level_ma,
            minimum=self._step_ma,
            maximum=self._most_ma,
            step=self._step_ma,
            unit="mA",
            intensity=True,
        )
