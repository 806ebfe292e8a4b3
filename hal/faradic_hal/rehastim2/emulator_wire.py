"""The emulator's framing: byte by byte, as firmware would do it, and apart from the codec on purpose."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

_START, _END, _ESCAPE, _KEY = 0xF0, 0x0F, 0x81, 0x55
_HEADER, _CAPACITY = 5, 130


class Frame(NamedTuple):
    number: int
    command: int
    data: bytes
    intact: bool  # its length and checksum were right


def _checksum(body: Iterable[int]) -> int:
    """The remainder of long division by x^8 + x^2 + x + 1."""
    rest = int.from_bytes(bytes(body)) << 8
    while rest > 0xFF:
        rest ^= 0b1_0000_0111 << rest.bit_length() - 9
    return rest


def wrap(values: Iterable[int]) -> bytearray:
    """The frame for a packet number, a command and its data. Values may be signed."""
    body = []
    for value in values:
        byte = value % 256
        body += [_ESCAPE, byte ^ _KEY] if byte in (_START, _END, _ESCAPE) else [byte]
    return bytearray([_START, _ESCAPE, _checksum(body) ^ _KEY, _ESCAPE, len(body) ^ _KEY, *body, _END])


class Receiver:
    def __init__(self) -> None:
        self._held = bytearray()

    def take(self, data: bytes) -> Iterator[Frame]:
        held = self._held
        for byte in data:
            if len(held) in (2, 4):  # the checksum and the length can be any byte
                held.append(byte)
            elif byte == _START:
                held[:] = [byte]
            elif len(held) in (1, 3) and byte == _ESCAPE:
                held.append(byte)
            elif not _HEADER <= len(held) < _CAPACITY:
                held.clear()
            elif byte != _END:
                held.append(byte)
            else:
                yield from self._finish()

    def _finish(self) -> Iterator[Frame]:
        checksum, length, body = self._held[2] ^ _KEY, self._held[4] ^ _KEY, self._held[_HEADER:]
        self._held.clear()
        stream = iter(body)
        plain = bytes(next(stream, 0) ^ _KEY if byte == _ESCAPE else byte for byte in stream)
        if len(plain) >= 2:
            yield Frame(plain[0], plain[1], plain[2:], (checksum, length) == (_checksum(body), len(body)))
