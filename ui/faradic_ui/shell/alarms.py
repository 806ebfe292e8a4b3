"""Alarms on screen and aloud. Each stays until it is acknowledged."""

import time
from collections.abc import Iterable

from PySide6.QtCore import QCoreApplication, Signal
from PySide6.QtWidgets import QApplication, QFrame

from faradic_core.lifecycle import Alarm
from faradic_ui.sound import HIGH_ALARM, MEDIUM_ALARM, Speaker
from faradic_ui.widgets import button, column, label, row, set_kind


def is_urgent(alarms: Iterable[Alarm]) -> bool:
    return any(alarm.priority == "high" for alarm in alarms)


def priority_text(urgent: bool) -> str:
    if urgent:
        return QCoreApplication.translate("Alarm", "!!! High priority")
    return QCoreApplication.translate("Alarm", "!! Medium priority")


class AlarmCard(QFrame):
    """The cause and the cure of a session's alarms, with one button."""

    pressed = Signal()

    def __init__(self, action: str) -> None:
        super().__init__()
        self._causes, self._cures = label(kind="heading", wrap=True), label(wrap=True)
        self.button = button(action, self.pressed.emit, "primary")
        layout = row((column(self._causes, self._cures, spacing=2), 1), self.button)
        layout.setContentsMargins(14, 8, 14, 8)
        self.setLayout(layout)
        self.setAccessibleName(self.tr("Alarm"))
        self.hide()

    def name_action(self, action: str) -> None:
        self.button.setText(action)
        self.button.setAccessibleName(action)

    def show_alarms(self, alarms: tuple[Alarm, ...], whose: str = "") -> None:
        self.setVisible(bool(alarms))
        if not alarms:
            return
        urgent = is_urgent(alarms)
        set_kind(self, "danger_card" if urgent else "warning_card")
        causes = " ".join(alarm.cause for alarm in alarms)
        self._causes.setText(" · ".join(filter(None, (priority_text(urgent), whose, causes))))
        self._cures.setText(" ".join(dict.fromkeys(alarm.cure for alarm in alarms)))
        self._cures.setVisible(not whose)


class Siren:
    """Repeats the tune of the most urgent alarm that nobody has answered."""

    def __init__(self) -> None:
        self.speaker = Speaker()
        self._due_s = 0.0
        self._urgent = False

    def sound(self, alarms: list[Alarm]) -> None:
        urgent, now_s = is_urgent(alarms), time.monotonic()
        if not alarms:
            self._due_s = 0.0
        elif now_s >= self._due_s or urgent > self._urgent:
            self._due_s = now_s + (3.0 if urgent else 8.0)
            if not self.speaker.play(HIGH_ALARM if urgent else MEDIUM_ALARM):
                QApplication.beep()
        self._urgent = urgent
