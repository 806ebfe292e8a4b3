"""The sensor's side. It shares no code with the codec, so that each checks the other."""

import math
import random

import numpy as np

from faradic_core import BadInput, Body, Stream, suggest
from faradic_hal.ble.gatt import GattEmulator, GattError

FAULTS = {
    "silence": "the connection stays open, but nothing is sent",
    "lose_samples": "two samples of every five are thrown away",
    "repeat": "the last sample is sent again and again",
    "saturate": "the gyroscope sits at full scale",
    "low_battery": "the battery falls to 8 %",
    "power_off": "the sensor says that it is switching off, and does",
    "unplug": "the connection drops, and the sensor cannot be found",
}

_UUID = "1517{}-4947-11e9-8646-d663bd873d93".format
_SETTINGS, _REPORT, _CONTROL, _MEDIUM, _BATTERY = map(_UUID, ("1002", "1004", "2001", "2003", "3001"))
_RATES_HZ = (1, 4, 10, 12, 15, 20, 30, 60, 120)
_NAMES = tuple(f"{quantity}_{axis}" for quantity in ("acc", "gyr") for axis in "xyz")
_TO_WIRE = np.array([1.0] * 3 + [180 / math.pi] * 3)
_RANGES = np.array([156.9064] * 3 + [2000.0] * 3)
_BUFFER_S = 1.0


class DotEmulator(GattEmulator):
    """Samples on its own clock, and sends what has gathered at each connection event.

    `seed` chooses the clock's offset and drift, and the phase of the connection events.
    """

    services = {
        _UUID("1000"): {_SETTINGS: ("read", "write"), _REPORT: ("notify",)},
        _UUID("2000"): {_CONTROL: ("read", "write"), _MEDIUM: ("notify",)},
        _UUID("3000"): {_BATTERY: ("read", "notify")},
    }

    def __init__(self, body: Body, seed: str = "", *, interval_s: float = 0.03) -> None:
        super().__init__()
        chance = random.Random(seed)
        self.clock_offset_us = chance.randrange(2**32)
        self.clock_speed = 1 + chance.uniform(-50e-6, 50e-6)
        self.rate_hz = 60
        self.synchronised = False  # locks the rate
        self.wake_s = math.inf
        self._body = body
        self._interval_s = interval_s
        self._phase_s = chance.uniform(0, interval_s)
        self._faults: set[str] = set()
        self._stream: Stream | None = None  # set while measuring
        self._started_s = 0.0
        self._taken = 0
        self._last_payload = b""

    @property
    def measuring(self) -> bool:
        return self._stream is not None

    def on_read(self, uuid: str, now_s: float) -> bytes:
        if uuid == _BATTERY:
            return bytes([8 if "low_battery" in self._faults else 76, 0])
        if uuid == _CONTROL:
            return bytes([1, self.measuring, 21])
        return bytes(7) + b"\x09" + b"Xsens DOT".ljust(16, b"\0") + bytes([self.rate_hz]) + bytes(7)

    def on_write(self, uuid: str, data: bytes, now_s: float) -> None:
        if len(data) != (3 if uuid == _CONTROL else 32):
            raise GattError("wrong length")
        if uuid == _CONTROL:
            self._control(data, now_s)
            return
        if data[0] & 0x30 and (self.measuring or self.synchronised):
            raise GattError("the rate and the filter are locked")
        if data[0] & 0x10:
            if (rate_hz := data[24] + 256 * data[25]) not in _RATES_HZ:
                raise GattError("no such rate")
            self.rate_hz = rate_hz
        if data[0] & 0x02:
            self.inject("power_off", now_s)

    def _control(self, data: bytes, now_s: float) -> None:
        if data[0] != 1 or data[1] > 1:
            raise GattError("no such action")
        if data[1] == 0:
            self._stream = None
        elif data[2] != 21:
            raise GattError("only payload mode 21 is emulated")
        elif self.rate_hz > 60:
            raise GattError("this rate is for on-board recording")
        elif not self._stream:
            self._stream = Stream("imu", float(self.rate_hz), _NAMES, ("m/s2",) * 3 + ("rad/s",) * 3)
            self._started_s, self._taken = now_s, 0
            self._schedule(now_s)

    def inject(self, fault: str, now_s: float) -> None:
        if fault == "clear":
            if "power_off" in self._faults:  # it boots, so its clock begins again
                self.clock_offset_us = -round(now_s * self.clock_speed * 1e6)
            self._faults.clear()
            self.up = True
        elif fault in FAULTS:
            self._faults.add(fault)
        else:
            raise BadInput(f"The DOT has no fault '{fault}'. {suggest(fault, [*FAULTS, 'clear'])}")
        if fault in ("low_battery", "clear"):
            self.notify(_BATTERY, self.on_read(_BATTERY, now_s))
        elif fault == "power_off":
            self.notify(_REPORT, b"\x01" + bytes(35))
            self._stream, self.wake_s = None, now_s + self._interval_s
        elif fault == "unplug":  # it goes on measuring, as a sensor out of range might
            self.up = False
            self.dropped(now_s)

    def advance(self, now_s: float) -> None:
        if now_s < self.wake_s:
            return
        if "power_off" in self._faults:
            self.up = False
            self.dropped(now_s)
        elif self._stream:
            due = math.floor((now_s - self._started_s) * self.clock_speed * self.rate_hz) + 1
            if due > self._taken:
                self._send(self._stream, range(max(self._taken, due - round(_BUFFER_S * self.rate_hz)), due))
                self._taken = due
        self._schedule(now_s)

    def _schedule(self, now_s: float) -> None:
        event = math.floor((now_s - self._phase_s) / self._interval_s + 1e-6) + 1
        self.wake_s = self._phase_s + event * self._interval_s if self._stream else math.inf

    def _send(self, stream: Stream, numbers: range) -> None:
        times_s = [self._started_s + number / (self.rate_hz * self.clock_speed) for number in numbers]
        sensed = self._body.sense(stream, np.array(times_s)) * _TO_WIRE
        rows = np.minimum(np.maximum(sensed, -_RANGES), _RANGES).astype("<f4")
        if "saturate" in self._faults:
            rows[:, 3:] = _RANGES[3:]
        for number, time_s, row in zip(numbers, times_s, rows, strict=True):
            if not ("repeat" in self._faults and self._last_payload):
                stamp_us = (self.clock_offset_us + round(time_s * self.clock_speed * 1e6)) % 2**32
                self._last_payload = stamp_us.to_bytes(4, "little") + row.tobytes() + bytes(12)
            if not ("silence" in self._faults or ("lose_samples" in self._faults and number % 5 < 2)):
                self.notify(_MEDIUM, self._last_payload)
