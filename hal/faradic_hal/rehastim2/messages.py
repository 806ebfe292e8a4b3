"""Every ScienceMode2 message, in physical units, with the coding of each field.

Fields stand in the order in which they are sent. A value that its field cannot hold raises ValueError.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, Self, get_type_hints

import msgspec


class _Coding(Protocol):
    @property
    def size(self) -> int: ...

    def pack(self, value: Any) -> bytes: ...

    def unpack(self, data: bytes) -> Any: ...


@dataclass(frozen=True)
class _Number:
    """A code from `low` to `high`, high byte first, that stands for `zero + code * step`."""

    low: int = 0
    high: int = 255
    size: int = 1
    step: float = 1
    zero: float = 0

    def pack(self, value: float) -> bytes:
        code = (value - self.zero) / self.step
        if not (self.low <= code <= self.high and math.isclose(code, round(code), abs_tol=1e-9)):
            least, most = (self.zero + end * self.step for end in (self.low, self.high))
            raise ValueError(f"{value} is not from {least:g} to {most:g} in steps of {self.step:g}")
        return round(code).to_bytes(self.size, signed=self.low < 0)

    def unpack(self, data: bytes) -> float:
        code = int.from_bytes(data, signed=self.low < 0)
        if not self.low <= code <= self.high:
            raise ValueError(f"code {code} is out of range")
        return round(self.zero + code * self.step, 1)


class _Choice:
    size = 1

    def __init__(self, *names: object) -> None:
        self.names = names

    def pack(self, value: object) -> bytes:
        if value not in self.names:
            raise ValueError(f"{value!r} is not one of {self.names}")
        return bytes([self.names.index(value)])

    def unpack(self, data: bytes) -> object:
        if data[0] >= len(self.names):
            raise ValueError(f"code {data[0]} is out of range")
        return self.names[data[0]]


class _Channels:
    size = 1

    def pack(self, value: tuple[int, ...]) -> bytes:
        if tuple(value) != tuple(channel for channel in range(1, 9) if channel in value):
            raise ValueError(f"{value} are not channels from 1 to 8 in rising order")
        return bytes([sum(1 << channel - 1 for channel in value)])

    def unpack(self, data: bytes) -> tuple[int, ...]:
        return tuple(bit + 1 for bit in range(8) if data[0] >> bit & 1)


class _MainInterval:
    """Code 0 selects one-shot mode, which is None here."""

    size = 2
    interval = _Number(14, 2048, size=2, step=0.5, zero=1)

    def pack(self, value: float | None) -> bytes:
        return bytes(2) if value is None else self.interval.pack(value)

    def unpack(self, data: bytes) -> float | None:
        return self.interval.unpack(data) if any(data) else None


_Byte = Annotated[int, _Number()]
_Signed = Annotated[int, _Number(-128, 127)]
_Word = Annotated[int, _Number(0, 65535, size=2)]
_Width = Annotated[int, _Number(0, 500, size=2)]
_Current = Annotated[int, _Number(0, 130)]
_Distance = Annotated[int, _Number(0, 65535, size=2, step=10)]
_Speed = Annotated[int, _Number(0, 90)]
_Gear = Annotated[int, _Number(0, 20)]
_Trainer = Annotated[str, _Choice("leg", "arm")]
_Direction = Annotated[str, _Choice("backward", "forward")]


class _Field(NamedTuple):
    name: str
    coding: _Coding


@cache
def _layout(kind: type) -> tuple[_Field, ...]:
    hints = get_type_hints(kind, include_extras=True).items()
    return tuple(_Field(name, hint.__metadata__[0]) for name, hint in hints if hasattr(hint, "__metadata__"))


class _Fields(msgspec.Struct, frozen=True):
    def pack(self) -> bytes:
        """The data bytes, before escaping."""
        data = b""
        for name, coding in _layout(type(self)):
            try:
                data += coding.pack(getattr(self, name))
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        return data

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        layout = _layout(cls)
        if len(data) != sum(coding.size for _, coding in layout):
            raise ValueError(f"{cls.__name__} cannot have {len(data)} data bytes")
        values = []
        for _, coding in layout:
            values.append(coding.unpack(data[: coding.size]))
            data = data[coding.size :]
        return cls(*values)


class Message(_Fields, frozen=True):
    """What one frame says."""


class Ack(Message, frozen=True):
    """The answer to the host's command of id `command`, whose own id is one higher. Result 0 accepts."""

    command: int
    result: _Signed
    mode: int | None = None  # only in the answer to an accepted mode query

    def pack(self) -> bytes:
        if (self.mode is not None) != (self.result == 0 and self.command in _QUERIES):
            raise ValueError("mode: an accepted mode query has one, and nothing else does")
        return _Fields.pack(self) + (b"" if self.mode is None else _Number(-1, 6).pack(self.mode))

    @classmethod
    def answering(cls, command: int, data: bytes) -> Self:
        if len(data) != (2 if command in _QUERIES and data[:1] == b"\0" else 1):
            raise ValueError(f"this acknowledgement cannot have {len(data)} data bytes")
        return cls(command, *memoryview(data).cast("b"))


class Unreadable(Message, frozen=True):
    """An intact frame with an unknown id, or with data that does not fit its id."""

    command: int
    data: bytes

    def pack(self) -> bytes:
        return self.data


class Init(Message, frozen=True):
    version: _Byte


