"""The host's side of the encoder's line protocol. It only listens."""

import re
from functools import reduce
from operator import xor
from typing import Literal

import numpy as np
from pydantic import Field

from faradic_core import Device, DeviceFault, Model, Samples, Stream

_LINE = re.compile(rb"\$(ENC,(\d{1,5}),(-?\d{1,10}))\*([0-9A-Fa-f]{2})\r?$")
_LONGEST_LINE = 27
_COUNTER = 65536
_LINES_TO_TRUST = 3
_RATE_CHECK_S = 5.0
_RATE_TOLERANCE = 0.05
_FASTEST_RPM = 300
_JITTER_DEG = 5

_RESTARTED = DeviceFault(
    "sensor",
    "The encoder's sample counter stood still or jumped, so it may have restarted and lost its zero.",
    "Check its power and cable, and that it reads 0 degrees with the right crank up.",
)
_JUMPED = DeviceFault(
    "sensor",
    "The encoder's angle jumped further than a crank can turn.",
    "Check its coupling and wiring, and the option counts_per_turn.",
)


class Options(Model):
    counts_per_turn: int = Field(4096, ge=24, le=2**24)
    baud: int = Field(115_200, ge=9600, le=4_000_000)
    rate: float = Field(200, ge=20, le=2000)
    direction: Literal["normal", "reversed"] = "normal"
    offset_deg: float = Field(0, ge=-360, le=360)

    @property
    def least_baud(self) -> float:
        return 10 * _LONGEST_LINE * self.rate


class Encoder(Device):
    def __init__(self, options: Options) -> None:
        super().__init__()
        self.stream = Stream("crank", options.rate, ("angle",), ("deg",))
        self._options = options
        self._index = 0
        self._last_s: float | None = None
        self._held = b""
        self._good_lines = 0
        self._previous: tuple[int, float] | None = None  # the last line's counter and angle
        self._window: tuple[float, int] | None = None  # the time and index at which the rate check began
        self._rate_error = 0.0

    def connected(self, now_s: float) -> None:
        self._held = b""
        self._distrust()

    def receive(self, data: bytes, now_s: float) -> None:
        *lines, rest = (self._held + data).split(b"\n")
        self._held = rest[-_LONGEST_LINE:]
        blocks: list[tuple[int, list[float]]] = []
        for line in lines:
            found = _LINE.search(line[-_LONGEST_LINE:])
            if not found or reduce(xor, found[1]) != int(found[4], 16):
                continue  # the counter will show it as a gap
            angle_deg = self._angle_deg(int(found[3]))
            if self._follows(int(found[2]), angle_deg, now_s):
                if not blocks or blocks[-1][0] + len(blocks[-1][1]) != self._index:
                    blocks.append((self._index, []))
                blocks[-1][1].append(angle_deg)
        for first, angles in blocks:
            self.events.append(Samples(first, now_s, np.array(angles, np.float32)[:, None] % 360))
        if blocks and self.ready:
            self._check_rate(now_s)

    def _angle_deg(self, count: int) -> float:
        options = self._options
        turns = count % options.counts_per_turn / options.counts_per_turn
        return (options.offset_deg + (360 if options.direction == "normal" else -360) * turns) % 360

    def _follows(self, counter: int, angle_deg: float, now_s: float) -> bool:
        """Count a line, and say whether it can be passed on."""
        rate_hz = self._options.rate
        elapsed = 0 if self._last_s is None else round((now_s - self._last_s) * rate_hz)
        steps, fault = max(1, elapsed), None  # only the clock can size a gap in which the count broke
        if self._previous:
            counted = (counter - self._previous[0]) % _COUNTER
            moved_deg = abs((angle_deg - self._previous[1] + 180) % 360 - 180)
            slack_deg = _JITTER_DEG + 360 / self._options.counts_per_turn
            if not 0 < counted <= elapsed + rate_hz:
                fault = _RESTARTED
            elif moved_deg > slack_deg + 6 * _FASTEST_RPM * counted / rate_hz:
                fault = _JUMPED
            else:
                steps = counted
        if fault:
            if self.ready:
                self.events.append(fault)
            self._distrust()
        self._index += steps
        self._previous, self._last_s = (counter, angle_deg), now_s
        self._good_lines += 1
        self.ready = self._good_lines >= _LINES_TO_TRUST
        return self.ready

    def _check_rate(self, now_s: float) -> None:
        """A wrong rate would misstate the cadence. Two windows must agree, as a late read spoils one."""
        since_s, since_index = self._window = self._window or (now_s, self._index)
        if now_s - since_s < _RATE_CHECK_S:
            return
        rate_hz = (self._index - since_index) / (now_s - since_s)
        error = rate_hz / self._options.rate - 1
        error = error if abs(error) > _RATE_TOLERANCE else 0.0
        if error * self._rate_error > 0:
            cause = f"The encoder sends {rate_hz:.0f} samples a second, not {self._options.rate:g}."
            self.events.append(DeviceFault("sensor", cause, "Give its true rate in the option rate."))
        self._window, self._rate_error = (now_s, self._index), error

    def _distrust(self) -> None:
        self.ready = False
        self._good_lines = 0
        self._previous, self._window, self._rate_error = None, None, 0.0
