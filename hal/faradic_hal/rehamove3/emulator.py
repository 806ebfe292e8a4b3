"""A RehaMove3 in software, in both of its modes. It shares no code with the driver or the codec.

Where the vendor is silent it takes the case that is harder on the host: commands wait their turn, so a stop
discards no queued pulse; a stop ends only its own mode; 0 mA still pulses; an update restarts each period;
and an electrode error halts only its own channel.
"""

import math
from collections import deque
from typing import NamedTuple

from faradic_core import BadInput, Body, Emulator, Pulse, suggest
from faradic_hal.rehamove3.emulator_wire import Receiver, wrap

FAULTS = {
    "electrode": "an electrode error at every pulse until cleared",
    **{f"electrode_{n}": f"an electrode error at every pulse of output {n}" for n in range(1, 5)},
    "silence": "it still obeys, but sends nothing until cleared",
    "reset": "it restarts, which takes 10 s",
    "drop_ack": "its next answer is lost",
    "refuse": "it refuses the next command that is not a stop",
    "corrupt": "its next answer is damaged",
    "unplug": "its USB cable is out until cleared",
}

_OFF, _LOW, _MID, _MID_RUNNING = range(4)
_OK, _DAMAGED, _INVALID, _NOT_INITIALISED, _ELECTRODE, _UNKNOWN = 0, 1, 2, 7, 10, 11
_QUEUE_SIZE = 10
_PROCESSING_S, _USB_S, _SWITCHING_S, _TIMEOUT_S, _RESTART_S = 0.0008, 0.001, 0.040, 2.0, 10.0


class _Shape(NamedTuple):
    current_ma: float
    width_us: float
    length_s: float


class _Repeat(NamedTuple):
    shape: _Shape
    period_s: float
    ramp: int


