"""The trigger box's frames.

Each byte travels as two nibbles marked with 0xA0. So nothing on the wire is a digit, a letter or a Firmata
command, which other trigger boxes fire on, and a frame's first byte never occurs inside one.
"""

import re
import struct
from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple

VERSION = 1
BAUD = 115_200
FRAME_BYTES = 21
NO_PULSE = 0xFFFF
MAX_DELAY_US = 20_000
FLOOR_S = 0.2
QUIET_S = 1.0
LEAD_S = 100e-6  # from the end of a FIRE to delay 0

_ANSWER = re.compile(rb"\xb1([\xa0-\xaf]{20})")


class Command(IntEnum):
    HELLO = 1
    ARM = 2
    DISARM = 3
    PING = 4
    FIRE = 5


class Status(IntEnum):
    OK = 0
    RESTARTED = 1
    NOT_ARMED = 2
    REPEATED = 3
    TOO_SOON = 4
    INVALID = 5


class Answer(NamedTuple):
    sequence: int
    command: int
    status: int
    version: int
    stimuli: int  # begun since the box started, which is also the number of the next
    armed: bool
    pulsed: int  # for a FIRE: bit 0 if output 1 went high, bit 1 if output 2 did


def encode(sequence: int, command: Command, number: int = 0, first: int = 0, second: int = 0) -> bytes:
    body = struct.pack(">BBHHH", sequence, command, number, first, second)
    body += crc_hqx(body, 0xFFFF).to_bytes(2, "big")
    return bytes([0xB0, *(0xA0 | nibble for byte in body for nibble in divmod(byte, 16))])


class Decoder:
    """Finds the sound answers in a stream, and skips the rest."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> list[Answer]:
        data = self._held + data
        self._held = data[1 - FRAME_BYTES :]  # too short to hold a frame that was found already
        bodies = [bytes.fromhex(nibbles.hex()[1::2]) for nibbles in _ANSWER.findall(data)]
        return [Answer(*struct.unpack(">4BH?B2x", body)) for body in bodies if not crc_hqx(body, 0xFFFF)]
