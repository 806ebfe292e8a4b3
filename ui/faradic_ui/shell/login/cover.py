"""All that a locked window shows: the login, and each session's outputs. It names no patient."""

from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLineEdit, QWidget

from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_ui.formatting import clock_text
from faradic_ui.shell.alarms import AlarmCard
from faradic_ui.shell.login.lock import Lock
from faradic_ui.shell.services import Services
from faradic_ui.shell.session.outputs import Outputs
from faradic_ui.shell.setup.page import holder, named, scrolling
from faradic_ui.widgets import button, card, column, label, row

if TYPE_CHECKING:
    from faradic_ui.shell.session.screen import SessionScreen

FORM_WIDTH = 400


class SessionTile(QFrame):
    def __init__(self, screen: "SessionScreen") -> None:
        super().__init__()
        self.setProperty("kind", "card")
        self._screen, live = screen, screen.visit.live
        assert live.opened
        device = live.opened.stimulator
        mark = (
            label(self.tr("SIMULATED"), "simulated") if device.simulated else label(self.tr("REAL"), "real")
        )
        self._state, self._clock = label(kind="heading"), label(kind="figure")
        self.pause_button = button(self.tr("Pause"), lambda: live.send(m.Pause()), "primary")
        self.alarm_card = AlarmCard(self.tr("Silence"))
        self.alarm_card.pressed.connect(screen.silence)
        for each in (self.pause_button, self.alarm_card.button):  # so that typing a password presses neither
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._outputs = Outputs(live.opened.channels, columns=2)
        names = column(
            label(live.opened.therapy_title, "heading", wrap=True),
            label(f"{device.title} · {device.uri.partition('?')[0]}", "muted", wrap=True),
            spacing=0,
        )
        top = row((names, 1), mark, self._state, self._clock, self.pause_button, spacing=16)
        top.setAlignment(mark, Qt.AlignmentFlag.AlignVCenter)
        layout = column(top, self.alarm_card, self._outputs, spacing=8)
        layout.setContentsMargins(14, 10, 14, 12)
        self.setLayout(layout)

    def refresh(self) -> None:
        screen, status = self._screen, self._screen.visit.live.status
        self._state.setText(screen.state_text)
        self._clock.setText(clock_text(status.running_s))
        self.pause_button.setEnabled(status.state is State.RUNNING)
        self.alarm_card.show_alarms(screen.alarms)
        self.alarm_card.button.setEnabled(bool(screen.unanswered))
        self._outputs.show_status(status)


class Cover(QWidget):
    def __init__(self, services: Services, lock: Lock) -> None:
        super().__init__()
        self._services, self._lock = services, lock
        self.tiles: dict[SessionScreen, SessionTile] = {}
        self._title, self._about = label(kind="title"), label(wrap=True)
        self._clinic = label(kind="muted", wrap=True)
        self._user = named(QLineEdit(), "login.user", self.tr("Operator"))
        self._password = named(QLineEdit(), "login.password", self.tr("Password"))
        self._password.setEchoMode(QLineEdit.EchoMode.Password)
        self._user.returnPressed.connect(self._password.setFocus)
        self._password.returnPressed.connect(self._submit)
        self._problem = named(label(kind="error", wrap=True), "login.problem")
        self._enter = named(button(self.tr("Log in"), self._submit, "primary"), "login.enter")
        fields = (column(label(f.accessibleName()), f, spacing=4) for f in (self._user, self._password))
        heading = column(self._clinic, self._title, spacing=2)
        form = card(column(heading, self._about, *fields, self._problem, self._enter), margin=28)
        form.setFixedWidth(FORM_WIDTH)
        self._list = column(spacing=10)
        self._sessions = scrolling(holder(column(None, self._list, None, spacing=0)))
        self._sessions.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._sessions.hide()
        layout = row(column(None, form, None), (self._sessions, 1), spacing=20)
        layout.setContentsMargins(20, 12, 20, 12)
        self.setLayout(layout)

    def ask(self) -> None:
        user = self._lock.user
        self._title.setText(self.tr("Locked") if user else self.tr("Log in"))
        self._about.setText(self.tr("Last used by {}. Any operator can log in.").format(user))
        self._about.setVisible(bool(user))
        self._user.setText(user)
        self._say("")
        if self._services.locked:
            (self._password if user else self._user).setFocus()

    def refresh(self, sessions: "list[SessionScreen]") -> None:
        self._clinic.setText(self._services.clinic_name)
        shown = [screen for screen in sessions if screen.alarms or not screen.visit.live.closed]
        for screen in self.tiles.keys() - shown:
            gone = self.tiles.pop(screen)
            gone.hide()
            gone.deleteLater()
        for screen in shown:
            if screen not in self.tiles:
                self.tiles[screen] = SessionTile(screen)
                self._list.addWidget(self.tiles[screen])
            self.tiles[screen].refresh()
        self._sessions.setVisible(bool(shown))

    def _submit(self) -> None:
        user, password = self._user.text().strip(), self._password.text()
        if not (user and password):
            self._say(self.tr("Give your name and your password."))
        elif self._enter.isEnabled():
            self._say("")
            self._enter.setEnabled(False)
            self._lock.enter(user, password, self._refuse)

    def _refuse(self, problem: str) -> None:
        self._say(problem)
        self._password.setFocus()

    def _say(self, problem: str) -> None:
        self._password.setText("")  # unlike `clear`, it cannot be undone
        self._problem.setText(problem)
        self._problem.setVisible(bool(problem))
        self._enter.setEnabled(True)
