"""STOP and Escape, in every window and through every dialog (S6)."""

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QDialog, QPushButton

from faradic_core.live.front import Front
from faradic_core.live.stop_line import CAUSES, ESCAPE
from faradic_ui.widgets import set_tip

_WATCHED = frozenset({QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride, QEvent.Type.Polish})


class StopButton(QPushButton):
    def __init__(self, front: Front) -> None:
        super().__init__(autoDefault=False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setText(self.tr("■  STOP  (Esc)"))
        self.setAccessibleName(self.tr("Stop all stimulation"))
        set_tip(self, self.tr("Stops every session at once. The Escape key does the same."))
        self.setProperty("kind", "stop")
        # On the press: a hurried hand may slide off before the release.
        self.pressed.connect(lambda: front.stop_all("Emergency stop: the STOP button."))


class StopGuard(QObject):
    """Sees each key before any widget does. Gives each dialog a STOP, as a modal one blocks the window's."""

    def __init__(self, front: Front, parent: QObject) -> None:
        super().__init__(parent)
        self._front = front
        self._application = QCoreApplication.instance()
        assert self._application is not None
        self._application.installEventFilter(self)

    def remove(self) -> None:
        assert self._application is not None
        self._application.removeEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() not in _WATCHED:
            return False
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape and self._front.sessions:
            if event.type() == QEvent.Type.KeyPress:
                self._front.stop_all(CAUSES[ESCAPE])
            event.accept()  # so that no shortcut takes it
            return True
        if event.type() == QEvent.Type.Polish and isinstance(watched, QDialog):
            layout = watched.layout()
            if layout is not None and not watched.findChild(StopButton):
                layout.setMenuBar(StopButton(self._front))
        return False
