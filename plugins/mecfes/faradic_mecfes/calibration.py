"""From rest, best effort and comfort to the offset and gain of a loop that can let go."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_LEAST_SPAN_UV = 8.0
_REST_MARGIN = 1.25
_DEAD_BAND = 0.1  # of the best effort: a strong muscle's level then falls under the offset as soon
_FULL_AT = 0.9  # of the way from the offset to the best effort, which nobody can hold for long


def resting_uv(levels_uv: Sequence[float]) -> float:
    """The top of the resting level."""
    return float(np.percentile(levels_uv, 90))


def sustained_uv(levels_uv: Sequence[float]) -> float:
    """The level of an effort, less its brief peaks."""
    return float(np.percentile(levels_uv, 70))


@dataclass(frozen=True)
class Calibration:
    rest_uv: float
    best_uv: float
    saturation_ma: float

    @property
    def offset_uv(self) -> float:
        return max(_REST_MARGIN * self.rest_uv + 1.0, _DEAD_BAND * self.best_uv)

    @property
    def least_span_uv(self) -> float:
        """What leaks from the pulses is at most the resting level. Over twice that, the loop's gain is ½."""
        return max(_LEAST_SPAN_UV, 2 * self.rest_uv)

    @property
    def _span_uv(self) -> float:
        return _FULL_AT * (self.best_uv - self.offset_uv)

    @property
    def gain_ma_per_uv(self) -> float:
        return self.saturation_ma / max(self._span_uv, self.least_span_uv)

    @property
    def bounded(self) -> bool:
        """The gain is at its most, so that the best effort falls short of the comfortable current."""
        return self._span_uv < self.least_span_uv

    @property
    def too_weak(self) -> bool:
        return self._span_uv < 0.75 * self.least_span_uv

    def effort_percent(self, level_uv: float) -> float:
        return max(0.0, 100 * (level_uv - self.rest_uv) / max(self.best_uv - self.rest_uv, _LEAST_SPAN_UV))
