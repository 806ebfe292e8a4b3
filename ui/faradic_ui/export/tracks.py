"""Signals on an even grid from time 0. Their values wait on disk, so that a long session needs no memory."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np

from faradic_core import Array, BadInput, Pulse, Samples, Stream

BLOCK_VALUES = 250_000
SETTLING_S = 2.0  # a stretch is timed by its quickest delivery within this
JUMP_S = 0.25  # the count and the clock part by more only if the count stopped or began again
DRIFT_NOTED_S = 0.02
BURST_GAP_PERIODS, LEAST_BURST_GAP_S, MOST_BURST_GAP_S = 2.5, 0.06, 0.25


class Event(NamedTuple):
    time_s: float
    duration_s: float
    kind: str
    text: str

    @property
    def words(self) -> str:
        return f"{self.kind}: {self.text}"


class Spool:
    """Rows in a temporary file. All are added before any is read."""

    def __init__(self, file: IO[bytes], width: int, dtype: str) -> None:
        self.count = 0
        self._file, self._width, self._dtype = file, width, np.dtype(dtype)

    def add(self, rows: Array) -> None:
        self._file.write(rows.astype(self._dtype, copy=False).tobytes())
        self.count += len(rows)

    def rows(self, start: int, stop: int) -> Array:
        size = self._width * self._dtype.itemsize
        self._file.seek(start * size)
        return np.frombuffer(self._file.read((stop - start) * size), self._dtype).reshape(-1, self._width)

    def blocks(self, rows: int) -> Iterator[Array]:
        return (self.rows(start, start + rows) for start in range(0, self.count, rows))


class Track:
    """Columns that share a rate and a length."""

    def __init__(self, title: str, names: list[str], units: list[str], rate_hz: float) -> None:
        self.title, self.names, self.units, self.rate_hz = title, names, units, rate_hz
        self.length = 0
        self.peaks: Array = np.zeros(len(names))

    def read(self, start: int, stop: int) -> Array:
        """These rows as float32, with NaN where there is no sample, also beyond the end."""
        raise NotImplementedError


@dataclass
class _Stretch:
    """Samples under one unbroken count. The offsets are the time of the count's zero."""

    cause: str  # of the gap before it
    began_s: float
    offset_s: float
    latest_offset_s: float
    runs: list[list[int]]  # the first count, the first row in the spool, and the number of rows


class _Run(NamedTuple):
    start: int  # on the grid
    stop: int
    row: int  # in the spool


