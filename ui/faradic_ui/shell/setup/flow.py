"""The steps in their order, with the way forward and back."""

from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSizePolicy, QStackedWidget, QWidget

from faradic_ui.shell.services import Services, Visit
from faradic_ui.shell.setup.arming import ArmingPage
from faradic_ui.shell.setup.devices import DevicePage
from faradic_ui.shell.setup.draft import Draft
from faradic_ui.shell.setup.launcher import Launcher
from faradic_ui.shell.setup.page import Page, named
from faradic_ui.shell.setup.patients import PatientPage
from faradic_ui.shell.setup.prescribing import PrescriptionPage
from faradic_ui.shell.setup.therapies import TherapyPage
from faradic_ui.widgets import button, column, label, row, set_kind

if TYPE_CHECKING:
    from faradic_clinic import Patient

PATIENT, THERAPY, DEVICES, PRESCRIPTION, ARMING = range(5)


class SetupFlow(QWidget):
    armed = Signal(object)  # a Visit, which its receiver starts
    history_requested = Signal(object)  # a Patient

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services
        self._draft = draft = Draft()
        self._vacated = False
        self._whose = ""  # the id of the patient that the later pages are filled in for
        self._launcher = Launcher(services, self)
        patients, therapies = PatientPage(services, draft), TherapyPage(services, draft)
        self._devices = DevicePage(services, draft, self._launcher)
        self._prescription = PrescriptionPage(services, draft)
        arming = ArmingPage(services, draft, self._launcher)
        self._pages: list[Page] = [patients, therapies, self._devices, self._prescription, arming]
        self._stack = QStackedWidget()
        self._titles = (
            self.tr("Patient"),
            self.tr("Therapy"),
            self.tr("Devices"),
            self.tr("Prescription"),
            self.tr("Check and arm"),
        )
        self._steps = [label() for _ in self._titles]
        self._patient = named(label(kind="heading"), "patient_name")
        self._patient.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._simulated = label(self.tr("SIMULATED"), "simulated")
        self._message = named(label(kind="error", wrap=True), "message")
        self._message.setMinimumWidth(1)
        self._back = named(button(self.tr("Back"), lambda: self._go(self.step - 1)), "back")
        self._next = named(button(self.tr("Next"), self._submit, "primary"), "next")
        self._back.setMinimumWidth(120)
        self._next.setMinimumWidth(180)
        for page in self._pages:
            self._stack.addWidget(page)
            page.changed.connect(self._refresh)
            page.said.connect(self._message.setText)
            page.refused.connect(self._return_refusal)
            page.done.connect(lambda: self._go(self.step + 1))
        patients.history_requested.connect(self.history_requested)
        arming.armed.connect(self._hand_over)

        head = row(row(*self._steps, spacing=4), (self._patient, 1), self._simulated, spacing=20)
        layout = column(head, (self._stack, 1), row(self._back, (self._message, 1), self._next, spacing=20))
        layout.setContentsMargins(20, 12, 20, 12)
        self.setLayout(layout)
        self._go(PATIENT)
        services.login_changed.connect(self._refresh)
        services.turned.connect(self._follow_lock)

    @property
    def step(self) -> int:
        """From 0."""
        return self._stack.currentIndex()

    def start_for(self, patient: "Patient") -> None:
        """Begin at the choice of therapy."""
        self._draft.patient = patient
        self._go(THERAPY)

    def start_afresh(self) -> None:
        """For the next operator. A session that is being armed at this moment is handed over first."""
        self._vacated = self.step == ARMING and self._pages[ARMING].busy
        if not self._vacated:
            self._draft.patient = None
            self._pages[PATIENT].reset()
            self._go(PATIENT)

    def shut_down(self) -> None:
        """After `Front.close` and before `Services.close`: delete the record of a session never armed."""
        self._launcher.discard()
        self._launcher.sweep()

    def _follow_lock(self) -> None:
        """A checklist that was left unattended is void, and the devices are let go. What was typed stays."""
        if self._vacated:
            self.start_afresh()
        elif self.step == ARMING and not (self._services.allows("TREAT") or self._pages[ARMING].busy):
            self._go(PRESCRIPTION)

    def _go(self, step: int) -> None:
        self._pages[self.step].leave()
        whose = self._draft.patient.id if self._draft.patient else ""
        if whose != self._whose:  # nothing chosen for one patient may pass to another
            self._whose = whose
            self._draft.therapy_name, self._draft.therapy, self._draft.devices = "", None, {}
            self._draft.preset = None
            for page in self._pages:
                page.reset()
        self._message.clear()
        self._stack.setCurrentIndex(step)
        self._pages[step].enter()
        self._refresh()

    def _submit(self) -> None:
        self._message.clear()
        self._pages[self.step].submit()

    def _refresh(self) -> None:
        step, page, patient = self.step, self._pages[self.step], self._draft.patient
        treats = self._services.allows("TREAT")
        for each in (*self._steps, self._back, self._next):
            each.setVisible(treats)
        for index, (shown, title) in enumerate(zip(self._steps, self._titles, strict=True)):
            shown.setText(f"{'✓' if index < step else index + 1}  {title}")
            set_kind(shown, "current_step" if index == step else "step")
        name = patient.name if patient else ""
        fits = self._patient.fontMetrics().horizontalAdvance(name) <= self._patient.width()
        side = Qt.AlignmentFlag.AlignRight if fits else Qt.AlignmentFlag.AlignLeft
        self._patient.setAlignment(side | Qt.AlignmentFlag.AlignVCenter)
        self._patient.setText(name)
        self._simulated.setVisible(step > DEVICES and self._draft.simulated)
        forward = self.tr("Arm and start") if step == ARMING else self.tr("Next")
        self._next.setText(forward)
        self._next.setAccessibleName(forward)
        self._next.setEnabled(page.ready and not page.busy)
        self._back.setEnabled(step > PATIENT and not (step == ARMING and page.busy))

    def _return_refusal(self, text: str) -> None:
        """To the page and the field that the engine names."""
        if text.startswith("devices"):
            self._go(DEVICES)
            text = self._devices.show_errors(text)
        elif text.startswith("therapy"):
            self._go(THERAPY)
        else:
            self._go(PRESCRIPTION)
            text = self._prescription.show_errors(text)
        self._message.setText(text)

    def _hand_over(self, visit: Visit) -> None:
        self.start_afresh()
        self.armed.emit(visit)
