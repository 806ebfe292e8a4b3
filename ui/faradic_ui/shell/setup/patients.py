"""Step 1: find, choose, add or edit a patient."""

from datetime import date
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QPlainTextEdit, QStackedWidget, QWidget

from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.draft import Draft
from faradic_ui.shell.setup.page import Page, named, patient_details
from faradic_ui.widgets import button, card, column, label, row, set_kind

if TYPE_CHECKING:
    from faradic_clinic import Patient


class PatientPage(Page):
    history_requested = Signal(object)

    def __init__(self, services: Services, draft: Draft) -> None:
        super().__init__(services, draft)
        self._found: list[Patient] = []
        self._edited_id: str | None = None
        self._search = named(QLineEdit(clearButtonEnabled=True), "patient_search", self.tr("Search patients"))
        self._search.setPlaceholderText(self.tr("Search by name or reference"))
        self._search.textChanged.connect(self._find)
        self._list = named(QListWidget(), "patients", self.tr("Patients"))
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._list.itemSelectionChanged.connect(self._choose)
        self._list.itemActivated.connect(lambda: self.submit() if self.ready else None)
        self._none = label(kind="muted")
        self._add = named(button(self.tr("New patient"), lambda: self._edit(None)), "new_patient")
        self._side = QStackedWidget()
        self._summary, self._form = self._make_summary(), self._make_form()
        self._side.addWidget(self._summary)
        self._side.addWidget(self._form)
        finder = column(row((self._search, 1), self._add), self._none, (self._list, 1))
        self.setLayout(row((finder, 1), (self._side, 1), spacing=20))
        services.login_changed.connect(self._follow_login)
        services.database_returned.connect(self._follow_login)
        services.clinic_changed.connect(self._find)  # someone may have been erased

    def _make_summary(self) -> QWidget:
        self._title, self._details = label(kind="title", wrap=True), label(wrap=True)
        self._title.setMinimumWidth(1)
        self._details.setMinimumWidth(1)
        self._remarks = named(QPlainTextEdit(readOnly=True), "patient_remarks", self.tr("Notes"))
        self._actions = (
            named(button(self.tr("Edit"), lambda: self._edit(self.draft.patient)), "edit_patient"),
            named(
                button(self.tr("History"), lambda: self.history_requested.emit(self.draft.patient)), "history"
            ),
        )
        return card(
            column(self._title, self._details, self._remarks, row(*self._actions, None), None), margin=20
        )

    def _make_form(self) -> QWidget:
        titles = {
            "name": self.tr("Name or code"),
            "reference": self.tr("Clinic's reference (optional)"),
            "born": self.tr("Date of birth (optional)"),
        }
        self._fields = {key: named(QLineEdit(), f"patient.{key}", title) for key, title in titles.items()}
        self._fields["born"].setPlaceholderText(self.tr("YYYY-MM-DD"))
        self._notes = named(QPlainTextEdit(tabChangesFocus=True), "patient.notes", self.tr("Notes"))
        self._heading = label(kind="heading")
        self._mistake = named(label(kind="error", wrap=True), "patient_mistake")
        layout = column(self._heading, spacing=8)
        for key, field in self._fields.items():
            field.returnPressed.connect(self._save)
            layout.addLayout(column(label(titles[key]), field, spacing=4))
        save = named(button(self.tr("Save"), self._save, "primary"), "save_patient")
        cancel = named(button(self.tr("Cancel"), self._show_patient), "cancel_patient")
        layout.addLayout(column(label(self.tr("Notes")), self._notes, spacing=4))
        layout.addLayout(column(self._mistake, row(save, cancel, None)))
        return card(layout, margin=20)

    @property
    def ready(self) -> bool:
        chosen = self.draft.patient is not None and self._side.currentWidget() is self._summary
        return chosen and self.services.allows("TREAT")

    def enter(self) -> None:
        self._show_patient()
        self._search.setFocus()
        self._find()

    def reset(self) -> None:
        self._search.clear()
        self._list_patients([])

    def _follow_login(self) -> None:
        """A form that is half filled in stays through a lock."""
        if self._side.currentWidget() is self._summary:
            self._show_patient()
        self.said.emit("")
        self._find()

    def _find(self) -> None:
        if self.services.locked or (self.services.managed and not self.services.login):
            return
        text = self._search.text()
        self.services.data.run(
            self, lambda: self.services.clinic().find_patients(text), self._take_found, self.said.emit
        )

    def _take_found(self, patients: "list[Patient]") -> None:
        self._list_patients(patients)
        searched = self._search.text().strip()
        self._none.setText(self.tr("Nobody matches.") if searched else self.tr("No patients yet."))
        self._none.setVisible(not patients)

    def _list_patients(self, patients: "list[Patient]") -> None:
        self._found = patients
        self._list.blockSignals(True)
        self._list.clear()
        for patient in patients:
            item = QListWidgetItem("  ·  ".join(filter(None, (patient.name, patient_details(patient)))))
            self._list.addItem(item)
            if self.draft.patient and patient.id == self.draft.patient.id:
                self._list.setCurrentItem(item)
        self._list.blockSignals(False)

    def _choose(self) -> None:
        for item in self._list.selectedItems():
            self.draft.patient = self._found[self._list.row(item)]
            self._show_patient()

    def _show_patient(self) -> None:
        patient = self.draft.patient
        treats, registers = self.services.allows("TREAT"), self.services.allows("REGISTER")
        question = self.tr("Who is this session for?") if treats else self.tr("Whose history?")
        self._title.setText(patient.name if patient else question)
        self._details.setText(
            patient_details(patient)
            if patient
            else self.tr("Choose a patient from the list, or add a new one.")
            if registers
            else self.tr("Choose a patient from the list.")
        )
        self._remarks.setPlainText(patient.notes if patient else "")
        self._remarks.setVisible(bool(patient and patient.notes))
        edit, history = self._actions
        edit.setVisible(patient is not None and registers)
        history.setVisible(patient is not None)
        self._add.setVisible(registers)
        self._side.setCurrentWidget(self._summary)
        self.changed.emit()

    def _edit(self, patient: "Patient | None") -> None:
        self._edited_id = patient.id if patient else None
        self._heading.setText(self.tr("Edit patient") if patient else self.tr("New patient"))
        self._fields["name"].setText(patient.name if patient else self._search.text())
        self._fields["reference"].setText(patient.reference if patient else "")
        self._fields["born"].setText(patient.born.isoformat() if patient and patient.born else "")
        self._notes.setPlainText(patient.notes if patient else "")
        self._mark("")
        self._side.setCurrentWidget(self._form)
        self._fields["name"].setFocus()
        self.changed.emit()

    def _save(self) -> None:
        if self.busy:
            return
        name, reference, born_text = (field.text().strip() for field in self._fields.values())
        try:
            born = date.fromisoformat(born_text) if born_text else None
        except ValueError:
            self._mark("born: " + self.tr("write the date as year-month-day, such as 1970-03-25."))
            return
        notes, patient_id = self._notes.toPlainText(), self._edited_id
        self.ask(
            self.services.data,
            lambda: self.services.clinic().save_patient(name, reference, born, notes, patient_id=patient_id),
            self._saved,
            self._mark,
        )

    def _saved(self, patient: "Patient") -> None:
        self.draft.patient = patient
        self.said.emit("")
        self._search.clear()
        self.enter()

    def _mark(self, problem: str) -> None:
        key, _, words = problem.partition(": ")
        for name, field in self._fields.items():
            set_kind(field, "invalid" if name == key else "")
        if field_at_fault := self._fields.get(key):
            problem = f"{field_at_fault.accessibleName()}: {words}"
            field_at_fault.setFocus()
        self._mistake.setText(problem)
