"""GATT operations as frames. They pass between a driver and its link or emulator, never over the air."""

import struct
from enum import IntEnum
from typing import NamedTuple

_HEAD = struct.Struct("<B36sH")  # the operation, the characteristic's UUID as text, the length of the data


class Op(IntEnum):
    """An answer has the operation of its request."""

    READ = 1
    WRITE = 2
    COMMAND = 3  # a write without response
    SUBSCRIBE = 4
    NOTIFY = 5
    ERROR = 6  # answers any request; the data is text


class Frame(NamedTuple):
    op: int
    uuid: str
    data: bytes


def full_uuid(uuid: str) -> str:
    """Lower case, with a 16-bit number such as '2ad2' written out."""
    return (f"0000{uuid}-0000-1000-8000-00805f9b34fb" if len(uuid) == 4 else uuid).lower()


def encode(op: Op, uuid: str, data: bytes = b"") -> bytes:
    return _HEAD.pack(op, full_uuid(uuid).encode(), len(data)) + data


class Decoder:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Frame]:
        data, start, frames = self._rest + data, 0, []
        while (body := start + _HEAD.size) <= len(data):
            op, uuid, length = _HEAD.unpack_from(data, start)
            if body + length > len(data):
                break
            start = body + length
            frames.append(Frame(op, uuid.decode("latin-1"), data[body:start]))
        self._rest = data[start:]
        return frames
