"""Before and after within a visit: one patient's sessions of one local day, all real or all simulated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from faradic_clinic.tables import SessionEntry
from faradic_core import Measure


@dataclass(frozen=True)
class Change:
    """One measure. A side is None if that session has no number for it."""

    label: str
    unit: str
    before: float | None
    after: float | None

    @property
    def difference(self) -> float | None:
        return None if self.before is None or self.after is None else self.after - self.before


@dataclass(frozen=True)
class Comparison:
    """The first and last sessions of one therapy that measured something, and all that came between."""

    first: SessionEntry
    between: tuple[SessionEntry, ...]
    last: SessionEntry
    changes: tuple[Change, ...]


def trend_values(entry: SessionEntry) -> list[tuple[Measure, float]]:
    """The measures marked as trends, where they are finite numbers."""
    return [
        (measure, measure.value)
        for measure in (Measure(**fields) for fields in entry.measures)
        if measure.trend and isinstance(measure.value, int | float) and math.isfinite(measure.value)
    ]


def compare(visit: Sequence[SessionEntry]) -> list[Comparison]:
    """`visit` is oldest first. An attempt that measured nothing is never the before or the after."""
    places: dict[str, list[int]] = {}
    for index, entry in enumerate(visit):
        if trend_values(entry):
            places.setdefault(entry.therapy, []).append(index)
    runs = (visit[found[0] : found[-1] + 1] for found in places.values() if len(found) > 1)
    return [Comparison(first, tuple(between), last, _changes(first, last)) for first, *between, last in runs]


def _changes(first: SessionEntry, last: SessionEntry) -> tuple[Change, ...]:
    # With the unit in the key, values in different units are never subtracted.
    labels = {(m.key, m.unit): m.label for entry in (first, last) for m, _ in trend_values(entry)}
    before, after = ({(m.key, m.unit): value for m, value in trend_values(e)} for e in (first, last))
    return tuple(Change(label, key[1], before.get(key), after.get(key)) for key, label in labels.items())
