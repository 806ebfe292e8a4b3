"""The ergometer's side. It shares no code with the codec, so that each checks the other."""

import math
import struct
from typing import Literal

import numpy as np

from faradic_core import BadInput, Body, Stream, suggest
from faradic_hal.ble.gatt import GattEmulator, full_uuid

FAULTS = {
    "silence": "the link stays up, but nothing is sent",
    "corrupt": "packets are cut short",
    "unplug": "the connection drops",
}

Service = Literal["fitness_machine", "cycling_power", "speed_and_cadence"]

_UUIDS = {
    "fitness_machine": ("1826", "2ad2"),
    "cycling_power": ("1818", "2a63"),
    "speed_and_cadence": ("1816", "2a5b"),
}
_STEP_S = 0.1
_STEPS_PER_PACKET = 10
_SENSED = Stream("power", 1 / _STEP_S, ("power", "cadence"), ("W", "rpm"))


class ErgometerEmulator(GattEmulator):
    """Reports the means of each second. It sleeps while the pedals are still, and is blind to direction."""

    def __init__(self, body: Body, service: Service = "fitness_machine") -> None:
        super().__init__()
        service_uuid, self._measurement = map(full_uuid, _UUIDS[service])
        self.services = {service_uuid: {self._measurement: ["notify"]}}
        self._body, self._service = body, service
        self._faults: set[str] = set()
        self._steps: list[tuple[float, float]] = []
        self._turns = 65530.0  # so that even a short ride sees the counter wrap
        self._turned_s = 0.0
        self._stepped_s = math.inf
        self._awake = False

    def inject(self, fault: str, now_s: float) -> None:
        if fault not in (*FAULTS, "clear"):
            raise BadInput(f"The ergometer has no fault '{fault}'. {suggest(fault, [*FAULTS, 'clear'])}")
        self._faults = set() if fault == "clear" else self._faults | {fault}
        self.up = "unplug" not in self._faults
        if not self.up:
            self.dropped(now_s)

    def advance(self, now_s: float) -> None:
        if now_s < self.wake_s:
            return
        power_w, rpm = map(float, self._body.sense(_SENSED, np.array([now_s]))[0])
        rpm, before = abs(rpm), self._turns
        self._turns += rpm / 60 * max(0.0, now_s - self._stepped_s)
        if int(self._turns) > int(before):
            self._turned_s = now_s - self._turns % 1 * 60 / rpm
        self._stepped_s, self.wake_s = now_s, now_s + _STEP_S
        self._steps.append((power_w, rpm))
        if len(self._steps) == _STEPS_PER_PACKET:
            self._report(*np.mean(self._steps, axis=0))
            self._steps.clear()

    def _report(self, power_w: float, rpm: float) -> None:
        was_awake, self._awake = self._awake, rpm >= 1
        if "silence" in self._faults or not (was_awake or self._awake):
            return
        watts = round(min(max(power_w, -32768), 32767))
        crank = struct.pack("<HH", int(self._turns) % 65536, round(self._turned_s * 1024) % 65536)
        if self._service == "fitness_machine":  # speed, cadence, resistance and power
            packet = struct.pack("<HHHhh", 0x64, round(25 * rpm), round(2 * rpm), 3, watts)
        elif self._service == "cycling_power":  # with an even balance
            packet = struct.pack("<HhB", 0x21, watts, 100) + crank
        else:
            packet = b"\x02" + crank
        self.notify(self._measurement, packet[:-2] if "corrupt" in self._faults else packet)
