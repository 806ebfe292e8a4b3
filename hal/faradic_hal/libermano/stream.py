"""Lays the device's blocks, one a cycle, on a steady count of samples."""

import math
from collections import deque

import numpy as np

from faradic_core import Samples, Stream

PERIOD_S = 0.06
BLOCK_SAMPLES = 100
SAMPLE_RATE_HZ = 1953
ROWS = 117  # a whole number to a cycle, at 0.15 % under the device's rate
MV_PER_COUNT = 0.125e-6  # inferred: the scale at which the firmware's level is its block's RMS
STREAM = Stream("emg", ROWS / PERIOD_S, ("emg", "level", "current"), ("mV", "mV", "mA"))


class Blocks:
    """Blocks carry no count. A missed one shows as all the later ones coming a cycle late."""

    def __init__(self) -> None:
        self._cycle = 0
        self._origin_s = math.inf
        self._lags_s: deque[float] = deque(maxlen=3)

    def resume(self) -> None:
        """After a break, the next block's own lateness is the gap."""
        self._lags_s.clear()

    def place(self, block: tuple[int, ...], level_mv: float, current_ma: float, now_s: float) -> Samples:
        self._origin_s = min(self._origin_s, now_s - self._cycle * PERIOD_S)
        self._lags_s.append(now_s - self._cycle * PERIOD_S - self._origin_s)
        if missed := int(min(self._lags_s) / PERIOD_S + 0.1):
            self._cycle += missed
            self._lags_s.append(0.0)
        rows = np.zeros((ROWS, 3), np.float32)
        rows[:BLOCK_SAMPLES, 0] = np.array(block) * MV_PER_COUNT
        rows[:, 1:] = level_mv, current_ma
        self._cycle += 1
        return Samples((self._cycle - 1) * ROWS, now_s, rows)
