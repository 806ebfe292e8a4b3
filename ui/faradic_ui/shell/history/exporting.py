"""Exports a session or a patient's results, and shows how far it has come."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QProgressBar, QWidget
from shiboken6 import isValid

from faradic_ui.shell.files import choose_file
from faradic_ui.shell.history.job import Job
from faradic_ui.shell.services import Services
from faradic_ui.widgets import button, column, label, row, set_kind

if TYPE_CHECKING:
    from faradic_clinic import SessionEntry


class Exports(QWidget):
    """One at a time. An export goes on even if the screen is closed."""

    def __init__(self, services: Services, patient_id: str, chosen: Callable[[], "SessionEntry"]) -> None:
        super().__init__()
        self._services, self._patient_id, self._chosen = services, patient_id, chosen
        self._buttons = (
            button(self.tr("Export session"), self._choose_for_session),
            button(self.tr("Export results"), self._choose_for_results),
        )
        self.bar = QProgressBar(textVisible=False)
        self.bar.setAccessibleName(self.tr("Progress of the export"))
        self._message = label(wrap=True)
        layout = column(row(*self._buttons, spacing=8), self.bar, self._message, spacing=6)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self._show("", "")

    def export_session(self, entry: "SessionEntry", out: Path) -> None:
        services, said = self._services, bytearray()

        def audit() -> Path:
            clinic = services.clinic()
            clinic.note_export("signals", entry.patient_id, subject=entry.id, path=out)
            return clinic.record_path(entry)

        def start(record: Path) -> None:
            arguments = ["faradic_ui.export.session", str(record), str(out)]
            job = Job(self, arguments, done, self._failed, outlives_owner=True)
            job.readyReadStandardOutput.connect(lambda: hear(bytes(job.readAllStandardOutput().data())))

        def hear(more: bytes) -> None:
            said.extend(more)
            percentages = [line for line in said.splitlines() if line.isdigit()]
            if percentages and isValid(self):
                self.bar.setRange(0, 100)
                self.bar.setValue(max(map(int, percentages)))

        def done(rest: bytes) -> None:
            self._saved(out, (said + rest).decode(errors="replace").splitlines()[-1])

        self._show(self.tr("Exporting the session…"), "muted", busy=True)
        services.data.run(services, audit, start, self._failed)

    def export_results(self, out: Path) -> None:
        services, patient_id = self._services, self._patient_id

        def write() -> None:
            from faradic_ui.export.results import export_clinic_results

            export_clinic_results(services.clinic(), out, patient_id)

        self._show(self.tr("Exporting the results…"), "muted", busy=True)
        services.files.run(self, write, lambda _: self._saved(out, ""), self._failed)

    def _saved(self, out: Path, notes: str) -> None:
        self._show(f"{self.tr('Saved as {0}').format(out.name)}\n{notes}".strip(), "good")

    def _failed(self, text: str) -> None:
        if isValid(self):
            self._show(text, "error")

    def _show(self, text: str, kind: str, *, busy: bool = False) -> None:
        for each in self._buttons:
            each.setEnabled(not busy)
        self.bar.setRange(0, 0)
        self.bar.setVisible(busy)
        self._message.setText(text)
        self._message.setVisible(bool(text))
        set_kind(self._message, kind)

    def _choose_for_session(self) -> None:
        entry = self._chosen()
        kinds = "EDF+ (*.edf);;BDF+ (*.bdf);;CSV (*.csv);;MATLAB (*.mat)"
        name = f"{Path(entry.record_name).stem}.edf"
        choose_file(self, self.tr("Export session"), kinds, lambda out: self.export_session(entry, out), name)

    def _choose_for_results(self) -> None:
        kinds = "Excel (*.xlsx);;CSV (*.csv)"
        choose_file(self, self.tr("Export results"), kinds, self.export_results, "results.xlsx")
