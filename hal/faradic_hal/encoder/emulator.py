"""An encoder and its microcontroller in software. It shares no code with the driver."""

import math

import numpy as np

from faradic_core import BadInput, Body, Emulator, Stream, suggest

FAULTS = {
    "silence": "it sends nothing until cleared",
    "corrupt": "the next line is damaged",
    "lossy": "every other line is lost until cleared",
    "frozen": "it repeats its last line until cleared",
    "reset": "it restarts, and counts from 0 wherever the crank is",
    "jump": "its count jumps by a quarter of a turn",
    "unplug": "the USB cable is out until cleared",
}


class EncoderEmulator(Emulator):
    """`counts_per_turn` is negative if it counts down going forward. It reads 0 at `zero_at_deg`."""

    def __init__(self, body: Body, *, rate_hz: float, counts_per_turn: int, zero_at_deg: float) -> None:
        super().__init__()
        self._body = body
        self._shaft = Stream("crank", rate_hz, ("angle",), ("deg",))
        self._counts_per_turn = counts_per_turn
        self._zero_at_deg = self._shaft_deg = zero_at_deg
        self._faults: set[str] = set()
        self._began_s: float | None = None
        self._taken = 0
        self._counter = 0
        self._line = b""

    def advance(self, now_s: float) -> None:
        if self._began_s is None:
            self._began_s = now_s
        rate_hz = self._shaft.rate_hz
        due = math.floor((now_s - self._began_s) * rate_hz + 1e-6) + 1
        if due > self._taken:
            times_s = self._began_s + np.arange(self._taken, due) / rate_hz
            for angle_deg in self._body.sense(self._shaft, times_s)[:, 0].tolist():
                self._sample(angle_deg)
            self._taken = due
        self.wake_s = self._began_s + self._taken / rate_hz

    def inject(self, fault: str, now_s: float) -> None:
        if fault != "clear" and fault not in FAULTS:
            raise BadInput(
                f"The encoder emulator has no fault '{fault}'. {suggest(fault, [*FAULTS, 'clear'])}"
            )
        self.advance(now_s)
        if fault == "clear":
            self._faults.clear()
        elif fault == "reset":
            self._counter, self._zero_at_deg = 0, self._shaft_deg
        elif fault == "jump":
            self._zero_at_deg -= 90
        else:
            self._faults.add(fault)
        self.up = "unplug" not in self._faults

    def _sample(self, angle_deg: float) -> None:
        self._shaft_deg += math.remainder(angle_deg - self._shaft_deg, 360)
        if "frozen" not in self._faults:
            count = round((self._shaft_deg - self._zero_at_deg) / 360 * self._counts_per_turn)
            text = f"ENC,{self._counter},{count}".encode()
            checksum = 0
            for byte in text:
                checksum ^= byte
            self._line = b"$%s*%02X\r\n" % (text, checksum)
        self._counter = (self._counter + 1) & 0xFFFF
        line = bytearray(self._line)
        if line and "corrupt" in self._faults:
            self._faults.remove("corrupt")
            line[-6] ^= 1
        if self.up and "silence" not in self._faults and not ("lossy" in self._faults and self._counter % 2):
            self.output += line
