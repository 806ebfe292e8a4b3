"""Who may log in, and in which roles."""

from collections.abc import Callable

from PySide6.QtWidgets import QCheckBox, QGridLayout

from faradic_clinic.access import Role
from faradic_clinic.operators import Account, Operators
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, Password, Table, action, field, titled, unrepeated
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import card, column, label, row


class OperatorsPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        headings = self.tr("User"), self.tr("Name"), self.tr("Roles")
        self._table: Table[Account] = Table("operators.table", self.tr("Operators"), *headings)
        self._shown: Account | None = None
        self._heading = label(kind="heading")
        self._user = field("operators.user", self.tr("User name"))
        self._name = field("operators.name", self.tr("Full name"))
        self._password = Password("operators.password", self.tr("New password"))
        self._again = Password("operators.again", self.tr("New password, again"))
        self._roles: dict[Role, QCheckBox] = {}
        grid = QGridLayout()
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(1, 1)
        for index, (role, title, meaning) in enumerate(
            (
                (Role.ADMINISTRATOR, self.tr("Administrator"), self.tr("Runs the clinic; does not treat")),
                (Role.CLINICIAN, self.tr("Clinician"), self.tr("Prescribes and treats")),
                (Role.THERAPIST, self.tr("Therapist"), self.tr("Treats within a prescription")),
                (Role.AUDITOR, self.tr("Auditor"), self.tr("Reads data and the audit trail")),
            )
        ):
            self._roles[role] = named(QCheckBox(title), f"operators.{role}")
            grid.addWidget(self._roles[role], index, 0)
            grid.addWidget(label(meaning, "muted"), index, 1)
        self._save = action("operators.save", self.tr("Save"), self._store, "primary")
        self._reset = action("operators.set_password", self.tr("Set password"), self._set_password)
        self._off = action("operators.deactivate", self.tr("Deactivate"), self._deactivate)
        self._on = action("operators.activate", self.tr("Activate"), lambda: self._set_active(True))
        self._actions = Actions(services, "operators", self._save, self._reset, self._off, self._on)
        form = column(
            self._heading,
            row(titled(self._user), titled(self._name)),
            grid,
            row(titled(self._password), titled(self._again)),
            self._actions,
            None,
        )
        new = action("operators.new", self.tr("New operator"), self._table.clearSelection)
        self.lay_out(
            self.tr("Operators"),
            self.tr(
                "An operator may hold several roles. Nobody is deleted, so a name always means one person."
            ),
            (row((column(self._table, row(new, None)), 1), (card(form), 1)), 1),
        )
        self._table.itemSelectionChanged.connect(self._choose)
        self._edit(None)

    def refresh(self) -> None:
        def cells(account: Account) -> tuple[str, ...]:
            roles = ", ".join(self._roles[role].text() for role in account.roles)
            return account.user, account.full_name, roles if account.active else self.tr("Deactivated")

        self.load(
            lambda clinic: Operators(clinic.desk).all(),
            lambda found: self._table.fill(found, cells, lambda each: "text" if each.active else "muted"),
        )

    def _choose(self) -> None:
        account = self._table.chosen
        if (account and account.user) != (self._shown and self._shown.user):
            self._actions.say("")
        if account != self._shown:
            self._edit(account)

    def _edit(self, account: Account | None) -> None:
        self._shown = account
        self._actions.withdraw()
        self._heading.setText(self.tr("Change an operator") if account else self.tr("New operator"))
        self._user.setText(account.user if account else "")
        self._user.setEnabled(not account)
        self._name.setText(account.full_name if account else "")
        for role, box in self._roles.items():
            box.setChecked(bool(account and role in account.roles))
        self._password.clear()
        self._again.clear()
        self._reset.setVisible(bool(account))
        self._off.setVisible(bool(account and account.active))
        self._on.setVisible(bool(account and not account.active))

    def _store(self) -> None:
        user, name, password = self._user.text(), self._name.text(), self._password.text()
        roles = [role for role, box in self._roles.items() if box.isChecked()]
        if self._shown and password:
            self._actions.refuse(self.tr("Press Set password first, or clear the new password."))
        elif self._shown:
            self._do(lambda them: them.change(user, roles=roles, full_name=name), self.tr("Saved {}."))
        elif problem := unrepeated(self._password, self._again):
            self._actions.refuse(problem)
        else:
            self._do(lambda them: them.add(user, password, roles, name), self.tr("Added {}."))

    def _set_password(self) -> None:
        user, password, login = self._user.text(), self._password.text(), self.services.login
        if login and login.user == user:
            self._actions.refuse(self.tr("To change your own password, press your name in the bar above."))
        elif problem := unrepeated(self._password, self._again):
            self._actions.refuse(problem)
        else:
            self._do(lambda them: them.set_password(user, password), self.tr("{} has the new password."))

    def _deactivate(self) -> None:
        question = self.tr("{} will be logged out, and unable to log in.").format(self._user.text())
        self._actions.confirm(question, self.tr("Deactivate"), lambda: self._set_active(False))

    def _set_active(self, active: bool) -> None:
        user = self._user.text()
        words = self.tr("{} can log in again.") if active else self.tr("Deactivated {}.")
        self._do(lambda them: them.change(user, active=active), words)

    def _do(self, job: Callable[[Operators], object], outcome: str) -> None:
        words = outcome.format(self._user.text())

        def done(_: object) -> None:
            self._password.clear()
            self._again.clear()
            if not self._shown:
                self._edit(None)
            self._actions.say(words)

        self._actions.run(lambda clinic: job(Operators(clinic.desk)), done, changes=True)
