"""What the link, or the emulator in its place, tells the device: one line of JSON each."""

import contextlib

import msgspec

HELLO = b"?"  # asks the emulator for a `Found`, which the link sends unasked


class Description(msgspec.Struct, frozen=True, kw_only=True):
    """A stream, in its own words."""

    uid: str  # new whenever its program makes the outlet again
    source_id: str
    hostname: str
    type: str
    rate_hz: float
    channels: int
    numeric: bool = True
    labels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


class Found(msgspec.Struct, frozen=True, tag=True):
    """Every stream that matches the address. Chunks follow only if there is just one."""

    streams: tuple[Description, ...]


class Chunk(msgspec.Struct, frozen=True, tag=True):
    stamps: bytes  # little-endian float64, seconds on the sender's clock
    values: bytes  # little-endian float32, row by row
    now_s: float  # the sender's clock as the device is handed this


_decode = msgspec.json.Decoder(Found | Chunk).decode


def encode(message: Found | Chunk) -> bytes:
    return msgspec.json.encode(message) + b"\n"


class Decoder:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Found | Chunk]:
        *lines, self._rest = (self._rest + data).split(b"\n")
        messages = []
        for line in lines:
            with contextlib.suppress(msgspec.DecodeError, UnicodeError):  # what is missing shows as a gap
                messages.append(_decode(line))
        return messages
