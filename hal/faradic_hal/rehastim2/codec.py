"""ScienceMode2 frames: `F0 | 81 crc^55 | 81 length^55 | escaped(number, id, data) | 0F`."""

import re
from typing import NamedTuple

from faradic_hal.rehastim2.messages import ACKNOWLEDGED, IDS, KINDS, Ack, Message, Unreadable

_MASK = 0x55
_LONGEST_FRAME = 130
# The checksum can be any byte, so the header is taken by position. An escaped body holds no F0 or 0F, so
# the search never waits on a header's length, and a false header cannot hold back the frame behind it.
_FRAME = re.compile(rb"\xf0\x81(.)\x81(.)([^\xf0\x0f]{2,124})\x0f", re.DOTALL)
_ESCAPED = re.compile(rb"\x81(.)", re.DOTALL)


class Packet(NamedTuple):
    number: int
    message: Message


def _remainder(byte: int) -> int:
    for _ in range(8):
        byte = byte << 1 ^ (0x107 if byte & 0x80 else 0)
    return byte


_CRC_TABLE = bytes(map(_remainder, range(256)))


def crc8(data: bytes) -> int:
    """Polynomial 0x07, starting from 0, unreflected."""
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[crc ^ byte]
    return crc


def encode(number: int, message: Message) -> bytes:
    """The frame for `message`. Raises ValueError on a value that the protocol cannot carry."""
    if isinstance(message, Ack):
        command = message.command + 1
    else:
        command = message.command if isinstance(message, Unreadable) else IDS[type(message)]
    body = bytes((number, command)) + message.pack()
    body = body.replace(b"\x81", b"\x81\xd4").replace(b"\xf0", b"\x81\xa5").replace(b"\x0f", b"\x81\x5a")
    return b"\xf0\x81%c\x81%c%b\x0f" % (crc8(body) ^ _MASK, len(body) ^ _MASK, body)


def _read(command: int, data: bytes) -> Message:
    try:
        if command - 1 in ACKNOWLEDGED:
            return Ack.answering(command - 1, data)
        return KINDS[command].unpack(data)
    except (KeyError, ValueError):
        return Unreadable(command, data)


class Decoder:
    """Finds the intact frames in a stream that may be cut anywhere, and passes over everything else."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Packet]:
        stream, start, packets = self._rest + data, 0, []
        while found := _FRAME.search(stream, start):
            crc, length, body = found.groups()
            start = found.start() + 1
            if length[0] ^ _MASK == len(body) and crc[0] ^ _MASK == crc8(body):
                body = _ESCAPED.sub(lambda pair: bytes([pair[1][0] ^ _MASK]), body)
                start = found.end()
                if len(body) >= 2:
                    packets.append(Packet(body[0], _read(body[1], body[2:])))
        self._rest = stream[start:][-_LONGEST_FRAME:]
        return packets
