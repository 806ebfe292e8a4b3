"""The operator's name in the bar, with Lock, Log out and a change of password."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLineEdit, QMenu, QPushButton, QWidget

from faradic_ui.shell.login.lock import Lock
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import button, column, label, literal, row, set_tip


class AccountButton(QPushButton):
    def __init__(self, services: Services, lock: Lock) -> None:
        super().__init__(autoDefault=False)
        self._services = services
        menu = QMenu(self)
        menu.addAction(self.tr("Change password…"), lambda: PasswordDialog(lock, self.window()).show())
        menu.addAction(self.tr("Log out"), lock.log_out)
        self.clicked.connect(lambda: menu.popup(self.mapToGlobal(self.rect().bottomLeft())))
        services.login_changed.connect(self._show_login)

    def _show_login(self) -> None:
        if login := self._services.login:
            self.setText(literal(f"{login.user[:20]}  ▾"))
            self.setAccessibleName(self.tr("Logged in as {}").format(login.user))
            set_tip(self, ", ".join(login.roles))


class PasswordDialog(QDialog):
    def __init__(self, lock: Lock, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(self.tr("Change password"))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(400)
        self._lock = lock
        titles = {
            "old": self.tr("Present password"),
            "new": self.tr("New password"),
            "again": self.tr("New password, again"),
        }
        self._fields = [named(QLineEdit(), f"password.{key}", title) for key, title in titles.items()]
        for field in self._fields:
            field.setEchoMode(QLineEdit.EchoMode.Password)
        self._problem = named(label(kind="error", wrap=True), "password.problem")
        self._save = named(button(self.tr("Change"), self._submit, "primary"), "password.save")
        self._save.setDefault(True)
        fields = (column(label(field.accessibleName()), field, spacing=4) for field in self._fields)
        layout = column(*fields, self._problem, row(self._save, button(self.tr("Cancel"), self.reject), None))
        layout.setContentsMargins(20, 16, 20, 20)
        self.setLayout(layout)

    def _submit(self) -> None:
        old, new, again = (field.text() for field in self._fields)
        if new != again:
            self._refuse(self.tr("The two new passwords differ. Type them again."))
            return
        self._save.setEnabled(False)
        self._lock.change_password(old, new, lambda _: self.accept(), self._refuse, self)

    def _refuse(self, problem: str) -> None:
        self._problem.setText(problem)
        self._save.setEnabled(True)
