"""The amplifier's side. It shares no code with the codec, so that each checks the other."""

import math
from collections.abc import Sequence

import numpy as np

from faradic_core import Array, BadInput, Body, Emulator, Stream, suggest

FAULTS = {
    "silence": "the connection stays open, but nothing is sent",
    "lose_samples": "20 ms of every 50 ms are thrown away",
    "repeat": "the last packet is sent again and again",
    "flat": "every EMG channel reads zero",
    "saturate": "every EMG channel sits at full scale",
    "wrong_width": "frames gain or lose four words",
    "no_answer": "queries go unanswered, as on old firmware",
    "unplug": "the connection drops, and the amplifier does not dial",
}

_PACKET_S = 0.008
_BUFFER_S = 1.0
_REDIAL_S = 0.2
_AUX_RAIL_MV = 3300.0
_AUX_SPAN_MV = 9600.0  # of a whole word, at either size
_BIPOLAR, _DIFFERENCES, _RAMPS = 1, 2, 7
_MEAN_SHARE = 1 / 32  # the high-pass takes off a running mean, which each sample moves by this share
_MEAN_ROWS = 64
_AGES = np.arange(_MEAN_ROWS)[:, None] - np.arange(_MEAN_ROWS)
_FROM_SAMPLES = np.tril(_MEAN_SHARE * (1 - _MEAN_SHARE) ** _AGES)  # a product is quicker than a loop
_FROM_MEAN = (1 - _MEAN_SHARE) ** (_AGES[:, :1] + 1)


