"""Causal filters for streams of EMG."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from faradic_core import Array

MIN_EMG_RATE_HZ = 250.0  # any slower, and little of the band is left
_LOW_HZ, _HIGH_HZ = 30.0, 400.0
_NOTCH_WIDTH_HZ = 7.0  # wide, so that hum dies away with a time constant of 45 ms
_LONGEST_MATRIX_ROWS = 64


def emg_sections(rate_hz: float, mains_hz: Sequence[float] = (50.0, 60.0)) -> Array:
    """The 30-400 Hz Butterworth band-pass and the mains notches, as second-order sections."""
    from scipy import signal  # takes a second, which only those who filter should pay

    if not rate_hz >= MIN_EMG_RATE_HZ:
        raise ValueError(f"EMG needs at least {MIN_EMG_RATE_HZ:g} samples a second, not {rate_hz:g}")
    return np.vstack(
        [
            signal.butter(4, _LOW_HZ, "highpass", fs=rate_hz, output="sos"),  # steep against movement
            signal.butter(2, min(_HIGH_HZ, 0.45 * rate_hz), "lowpass", fs=rate_hz, output="sos"),
            *(np.concatenate(signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs=rate_hz)) for hz in mains_hz),
        ]
    )


def _run(sections: Array, state: Array, block: Array) -> tuple[Array, Array]:
    """The next state and the output. A state has two rows for each section."""
    from scipy import signal

    output, after = signal.sosfilt(sections, block, axis=0, zi=state.reshape(len(sections), 2, -1))
    return after.reshape(state.shape), output


@lru_cache(maxsize=8)
def _design(rate_hz: float, mains_hz: tuple[float, ...]) -> tuple[Array, Array, dict[int, Array]]:
    """The sections, their steady state for an input of 1, and a matrix for each short block length.

    The filter is linear, so one product takes [state; block] to [next state; output]. That is many times
    quicker than a call to sosfilt, whose cost for a short block is all overhead.
    """
    from scipy import signal

    sections = emg_sections(rate_hz, mains_hz)
    order = 2 * len(sections)
    matrices = {}
    for rows in range(1, _LONGEST_MATRIX_ROWS + 1):
        basis = np.eye(order + rows)
        matrices[rows] = np.vstack(_run(sections, basis[:order], basis[order:]))
    return sections, signal.sosfilt_zi(sections).reshape(order, 1), matrices


class EmgFilter:
    """Band-pass and mains notch. The output does not depend on how the stream is cut into blocks."""

    def __init__(self, rate_hz: float, mains_hz: Sequence[float] = (50.0, 60.0)) -> None:
        self._sections, self._steady, self._matrices = _design(rate_hz, tuple(mains_hz))
        self._order = len(self._steady)
        self._state: Array | None = None

    def reset(self) -> None:
        """Forget the past: the next sample begins a new stream."""
        self._state = None

    def process(self, block: Array) -> Array:
        """Filter the next samples: one row each, one column for each input."""
        if not len(block):
            return np.empty(block.shape)
        state = self._state
        if state is None:
            state = self._steady * block[0]  # as if the first value had always been there
        matrix = self._matrices.get(len(block))
        if matrix is None:
            self._state, output = _run(self._sections, state, block)
            return output
        both: Array = matrix.dot(np.concatenate((state, block)))
        self._state = both[: self._order]
        return both[self._order :]
