"""From voluntary EMG to current."""

import math
from collections import deque

from faradic_core import BadInput

MAX_SMOOTHING_S = 0.25  # any longer, and the current could outlast the effort by more than 500 ms


class Law:
    """current = gain x (level - offset), from 0 to the saturation. Its rise is limited; its fall never is.

    The level is a moving mean, which forgets an effort completely after `smoothing_s`. An exponential one
    would take longer to let go the higher the gain. `rise_s` is the least time from 0 to the saturation.
    """

    def __init__(
        self,
        gain_ma_per_uv: float,
        offset_uv: float,
        saturation_ma: float,
        *,
        smoothing_s: float = 0.24,
        rise_s: float = 0.3,
    ) -> None:
        settings = {"gain": gain_ma_per_uv, "offset": offset_uv, "saturation": saturation_ma, "rise": rise_s}
        for name, value in settings.items():
            if not 0 <= value < math.inf:
                raise BadInput(f"The {name} must be a finite number, 0 or more, not {value:g}.")
        if not 0 <= smoothing_s <= MAX_SMOOTHING_S:
            raise BadInput(
                f"Smoothing must lie between 0 and {MAX_SMOOTHING_S:g} s, not {smoothing_s:g}, "
                "so that the patient can let go in time."
            )
        self.gain_ma_per_uv, self.offset_uv, self.saturation_ma = gain_ma_per_uv, offset_uv, saturation_ma
        self._smoothing_s, self._rise_s = smoothing_s, rise_s
        self._recent_uv: deque[float] = deque()
        self.reset()

    def reset(self) -> None:
        self._recent_uv.clear()
        self.level_uv = 0.0
        self._current_ma = 0.0

    def update(self, rms_mv: float, period_s: float) -> float:
        """The current for the next pulse, in mA. An estimate that makes no sense gives none."""
        if not (0 <= rms_mv < math.inf and 0 < period_s < math.inf):
            self.reset()
            return 0.0
        count = max(int(self._smoothing_s / period_s + 1e-6), 1)
        self._recent_uv.append(rms_mv * 1e3)
        while len(self._recent_uv) > count:
            self._recent_uv.popleft()
        self.level_uv = sum(self._recent_uv) / count
        wanted_ma = max(self.gain_ma_per_uv * (self.level_uv - self.offset_uv), 0.0)
        step_ma = self.saturation_ma * period_s / max(self._rise_s, period_s)
        self._current_ma = min(wanted_ma, self.saturation_ma, self._current_ma + step_ma)
        return self._current_ma
