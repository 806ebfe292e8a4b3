"""One patient's export or erasure, and the export for research."""

from pathlib import Path

from PySide6.QtCore import QTimer

from faradic_clinic import Patient
from faradic_clinic.access import Right
from faradic_clinic.erasure import Erasure, erase_patient
from faradic_clinic.patient_export import PatientExport, export_patient
from faradic_clinic.research import export_research
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, Table, action, field, file_action, left_out, section
from faradic_ui.shell.files import choose_file
from faradic_ui.shell.services import Services


class PatientsPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        self._text = field("patients.text", self.tr("Search"), self.tr("Search by name or reference"))
        headings = self.tr("Name"), self.tr("Reference"), self.tr("Born"), self.tr("Id")
        self._table: Table[Patient] = Table("patients.table", self.tr("Patients"), *headings, key=3)
        self._export = action("patients.export", self.tr("Export their data…"), self._ask_where)
        self._erase = action("patients.erase", self.tr("Erase…"), self._ask_to_erase)
        self._actions = Actions(services, "patients", self._export, self._erase)
        kinds = self.tr("Tables (*.csv)")
        go = file_action("research.export", self.tr("Export…"), kinds, self._for_research, "research.csv")
        self._research = Actions(services, "research", go)
        self.lay_out(
            self.tr("Patients' data"),
            self.tr("Give a patient a copy of all their data, or erase them. The audit trail stays whole."),
            self._text,
            (self._table, 1),
            self._actions,
            section(
                self.tr("For research"),
                self.tr("Every session's numbers as CSV, under pseudonyms and without dates."),
                self._research,
            ),
        )
        self._typing = QTimer(self, singleShot=True, interval=200)
        self._typing.timeout.connect(self.refresh)
        self._text.textChanged.connect(lambda: self._typing.start())
        self._table.itemSelectionChanged.connect(self._choose)
        self._choose()

    def refresh(self) -> None:
        text = self._text.text()
        self.load(
            lambda clinic: clinic.find_patients(text),
            lambda found: self._table.fill(found, _cells, lambda _: "muted"),
        )

    def _choose(self) -> None:
        self._actions.withdraw()
        self._export.setEnabled(bool(self._table.chosen))
        self._erase.setEnabled(bool(self._table.chosen))
        self._erase.setVisible(self.services.may(Right.ADMINISTER))

    def _ask_where(self) -> None:
        if not (patient := self._table.chosen):
            return

        def done(export: PatientExport) -> None:
            words = self.tr("Exported {}. Sessions: {}.").format(patient.name, export.sessions)
            missing = left_out(export.missing_records)
            self._actions.say(words + missing, "warning" if missing else "good")

        def export(path: Path) -> None:
            self._actions.run_long(
                lambda clinic, _: export_patient(clinic, patient.id, path), done, cancellable=False
            )

        kinds = self.tr("Archives (*.zip)")
        choose_file(self, self.tr("Export a patient's data"), kinds, export, f"patient-{patient.id[:8]}.zip")

    def _ask_to_erase(self) -> None:
        if not (patient := self._table.chosen):
            return
        question = self.tr(
            "Erase {}, with their prescriptions, sessions ({}) and records? It cannot be undone."
        )
        who = ", ".join(filter(None, _cells(patient)[:3]))

        def erase() -> None:
            self._actions.run(lambda clinic: erase_patient(clinic, patient.id), self._erased, changes=True)

        self._actions.run(
            lambda clinic: len(clinic.sessions(patient.id)),
            lambda count: self._actions.confirm(
                question.format(who, count), self.tr("Erase for good"), erase
            ),
        )

    def _erased(self, erasure: Erasure) -> None:
        words = self.tr("Erased. Earlier backups, exports and reports still hold their data.")
        self._actions.say(
            f"{words} {erasure.unfinished}".strip(), "warning" if erasure.unfinished else "good"
        )
        self.services.sessions_changed.emit()
        self.services.clinic_changed.emit()

    def _for_research(self, path: Path) -> None:
        words = self.tr("Wrote {}. Patients: {:,}. Sessions: {:,}.")
        self._research.run_long(
            lambda clinic, _: export_research(clinic, path),
            lambda done: self._research.say(words.format(path.name, done.patients, done.sessions)),
            cancellable=False,
        )


def _cells(patient: Patient) -> tuple[str, ...]:
    return patient.name, patient.reference, str(patient.born or ""), patient.id
