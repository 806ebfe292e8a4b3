"""The RehaStim2 driver wired to its emulator, on a virtual clock."""

from faradic_core import DeviceFault, Pulse
from faradic_hal.rehastim2.codec import Decoder
from faradic_hal.rehastim2.driver import RehaStim2
from faradic_hal.rehastim2.emulator import RehaStim2Emulator


class Skin:
    def __init__(self):
        self.pulses = []

    def stimulate(self, pulse):
        self.pulses.append(pulse)


class Bench:
    """Does what the core does: feeds bytes before `advance`, and calls `stop` after a fault."""

    def __init__(self, mode="auto", outputs=(1,), varying_frequency=False, **delays):
        skin = Skin()
        self.delivered = skin.pulses
        self.connect(RehaStim2(mode), RehaStim2Emulator(skin, **delays), outputs, varying_frequency)

    def connect(self, device, emulator, outputs, varying_frequency=False):
        self.device, self.emulator = device, emulator
        self.now_s = 0.0
        self.sent = []  # (time, message)
        self.events = []  # (time, event)
        self._decoder = Decoder()
        self.device.connected(0.0)
        self.run(0.2)
        assert self.device.ready
        self.device.prepare(outputs, varying_frequency=varying_frequency)

    @property
    def faults(self):
        return [event for _, event in self.events if isinstance(event, DeviceFault)]

    @property
    def reported(self):
        return [event for _, event in self.events if isinstance(event, Pulse)]

    def times_sent(self, kind):
        return [time_s for time_s, message in self.sent if isinstance(message, kind)]

    def gaps_s(self, output):
        times = [pulse.time_s for pulse in self.delivered if pulse.output == output]
        return [times[n] - times[n - 1] for n in range(1, len(times))]

    def apply(self, trains, duration_s=0.0):
        self.device.apply(trains, self.now_s)
        self.run(duration_s)

    def stop(self, duration_s=0.0):
        self.device.stop(self.now_s)
        self.run(duration_s)

    def inject(self, fault, duration_s=0.0):
        self.emulator.inject(fault, self.now_s)
        self.run(duration_s)

    def stall(self, duration_s):
        """The host freezes, perhaps with bytes still unwritten."""
        self.now_s += duration_s
        self.emulator.advance(self.now_s)
        self._wake()

    def run(self, duration_s):
        end_s = self.now_s + duration_s
        self._carry()
        while (wake_s := min(self.device.wake_s, self.emulator.wake_s)) <= end_s:
            self.now_s = max(self.now_s, wake_s)
            self.emulator.advance(self.now_s)
            assert self.emulator.wake_s > self.now_s
            self._wake()
        self.now_s = end_s

    def _wake(self):
        self._carry()
        if self.now_s >= self.device.wake_s:
            self.device.advance(self.now_s)
            assert self.device.wake_s > self.now_s
            self._carry()

    def _carry(self):
        device, emulator = self.device, self.emulator
        while device.output or device.events or emulator.output:
            if data := bytes(device.output):
                device.output.clear()
                self.sent += [(self.now_s, packet.message) for packet in self._decoder.feed(data)]
                emulator.receive(data, self.now_s)
            if data := bytes(emulator.output):
                emulator.output.clear()
                device.receive(data, self.now_s)
            events, device.events = device.events, []
            self.events += [(self.now_s, event) for event in events]
            if any(isinstance(event, DeviceFault) for event in events):
                device.stop(self.now_s)
