"""When to lift the foot. Lean is positive with the knee ahead of the ankle, and so is its rate."""

import math

PUSH_DEG_S = 50.0  # a shank tips faster than this as the heel rises, and slower on sitting down
SWING_DEG_S = -60.0
REARM_DEG = 8.0  # the lean must fall this far below the trigger before the next burst


class Gait:
    def __init__(self, trigger_deg: float, hold_s: float, max_burst_s: float) -> None:
        self._trigger_deg, self._hold_s, self._max_burst_s = trigger_deg, hold_s, max_burst_s
        self.reset()

    def reset(self) -> None:
        self.phase = "waiting"  # then stance, push, swing, landing, and waiting again
        self._latest_s = self._landed_s = math.inf

    @property
    def lifting(self) -> bool:
        return self.phase in ("push", "swing", "landing")

    def update(self, time_s: float, lean_deg: float, rate_deg_s: float) -> str | None:
        """Take one sample. If it ends a burst, say how: "stride" or "cut short"."""
        if self.lifting and time_s >= min(self._latest_s, self._landed_s + self._hold_s):
            ending = "stride" if self.phase == "landing" else "cut short"
            self.reset()
            return ending
        if self.phase == "waiting" and lean_deg < self._trigger_deg - REARM_DEG:
            self.phase = "stance"
        elif self.phase == "stance" and lean_deg > self._trigger_deg and rate_deg_s > PUSH_DEG_S:
            self.phase, self._latest_s = "push", time_s + self._max_burst_s
        elif self.phase == "push" and rate_deg_s < SWING_DEG_S:
            self.phase = "swing"
        elif self.phase == "swing" and rate_deg_s > 0:  # about heel strike (Monaghan et al., 2009)
            self.phase, self._landed_s = "landing", time_s
        return None
