"""Who is at the window, and when it locks. It never sends anything to a session."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtWidgets import QApplication, QDialog

from faradic_ui.shell.services import Services

if TYPE_CHECKING:
    from faradic_clinic.access import Login
    from faradic_clinic.operators import Operators

_TYPE = QEvent.Type
_INPUT = frozenset({_TYPE.KeyPress, _TYPE.MouseButtonPress, _TYPE.MouseMove, _TYPE.Wheel, _TYPE.TouchBegin})


class Lock(QObject):
    falling = Signal()  # the last moment at which the operator's rights hold
    vacated = Signal()  # the operator has logged out, or another has taken over

    def __init__(self, services: Services, parent: QObject) -> None:
        super().__init__(parent)
        self.user = ""  # who is logged in, or was when the lock fell
        self._services = services
        self._seen: Login | None = None
        self._touched_s = time.monotonic(), time.time()
        services.turned.connect(self._turn)
        services.clinic_changed.connect(self.follow_clinic)

    def follow_clinic(self) -> None:
        """An open installation never locks, and pays nothing for watching the input."""
        if self._services.managed and (application := QApplication.instance()):
            application.installEventFilter(self)
            if not self._services.login:
                self._set_locked(True)
            elif not self.user:  # they have just founded the clinic
                self._open(self._services.login)

    def remove(self) -> None:
        if application := QApplication.instance():
            application.removeEventFilter(self)

    def enter(self, user: str, password: str, failed: Callable[[str], object]) -> None:
        """Log in, unlock, or take over."""
        self._services.logins.run(self, lambda: self._operators().unlock(user, password), self._open, failed)

    def lock(self) -> None:
        self._leave(lambda: self._operators().lock())

    def log_out(self) -> None:
        self.user = ""
        self._leave(lambda: self._operators().log_out())
        self.vacated.emit()

    def change_password(
        self,
        old: str,
        new: str,
        done: Callable[[None], object],
        failed: Callable[[str], object],
        owner: QObject,
    ) -> None:
        user = self.user
        self._services.logins.run(owner, lambda: self._operators().set_password(user, new, old), done, failed)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _INPUT and event.spontaneous():
            self._touched_s = time.monotonic(), time.time()
        return False

    def _operators(self) -> "Operators":
        from faradic_clinic.operators import Operators

        return Operators(self._services.clinic().desk)

    def _leave(self, job: Callable[[], None]) -> None:
        """The window locks at once, however long the trail takes to hear of it."""
        self.falling.emit()
        self._set_locked(True)
        self._services.logins.run(self, job, lambda _: None, lambda _: None)

    def _open(self, login: "Login") -> None:
        previous, self.user, self._seen = self.user, login.user, login
        self._touched_s = time.monotonic(), time.time()
        self._set_locked(False)
        if previous not in ("", login.user):
            self.vacated.emit()

    def _set_locked(self, locked: bool) -> None:
        self._services.locked = locked
        if locked:
            _close_dialogs()
        self._services.login_changed.emit()

    def _turn(self) -> None:
        services = self._services
        if services.locked:
            _close_dialogs()  # one that was on its way
        elif self.user:
            login = services.login
            # By both clocks: the steady one stands still while the computer sleeps.
            idle_s = max(time.monotonic() - self._touched_s[0], time.time() - self._touched_s[1])
            if not (login and login.roles):
                self.log_out()
            elif idle_s > services.idle_lock_s:
                self.lock()
            elif login != self._seen:
                self._seen = login
                services.login_changed.emit()


def _close_dialogs() -> None:
    if popup := QApplication.activePopupWidget():
        popup.close()
    for widget in QApplication.topLevelWidgets():
        if isinstance(widget, QDialog) and widget.isVisible():
            widget.reject()
