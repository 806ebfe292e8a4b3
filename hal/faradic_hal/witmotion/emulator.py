"""The sensor's side. It shares no code with the codec, so that each checks the other."""

import math

import numpy as np

from faradic_core import Array, BadInput, Body, Emulator, Stream, suggest
from faradic_hal.ble.gatt import GattEmulator

FAULTS = {
    "silence": "the link stays up, but nothing is sent",
    "lose_samples": "40 ms of every 100 ms are thrown away",
    "repeat": "the last sample is sent again and again",
    "corrupt": "every third sample is damaged",
    "unplug": "the link drops, and the sensor forgets its settings",
}

_SERVICE, _NOTIFY, _WRITE = (f"0000ffe{digit}-0000-1000-8000-00805f9a34fb" for digit in "549")
_PACKET_S = 0.02
_BUFFER_S = 1.0
_UNLOCKED_S = 10.0
_BUSY_S = 0.02  # after a command, it is deaf for this long
_HZ_BY_CODE = {3: 1, 4: 2, 5: 5, 6: 10, 7: 20, 8: 50, 9: 100, 11: 200}
_NAMES = tuple(f"{quantity}_{axis}" for quantity in ("acc", "gyr") for axis in "xyz")
_UNITS = ("m/s2", "m/s2", "m/s2", "rad/s", "rad/s", "rad/s")
_COUNTS_PER_UNIT = np.repeat([2048 / 9.80665, 16.384 * 180 / math.pi], 3)


class Chip:
    """The registers, the clock and the faults, whatever the link. Angles and the compass read zero."""

    _asked_hz: int
    _taken: int
    _heard_s: float

    def __init__(self, body: Body, clock_ratio: float, bytes_per_s: float = math.inf) -> None:
        self.faults: set[str] = set()
        self._body, self._clock_ratio, self._bytes_per_s = body, clock_ratio, bytes_per_s
        self._random = np.random.default_rng(901)
        self._last: Array = np.zeros(6, "<i2")
        self._power_on(0.0)

    @property
    def wake_s(self) -> float:
        if "unplug" in self.faults:
            return math.inf
        return self._started_s + (self._taken + self._per_packet) * self._period_s

    def command(self, register: int, value: int, now_s: float) -> None:
        if now_s < self._heard_s + _BUSY_S:
            return
        self._heard_s = now_s
        if (register, value) == (0x69, 0xB588):
            self._unlocked_s = now_s
        elif now_s - self._unlocked_s < _UNLOCKED_S:
            if register == 2:
                self.frame_types = [0x50 + bit for bit in range(11) if value >> bit & 1]
            elif register == 3:
                self._asked_hz = _HZ_BY_CODE.get(value, self._asked_hz)
            if self._possible_hz() != self._stream.rate_hz:
                self._start_clock(now_s)

    def inject(self, fault: str, now_s: float) -> None:
        if fault in FAULTS:
            self.faults.add(fault)
        elif fault != "clear":
            raise BadInput(f"The WitMotion has no fault '{fault}'. {suggest(fault, [*FAULTS, 'clear'])}")
        if "unplug" in self.faults:
            self._power_on(now_s)
        if fault == "clear":
            self.faults.clear()

    def measure(self, now_s: float) -> tuple[Array, Array]:
        """The counts that are due, one row a sample, and which of them the link is to damage."""
        if not self._taken and now_s - self._started_s > _BUFFER_S:  # a live clock does not begin at zero
            self._start_clock(now_s)
        if now_s < self.wake_s:
            return np.empty((0, 6), "<i2"), np.empty(0, bool)
        due = max(self._taken + self._per_packet, int((now_s - self._started_s) / self._period_s))
        numbers = np.arange(max(self._taken, due - round(_BUFFER_S / self._period_s)), due) + 1
        self._taken = due
        exact = self._body.sense(self._stream, self._started_s + numbers * self._period_s) * _COUNTS_PER_UNIT
        exact[:, :3] += self._random.normal(size=(len(numbers), 3))  # no accelerometer is ever quite still
        counts = np.rint(exact).clip(-32768, 32767).astype("<i2")
        if "repeat" in self.faults:
            counts[:] = self._last
        self._last = counts[-1]
        kept = np.full(len(numbers), "silence" not in self.faults)
        if "lose_samples" in self.faults:
            kept &= numbers * 1000 // self._stream.rate_hz % 100 >= 40
        return counts[kept], (numbers[kept] % 3 == 0) & ("corrupt" in self.faults)

    def _power_on(self, now_s: float) -> None:
        self.frame_types = [0x51, 0x52, 0x53, 0x54]
        self._asked_hz = 10
        self._unlocked_s = self._heard_s = -math.inf
        self._start_clock(now_s)

    def _possible_hz(self) -> int:
        """It lowers its rate, without a word, to what the line can carry."""
        most_hz = min(self._asked_hz, self._bytes_per_s / max(1, 11 * len(self.frame_types)))
        return max((hz for hz in _HZ_BY_CODE.values() if hz <= most_hz), default=1)

    def _start_clock(self, now_s: float) -> None:
        rate_hz = self._possible_hz()
        self._stream = Stream("imu", float(rate_hz), _NAMES, _UNITS)
        self._period_s = 1 / (rate_hz * self._clock_ratio)
        self._per_packet = max(1, round(_PACKET_S * rate_hz))
        self._started_s, self._taken = now_s, 0


