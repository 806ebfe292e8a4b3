"""The emulator's own framing, written apart from the codec so that each checks the other."""

from collections.abc import Iterator


def _checksum(body: list[int]) -> int:
    register = 0
    for byte in body:
        folded = register >> 8 ^ byte
        folded ^= folded >> 4
        register = (register << 8 ^ folded << 12 ^ folded << 5 ^ folded) & 0xFFFF
    return register


def wrap(number: int, command: int, values: list[int]) -> bytearray:
    body = []
    for byte in (4 * number + command // 256, command % 256, *values):
        body += [0x81, byte ^ 0x55] if byte in (0xF0, 0x0F, 0x81) else [byte]
    frame = bytearray([0xF0])
    for byte in (*divmod(len(body) + 10, 256), *divmod(_checksum(body), 256)):
        frame.extend([0x81, byte ^ 0x55])
    return frame + bytes([*body, 0x0F])


class Receiver:
    """Reads byte by byte: the header by position, and then up to the end byte."""

    def __init__(self) -> None:
        self._seen: list[int] = []

    def take(self, data: bytes) -> Iterator[tuple[int, int, bytes | None]]:
        """Each frame's number, command and data. A damaged one has None for data."""
        for byte in data:
            seen = self._seen
            if len(seen) in (2, 4, 6, 8) or (len(seen) in (1, 3, 5, 7) and byte == 0x81):
                seen.append(byte)
            elif byte == 0xF0:
                self._seen = [byte]
            elif not 9 <= len(seen) < 1200:
                self._seen = []
            elif byte != 0x0F:
                seen.append(byte)
            else:
                self._seen = []
                rest = iter(seen[9:])
                plain = bytes(next(rest, 0) ^ 0x55 if each == 0x81 else each for each in rest)
                size, check = (256 * (seen[at] ^ 0x55) + (seen[at + 2] ^ 0x55) for at in (2, 6))
                intact = size == len(seen) + 1 and check == _checksum(seen[9:])
                if len(plain) >= 2:
                    yield plain[0] // 4, plain[0] % 4 * 256 + plain[1], plain[2:] if intact else None
