"""Makes an open installation managed: as a new clinic, or as a workstation of one."""

from PySide6.QtWidgets import QRadioButton, QWidget

from faradic_clinic import Clinic, founding
from faradic_clinic.operators import Operators
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, Password, action, field, titled, unrepeated
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import card, column, label, row


class FoundingPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        self._new = named(QRadioButton(self.tr("Found a new clinic")), "founding.new")
        self._new.setChecked(True)
        join = named(QRadioButton(self.tr("Join a clinic as another workstation")), "founding.join")
        self._name = field("founding.name", self.tr("Clinic's name"), self.tr("As its licences will give it"))
        self._admin = field("founding.admin", self.tr("Administrator's user name"))
        self._password = Password("founding.password", self.tr("Password"))
        self._again = Password("founding.again", self.tr("Password, again"))
        self._database = field("founding.database", self.tr("Shared database"), "postgresql://…")
        self._records = field("founding.records", self.tr("Shared folder for records"))
        self._naming, self._repeating = QWidget(), QWidget()
        self._naming.setLayout(titled(self._name))
        self._repeating.setLayout(titled(self._again))
        self._hint = label(kind="muted", wrap=True)
        go = action("founding.go", self.tr("Make this installation managed"), self._ask, "primary")
        self._actions = Actions(services, "founding", go)
        form = column(
            row(self._new, join, None, spacing=24),
            self._naming,
            row((titled(self._admin), 1), (titled(self._password), 1), (self._repeating, 1)),
            row((titled(self._database), 1), (titled(self._records), 1)),
            self._hint,
            self._actions,
        )
        purpose = self.tr(
            "This installation is open: every therapy is available and nobody logs in. "
            "A managed one runs only licensed therapies, for named operators."
        )
        self.lay_out(self.tr("Set up a clinic"), purpose, card(form), None)
        self._new.toggled.connect(self._switch)
        for each in (self._name, self._admin, self._password, self._again, self._database, self._records):
            each.textEdited.connect(self._actions.withdraw)
        self._switch()

    def _switch(self) -> None:
        new = self._new.isChecked()
        self._naming.setVisible(new)
        self._repeating.setVisible(new)
        self._actions.withdraw()
        self._hint.setText(
            self.tr("With one computer, leave the database and the folder empty. Its patients are kept.")
            if new
            else self.tr("Patients that this computer holds stay behind, in its own file.")
        )

    def _ask(self) -> None:
        if self._new.isChecked() and (problem := unrepeated(self._password, self._again)):
            self._actions.refuse(problem)
            return
        question = self.tr(
            "From now on everyone logs in, and no therapy runs until it is licensed and enabled. "
            "This cannot be undone here."
        )
        self._actions.confirm(question, self.tr("Make it managed"), self._go)

    def _go(self) -> None:
        services = self.services
        if services.front.sessions:
            self._actions.refuse(self.tr("A session is open or being set up. End it first."))
            return
        new, name = self._new.isChecked(), self._name.text()
        admin, password = self._admin.text(), self._password.text()
        shared = {"database": self._database.text().strip(), "shared_records": self._records.text().strip()}

        def settle(clinic: Clinic) -> None:
            if new:
                founding.found(clinic.folder, name, admin, password, **shared)
            else:
                founding.join(clinic.folder, admin, password, **shared)
            Operators(services.reopen_clinic().desk).log_in(admin, password)

        self._actions.run(settle, lambda _: None, changes=True)
