"""Numbers samples from their timestamps, since LSL carries no count (S11).

Many programs stamp a chunk as they send it, so a stamp may be late. Lateness passes, whereas a loss leaves
every later stamp ahead of the count. So only a lead that lasts, and exceeds the jitter seen, is a gap.
"""

import math

CONFIRM_S = 0.25
LEARN_S = 1.0  # the jitter is unknown at first, so an early gap is counted after this
MAX_JITTER_S = 0.05
FORGET_S = 10.0  # the time constant with which jitter is forgotten
CLOCK_DRIFT = 1e-3
RATE_WINDOW_S = 2.0
MOST_SURPLUS = 0.2


class StampCounter:
    def __init__(self, rate_hz: float, first_stamp_s: float) -> None:
        self.too_fast = False  # the last window held clearly more samples than the rate allows
        self._rate_hz = rate_hz
        self._began_s = self._last_s = self._window_s = first_stamp_s
        self._count = self._in_window = 0
        self._floor_s = math.inf  # the least by which a stamp has led the count
        self._lead_s = -math.inf
        self._jitter_s = 0.0
        self._ahead_since_s = self._least_ahead_s = math.inf

    def place(self, rows: int, stamp_s: float) -> int:
        """The index of the first of these rows, the last of which has this stamp."""
        elapsed_s, self._last_s = max(0.0, stamp_s - self._last_s), stamp_s
        self._count += rows
        lead_s = stamp_s - self._count / self._rate_hz
        # A loss only ever adds to the lead, so a fall measures jitter alone.
        remembered_s = self._jitter_s * math.exp(-elapsed_s / FORGET_S)
        self._jitter_s = min(MAX_JITTER_S, max(remembered_s, 2 * (self._lead_s - lead_s)))
        self._lead_s = lead_s
        ahead_s = lead_s - self._floor_s
        if ahead_s <= 0.5 / self._rate_hz + self._jitter_s:
            self._floor_s = min(self._floor_s + CLOCK_DRIFT * elapsed_s, lead_s)
            self._ahead_since_s = self._least_ahead_s = math.inf
        else:
            self._ahead_since_s = min(self._ahead_since_s, stamp_s)
            self._least_ahead_s = min(self._least_ahead_s, ahead_s)
            if stamp_s >= max(self._ahead_since_s + CONFIRM_S, self._began_s + LEARN_S):
                lost = round(self._least_ahead_s * self._rate_hz)
                self._count += lost
                self._lead_s -= lost / self._rate_hz
                self._ahead_since_s = self._least_ahead_s = math.inf
        self._check_rate(rows, stamp_s, on_time=ahead_s <= MAX_JITTER_S)
        return self._count - rows

    def _check_rate(self, rows: int, stamp_s: float, *, on_time: bool) -> None:
        self._in_window += rows
        span_s = stamp_s - self._window_s
        if on_time and span_s < RATE_WINDOW_S:
            return
        # A sender that catches up is not too fast.
        self.too_fast = on_time and self._in_window > (1 + MOST_SURPLUS) * span_s * self._rate_hz
        self._window_s, self._in_window = stamp_s, 0
