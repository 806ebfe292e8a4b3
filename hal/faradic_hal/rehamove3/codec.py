"""ScienceMode3 frames, both ways. Channels count from 0 here, as on the wire."""

import binascii
import re
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

MAX_CURRENT_MA = 130  # the rating; the coding reaches 150
MAX_PHASE_US = 4000

_START, _END, _ESCAPE, _MASK = b"\xf0", b"\x0f", b"\x81", 0x55
_HEADER_SIZE, _LEAST_SIZE, _MOST_SIZE = 9, 12, 1200
_RESERVED = re.compile(rb"[\xf0\x0f\x81]")
_ESCAPED = re.compile(rb"\x81(.)", re.DOTALL)


class Command(IntEnum):
    """All that may be sent: some other ids write firmware. An answer has the id plus one."""

    LL_INIT = 0
    LL_CHANNEL_CONFIG = 2
    LL_STOP = 4
    ML_INIT = 30
    ML_UPDATE = 32
    ML_STOP = 34
    ML_GET_CURRENT_DATA = 36
    GET_VERSION_MAIN = 50
    GET_DEVICE_ID = 52
    GET_BATTERY_STATUS = 54
    GET_STIM_STATUS = 62


GENERAL_ERROR, UNKNOWN_COMMAND = 66, 67

# What follows the result byte in an answer.
_ANSWERS: dict[int, str] = {
    Command.LL_CHANNEL_CONFIG + 1: ">B",  # the faulty channel
    Command.ML_GET_CURRENT_DATA + 1: ">BB",  # selection, flags
    Command.GET_VERSION_MAIN + 1: ">6B",  # firmware, then protocol
    Command.GET_DEVICE_ID + 1: ">10B",
    Command.GET_BATTERY_STATUS + 1: ">BH",  # percent, mV
    Command.GET_STIM_STATUS + 1: ">BB",  # status, voltage code
}


class Frame(NamedTuple):
    number: int
    command: int
    data: bytes = b""


class Point(NamedTuple):
    duration_us: int
    current_ma: float


class TimedChannel(NamedTuple):
    """One channel of a mid-level update."""

    channel: int
    ramp: int
    period_ms: float
    points: Sequence[Point]


class Answer(NamedTuple):
    result: int
    values: tuple[int, ...] = ()


def encode(frame: Frame) -> bytes:
    word = _steps("packet number", frame.number, 0, 63) << 10 | _steps("command", frame.command, 0, 1023)
    body = _RESERVED.sub(lambda found: _escape(found[0]), word.to_bytes(2) + frame.data)
    size = _steps("frame length", len(body) + _HEADER_SIZE + 1, _LEAST_SIZE, _MOST_SIZE)
    return _START + _escape(struct.pack(">HH", size, binascii.crc_hqx(body, 0))) + body + _END


class Decoder:
    """Goes by the length field, since a header may hold the start and end bytes. Skips what is damaged."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Frame]:
        frames: list[Frame] = []
        buffer = self._buffer
        buffer += data
        while (start := buffer.find(_START)) >= 0:
            del buffer[:start]
            if len(buffer) < _HEADER_SIZE:
                return frames
            size, crc = struct.unpack(">HH", bytes(byte ^ _MASK for byte in buffer[2:_HEADER_SIZE:2]))
            if buffer[1:_HEADER_SIZE:2] == _ESCAPE * 4 and _LEAST_SIZE <= size <= _MOST_SIZE:
                body = bytes(buffer[_HEADER_SIZE : size - 1])
                # No body holds a start byte, so a frame that was cut short does not swallow the next.
                if len(buffer) < size and _START not in body:
                    return frames
                plain = _ESCAPED.sub(lambda found: bytes([found[1][0] ^ _MASK]), body)
                if buffer[size - 1 : size] == _END and binascii.crc_hqx(body, 0) == crc and len(plain) >= 2:
                    frames.append(Frame(*divmod(int.from_bytes(plain[:2]), 1024), plain[2:]))
                    del buffer[:size]
                    continue
            del buffer[0]
        buffer.clear()
        return frames


def pack_pulse(channel: int, points: Sequence[Point]) -> bytes:
    """The data of Ll_channel_config. Raises ValueError for a pulse that is unbalanced or out of range."""
    packed = _pack_points(points)
    return bytes([0x80 | _steps("channel", channel, 0, 3) << 5 | len(points) - 1]) + packed


def unpack_pulse(data: bytes) -> tuple[int, list[Point]]:
    return data[0] >> 5 & 3, _unpack_points(data[1:], (data[0] & 15) + 1)


def pack_update(channels: Sequence[TimedChannel]) -> bytes:
    """The data of Ml_update."""
    parts = {}
    for channel, ramp, period_ms, points in channels:
        packed = _pack_points(points)
        shape = (len(points) - 1) << 4 | _steps("ramp", ramp, 0, 15)
        period = _steps("period (ms)", period_ms, 2, 1000, 0.5)
        parts[_steps("channel", channel, 0, 3)] = struct.pack(">BH", shape, period << 1) + packed
    if len(parts) < len(channels):
        raise ValueError("an update names each channel once")
    return bytes([sum(1 << channel for channel in parts)]) + b"".join(parts[n] for n in sorted(parts))


def unpack_update(data: bytes) -> list[TimedChannel]:
    channels, at = [], 1
    for channel in (n for n in range(4) if data[0] >> n & 1):
        shape, period = struct.unpack_from(">BH", data, at)
        points = _unpack_points(data[at + 3 :], (shape >> 4) + 1)
        channels.append(TimedChannel(channel, shape & 15, period / 4, points))
        at += 3 + 4 * len(points)
    return channels


def pack_answer(command: int, answer: Answer) -> bytes:
    return bytes([answer.result]) + struct.pack(_ANSWERS.get(command, ""), *answer.values)


def unpack_answer(frame: Frame) -> Answer | None:
    """None if it is too short. Surplus bytes are allowed, and a refusal needs only its result."""
    layout = _ANSWERS.get(frame.command, "")
    if len(frame.data) > struct.calcsize(layout):
        return Answer(frame.data[0], struct.unpack_from(layout, frame.data, 1))
    return Answer(frame.data[0]) if frame.data and frame.data[0] else None


def _escape(data: bytes) -> bytes:
    return b"".join(_ESCAPE + bytes([byte ^ _MASK]) for byte in data)


def _steps(name: str, value: float, low: float, high: float, step: float = 1) -> int:
    if not (low <= value <= high and abs(value / step - round(value / step)) < 1e-6):
        raise ValueError(f"the RehaMove3 takes a {name} of {low} to {high} in steps of {step}, not {value}")
    return round(value / step)


def _pack_points(points: Sequence[Point]) -> bytes:
    _steps("number of points", len(points), 1, 16)
    coded = [
        (
            _steps("duration (µs)", duration_us, 10, MAX_PHASE_US),  # a shorter one is played as 10
            _steps("current (mA)", current_ma, -MAX_CURRENT_MA, MAX_CURRENT_MA, 0.5),
        )
        for duration_us, current_ma in points
    ]
    if sum(duration * current for duration, current in coded):
        raise ValueError("the phases of a pulse must carry equal and opposite charge")
    if not any(current for _, current in coded):
        raise ValueError("leave a silent channel out: even at 0 mA the device may send its test pulse")
    return b"".join((duration << 20 | (current + 300) << 10).to_bytes(4) for duration, current in coded)


def _unpack_points(data: bytes, count: int) -> list[Point]:
    words = struct.unpack_from(f">{count}I", data)
    return [Point(word >> 20, ((word >> 10 & 1023) - 300) / 2) for word in words]
