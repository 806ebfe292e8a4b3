"""Tell a loop that feeds on its own pulses from a patient who keeps up an effort."""

import math
from collections import deque

import numpy as np

from faradic_core import Array
from faradic_mecfes.estimator import Period

_PERIODS = 32  # about two seconds
_LIKENESS = 0.35  # the mean correlation of successive periods' envelopes; effort gives about 0

_FIRST_DIP_S, _NEXT_DIP_S, _CONFIRMING_DIP_S = 5.0, 10.0, 1.5  # of unbroken current before each
_DIP_S = 0.4  # without current, for a device's smoothed level to fall
_LONGEST_DIP_S = 1.5  # if the current has not stopped by then, the request was not followed
_RECENT_S = 0.3
_COLLAPSED = 0.5  # of the level before the dip


class LatchDetector:
    """`update` judges the host's periods; `update_level` needs only what a device reports.

    Either returns True once the loop is latched, and until `reset`.
    """

    def __init__(self) -> None:
        self._likeness: deque[float] = deque(maxlen=_PERIODS)
        self.reset()

    def reset(self) -> None:
        self.latched = False
        self.probing = False  # while True, the caller withholds the current
        self._likeness.clear()
        self._envelope: Array = np.empty(0)
        self._on_s = self._dip_s = self._off_s = self._level_mv = 0.0
        self._due_s = _FIRST_DIP_S
        self._suspect = False

    def update(self, period: Period, current_ma: float) -> bool:
        """What leaks from a pulse falls at the same place in every period, and effort does not.

        Envelopes are compared, since what a comb leaves of an M-wave changes sign from pulse to pulse.
        """
        envelope = np.abs(period.cleaned[period.cleaned != 0])
        if current_ma > 0:
            self._likeness.append(_correlation(envelope, self._envelope))
            self.latched |= len(self._likeness) == _PERIODS and sum(self._likeness) > _LIKENESS * _PERIODS
        else:
            self._likeness.clear()
        self._envelope = envelope
        return self.latched

    def update_level(self, level_mv: float, current_ma: float, elapsed_s: float) -> bool:
        """Ask, by `probing`, for a dip in a long-held current: effort outlasts it, and a leak does not.

        `elapsed_s` is the time since the last call. The patient may happen to relax during a dip, so it takes
        two collapses, with no letting go unaided between them.
        """
        if self.probing:
            self._watch_dip(level_mv, current_ma, elapsed_s)
        elif current_ma > 0:
            self._on_s += elapsed_s
            self._level_mv += (level_mv - self._level_mv) * min(elapsed_s / _RECENT_S, 1.0)
            if self._on_s >= self._due_s:
                self.probing, self._dip_s, self._off_s = True, 0.0, 0.0
        elif self._on_s:
            self._on_s, self._due_s, self._suspect = 0.0, _FIRST_DIP_S, False
        return self.latched

    def _watch_dip(self, level_mv: float, current_ma: float, elapsed_s: float) -> None:
        self._dip_s += elapsed_s
        self._off_s = 0.0 if current_ma > 0 else self._off_s + elapsed_s
        collapsed = self._off_s > 0 and level_mv < _COLLAPSED * self._level_mv
        if self._off_s >= _DIP_S or self._dip_s >= _LONGEST_DIP_S:
            self.latched |= collapsed and self._suspect
            self.probing, self._on_s, self._suspect = False, 0.0, collapsed
            self._due_s = _CONFIRMING_DIP_S if collapsed else _NEXT_DIP_S


def _correlation(one: Array, other: Array) -> float:
    count = min(len(one), len(other))
    if count < 2:
        return 0.0
    one, other = one[:count] - one[:count].mean(), other[:count] - other[:count].mean()
    size = math.sqrt((one @ one) * (other @ other))
    return float(one @ other) / size if size else 0.0
