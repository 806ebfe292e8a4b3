"""On a computer that cannot draw everything in every frame, the sessions' plots take turns."""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")

_LATE = 1.15  # of a frame
_FALL, _RISE = 0.5, 0.03  # sessions a frame: it settles where about one frame in twenty is late


class Pacing:
    """Outputs, alarms and STOP then keep their pace, which matters more than a smooth plot."""

    def __init__(self, frame_s: float) -> None:
        self._late_s = _LATE * frame_s
        self._last_s = 0.0
        self._allowed = 1.0
        self._next = 0

    def choose(self, shown: Sequence[T], now_s: float) -> list[T]:
        """Those whose plots are drawn in the frame that begins now."""
        late, self._last_s = now_s - self._last_s > self._late_s, now_s
        self._allowed = max(1.0, min(len(shown) + _FALL, self._allowed + (-_FALL if late else _RISE)))
        count = min(len(shown), int(self._allowed))
        chosen = [shown[(self._next + place) % len(shown)] for place in range(count)]
        self._next += count
        return chosen
