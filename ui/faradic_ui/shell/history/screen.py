"""A patient's sessions, beside the chosen one's summary or the trends."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QButtonGroup, QListWidget, QStackedWidget, QWidget

from faradic_ui.formatting import clock_text
from faradic_ui.report.wording import Wording, date_text
from faradic_ui.shell.files import choose_file
from faradic_ui.shell.history.exporting import Exports
from faradic_ui.shell.history.summary import SessionSummary
from faradic_ui.shell.history.trends import Trends
from faradic_ui.shell.services import Services
from faradic_ui.widgets import button, column, label, row, set_kind

if TYPE_CHECKING:
    from faradic_clinic import Patient, SessionEntry


class HistoryScreen(QWidget):
    new_session_requested = Signal(object)  # the patient

    def __init__(self, services: Services, patient: "Patient") -> None:
        super().__init__()
        self.patient = patient
        self.summary: SessionSummary | None = None
        self._services = services
        self._entries: list[SessionEntry] = []
        self._wording = Wording(self)

        self.sessions = QListWidget()
        self.sessions.setAccessibleName(self.tr("Sessions"))
        self.sessions.setFixedWidth(340)
        self.sessions.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.sessions.currentRowChanged.connect(self._choose)
        self.exports = Exports(services, patient.id, lambda: self._entries[self.sessions.currentRow()])
        self.exports.setFixedWidth(340)
        self.trends = Trends(services)
        self._holder = QStackedWidget()
        self._pages = QStackedWidget()
        self._pages.addWidget(self._holder)
        self._pages.addWidget(self.trends)
        self._switches = (
            button(self.tr("Session"), lambda: self._pages.setCurrentIndex(0)),
            button(self.tr("Trends"), lambda: self._pages.setCurrentIndex(1)),
        )
        group = QButtonGroup(self)
        for switch in self._switches:
            switch.setCheckable(True)
            group.addButton(switch)
        self._switches[0].setChecked(True)
        self._message = label(self.tr("Reading the sessions…"), "lead", wrap=True)
        self._message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._body = QWidget()
        self._body.setLayout(row(column((self.sessions, 1), self.exports), (self._pages, 1), spacing=20))

        born = self.tr("born {0}").format(patient.born.isoformat()) if patient.born else ""
        details = "  ·  ".join(filter(None, (self.tr("History"), patient.reference, born)))
        names = column(label(patient.name, "title", wrap=True), label(details, "muted", wrap=True), spacing=0)
        new = button(self.tr("New session"), lambda: self.new_session_requested.emit(patient), "primary")
        title, kinds = self.tr("Import a record"), self.tr("Faradic records (*.mcap)")
        bring = button(title, lambda: choose_file(self, title, kinds, self.import_record))
        self._for_treating = (new, bring)
        self._refusal = label(kind="error", wrap=True)
        self._refusal.hide()
        top = row((names, 1), row(*self._switches, spacing=4), bring, new, spacing=24)
        layout = column(top, self._refusal, (self._message, 1), (self._body, 1))
        layout.setContentsMargins(20, 14, 20, 16)
        self.setLayout(layout)
        self._body.hide()
        services.sessions_changed.connect(self.reload)
        services.login_changed.connect(self.reload)
        services.database_returned.connect(self.reload)
        self.reload()

    def reload(self) -> None:
        services, patient_id = self._services, self.patient.id
        if services.locked:
            return
        for each in self._for_treating:
            each.setVisible(services.allows("TREAT"))
        self.exports.setVisible(services.allows("EXPORT"))
        services.data.run(
            self,
            lambda: services.clinic().sessions(patient_id),
            self._list,
            lambda text: self._list([], text),
        )

    def import_record(self, path: Path) -> None:
        from faradic_clinic.importing import import_record

        def tell(problem: str) -> None:
            self._refusal.setText(problem)
            self._refusal.setVisible(bool(problem))
            self._services.sessions_changed.emit()

        services, patient_id = self._services, self.patient.id
        services.files.run(
            self, lambda: import_record(services.clinic(), path, patient_id), lambda _: tell(""), tell
        )

    def _list(self, entries: "list[SessionEntry]", problem: str = "") -> None:
        self._entries = entries
        self._message.setText(problem or self.tr("No sessions yet."))
        set_kind(self._message, "error" if problem else "lead")
        self._message.setVisible(not entries)
        for widget in (self._body, *self._switches):
            widget.setVisible(bool(entries))
        chosen = self.summary.entry.id if self.summary else None
        self.sessions.blockSignals(True)
        self.sessions.clear()
        self.sessions.addItems([self._describe(entry) for entry in entries])
        self.sessions.blockSignals(False)
        self.sessions.setCurrentRow(next((i for i, entry in enumerate(entries) if entry.id == chosen), 0))

    def _describe(self, entry: "SessionEntry") -> str:
        mark = self.tr("SIMULATED") if entry.simulated else ""
        ending = (
            (self._wording.outcome(entry.state), clock_text(entry.duration_s))
            if entry.state
            else (self.tr("Not finished"),)
        )
        lines = ((date_text(entry.started_at), mark), (entry.therapy_title, *ending))
        return "\n".join("  ·  ".join(filter(None, parts)) for parts in lines)

    def _choose(self, index: int) -> None:
        if index < 0:
            return
        entry = self._entries[index]
        self.trends.follow(entry)
        if old := self.summary:
            if (old.entry.id, old.entry.state) == (entry.id, entry.state):
                return
            self._holder.removeWidget(old)
            old.deleteLater()
        self.summary = SessionSummary(self._services, self.patient, entry)
        self._holder.addWidget(self.summary)
