"""Watches the database, delivers the events that wait for it, and warns of licences that will expire."""

from contextlib import suppress

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QLabel, QWidget

from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import card, column, label, set_tip

LOOK_EVERY_MS = 5000


class Banners(QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services
        self._looking = self._away = False
        self._database = named(label(wrap=True), "banner.database")
        self._licences = named(label(wrap=True), "banner.licences")
        self._cards = {each: card(column(each), "notice", 6) for each in (self._database, self._licences)}
        self.setLayout(column(*self._cards.values(), spacing=0))
        for each in self._cards.values():
            each.hide()
        self._timer = QTimer(self, interval=LOOK_EVERY_MS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        services.clinic_changed.connect(self.look)
        services.login_changed.connect(self.look)
        services.login_changed.connect(self._show_licences)
        services.plugins_changed.connect(self._show_licences)

    def _tick(self) -> None:
        if self._looking:  # since the last tick: a server that hangs gives no error
            self._report(self.tr("It is not answering."))
        self.look()

    def look(self) -> None:
        if not self._looking:
            self._looking = True
            self._timer.start()
            self._services.watching.run(self, self._examine, self._examined, self._examined)

    def _examine(self) -> str:
        from faradic_clinic.access import Denied, Right
        from faradic_clinic.settings import Settings

        services, desk = self._services, self._services.clinic().desk
        services.clinic_name = Settings(desk).name
        services.clinic().outbox.deliver()
        services.idle_lock_s = Settings(desk).idle_lock_s()
        if desk.login:
            with suppress(Denied), desk.reading(Right.READ):  # which reads the operator's roles again
                pass
        return ""

    def _examined(self, problem: str) -> None:
        self._looking = False
        if problem:
            self._report(problem)
        elif self._away:
            self._away = False
            self._say(self._database, "", "")
            self._services.database_returned.emit()

    def _report(self, problem: str) -> None:
        def count() -> int:
            return self._services.clinic().outbox.waiting()

        def say(text: str) -> None:
            if self._away:
                self._say(self._database, text, problem)

        self._away = True
        words = self.tr(
            "The clinic's database is away. Running sessions go on, and no new one can start. "
            "Events waiting on this computer: {}."
        )
        self._services.files.run(self, count, lambda waiting: say(words.format(waiting)), say)

    def _show_licences(self) -> None:
        warnings = [] if self._services.locked else self._services.licence_warnings
        more = self.tr(" And {} more like it.").format(len(warnings) - 1) if warnings[1:] else ""
        self._say(self._licences, f"{warnings[0]}{more}" if warnings else "", "\n".join(warnings))

    def _say(self, where: QLabel, text: str, detail: str) -> None:
        where.setText(text and f"▲  {text}")
        set_tip(where, detail)
        self._cards[where].setVisible(bool(text))
