"""A program that sends the stream which the address describes. It needs no liblsl and opens no port."""

import math

import numpy as np

from faradic_core import Array, BadInput, Body, Emulator, suggest
from faradic_hal.lsl.messages import HELLO, Chunk, Description, Found, encode
from faradic_hal.lsl.options import Wanted

FAULTS = {
    "silence": "the stream stays open, but nothing is sent",
    "lose_samples": "40 ms of every 100 ms are thrown away",
    "repeat": "the last chunk's values are sent again and again",
    "flat": "every channel reads zero",
    "saturate": "every channel sits at full scale",
    "delay": "samples arrive a second after they were measured",
    "replace": "another program takes over the stream's name",
    "unplug": "the connection drops",
}

_CHUNK_S = 0.01
_BUFFER_S = 1.0
_SEARCH_S = 0.2
_CLOCK_S = 5000.0  # the sender's clock is not the host's
_RAIL = 100.0  # when the address states no full scale
_IN_OWN_UNITS = {"uV": 1e3, "V": 1e-3, "g": 1 / 9.80665, "deg/s": 180 / math.pi}


class LslEmulator(Emulator):
    def __init__(self, wanted: Wanted, body: Body) -> None:
        super().__init__()
        self._wanted, self._body, self._stream = wanted, body, wanted.stream
        self._rows = max(1, round(_CHUNK_S * self._stream.rate_hz))
        self._random = np.random.default_rng(0)
        self._faults: set[str] = set()
        self._started_s: float | None = None  # set while someone listens
        self._found_s = -math.inf
        self._taken = 0
        self._last: Array = np.zeros((1, len(wanted.columns)))

    def receive(self, data: bytes, now_s: float) -> None:
        if self.up and HELLO in data:
            options = self._wanted.options
            units = {column.index: column.unit for column in self._wanted.columns}
            description = Description(
                uid="second" if "replace" in self._faults else "first",
                source_id=options.source_id or "emulator",
                hostname="emulator",
                type=self._wanted.type,
                rate_hz=options.rate,
                channels=options.channels,
                units=tuple(units.get(index, "") for index in range(options.channels)),
            )
            self.output += encode(Found((description,)))
            self._started_s, self._taken = now_s, 0
            self._schedule(now_s)

    def inject(self, fault: str, now_s: float) -> None:
        if fault not in (*FAULTS, "clear"):
            raise BadInput(f"The LSL stream has no fault '{fault}'. {suggest(fault, [*FAULTS, 'clear'])}")
        before, self._faults = self._faults, set() if fault == "clear" else self._faults | {fault}
        if fault == "unplug" or "replace" in before ^ self._faults:
            self._started_s, self._found_s = None, now_s + _SEARCH_S
            self.output.clear()
        self._schedule(now_s)

    def advance(self, now_s: float) -> None:
        if self._started_s is not None and now_s >= self.wake_s:
            rate_hz = self._stream.rate_hz
            due = max(int((now_s - self._started_s) * rate_hz), self._taken + self._rows)
            numbers = np.arange(max(self._taken, due - round(_BUFFER_S * rate_hz)), due)
            self._taken = due
            self._send(numbers, self._started_s + numbers / rate_hz, now_s)
        self._schedule(now_s)

    def _schedule(self, now_s: float) -> None:
        self.up = "unplug" not in self._faults and now_s >= self._found_s
        if self._started_s is not None:
            self.wake_s = self._started_s + (self._taken + self._rows) / self._stream.rate_hz
        else:
            self.wake_s = self._found_s if now_s < self._found_s else math.inf

    def _send(self, numbers: Array, times_s: Array, now_s: float) -> None:
        values = np.array(self._body.sense(self._stream, times_s), float)
        if self._stream.kind == "imu":  # none is ever quite still
            values += self._random.normal(scale=1e-4, size=values.shape)
        if rail := self._stream.full_scale:
            values = values.clip(-rail, rail)
        if "repeat" in self._faults:
            values = np.resize(self._last, values.shape)
        self._last = values
        if self._faults & {"flat", "saturate"}:
            values = np.full_like(values, 0 if "flat" in self._faults else rail or _RAIL)
        sent = np.zeros((len(numbers), self._wanted.options.channels), "<f4")
        for column, signal in zip(self._wanted.columns, values.T, strict=True):
            sent[:, column.index] = signal * _IN_OWN_UNITS.get(column.unit, 1)
        kept = np.full(len(numbers), "silence" not in self._faults)
        if "lose_samples" in self._faults:
            kept &= numbers * 1000 // self._stream.rate_hz % 100 >= 40
        if kept.any():
            stamps_s = (times_s[kept] + _CLOCK_S - ("delay" in self._faults)).astype("<f8")
            self.output += encode(Chunk(stamps_s.tobytes(), sent[kept].tobytes(), now_s + _CLOCK_S))
