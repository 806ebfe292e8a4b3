"""What uneven times say: a grid with samples lost from it, or a logger that keeps no steady rate."""

from dataclasses import dataclass

import numpy as np

from faradic_core import Array
from faradic_signals.readers.recording import Gap

_ON_GRID = 0.95  # of the steps
_STALL = 10  # mean steps, where there is no grid


@dataclass(frozen=True)
class Spacing:
    """In the unit of the times."""

    step: float
    gaps: tuple[tuple[int, float], ...]  # the row after each, and the time that is missing
    steady: bool  # apart from its gaps

    def gaps_s(self, unit_s: float | None) -> tuple[Gap, ...]:
        return tuple(Gap(row, missing * unit_s if unit_s else None) for row, missing in self.gaps)


def spacing_of(times: Array, step: float | None = None) -> Spacing | None:
    """None unless the times run forward. `step` is the grid's, if the device states it."""
    steps = np.diff(times)
    if not len(steps) or not (steps >= 0).all() or not 0 < steps.sum() < 1e30:
        return None
    usual = step or float(np.median(steps)) or float(steps.mean())
    counts = steps / usual
    fitting = (np.abs(counts - np.round(counts)) < 0.25) & (counts > 0.5)
    steady = bool(step) or np.count_nonzero(~fitting) <= max(1, (1 - _ON_GRID) * len(steps))
    long = counts > 1.5 if steady else steps > _STALL * steps.mean()
    usual = step or float(steps[~long].mean()) or float(steps.mean())
    gaps = tuple((row + 1, float(steps[row]) - usual) for row in np.flatnonzero(long).tolist())
    return Spacing(usual, gaps, bool(steady))
