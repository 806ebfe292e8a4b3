"""Each muscle's EMG envelope over the crank's cycle."""

from collections.abc import Sequence

import numpy as np

from faradic_core import Array, BadInput, Samples, Stream, suggest
from faradic_signals import MIN_EMG_RATE_HZ, EmgFilter

BINS = 360  # one for each degree
_LOW_PASS_HZ = 5.0


def column_of(stream: Stream, given: int | str, key: str) -> int:
    """The column, from 0, of an input given by number or by name."""
    if isinstance(given, str) and given in stream.names:
        return stream.names.index(given)
    if isinstance(given, int) and 1 <= given <= len(stream.names):
        return given - 1
    raise BadInput(
        f"settings.sensory.{key}: the EMG has no input {given!r:.60}. Give a name, or a number from 1 to "
        f"{len(stream.names)}. {suggest(str(given), stream.names)}"
    )


class CycleAverage:
    """Band-passes and rectifies as samples come, so that little is left to do at the end."""

    def __init__(self, stream: Stream, columns: Sequence[int]) -> None:
        if stream.rate_hz < MIN_EMG_RATE_HZ:
            raise BadInput(
                f"devices.emg: {stream.rate_hz:g} samples a second are too few for EMG. "
                f"Use {MIN_EMG_RATE_HZ:g} or more."
            )
        self._rate_hz = stream.rate_hz
        self._columns = list(columns)
        self._filter = EmgFilter(stream.rate_hz)
        self.clear()

    def clear(self) -> None:
        self._sums = np.zeros((BINS, len(self._columns)))
        self._counts = np.zeros(BINS)
        self._jumps: list[Array] = []
        self._turned_deg = self.seconds = 0.0
        self.restart()

    def restart(self) -> None:
        self._filter.reset()

    def add(self, block: Samples, last_deg: float, cadence_rpm: float) -> None:
        """`last_deg` is the crank's angle at the block's last row."""
        raw = block.values[:, self._columns].astype(float)
        if not np.isfinite(raw).all():
            self.restart()
            return
        step_deg = 6 * cadence_rpm / self._rate_hz
        bins = np.floor(last_deg + step_deg * np.arange(1 - len(raw), 1)).astype(int) % BINS
        np.add.at(self._sums, bins, np.abs(self._filter.process(raw)))
        np.add.at(self._counts, bins, 1)
        self._jumps.append(np.abs(np.diff(raw, axis=0)).max(axis=0, initial=0))
        self._turned_deg += step_deg * len(raw)
        self.seconds += len(raw) / self._rate_hz

    def envelopes_mv(self) -> Array:
        """One row for each muscle. The low-pass acts on the cycle's harmonics, so it adds no delay."""
        seen = np.flatnonzero(self._counts)
        means = self._sums[seen].T / self._counts[seen]
        rectified = np.array([np.interp(np.arange(BINS), seen, row, period=BINS) for row in means])
        harmonics_hz = np.arange(BINS // 2 + 1) * self._turned_deg / 360 / self.seconds
        gains = 1 / (1 + (harmonics_hz / _LOW_PASS_HZ) ** 4)  # a Butterworth of order 2, run both ways
        return np.maximum(np.fft.irfft(np.fft.rfft(rectified) * gains), 0)

    def largest_jumps_mv(self) -> Array:
        """How far each muscle's own EMG moves between two samples, but for rare accidents."""
        jumps: Array = np.quantile(self._jumps, 0.998, axis=0)
        return jumps
