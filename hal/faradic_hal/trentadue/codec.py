"""Commands to bytes, and bytes to samples.

Frames have no marker and no checksum. Their last word counts samples, and that is the only evidence of their
width, of loss and of repetition. So a frame is passed on only as part of a run of consecutive counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from faradic_core import Array
from faradic_hal.trentadue.options import Options

BATTERY_QUERY = b"\x80\x02"

_RATES_HZ = (500, 1000, 2000, 4000)
_MODES = ("monopolar", "bipolar", "differential")
_WRAP = 1 << 16  # at 24 bits the counter's range is disputed, and its low 16 bits serve either way
_COUNTS = np.arange(2 * _WRAP).astype(">u2").tobytes()
_HIGH_BYTES, _LOW_BYTES = _COUNTS[::2], _COUNTS[1::2]
_SHORT, _LONG, _FLOAT = np.dtype(">i2"), np.dtype(">i4"), np.dtype(np.float32)
_RUN = 8  # consecutive counts that prove a width
_PATIENCE = 40  # frames within which such a run must come
_RECOVERY_S = 0.5  # of perfect counting, before a broken stream is believed again
_WIDEST = 80
_AUX_MV_PER_COUNT = {16: 0.14648, 24: 0.0005722}


def command(options: Options, *, go: bool) -> bytes:
    word = (
        _RATES_HZ.index(options.rate) << 13
        | options.nch_code << 11
        | _MODES.index(options.mode) << 8
        | (options.bits == 24) << 7
        | options.highpass << 6
        | go
    )
    return word.to_bytes(2, "big")


def full_scale_mv(options: Options) -> float:
    """Of the EMG, rounded as samples are. At 24 bits the input clips at half of the word's range."""
    counts = (1 << 15 if options.bits == 16 else 1 << 22) - 1
    return float(np.float32(counts) * np.float32(options.mv_per_count))


class Block(msgspec.Struct, frozen=True):
    counter: int  # of the first row
    lost: int | None  # since the last block, or None if the count cannot tell
    values: Array  # in mV: the EMG, then AUX if asked for


@dataclass(frozen=True, slots=True)
class WrongWidth:
    words: int | None  # the width that does fit, if one does


@dataclass(frozen=True, slots=True)
class Repeated:
    """The counter stood still or went back."""


Event = Block | WrongWidth | Repeated


class Decoder:
    """Decodes one stream, from its first byte. `leads` are the numbers of other bytes that may precede it."""

    def __init__(self, options: Options, leads: Sequence[int] = (0,)) -> None:
        self._channels = options.emg_words + len(options.aux_names)
        self._word = options.bits // 8
        self._frame = self._word * (options.emg_words + options.extra_words)
        self._scale: Array = np.array(options.mv_per_count, _FLOAT)
        if options.aux:
            self._scale = np.full(self._channels, self._scale)
            self._scale[options.emg_words :] = _AUX_MV_PER_COUNT[options.bits]
        self._recovery_frames = round(_RECOVERY_S * options.rate)
        self._leads = leads
        self._buffer = b""
        self._expected: int | None = None  # the next count
        self._lost: int | None = None
        self._step = self._seek

    def feed(self, data: bytes) -> list[Event]:
        self._buffer += data
        events: list[Event] = []
        while len(self._buffer) >= self._frame and self._step(events):
            pass
        return events

    # Each state returns whether there is more to do without more bytes.

    def _follow(self, events: list[Event]) -> bool:
        assert self._expected is not None
        first, frame = self._expected, self._frame
        rows = min(len(self._buffer) // frame, _WRAP)
        # Slicing bytes is several times quicker than numpy, on a packet.
        high, low = (
            self._buffer[frame - 2 : rows * frame : frame],
            self._buffer[frame - 1 : rows * frame : frame],
        )
        if not (_HIGH_BYTES.startswith(high, first) and _LOW_BYTES.startswith(low, first)):
            counts = self._counts(0, frame)[:rows]
            rows = int(np.argmax(counts != (first + np.arange(rows)) % _WRAP))
            self._step = self._seek
        if rows:
            events.append(Block(first, self._lost, self._values(rows)))
            self._buffer = self._buffer[rows * self._frame :]
            self._expected, self._lost = (first + rows) % _WRAP, 0
        return True

    def _seek(self, events: list[Event]) -> bool:
        for lead in self._leads:
            counts = self._counts(lead, self._frame)[:_PATIENCE]
            start = _rises(counts).tobytes().find(b"\x01" * (_RUN - 1))
            if start < 0:
                continue
            if self._expected is not None:
                self._lost = (int(counts[start]) - self._expected) % _WRAP
                if self._lost >= _WRAP // 2:
                    return self._break(events, Repeated())
            self._lock(lead + start * self._frame)
            return True
        if len(self._buffer) < _PATIENCE * self._frame + max(self._leads):
            return False
        return self._break(events, self._diagnose())

    def _recover(self, events: list[Event]) -> bool:
        needed = self._recovery_frames * self._frame
        if len(self._buffer) < needed + 2 * self._frame:
            return False
        for lead in range(self._frame):
            if _rises(self._counts(lead, self._frame)[: self._recovery_frames + 1]).all():
                self._lock(lead + needed)
                return True
        self._buffer = self._buffer[needed:]
        return True

    def _lock(self, skip: int) -> None:
        self._buffer = self._buffer[skip:]
        self._expected = int(self._counts(0, self._frame)[0])
        self._leads, self._step = (0,), self._follow

    def _break(self, events: list[Event], event: Event) -> bool:
        events.append(event)
        self._expected, self._lost, self._step = None, None, self._recover
        return True

    def _diagnose(self) -> WrongWidth | Repeated:
        for lead in self._leads:
            for words in range(2, _WIDEST + 1):
                counts = self._counts(lead, words * self._word)[:_RUN]
                if len(counts) >= 4 and _rises(counts).all():
                    return WrongWidth(words)
        if self._expected is not None:
            age = (self._expected - 1 - self._counts(0, self._frame)[:_PATIENCE].astype(int)) % _WRAP
            if np.all(age < _PATIENCE):
                return Repeated()
        return WrongWidth(None)

    def _counts(self, lead: int, frame: int) -> Array:
        rows = (len(self._buffer) - lead) // frame
        if rows < 1:
            return np.empty(0, ">u2")
        return np.ndarray((rows,), ">u2", self._buffer, lead + frame - 2, (frame,))

    def _values(self, rows: int) -> Array:
        shape, strides = (rows, self._channels), (self._frame, self._word)
        if self._word == 2:
            words: Array = np.ndarray(shape, _SHORT, self._buffer, 0, strides)
        else:  # read four bytes, and shift out the one that belongs to the next word
            words = np.ndarray(shape, _LONG, self._buffer, 0, strides) >> 8
        values = words.astype(_FLOAT)
        values *= self._scale
        return values


def _rises(counts: Array) -> Array:
    """Whether each count is one more than the last. Unsigned subtraction wraps as the counter does."""
    rises: Array = counts[1:] - counts[:-1] == 1
    return rises
