"""The trigger box and its two stimulators in software. It shares no code with the driver."""

import heapq
import itertools
import math
from binascii import crc_hqx
from collections.abc import Callable
from functools import partial

from faradic_core import BadInput, Body, Emulator, Pulse, suggest

FAULTS = {
    "silence": "it obeys but sends nothing until cleared",
    "reset": "it restarts, disarmed",
    "drop_ack": "the next stimulus is fired, but its answer is lost",
    "corrupt": "the next answer is damaged",
    "refuse": "it refuses to arm or fire until cleared",
    "unplug": "the USB cable is out, and the box without power, until cleared",
    "no_pulse": "it confirms each stimulus, but the stimulators do not fire until cleared",
}

_HELLO, _ARM, _DISARM, _PING, _FIRE = range(1, 6)
_OK, _RESTARTED, _NOT_ARMED, _REPEATED, _TOO_SOON, _INVALID = range(6)
_BYTE_S = 10 / 115_200
_LEAD_S = 100e-6
_WIDTH_S = 200e-6
_FLOOR_S = 0.2
_QUIET_S = 1.0
_LONGEST_US = 20_000
_UNUSED = 0xFFFF


class TriggerBoxEmulator(Emulator):
    """It is deaf for `boot_s` after each start, as an Uno is in its bootloader."""

    def __init__(self, body: Body, *, boot_s: float = 0.0) -> None:
        super().__init__()
        self._body = body
        self._boot_s = boot_s
        self._faults: set[str] = set()
        self._order = itertools.count()
        self._restart(None)

    def _restart(self, now_s: float | None) -> None:
        self._started_s = now_s
        self._agenda: list[tuple[float, int, Callable[[float], None]]] = []
        self._nibbles: list[int] | None = None
        self._greeted = self._armed = self._cancelled = False
        self._stimuli = self._pulsed = 0
        self._interval_s = self._owed_s = _FLOOR_S
        self._wire_s = self._heard_s = self._ended_s = -math.inf

    def receive(self, data: bytes, now_s: float) -> None:
        self.advance(now_s)
        if not self.up or self._started_s is None or now_s < self._started_s + self._boot_s:
            return
        for byte in data:
            self._wire_s = max(self._wire_s, now_s) + _BYTE_S
            if self._nibbles is None or byte >> 4 != 0xA:
                self._nibbles = [] if byte == 0xB0 else None
                continue
            self._nibbles.append(byte & 15)
            if len(self._nibbles) == 20:
                frame = bytes(16 * self._nibbles[i] + self._nibbles[i + 1] for i in range(0, 20, 2))
                self._nibbles = None
                if crc_hqx(frame[:8], 0xFFFF) == int.from_bytes(frame[8:]):
                    self._at(self._wire_s, partial(self._obey, frame))
        self.advance(now_s)

    def advance(self, now_s: float) -> None:
        if self._started_s is None:
            self._started_s = now_s
        while self._agenda and self._agenda[0][0] <= now_s:
            time_s, _, action = heapq.heappop(self._agenda)
            action(time_s)
        self.wake_s = self._agenda[0][0] if self._agenda else math.inf

    def inject(self, fault: str, now_s: float) -> None:
        if fault != "clear" and fault not in FAULTS:
            raise BadInput(
                f"The trigger box emulator has no fault '{fault}'. {suggest(fault, [*FAULTS, 'clear'])}"
            )
        self.advance(now_s)
        if fault in ("reset", "unplug") or not self.up:
            self._restart(now_s)
        if fault == "clear":
            self._faults.clear()
        else:
            self._faults.add(fault)
        self.up = "unplug" not in self._faults

    def _at(self, time_s: float, action: Callable[[float], None]) -> None:
        heapq.heappush(self._agenda, (time_s, next(self._order), action))

    def _obey(self, frame: bytes, now_s: float) -> None:
        sequence, command = frame[:2]
        if now_s - self._heard_s > _QUIET_S:
            self._armed = False
        self._heard_s = now_s
        self._greeted |= command == _HELLO
        status = _OK
        if not self._greeted:
            status = _RESTARTED
        elif not _HELLO <= command <= _FIRE or ("refuse" in self._faults and command in (_ARM, _FIRE)):
            status = _INVALID
        elif command == _ARM:
            self._armed, self._interval_s = True, max(_FLOOR_S, int.from_bytes(frame[4:8]) / 1000)
        elif command == _FIRE and (status := self._fire(frame, now_s)) == _OK:
            return  # it is answered once it is over
        if status != _OK or command in (_HELLO, _DISARM):
            self._armed, self._cancelled = False, True
        self._answer(sequence, command, status, 0)

    def _fire(self, frame: bytes, now_s: float) -> int:
        asked = {1: int.from_bytes(frame[4:6]), 2: int.from_bytes(frame[6:8])}
        delays_us = {output: delay_us for output, delay_us in asked.items() if delay_us != _UNUSED}
        if not self._armed:
            return _NOT_ARMED
        if int.from_bytes(frame[2:4]) != self._stimuli:
            return _REPEATED
        if not delays_us or max(delays_us.values()) > _LONGEST_US:
            return _INVALID
        if now_s - self._ended_s < max(self._interval_s, self._owed_s):
            return _TOO_SOON
        self._stimuli = (self._stimuli + 1) & 0xFFFF
        self._pulsed, self._cancelled, self._owed_s = 0, False, self._interval_s
        for output, delay_us in delays_us.items():
            self._at(now_s + _LEAD_S + delay_us / 1e6, partial(self._edge, output))
        self._ended_s = now_s + _LEAD_S + max(delays_us.values()) / 1e6 + _WIDTH_S
        self._at(self._ended_s, lambda _: self._answer(frame[0], _FIRE, _OK, self._pulsed))
        return _OK

    def _edge(self, output: int, now_s: float) -> None:
        if not self._cancelled:
            self._pulsed |= output
            if "no_pulse" not in self._faults:
                self._body.stimulate(Pulse(now_s, output, 0, 0))

    def _answer(self, sequence: int, command: int, status: int, pulsed: int) -> None:
        if command == _FIRE and "drop_ack" in self._faults:
            self._faults.remove("drop_ack")
            return
        frame = bytearray([sequence, command, status, 1, *self._stimuli.to_bytes(2), self._armed, pulsed])
        frame += crc_hqx(frame, 0xFFFF).to_bytes(2)
        if "corrupt" in self._faults:
            self._faults.remove("corrupt")
            frame[5] ^= 1
        if "silence" not in self._faults:
            self.output.append(0xB1)
            for byte in frame:
                self.output += bytes([0xA0 + (byte >> 4), 0xA0 + (byte & 15)])
