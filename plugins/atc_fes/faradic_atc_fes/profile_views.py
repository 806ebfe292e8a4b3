"""What profile extraction shows: the aligned repetitions, the profile, and why any was rejected."""

from collections.abc import Sequence

import numpy as np

from faradic_atc_fes.profile import Extraction
from faradic_atc_fes.timing import WINDOW_S
from faradic_core import Array, Series, Table, TimePlot, View

_ATC = "ATC"


def profile_views(extraction: Extraction, labels: Sequence[str]) -> list[View]:
    """`labels` names the inputs. There is nothing to show before the first movement."""
    if not extraction.movements:
        return []
    repetitions = tuple(
        _trace(
            f"{number} (rejected)" if m.rejected else str(number), m.values.mean(axis=1), m.shift, m.rejected
        )
        for number, m in enumerate(extraction.movements, 1)
    )
    title = "Repetitions, aligned" + (" (mean of the inputs)" if len(labels) > 1 else "")
    views: list[View] = [TimePlot(key="profile_repetitions", title=title, series=repetitions, y_label=_ATC)]
    if extraction.profile is not None:
        inputs = tuple(map(_trace, labels, extraction.profile.T))
        views.append(TimePlot(key="profile", title="Profile", series=inputs, y_label=_ATC))
    return [*views, _table(extraction)]


def _trace(label: str, counts: Array, shift: int = 0, muted: bool = False) -> Series:
    """With a window of rest at each end, so that it rises from zero and returns there."""
    times_s = (np.arange(-1, len(counts) + 1) + shift) * WINDOW_S
    return Series(label, times_s, np.pad(counts, 1).astype(float), muted=muted)


def _table(extraction: Extraction) -> Table:
    rows = []
    for index, movement in enumerate(extraction.movements):
        others = np.delete(extraction.similarity[index], index)
        rows.append(
            (
                index + 1,
                round(len(movement.values) * WINDOW_S, 2),
                int(movement.values.max()),
                round(float(np.median(others)), 2) if len(others) else None,
                "Rejected: irregular" if movement.rejected else "Kept",
            )
        )
    columns = ("Repetition", "Duration (s)", "Peak ATC", "Median similarity", "Verdict")
    return Table(key="profile_table", title="Repetitions for the profile", columns=columns, rows=tuple(rows))