class SerialEmulator(Emulator):
    """`clock_ratio` is the speed of its clock against the host's."""

    def __init__(self, body: Body, *, baud: int = 115_200, clock_ratio: float = 1.0) -> None:
        super().__init__()
        self._chip = Chip(body, clock_ratio, baud / 10)
        self._received = b""

    def receive(self, data: bytes, now_s: float) -> None:
        rest = self._received + data if self.up else b""
        while len(rest) >= 5:
            if rest.startswith(b"\xff\xaa"):
                self._chip.command(rest[2], rest[3] + 256 * rest[4], now_s)
                rest = rest[4:]
            rest = rest[1:]
        self._received, self.wake_s = rest, self._chip.wake_s

    def inject(self, fault: str, now_s: float) -> None:
        self._chip.inject(fault, now_s)
        self.up, self.wake_s = "unplug" not in self._chip.faults, self._chip.wake_s

    def advance(self, now_s: float) -> None:
        for counts, damaged in zip(*self._chip.measure(now_s), strict=True):
            raw = counts.tobytes()
            words = {0x51: raw[:6] + (2500).to_bytes(2, "little"), 0x52: raw[6:] + bytes(2)}
            for kind in self._chip.frame_types:
                frame = bytearray((0x55, kind)) + words.get(kind, bytes(8))
                frame.append(sum(frame) % 256)
                if damaged and kind == 0x52:
                    frame[3] ^= 0x40
                self.output += frame
        self.wake_s = self._chip.wake_s


class BleEmulator(GattEmulator):
    def __init__(self, body: Body, *, clock_ratio: float = 1.0) -> None:
        super().__init__()
        self.services = {_SERVICE: {_NOTIFY: ["notify"], _WRITE: ["write", "write-without-response"]}}
        self.battery_v = 3.95
        self._chip = Chip(body, clock_ratio)

    def on_write(self, uuid: str, data: bytes, now_s: float) -> None:
        if len(data) != 5 or not data.startswith(b"\xff\xaa"):
            return
        if data[2] != 0x27:
            self._chip.command(data[2], data[3] + 256 * data[4], now_s)
            self.wake_s = self._chip.wake_s
        elif "silence" not in self._chip.faults:
            word = round(100 * self.battery_v) if data[3] == 0x64 else 0
            self.notify(_NOTIFY, b"\x55\x71" + data[3:] + word.to_bytes(16, "little"))

    def inject(self, fault: str, now_s: float) -> None:
        self._chip.inject(fault, now_s)
        self.up, self.wake_s = "unplug" not in self._chip.faults, self._chip.wake_s
        if not self.up:
            self.dropped(now_s)

    def advance(self, now_s: float) -> None:
        for counts, damaged in zip(*self._chip.measure(now_s), strict=True):
            # The radio has a checksum of its own, so damage shows only as a frame that lacks its start.
            self.notify(_NOTIFY, (b"" if damaged else b"\x55\x61") + counts.tobytes() + bytes(6))
        self.wake_s = self._chip.wake_s
