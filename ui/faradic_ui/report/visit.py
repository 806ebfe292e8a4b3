"""A visit's before and after in words, as both the report and the history show it."""

from typing import TYPE_CHECKING, NamedTuple

from faradic_ui.formatting import clock_text, number_text
from faradic_ui.report.wording import Wording

if TYPE_CHECKING:
    from faradic_clinic import Change, Comparison, SessionEntry


class TextTable(NamedTuple):
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]
    shares: tuple[int, ...]  # of the width


def _amount(value: float | None, unit: str) -> str:
    return number_text(None) if value is None else f"{number_text(value)} {unit}".strip()


class VisitWording(Wording):
    def tables(self, comparison: "Comparison", session_id: str) -> tuple[TextTable, TextTable]:
        """The measures, and the sessions in order. The one with `session_id` is pointed out."""
        measures = (self.tr("Measure"), self.tr("Before"), self.tr("After"), self.tr("Change"))
        sessions = (self.tr("Session"), self.tr("Began"), self.tr("Running time"), self.tr("Outcome"))
        between = [self._session(self.tr("Between"), entry, session_id) for entry in comparison.between]
        order = [
            self._session(self.tr("Before"), comparison.first, session_id),
            *(between or [(self.tr("Between: no session"),)]),
            self._session(self.tr("After"), comparison.last, session_id),
        ]
        return (
            TextTable(measures, [self._change(change) for change in comparison.changes], (3, 1, 1, 1)),
            TextTable(sessions, order, (3, 1, 1, 1)),
        )

    def caveat(self) -> str:
        return self.tr(
            "The change is after minus before. It includes the variation from one test to the next, "
            "and does not by itself show an effect."
        )

    def _change(self, change: "Change") -> tuple[str, ...]:
        difference, unit = change.difference, change.unit
        # "+5 %" would read as a relative change.
        text = _amount(difference, self.tr("points") if unit == "%" else unit)
        sign = "+" if difference and difference > 0 else ""
        return change.label, _amount(change.before, unit), _amount(change.after, unit), sign + text

    def _session(self, place: str, entry: "SessionEntry", session_id: str) -> tuple[str, ...]:
        title = self.tr("{0}: {1} (this session)") if entry.id == session_id else self.tr("{0}: {1}")
        return (
            title.format(place, entry.therapy_title),
            entry.started_at.astimezone().strftime("%H:%M"),
            clock_text(entry.duration_s) if entry.state else number_text(None),
            self.outcome(entry.state) if entry.state else self.tr("Not finished"),
        )