def _shape(data: bytes, count: int) -> _Shape | None:
    if len(data) != 4 * count:
        return None
    durations_us = [max(10, 16 * data[at] + data[at + 1] // 16) for at in range(0, len(data), 4)]
    currents_ma = [(data[at] % 16 * 64 + data[at + 1] // 4) / 2 - 150 for at in range(1, len(data), 4)]
    if max(currents_ma) > 150:
        return None
    peak_ma = max(map(abs, currents_ma))
    width_us = sum(us for us, ma in zip(durations_us, currents_ma, strict=True) if ma > 0)
    return _Shape(peak_ma, float(width_us), sum(durations_us) / 1e6)


class RehaMove3Emulator(Emulator):
    def __init__(self, body: Body) -> None:
        super().__init__()
        self.mode = _OFF  # as the status query gives it
        self._body = body
        self._receiver = Receiver()
        self._faults: set[str] = set()
        self._commands: deque[tuple[float, int, int, bytes | None]] = deque()  # each with its arrival
        self._answers: deque[tuple[float, bytearray]] = deque()
        self._now_s = 0.0
        self._free_s = self._awake_s = -math.inf  # the ends of the present job, and of a restart
        self._timeout_s = math.inf
        self._repeats: dict[int, _Repeat] = {}
        self._due_s: dict[int, float] = {}
        self._counts: dict[int, int] = {}  # of pulses since each channel was enabled
        self._error_bits = 0

    def receive(self, data: bytes, now_s: float) -> None:
        self.advance(now_s)
        if self.up and now_s >= self._awake_s:
            for frame in self._receiver.take(data):
                if len(self._commands) < _QUEUE_SIZE:
                    self._commands.append((now_s, *frame))
            self.advance(now_s)

    def advance(self, now_s: float) -> None:
        while True:
            command_s = max(self._commands[0][0], self._free_s) if self._commands else math.inf
            repeat_s = math.inf if self._commands else min(self._due_s.values(), default=math.inf)
            jobs = (
                (self._answers[0][0] if self._answers else math.inf, self._transmit),
                (self._timeout_s, self._time_out),
                (command_s + _PROCESSING_S, self._serve),
                (max(repeat_s, self._free_s), self._repeat),
            )
            self.wake_s, job = min(jobs, key=lambda each: each[0])
            if self.wake_s > now_s:
                return
            self._now_s = self.wake_s
            job()

    def inject(self, fault: str, now_s: float) -> None:
        known = [*FAULTS, "clear"]
        if fault not in known:
            raise BadInput(f"The RehaMove3 emulator has no fault '{fault}'. {suggest(fault, known)}")
        self.advance(now_s)
        if fault == "reset":
            self._halt(_OFF)
            self._commands.clear()
            self._answers.clear()
            self._awake_s = now_s + _RESTART_S
        else:
            self._faults = set() if fault == "clear" else self._faults | {fault}
        self.up = "unplug" not in self._faults
        self.advance(now_s)

    def _serve(self) -> None:
        _, number, command, data = self._commands.popleft()
        self._free_s = self._now_s
        if data is None:
            values = [_DAMAGED]
        elif command not in (4, 34) and self._strikes("refuse"):
            values = [_INVALID]
        else:
            values = self._obey(command, data)
        frame = wrap(number, 67 if values == [_UNKNOWN] else command + 1, values)
        self._answers.append((self._free_s + _USB_S, frame))

    def _obey(self, command: int, data: bytes) -> list[int]:
        mid_level = self.mode in (_MID, _MID_RUNNING)
        match command:
            case 0 | 30 if len(data) != 1:
                return [_INVALID]
            case 0 if not mid_level:
                self._switch(_LOW, _SWITCHING_S)
                return [_OK] + [0] * 50  # the long form, as the vendor's library builds it
            case 30 if self.mode != _LOW:
                self._switch(_MID, 2 * _SWITCHING_S)
            case 4 | 34:
                if self.mode == _LOW if command == 4 else mid_level:
                    self._switch(_OFF, _SWITCHING_S)
            case 2 if self.mode == _LOW:
                return self._single(data)
            case 32 if mid_level:
                return [self._update(data)]
            case 36 if mid_level:
                running = self.mode == _MID_RUNNING
                self._timeout_s = self._now_s + _TIMEOUT_S if running else math.inf
                return [_OK, 2, 16 * running + self._error_bits] if data == b"\2" else [_OK, 0]
            case 0 | 2 | 30 | 32 | 36:
                return [_NOT_INITIALISED]
            case 50:
                return [_OK, 2, 0, 0, 3, 2, 4]
            case 52:
                return [_OK, *b"EMULATED03"]
            case 54:
                return [_OK, 80, *divmod(7900, 256)]
            case 62:
                return [_OK, self.mode, 6 if self.mode else 1]
            case _:
                return [_UNKNOWN]
        return [_OK]

    def _single(self, data: bytes) -> list[int]:
        if data and data[0] < 128:
            return [_OK, 0]  # not to be executed
        if not data or (shape := _shape(data[1:], data[0] % 16 + 1)) is None:
            return [_INVALID, 0]
        channel = data[0] // 32 % 4
        return [_OK, 0] if self._fire(channel, shape) else [_ELECTRODE, channel]

    def _update(self, data: bytes) -> int:
        if not data:
            return _INVALID
        repeats, rest = {}, data[1:]
        for channel in (n for n in range(4) if data[0] & 2**n):
            count = rest[0] // 16 + 1 if rest else 1
            shape = _shape(rest[3 : 3 + 4 * count], count)
            if shape is None or not (half_ms := 128 * rest[1] + rest[2] // 2):
                return _INVALID
            repeats[channel] = _Repeat(shape, half_ms / 2000, rest[0] % 16)
            rest = rest[3 + 4 * count :]
        self._repeats, self._due_s = repeats, dict.fromkeys(repeats, self._now_s)
        self._counts = {channel: self._counts.get(channel, 0) for channel in repeats}
        self.mode, self._timeout_s, self._error_bits = _MID_RUNNING, self._now_s + _TIMEOUT_S, 0
        return _OK

    def _repeat(self) -> None:
        channel = min(self._due_s, key=self._due_s.__getitem__)
        shape, period_s, ramp = self._repeats[channel]
        self._due_s[channel] += period_s
        self._counts[channel] += 1
        share = min(1.0, self._counts[channel] / (ramp + 1))
        if not self._fire(channel, shape._replace(current_ma=shape.current_ma * share)):
            self._error_bits |= 2**channel

    def _fire(self, channel: int, shape: _Shape) -> bool:
        self._free_s = self._now_s
        if self._faults & {"electrode", f"electrode_{channel + 1}"}:
            return False
        self._body.stimulate(Pulse(self._now_s, channel + 1, shape.current_ma, shape.width_us))
        self._free_s += shape.length_s
        return True

    def _switch(self, mode: int, takes_s: float) -> None:
        self._halt(mode)
        self._free_s += takes_s

    def _time_out(self) -> None:
        self._halt(_MID)

    def _halt(self, mode: int) -> None:
        self.mode, self._timeout_s, self._error_bits = mode, math.inf, 0
        self._due_s, self._counts = {}, {}

    def _transmit(self) -> None:
        _, frame = self._answers.popleft()
        if self.up and "silence" not in self._faults and not self._strikes("drop_ack"):
            frame[-2] ^= 0x20 * self._strikes("corrupt")
            self.output += frame

    def _strikes(self, fault: str) -> bool:
        """For a fault that happens once."""
        before = len(self._faults)
        self._faults -= {fault}
        return len(self._faults) < before
