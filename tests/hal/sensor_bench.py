"""A sensor's driver wired to its emulator and to the core's watch, on a virtual clock."""

import numpy as np

from faradic_core import Address, Samples
from faradic_core.sensors import SensorWatch


class SignalBody:
    def __init__(self, signal):
        self.signal = signal

    def sense(self, stream, times_s):
        return np.column_stack([self.signal(name, times_s) for name in stream.names])


class SensorBench:
    def __init__(self, driver, uri, signal, *, controlling=True, emulator=None):
        address = Address.parse("sensor", uri)
        self.device = driver.device(address)
        self.emulator = emulator or driver.emulator(address, SignalBody(signal))
        self.watch = SensorWatch(self.device.stream, () if controlling else None)
        self.now_s, self.up = 0.0, False
        self.blocks, self.others, self.problems = [], [], set()

    def inject(self, fault):
        self.emulator.inject(fault, self.now_s)

    def run(self, seconds):
        """`blocks`, `others` and `problems` then hold what happened in that time."""
        self.blocks, self.others, self.problems = [], [], set()
        end_s = self.now_s + seconds
        while self.now_s < end_s:
            self._carry()
            wake_s = min(self.device.wake_s, self.emulator.wake_s, self.now_s + 0.05, end_s)
            self.now_s = max(wake_s, self.now_s + 1e-6)
            for side in (self.device, self.emulator):
                if self.now_s >= side.wake_s:
                    side.advance(self.now_s)
                    assert side.wake_s > self.now_s
        self._carry()
        return self

    def _carry(self):
        device, emulator = self.device, self.emulator
        while device.output or emulator.output or self.up != emulator.up:
            if self.up != emulator.up:
                self.up = emulator.up
                self.watch.restart(self.now_s)
                (device.connected if self.up else device.disconnected)(self.now_s)
            for sender, receiver in ((device, emulator), (emulator, device)):
                data, sender.output[:] = bytes(sender.output), b""
                if data and self.up:
                    receiver.receive(data, self.now_s)
        for event in device.events:
            if isinstance(event, Samples):
                self.blocks.append(self.watch.accept(event, self.now_s))
            else:
                self.others.append(event)
        device.events.clear()
        self.watch.inspect(self.now_s)
        self.problems |= {self.watch.problem(self.now_s)} - {""}