class TrentadueEmulator(Emulator):
    """`aux` wires the AUX inputs to the body. The other arguments are what is not known of the amplifier."""

    def __init__(
        self,
        body: Body,
        *,
        inputs_by_code: Sequence[int] = (8, 16, 32, 64),
        extra_words: int = 4,
        mv_per_count: float = 0.0002861,
        wraps: bool = False,
        aux: bool = False,
    ) -> None:
        super().__init__()
        self.battery_percent = 87
        self._body = body
        self._inputs_by_code = inputs_by_code
        self._extra_words = extra_words
        self._mv_per_count = mv_per_count
        self._wraps = wraps
        self._aux = ("aux1", "aux2") if aux else ()
        self._faults: set[str] = set()
        self._received = b""
        self._settings = 0
        self._stream: Stream | None = None  # set while streaming
        self._started_s = self._dial_s = -math.inf
        self._taken = 0
        self._mean: Array | None = None
        self._last_packet = b""

    def receive(self, data: bytes, now_s: float) -> None:
        self._received += data
        while self.up and len(self._received) >= 2:
            word, self._received = int.from_bytes(self._received[:2], "big"), self._received[2:]
            if word & 0x8000:
                self._answer(word & 0xFF)
            elif word & 1:
                self._go(word, now_s)
            else:
                self._settings, self._dial_s = word, now_s + _REDIAL_S
                self.dropped(now_s)
            self._schedule(now_s)
        if not self.up:
            self._received = b""

    def dropped(self, now_s: float) -> None:
        """The connection ended. The next one begins by waiting for a command."""
        self._stream, self._received = None, b""
        self.output.clear()
        self._schedule(now_s)

    def inject(self, fault: str, now_s: float) -> None:
        if fault == "clear":
            self._faults.clear()
        elif fault in FAULTS:
            self._faults.add(fault)
        else:
            raise BadInput(f"The Trentadue has no fault '{fault}'. {suggest(fault, [*FAULTS, 'clear'])}")
        if fault == "unplug":
            self.dropped(now_s)
        self._schedule(now_s)

    def advance(self, now_s: float) -> None:
        if self._stream and now_s >= self.wake_s:
            rate_hz = self._stream.rate_hz
            due = max(
                math.floor((now_s - self._started_s) * rate_hz), self._taken + round(_PACKET_S * rate_hz)
            )
            self._send(self._stream, np.arange(max(self._taken, due - round(_BUFFER_S * rate_hz)), due))
            self._taken = due
        self._schedule(now_s)

    def _schedule(self, now_s: float) -> None:
        self.up = "unplug" not in self._faults and now_s >= self._dial_s
        if self._stream:
            self.wake_s = self._started_s + self._taken / self._stream.rate_hz + _PACKET_S
        else:
            self.wake_s = self._dial_s if now_s < self._dial_s else math.inf

    def _field(self, lowest_bit: int, bits: int) -> int:
        return (self._settings >> lowest_bit) % (1 << bits)

    def _answer(self, query: int) -> None:
        answers = {
            0: self._settings.to_bytes(2, "big") + bytes(11),
            1: bytes([1, 26]),
            2: bytes([self.battery_percent]),
        }
        if "no_answer" not in self._faults:
            self.output += answers.get(query, b"")

    def _go(self, word: int, now_s: float) -> None:
        self._settings, self._stream = word, None
        mode = self._field(8, 3)
        # A trigger never comes here, and other gains, accelerometers and impedance checks are not modelled.
        if self._field(1, 5) or mode not in (0, _BIPOLAR, _DIFFERENCES, _RAMPS):
            return
        channels = self._inputs_by_code[self._field(11, 2)] // (2 if mode == _BIPOLAR else 1)
        names = tuple(f"emg{index + 1}" for index in range(channels)) + self._aux
        self._stream = Stream("emg", 500.0 * 2 ** self._field(13, 2), names, ("mV",) * len(names))
        self._started_s, self._taken, self._mean, self._last_packet = now_s, 0, None, b""

    def _send(self, stream: Stream, numbers: Array) -> None:
        millivolts = self._body.sense(stream, self._started_s + numbers / stream.rate_hz)
        channels = len(stream.names) - len(self._aux)
        extra = self._extra_words
        if "wrong_width" in self._faults:
            extra += 4 if extra < 8 else -4
        words = np.zeros((len(numbers), channels + extra), np.int64)
        words[:, :channels] = self._emg_counts(millivolts[:, :channels])
        if self._aux:
            words[:, channels : channels + 2] = self._aux_counts(millivolts[:, channels:])
        words[:, -1] = numbers
        if self._field(8, 3) == _RAMPS:
            words[:] = numbers[:, None]
        if "lose_samples" in self._faults:
            words = words[numbers * 1000 // stream.rate_hz % 50 >= 20]
        if self._field(7, 1):
            packet = words.astype(">u4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
        else:
            packet = words.astype(">u2").tobytes()
        if "repeat" in self._faults and self._last_packet:
            packet = self._last_packet
        self._last_packet = packet
        if "silence" not in self._faults:
            self.output += packet

    def _aux_counts(self, millivolts: Array) -> Array:
        held = np.clip(np.nan_to_num(np.array(millivolts, float)), -_AUX_RAIL_MV, _AUX_RAIL_MV)
        counts: Array = np.rint(held / _AUX_SPAN_MV * 2 ** (24 if self._field(7, 1) else 16))
        return counts

    def _emg_counts(self, millivolts: Array) -> Array:
        counts = np.divide(millivolts, self._mv_per_count, dtype=float)
        if not np.isfinite(counts).all():
            counts = np.nan_to_num(counts)
        if self._field(8, 3) == _DIFFERENCES:
            paired = [index for index in range(counts.shape[1] - 1) if index % 32 != 31]
            counts[:, paired] -= counts[:, [index + 1 for index in paired]]
        if self._field(6, 1):
            mean = counts[0] if self._mean is None else self._mean
            for first in range(0, len(counts), _MEAN_ROWS):
                part = counts[first : first + _MEAN_ROWS]
                rows = len(part)
                means = _FROM_SAMPLES[:rows, :rows].dot(part) + _FROM_MEAN[:rows] * mean
                part -= means
                mean = means[-1]
            self._mean = mean
        rail = 2**22 if self._field(7, 1) else 2**15
        if "flat" in self._faults:
            counts[:] = 0
        if "saturate" in self._faults:
            counts[:] = rail - 1
        limit = 2**22 if self._wraps else rail  # wrapping is sending only the low bits
        clipped: Array = np.minimum(np.maximum(np.rint(counts), -limit), limit - 1.0)
        return clipped