class SensorTrack(Track):
    def __init__(self, role: str, stream: Stream, prefix: str, file: IO[bytes]) -> None:
        if len(stream.units) != len(stream.names):
            raise BadInput(f"The record is damaged: '{role}' has not one unit a channel. Use another copy.")
        if not 1e-3 <= stream.rate_hz <= 1e6:
            raise BadInput(f"'{role}' has a rate of {stream.rate_hz:g} Hz. Export takes 0.001 Hz to 1 MHz.")
        super().__init__(role, [prefix + name for name in stream.names], list(stream.units), stream.rate_hz)
        self._spool = Spool(file, len(stream.names), "<f4")
        self._stretches: list[_Stretch] = []
        self._runs: list[_Run] = []
        self._next_index = 0
        self._resumed = False

    def resume(self) -> None:
        self._resumed = True

    def add(self, block: Samples) -> None:
        if not (rows := len(block.values)):
            return
        offset_s = block.time_s - (block.first_index + rows - 1) / self.rate_hz
        stretch = self._stretches[-1] if self._stretches else None
        if (
            stretch is None
            or self._resumed
            or block.first_index < self._next_index
            or abs(offset_s - stretch.latest_offset_s) > max(JUMP_S, 2 / self.rate_hz)
        ):
            cause = "not started" if stretch is None else "not running" if self._resumed else "interrupted"
            self._stretches.append(stretch := _Stretch(cause, block.time_s, offset_s, offset_s, []))
        if block.time_s < stretch.began_s + SETTLING_S:
            stretch.offset_s = min(stretch.offset_s, offset_s)
        stretch.latest_offset_s = offset_s
        if not stretch.runs or block.first_index != self._next_index:
            stretch.runs.append([block.first_index, self._spool.count, 0])
        stretch.runs[-1][2] += rows
        self._spool.add(block.values)
        self._next_index, self._resumed = block.first_index + rows, False

    def place(self, zero_s: float, events: list[Event], notes: list[str]) -> None:
        """Once all are added: put each run on the grid, and tell of the gaps."""
        rate_hz, early, drift_s = self.rate_hz, 0, 0.0
        for stretch in self._stretches:
            shift = round((stretch.offset_s - zero_s) * rate_hz)
            first = stretch.runs[0][0] + shift
            # Never over other samples, and rounding makes neither a gap nor a loss.
            if abs(first - self.length) == 1 or (self._runs and first < self.length):
                shift += self.length - first
            drift_s = max(drift_s, abs(stretch.latest_offset_s - zero_s - shift / rate_hz))
            cause = stretch.cause
            for index, row, rows in stretch.runs:
                start = index + shift
                cut = min(rows, max(0, -start))
                early += cut
                if (missing := start - self.length) > 0:
                    text = f"{self.title}, {cause} ({missing} samples)"
                    events.append(Event(self.length / rate_hz, missing / rate_hz, "gap", text))
                if cut < rows:
                    self._runs.append(_Run(start + cut, start + rows, row + cut))
                    self.length = start + rows
                cause = "lost"
        for block in self._spool.blocks(max(1, BLOCK_VALUES // len(self.names))):
            self.peaks = np.maximum(self.peaks, np.abs(np.where(np.isfinite(block), block, 0)).max(axis=0))
        if early:
            notes.append(f"{self.title}: {early} samples from before time 0 are left out.")
        if drift_s > max(DRIFT_NOTED_S, 2 / rate_hz):
            notes.append(f"{self.title}: its clock parts from that of the pulses by {1e3 * drift_s:.0f} ms.")

    def read(self, start: int, stop: int) -> Array:
        values = np.full((stop - start, len(self.names)), np.nan, np.float32)
        first = bisect_right(self._runs, start, key=lambda run: run.stop)
        for run in self._runs[first : bisect_left(self._runs, stop, key=lambda run: run.start)]:
            low, high, shift = max(start, run.start), min(stop, run.stop), run.row - run.start
            values[low - start : high - start] = self._spool.rows(low + shift, high + shift)
        return values


@dataclass
class _Burst:
    first: Pulse
    last_s: float
    pulses: int = 0
    current_ma: float = 0.0
    width_us: float = 0.0
    gap_s: float = MOST_BURST_GAP_S  # the silence that would end it


class StimulationTrack(Track):
    """A channel's current and width, held from each pulse to the next of its burst."""

    def __init__(self, channel: str, rate_hz: float, file: IO[bytes]) -> None:
        super().__init__(channel, [f"{channel} current", f"{channel} width"], ["mA", "µs"], rate_hz)
        self.last_s = -math.inf
        self._spool = Spool(file, 4, "<f8")  # time, current, width, and whether it continues a burst
        self._bursts: list[_Burst] = []
        self._zero_s = 0.0

    @property
    def count(self) -> int:
        return self._spool.count

    def add(self, pulse: Pulse) -> None:
        time_s = max(pulse.time_s, self.last_s)
        since_s, self.last_s = time_s - self.last_s, time_s
        continues = bool(self._bursts) and since_s <= self._bursts[-1].gap_s
        if not continues:
            self._bursts.append(_Burst(pulse, time_s))
        burst = self._bursts[-1]
        burst.gap_s = min(MOST_BURST_GAP_S, max(LEAST_BURST_GAP_S, BURST_GAP_PERIODS * since_s))
        burst.last_s, burst.pulses = time_s, burst.pulses + 1
        burst.current_ma = max(burst.current_ma, pulse.current_ma)
        burst.width_us = max(burst.width_us, pulse.pulse_width_us)
        self._spool.add(np.array([[time_s, pulse.current_ma, pulse.pulse_width_us, continues]]))

    def place(self, zero_s: float, length: int, events: list[Event]) -> None:
        self._zero_s, self.length = zero_s, length
        for burst in self._bursts:
            self.peaks = np.maximum(self.peaks, (burst.current_ma, burst.width_us))
            duration_s = max(0.0, burst.last_s - burst.first.time_s)
            pace = f" at {(burst.pulses - 1) / duration_s:.3g} Hz" if duration_s else ""
            amount = f"{burst.pulses} pulses{pace}, up to" if burst.pulses > 1 else "1 pulse,"
            text = f"{self.title}, {amount} {burst.current_ma:g} mA, {burst.width_us:g} us"
            text += ", as declared" * burst.first.declared
            events.append(Event(burst.first.time_s - zero_s, duration_s, "stimulation", text))

    def pulses(self) -> Iterator[tuple[float, float, float]]:
        """Time, current and width."""
        for block in self._spool.blocks(1000):
            for time_s, current_ma, width_us, _ in block.tolist():
                yield time_s - self._zero_s, current_ma, width_us

    def read(self, start: int, stop: int) -> Array:
        values = np.zeros((stop - start, 2), np.float32)
        low, high = (
            bisect_left(
                range(self.count), edge, key=lambda row: self._places(self._spool.rows(row, row + 1))[0]
            )
            for edge in (start, stop)
        )
        pulses = self._spool.rows(max(0, low - 1), high + 1)
        if len(pulses):
            places, grid = self._places(pulses), np.arange(start, stop)
            latest = np.searchsorted(places, grid, side="right") - 1
            held = np.append(pulses[1:, 3] > 0, False)
            on = (latest >= 0) & (held[latest] | (places[latest] == grid))
            values[on] = pulses[latest[on], 1:3]
        return values

    def _places(self, pulses: Array) -> Array:
        places: Array = np.rint((pulses[:, 0] - self._zero_s) * self.rate_hz)
        return places
