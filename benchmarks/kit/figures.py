"""What a benchmark reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


class Unmeasured(Exception):
    """The run did not go as the benchmark needs, so it has no figure to give."""


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    @property
    def met(self) -> bool | None:
        """None if it has no target."""
        if self.at_most is None and self.at_least is None:
            return None
        under = self.at_most is None or self.value <= self.at_most
        return bool(under and (self.at_least is None or self.value >= self.at_least))

    def __str__(self) -> str:
        bounds = ((">=", self.at_least), ("<=", self.at_most))
        target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        verdict = {None: "", True: "met", False: "MISSED"}[self.met]
        value = f"{self.value:.{3 if abs(self.value) < 1 else 2 if abs(self.value) < 100 else 0}f}"
        return f"{self.label:<46}{value:>7} {self.unit:<3} {target:<8}{verdict:<7}{self.note}".rstrip()


def percentile(values: Sequence[float], percent: float) -> float:
    """By nearest rank, so always a value that was measured."""
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]
