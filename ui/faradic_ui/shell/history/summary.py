"""One session's outcome, results, events, signals and notes."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtWidgets import (
    QLayout,
    QListView,
    QPlainTextEdit,
    QScrollArea,
    QTabWidget,
    QWidget,
)
from shiboken6 import isValid

from faradic_core import Measure
from faradic_core.data import decoder
from faradic_ui.formatting import clock_text, measure_text, number_text
from faradic_ui.report.digest import Digest
from faradic_ui.report.wording import Wording, date_text
from faradic_ui.shell.files import choose_file
from faradic_ui.shell.history.job import Job
from faradic_ui.shell.history.signals import PastSignals
from faradic_ui.shell.history.visit import BeforeAndAfter
from faradic_ui.shell.services import Services
from faradic_ui.views import ViewPanel
from faradic_ui.widgets import button, card, column, label, row, set_kind

if TYPE_CHECKING:
    from faradic_clinic import Comparison, Patient, SessionEntry

MOST_ALARMS_SHOWN = 3  # on the first tab; the interlocks' tab has them all


def _padded(layout: QLayout) -> QWidget:
    page = QWidget()
    layout.setContentsMargins(10, 10, 10, 10)
    page.setLayout(layout)
    return page


class SessionSummary(QWidget):
    """What the clinic's index knows shows at once, and the rest when the record has been read."""

    def __init__(
        self, services: Services, patient: "Patient", entry: "SessionEntry", record: Path | None = None
    ) -> None:
        """Given its `record`, it needs no database."""
        super().__init__()
        self.entry = entry
        self.digest: Digest | None = None
        self._services, self._patient = services, patient
        self._record: Path | None = None
        self._wording = Wording(self)
        self._unbuilt: dict[QWidget, Callable[[Digest], QWidget]] = {}
        self._visit: BeforeAndAfter | None = None
        self._typed = self._stored = entry.notes

        self._outcome = label(kind="heading")
        self._facts = label(kind="muted", wrap=True)
        self._message = label(wrap=True)
        self._save = button(self.tr("Save report"), self._choose_file)
        self._save.setEnabled(False)
        mark = label(self.tr("SIMULATED"), "simulated")
        self._overview = QScrollArea(widgetResizable=True)
        self._overview.setAccessibleName(self.tr("Summary"))
        self.notes = QPlainTextEdit(entry.notes, tabChangesFocus=True)
        self.notes.setAccessibleName(self.tr("Notes"))
        self.notes.setFixedHeight(72)
        self.notes.textChanged.connect(self._notes_edited)
        self.tabs = QTabWidget()
        self.tabs.setAccessibleName(self.tr("Parts of the session"))
        self.tabs.addTab(_padded(column((self._overview, 1), self.notes, spacing=8)), self.tr("Summary"))
        self.tabs.currentChanged.connect(self._build_tab)
        heading = column(row(self._outcome, mark, None), self._facts, spacing=2)
        self.setLayout(column(row((heading, 1), self._save), self._message, (self.tabs, 1), spacing=8))
        mark.setVisible(entry.simulated)
        self._show_overview()
        self._say(self.tr("Reading the record…"), "muted")
        if record:
            self._read_record((record, entry.notes))
        else:
            services.data.run(self, self._look_up, self._read_record, self._complain)
        self._follow_login()
        services.login_changed.connect(self._follow_login)
        services.database_returned.connect(self._follow_login)
        services.sessions_changed.connect(self._compare)
        self._compare()

    def save_report(self, path: Path) -> None:
        """It goes on even if this summary is closed."""
        services, entry, name = self._services, self.entry, self._patient.name
        arguments = ["faradic_ui.report.commissioned", str(self._record), str(path)]

        def commission() -> bytes:
            from faradic_ui.report.writing import subject_of

            clinic = services.clinic()
            clinic.note_export("report", entry.patient_id, subject=entry.id, path=path)
            return pickle.dumps(subject_of(clinic, Path(entry.record_name), name))

        def write(subject: bytes) -> None:
            Job(self, arguments, saved, failed, outlives_owner=True, given=subject)

        def ended(text: str, kind: str) -> None:
            self._save.setEnabled(True)
            self._say(text, kind)

        def saved(_: bytes) -> None:
            ended(self.tr("The report is saved as {0}").format(path), "good")

        def failed(text: str) -> None:
            ended(text, "error")

        self._save.setEnabled(False)
        self._say(self.tr("Writing the report…"), "muted")
        # Behind the notes in the queue, so that the report has their last word.
        services.data.run(services, commission, write, lambda text: failed(text) if isValid(self) else None)

    def _follow_login(self) -> None:
        self._save.setVisible(self._services.allows("EXPORT"))
        self.notes.setReadOnly(not (treats := self._services.allows("TREAT")))
        hint = self.tr("Notes on this session. They are saved as you type.")
        self.notes.setPlaceholderText(hint if treats else self.tr("No notes."))
        if treats and self._typed != self._stored:  # the lock or the database was in their way
            self._say("")
            self._notes_edited()

    def _say(self, text: str, kind: str = "") -> None:
        self._message.setText(text)
        self._message.setVisible(bool(text))
        set_kind(self._message, kind)

    def _complain(self, text: str) -> None:
        self._say(text, "error")

    def _compare(self) -> None:
        services, entry = self._services, self.entry
        # An extra, so the banner is left to say that the database is away.
        services.data.run(
            self, lambda: services.clinic().comparisons(entry), self._show_visit, lambda _: None
        )

    def _show_visit(self, comparisons: "list[Comparison]") -> None:
        if not comparisons:
            return
        if self._visit is None:
            self._visit = BeforeAndAfter(self)
            self.tabs.insertTab(1, self._visit, self.tr("Before and after"))
        self._visit.show_comparisons(comparisons, self.entry.id)

    def _look_up(self) -> tuple[Path, str]:
        clinic = self._services.clinic()
        record = clinic.record_path(self.entry)
        return record, (clinic.session_of(record) or self.entry).notes

    def _read_record(self, found: tuple[Path, str]) -> None:
        self._record, notes = found
        if self._typed == self.entry.notes != notes:  # edited elsewhere since the entry was read
            self._typed = self._stored = notes
            self.notes.setPlainText(notes)
        Job(self, ["faradic_ui.report.digest", str(self._record)], self._take_digest, self._complain)

    def _take_digest(self, raw: bytes) -> None:
        self.digest = digest = decoder(Digest).decode(raw)
        if self._message.property("kind") == "muted":
            self._say("")
        self._save.setEnabled(True)
        self._show_overview()
        tabs = [(self.tr("Results"), self._results)] if digest.results and digest.results.views else []
        tabs += [(self.tr("Signals"), self._signals), (self.tr("Interlocks"), self._events)]
        for title, build in tabs:
            page = _padded(column())
            self._unbuilt[page] = build
            self.tabs.addTab(page, title)

    def _build_tab(self, index: int) -> None:
        page = self.tabs.widget(index)
        if self.digest and page and (layout := page.layout()) and page in self._unbuilt:
            layout.addWidget(self._unbuilt.pop(page)(self.digest))

    def _show_overview(self) -> None:
        entry, digest = self.entry, self.digest
        state, reason = (
            (digest.end.state, digest.end.reason) if digest and digest.end else (entry.state, entry.reason)
        )
        totals = (entry.duration_s, entry.pulses, entry.charge_mc)
        if digest and entry.state is None:
            totals = (digest.running_s, digest.pulses, digest.charge_mc)
        outcome = self._wording.outcome(state) if state else self.tr("Not finished")
        self._outcome.setText(f"{entry.therapy_title}: {outcome}")
        self._facts.setText(f"{self._patient.name}  ·  {date_text(entry.started_at)}")
        charge = self.tr("Charge, as declared") if digest and digest.declared else self.tr("Charge")
        figures = (
            (clock_text(totals[0]), self.tr("Running time")),
            (str(totals[1]), self.tr("Pulses")),
            (f"{number_text(totals[2])} mC", charge),
            (str(len(digest.alarms)) if digest else "–", self.tr("Alarms")),
        )
        tiles = (column(label(value, "figure"), label(name, "muted"), spacing=0) for value, name in figures)
        body = column(card(row(*((tile, 1) for tile in tiles)), margin=10), spacing=8)
        alarms = digest.alarms[-MOST_ALARMS_SHOWN:] if digest else []
        if reason and all(reason != raised.alarm.cause for raised in alarms):
            body.insertWidget(0, label(reason, wrap=True))
        for raised in alarms:
            text = self.tr("Alarm at {0}: {1}").format(clock_text(raised.time_s), raised.alarm.cause)
            body.addWidget(card(column(label(text, wrap=True)), "danger_card", 8))
        if digest and (warnings := self._wording.warnings(digest)):
            text = "\n".join(self.tr("Warning: {0}").format(warning) for warning in warnings)
            body.addWidget(card(column(label(text, wrap=True)), "warning_card", 8))
        measures = (
            digest.results.measures if digest and digest.results else [Measure(**m) for m in entry.measures]
        )
        if measures:
            rows = (
                row((label(m.label, wrap=True), 1), (label(measure_text(m), wrap=True), 1)) for m in measures
            )
            body.addWidget(card(column(*rows, spacing=6), margin=10))
        if digest and digest.notes:
            text = "\n".join(f"{clock_text(note.time_s)}  {note.text}" for note in digest.notes)
            noted = column(
                label(self.tr("Noted during the session"), "muted"), label(text, wrap=True), spacing=4
            )
            body.addWidget(card(noted, margin=10))
        body.addStretch(1)
        content = QWidget()
        content.setLayout(body)
        self._overview.setWidget(content)
        content.setAutoFillBackground(False)

    def _results(self, digest: Digest) -> QWidget:
        panel = ViewPanel(scroll=True)
        panel.show_views(self._wording.result_views(digest))
        return panel

    def _signals(self, digest: Digest) -> QWidget:
        assert self._record is not None
        return PastSignals(self._record, digest)

    def _events(self, digest: Digest) -> QWidget:
        lines = [
            f"{'⚠ ' if event.grave else ''}{event.when}   {event.what}\n{event.detail}"
            for event in self._wording.events(digest)
        ]
        view = QListView(wordWrap=True)
        view.setAlternatingRowColors(True)
        view.setAccessibleName(self.tr("Interlock events"))
        view.setLayoutMode(QListView.LayoutMode.Batched)  # there may be thousands
        view.setResizeMode(QListView.ResizeMode.Adjust)
        view.setEditTriggers(QListView.EditTrigger.NoEditTriggers)
        view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        view.setModel(QStringListModel(lines, view))
        page = QWidget()
        page.setLayout(column(label(self._wording.tally(digest), wrap=True), (view, 1), spacing=8))
        return page

    def _notes_edited(self) -> None:
        """Queued at each key, so that closing the window loses nothing."""
        self._typed = self.notes.toPlainText()
        self._services.data.run(self, self._store_notes, lambda _: None, self._notes_failed)

    def _store_notes(self) -> None:
        if (text := self._typed) != self._stored:
            self._services.clinic().set_notes(self.entry.id, text)
            self._stored = text

    def _notes_failed(self, text: str) -> None:
        self._complain(self.tr("The notes are not saved yet. {0}").format(text))

    def _choose_file(self) -> None:
        name = f"{Path(self.entry.record_name).stem}.pdf"
        choose_file(self, self.tr("Save report"), self.tr("PDF documents (*.pdf)"), self.save_report, name)
