"""Causal filters for streams of EMG. They do without scipy.signal, whose import takes over a second."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from faradic_core import Array

MIN_EMG_RATE_HZ = 250.0  # any slower, and little of the band is left
_LOW_HZ, _HIGH_HZ = 30.0, 400.0
_NOTCH_WIDTH_HZ = 7.0  # wide, so that hum dies away with a time constant of 45 ms
_LONGEST_MATRIX_ROWS = 64


def emg_sections(rate_hz: float, mains_hz: Sequence[float] = (50.0, 60.0)) -> Array:
    """The 30-400 Hz Butterworth band-pass and the mains notches, as second-order sections."""
    if not rate_hz >= MIN_EMG_RATE_HZ:
        raise ValueError(f"EMG needs at least {MIN_EMG_RATE_HZ:g} samples a second, not {rate_hz:g}")
    return np.array(
        [
            *_butterworth(4, _LOW_HZ / rate_hz, highpass=True),  # steep against movement
            *_butterworth(2, min(_HIGH_HZ / rate_hz, 0.45), highpass=False),
            *(_notch(hz, rate_hz) for hz in mains_hz),
        ]
    )


def _butterworth(order: int, cycles_per_sample: float, *, highpass: bool) -> Iterator[list[float]]:
    """A section for each pair of poles, by the bilinear transform."""
    warped = math.tan(math.pi * cycles_per_sample)
    top = (1, -2, 1) if highpass else (warped**2, 2 * warped**2, warped**2)
    for pair in range(order // 2):
        damping = 2 * warped * math.cos(math.pi * (2 * pair + 1) / (2 * order))
        bottom = (1 + damping + warped**2, 2 * (warped**2 - 1), 1 - damping + warped**2)
        yield [each / bottom[0] for each in (*top, *bottom)]


def _notch(hz: float, rate_hz: float) -> list[float]:
    if not 0 < hz <= rate_hz / 2:
        raise ValueError(f"{rate_hz:g} samples a second leave no room for a notch at {hz:g} Hz")
    gain = 1 / (1 + math.tan(math.pi * _NOTCH_WIDTH_HZ / rate_hz))
    middle = -2 * gain * math.cos(2 * math.pi * hz / rate_hz)
    return [gain, middle, gain, 1, middle, 2 * gain - 1]


@lru_cache(maxsize=8)
def _design(rate_hz: float, mains_hz: tuple[float, ...]) -> tuple[Array, dict[int, Array]]:
    """The steady state for an input of 1, and a matrix for each short block length.

    The filter is linear, so one product takes [state; block] to [next state; output]. The matrices come from
    running it on the identity. A state has two rows for each section, in transposed direct form II.
    """
    sections = emg_sections(rate_hz, mains_hz)
    order = 2 * len(sections)
    both = np.eye(order + _LONGEST_MATRIX_ROWS)
    matrices = {}
    for rows in range(1, _LONGEST_MATRIX_ROWS + 1):
        size = order + rows
        value = both[size - 1]
        for (b0, b1, b2, _, a1, a2), state in zip(sections, np.split(both[:order], order // 2), strict=True):
            output = b0 * value + state[0]
            state[:] = b1 * value - a1 * output + state[1], b2 * value - a2 * output
            value = output
        both[size - 1] = value
        matrices[rows] = both[:size, :size].copy()
    steady = np.zeros((order, 1))  # the first section is a high-pass, so the others see nothing
    steady[:2, 0] = -sections[0, 0], sections[0, 2]
    return steady, matrices


class EmgFilter:
    """Band-pass and mains notch. The output does not depend on how the stream is cut into blocks."""

    def __init__(self, rate_hz: float, mains_hz: Sequence[float] = (50.0, 60.0)) -> None:
        self._steady, self._matrices = _design(rate_hz, tuple(mains_hz))
        self._order = len(self._steady)
        self._state: Array | None = None

    def reset(self) -> None:
        """Forget the past: the next sample begins a new stream."""
        self._state = None

    def process(self, block: Array) -> Array:
        """Filter the next samples: one row each, one column for each input."""
        if not len(block):
            return np.empty(block.shape)
        matrix = self._matrices.get(len(block))
        if matrix is None:
            cuts = range(_LONGEST_MATRIX_ROWS, len(block), _LONGEST_MATRIX_ROWS)
            return np.concatenate([self.process(part) for part in np.split(block, cuts)])
        state = self._state
        if state is None:
            state = self._steady * block[0]  # as if the first value had always been there
        both: Array = matrix.dot(np.concatenate((state, block)))
        self._state = both[: self._order]
        return both[self._order :]
