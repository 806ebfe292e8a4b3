"""A sample count for a sensor that sends none, made from when its samples arrive.

Samples that were only held up catch up again. So only a lag that lasts is acted on: one sample of it is the
sensor's clock drifting, and more is loss.
"""

import math

from faradic_hal.witmotion.codec import Counts

CONFIRM_S = 0.1
SLIP_EVERY = 20  # one sample in so many may be doubled or dropped, which absorbs a clock up to 5 % off
_SLACK = 0.75  # of a sample; over a half, so that one slip does not call for the opposite one


class ArrivalCounter:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._next = 0
        self._slipped_at = -SLIP_EVERY
        self._origin: float | None = None  # the host's clock, in samples, less the count when on time
        self._late_since_s = self._least_lag = math.inf

    def skip(self) -> None:
        """One sample is known to be lost."""
        self._next += 1

    def place(self, rows: list[Counts], now_s: float) -> tuple[int, list[Counts]]:
        """The index of the first of these rows, and the rows to pass on, which may be none."""
        ahead_of_count = now_s * self._rate_hz - self._next - len(rows)
        if self._origin is None:
            self._origin = ahead_of_count
        lag = ahead_of_count - self._origin
        may_slip = self._next - self._slipped_at >= SLIP_EVERY
        missing = self._lasting(lag, now_s)
        if lag < -_SLACK and may_slip:
            rows, lag, self._slipped_at = rows[1:], lag + 1, self._next
        elif missing == 1 and may_slip:
            rows, self._slipped_at = [rows[0], *rows], self._next
        else:
            self._next += missing
        self._origin += min(0, lag + 2 * _SLACK)  # too early for drift: what came before was held up
        first, self._next = self._next, self._next + len(rows)
        return first, rows

    def _lasting(self, lag: float, now_s: float) -> int:
        """The samples by which every arrival has been late for a while."""
        if lag < _SLACK:
            self._late_since_s = self._least_lag = math.inf
            return 0
        if lag < self._least_lag - 1:  # newly late, or still catching up
            self._late_since_s = now_s
        self._least_lag = min(self._least_lag, lag)
        if now_s - self._late_since_s < CONFIRM_S:
            return 0
        missing = round(self._least_lag)
        self._late_since_s = self._least_lag = math.inf
        return missing
