"""WitMotion's frames and commands. Bytes may be cut anywhere, and noise between frames is skipped."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from faradic_core import Array

SERVICE = "0000ffe5-0000-1000-8000-00805f9a34fb"  # 9a, where Bluetooth's base has 9b
DATA = "0000ffe4-0000-1000-8000-00805f9a34fb"
COMMANDS = "0000ffe9-0000-1000-8000-00805f9a34fb"

RATE_CODES = {20: 0x07, 50: 0x08, 100: 0x09, 200: 0x0B}
SERIAL_BITS_PER_SAMPLE = 2 * 11 * 10  # two frames, each byte with its start and stop bit
GYR_RANGE_RAD_S = math.radians(2000)

_SI_PER_COUNT = np.array([16 * 9.80665] * 3 + [GYR_RANGE_RAD_S] * 3) / 32768
_START = 0x55
_ACC, _GYR, _MOTION, _REGISTERS = 0x51, 0x52, 0x61, 0x71
_BATTERY_REGISTER = 0x64
_BATTERY_CURVE = ((340, 377, 382, 399), (0, 30, 50, 100))  # hundredths of a volt, and percent

Counts = tuple[int, ...]  # acceleration x, y, z, then angular rate x, y, z


@dataclass(frozen=True)
class Spoiled:
    """Only half of one sample arrived intact."""


@dataclass(frozen=True)
class Battery:
    percent: float


Event = Counts | Spoiled | Battery


def _command(register: int, value: int) -> bytes:
    return struct.pack("<BBBH", 0xFF, 0xAA, register, value)


UNLOCK = _command(0x69, 0xB588)
SEND_ACC_AND_GYR = _command(0x02, 0b110)
READ_BATTERY = _command(0x27, _BATTERY_REGISTER)  # over a serial port, that register is something else


def set_rate(rate_hz: int) -> bytes:
    return _command(0x03, RATE_CODES[rate_hz])


def to_si(rows: list[Counts]) -> Array:
    values: Array = (np.array(rows) * _SI_PER_COUNT).astype(np.float32)
    return values


class SerialDecoder:
    """Frames of 11 bytes with a checksum. A sample is an acceleration frame and the gyroscope's after it."""

    def __init__(self) -> None:
        self._rest = b""
        self._acc: Counts | None = None
        self._skipped = False  # since the acceleration frame

    def feed(self, data: bytes) -> list[Event]:
        data, at = self._rest + data, 0
        events: list[Event] = []
        while at + 11 <= len(data):
            kind = data[at + 1]
            if data[at] != _START or kind >> 4 != 5 or sum(data[at : at + 10]) & 0xFF != data[at + 10]:
                at, self._skipped = at + 1, True
                continue
            vector = struct.unpack_from("<3h", data, at + 2)
            at += 11
            if kind == _ACC:
                if self._acc:
                    events.append(Spoiled())
                self._acc, self._skipped = vector, False
            elif kind == _GYR:
                # With noise between them, the halves may be of different samples.
                events.append(self._acc + vector if self._acc and not self._skipped else Spoiled())
                self._acc = None
        self._rest = data[at:]
        return events


class BleDecoder:
    """Frames of 20 bytes. With no checksum, only the start of the next frame can vouch for one."""

    def __init__(self) -> None:
        self._rest = b""
        self._in_step = True

    def feed(self, data: bytes) -> list[Event]:
        """Takes one notification. If it is whole frames, it outranks a start that was found within data."""
        if data and len(data) % 20 == 0 and _may_start(data[:2]):
            self._rest, self._in_step = b"", True
        data, at = self._rest + data, 0
        events: list[Event] = []
        # In step, a frame need not wait for the next: that would add a sample's delay.
        while at + (20 if self._in_step else 22) <= len(data):
            self._in_step = _may_start(data[at : at + 2]) and _may_start(data[at + 20 : at + 22])
            if not self._in_step:
                at += 1
                continue
            words = struct.unpack_from("<6h", data, at + 2)
            if data[at + 1] == _MOTION:
                events.append(words)
            elif words[0] == _BATTERY_REGISTER:
                events.append(Battery(float(np.interp(words[1], *_BATTERY_CURVE))))
            at += 20
        self._rest = data[at:]
        return events


def _may_start(head: bytes) -> bool:
    return bytes((_START, _MOTION)).startswith(head) or head == bytes((_START, _REGISTERS))
