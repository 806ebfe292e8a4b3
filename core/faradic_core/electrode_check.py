"""Finds the loose electrode that a stimulator does not name: a low current on each channel in turn (S7)."""

from collections.abc import Mapping

from faradic_core.devices import Pulse, Train, TrainStimulator
from faradic_core.therapy import Channel

PROBE = Train(current_ma=4, pulse_width_us=100, frequency_hz=20)
PROBE_PULSES = 6
PROBE_S = 5.0  # at most, when the prescription allows only a low rate


class ElectrodeCheck:
    def __init__(self, channels: Mapping[str, Channel], stimulator: TrainStimulator, now_s: float) -> None:
        self.began_s = now_s
        self.channel = ""
        self._waiting = [(name, channel.output) for name, channel in channels.items()]
        self._stimulator = stimulator
        self._until_s: float | None = None
        self._pulses = dict.fromkeys(channels, 0)

    @property
    def verdict(self) -> str:
        if untried := [name for name, count in self._pulses.items() if count < 2]:
            return f"The limits allow no test pulses on {', '.join(untried)}. Check those electrodes by hand."
        return "Every channel passed the electrode check."

    def count(self, pulse: Pulse) -> None:
        if pulse.channel == self.channel:
            self._pulses[self.channel] += 1

    def request(self, now_s: float) -> dict[str, Train] | None:
        """What to ask of the gate now, or None once every channel has had its turn."""
        if self._until_s is not None:
            if now_s < self._until_s and self._pulses[self.channel] < PROBE_PULSES:
                return {self.channel: PROBE}
            self._until_s = None
            self._stimulator.stop(now_s)
        elif self._stimulator.idle:
            if not self._waiting:
                return None
            # Alone in the list, since a device may test even the channels that are at 0 mA.
            self.channel, output = self._waiting.pop(0)
            self._stimulator.prepare([output], varying_frequency=False)
            self._until_s = now_s + PROBE_S
        return {}
