"""Named arrays of big-endian int32, with no checksum. A `Dialect`'s defaults are the open device's.

The version request (0x68) is left out on purpose: it puts the firmware's parser out of step.
"""

import struct
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from faradic_core import Model

Byte = Annotated[int, Field(ge=1, le=255, strict=True)]
Bits = Annotated[tuple[Annotated[int, Field(ge=0, le=30, strict=True)], ...], Field(max_length=31)]
Name = Annotated[str, Field(pattern=r"^[!-~]{1,50}$")]


class Commands(Model):
    announce: Byte = 0x65
    read: Byte = 0x6F
    write: Byte = 0x66
    values: Byte = 0xE8
    unknown: Byte = 0xFF  # any command that the device lacks turns stimulation off

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({code for _, code in self}) < len(type(self).model_fields):
            raise ValueError("two commands share a byte. Give each its own.")
        return self


class Variables(Model):
    mode: Name = "nMode.all_flags"
    errors: Name = "bErrFlags.all_flags"
    level: Name = "aRMSfilt"
    block: Name = "yData"
    current: Name = "aIAmp"
    offset: Name = "Offset"
    gain: Name = "Gain"
    floor: Name = "IMin"
    ceiling: Name = "IMax"
    limit: Name = "IMaxLimit"
    blanking: Name = "nBlankInterval"

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({name for _, name in self}) < len(type(self).model_fields):
            raise ValueError("two variables share a name. Give each its own.")
        return self


class ModeBits(Model):
    always: Bits = (0, 1, 2, 10)  # EMG control, the current source, its switches, the slew limit
    active: Bits = (3, 28)  # high voltage, stimulation
    sleep: Bits = (27,)
    never: Bits = (4, 5, 11)  # debugging (no watchdog), the sine generator, summed inputs

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        bits = [bit for _, group in self for bit in group]
        if len(set(bits)) < len(bits) or not (self.active and self.sleep):
            raise ValueError("name each bit once, with at least one for active and one for sleep.")
        return self


class Dialect(Model):
    commands: Commands = Commands()
    variables: Variables = Variables()
    mode_bits: ModeBits = ModeBits()


def word(bits: tuple[int, ...]) -> int:
    return sum(1 << bit for bit in bits)


def encode_write(commands: Commands, ident: int, index: int, value: int) -> bytes:
    return struct.pack(">BBBi", commands.write, ident, index, value)


def blind_stop(commands: Commands) -> bytes:
    """Needs no ids. Zeros end any half-sent command; the firmware acts on the byte after an unknown one."""
    return bytes(6) + bytes((commands.unknown, 0))


@dataclass(frozen=True)
class Entry:
    name: str
    ident: int
    count: int


@dataclass(frozen=True)
class Values:
    ident: int
    values: tuple[int, ...]


class OutOfStep(Exception):
    """Nothing marks where a message begins, so what follows cannot be trusted either."""


class Decoder:
    def __init__(self, commands: Commands) -> None:
        self._commands = commands
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Entry | Values]:
        buffer = self._buffer
        buffer += data
        messages: list[Entry | Values] = []
        while len(buffer) >= 3:
            if buffer[0] not in (self._commands.values, self._commands.announce):
                raise OutOfStep
            is_values = buffer[0] == self._commands.values
            size = 3 + 4 * buffer[2] if is_values else 5 + buffer[1]
            if len(buffer) < size:
                break
            if is_values:
                messages.append(Values(buffer[1], struct.unpack_from(f">{buffer[2]}i", buffer, 3)))
            elif buffer[size - 1] == self._commands.values:  # an array of another type is of no use
                name = buffer[2 : size - 3].decode("latin-1")
                messages.append(Entry(name, buffer[size - 3], buffer[size - 2]))
            del buffer[:size]
        return messages