class InitAck(Message, frozen=True):
    result: _Signed


class UnknownCommand(Message, frozen=True):
    echoed_command: _Byte


class Watchdog(Message, frozen=True): ...


class GetStimulationMode(Message, frozen=True): ...


class InitChannelListMode(Message, frozen=True):
    low_frequency_factor: Annotated[int, _Number(0, 7)]
    channels: Annotated[tuple[int, ...], _Channels()]
    low_frequency_channels: Annotated[tuple[int, ...], _Channels()]
    inter_pulse_interval_ms: Annotated[float, _Number(13, 255, step=0.5, zero=1.5)]
    main_interval_ms: Annotated[float | None, _MainInterval()]
    channel_execution: Annotated[str, _Choice("fixed_interval", "as_fast_as_possible")] = "fixed_interval"


class Group(_Fields, frozen=True):
    """One channel's pulses. Only its place in the list says which channel."""

    mode: Annotated[str, _Choice("single", "doublet", "triplet")]
    pulse_width_us: _Width
    current_ma: _Current


_pack_group = lru_cache(maxsize=1024)(Group.pack)  # in the control loop, where levels recur


class StartChannelListMode(Message, frozen=True):
    groups: tuple[Group, ...]  # one for every active channel, lowest first
    GROUP_SIZE: ClassVar[int] = 4

    def pack(self) -> bytes:
        if not 1 <= len(self.groups) <= 8:
            raise ValueError(f"groups: there are {len(self.groups)}, not 1 to 8")
        return b"".join(map(_pack_group, self.groups))

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        size = cls.GROUP_SIZE
        if not size <= len(data) <= 8 * size:
            raise ValueError(f"{cls.__name__} cannot have {len(data)} data bytes")
        return cls(tuple(Group.unpack(data[at : at + size]) for at in range(0, len(data), size)))


class StopChannelListMode(Message, frozen=True): ...


class SinglePulse(Message, frozen=True):
    channel: Annotated[int, _Number(0, 7, zero=1)]
    pulse_width_us: _Width
    current_ma: _Current


class StimulationError(Message, frozen=True):
    error: _Signed


class GetMotomedMode(Message, frozen=True): ...


class InitPhaseTraining(Message, frozen=True):
    trainer: _Trainer


class StartPhase(Message, frozen=True):
    variant: Annotated[str, _Choice("active", "passive", "symmetry", "motomax")]
    passive_speed_rpm: _Speed
    gear: _Gear
    direction: _Direction
    flywheel: Annotated[int, _Number(0, 100)]
    spasm_detection: Annotated[str, _Choice("off", "on", "on_restore_direction")]
    side: Annotated[str, _Choice("both", "left", "right")]
    crank: Annotated[str, _Choice("diagonal", "equal")]


class PausePhase(Message, frozen=True): ...


class StopPhaseTraining(Message, frozen=True): ...


class PhaseResult(Message, frozen=True):
    phase_counter: _Byte
    passive_distance_m: _Distance
    active_distance_m: _Distance
    average_power_w: _Byte
    maximum_power_w: _Byte
    duration_s: _Word
    active_duration_s: _Word
    work_j: _Word
    success_percent: _Byte
    symmetry_left_percent: _Byte
    average_muscle_tone_nm: Annotated[float, _Number(step=0.1)]


class ActualValues(Message, frozen=True):
    angle_deg: _Word
    speed_rpm: Annotated[int, _Number(-32768, 32767, size=2)]
    torque_nm: Annotated[float, _Number(-32768, 32767, size=2, step=0.1)]


class SetRotationDirection(Message, frozen=True):
    direction: _Direction


class SetSpeed(Message, frozen=True):
    passive_speed_rpm: _Speed


class SetGear(Message, frozen=True):
    gear: _Gear


class SetKeyboardLock(Message, frozen=True):
    locked: Annotated[bool, _Choice(False, True)]


class StartBasicTraining(Message, frozen=True):
    trainer: _Trainer


class PauseBasicTraining(Message, frozen=True): ...


class ContinueBasicTraining(Message, frozen=True): ...


class StopBasicTraining(Message, frozen=True): ...


class MotomedCommandDone(Message, frozen=True):
    result: _Signed


class MotomedError(Message, frozen=True):
    error: _Signed


ACKNOWLEDGED: dict[int, type[Message]] = {
    10: GetStimulationMode,
    12: GetMotomedMode,
    30: InitChannelListMode,
    32: StartChannelListMode,
    34: StopChannelListMode,
    36: SinglePulse,
    50: InitPhaseTraining,
    52: StartPhase,
    54: PausePhase,
    56: StopPhaseTraining,
    70: SetRotationDirection,
    72: SetSpeed,
    74: SetGear,
    76: SetKeyboardLock,
    80: StartBasicTraining,
    82: PauseBasicTraining,
    84: ContinueBasicTraining,
    86: StopBasicTraining,
}
KINDS: dict[int, type[Message]] = {
    1: Init,
    2: InitAck,
    3: UnknownCommand,
    4: Watchdog,
    38: StimulationError,
    58: PhaseResult,
    60: ActualValues,
    89: MotomedCommandDone,
    90: MotomedError,
    **ACKNOWLEDGED,
}
IDS = {kind: command for command, kind in KINDS.items()}
_QUERIES = (IDS[GetStimulationMode], IDS[GetMotomedMode])
