"""Keeps the Escape listener's process, and tells it which windows are ours."""

from PySide6.QtCore import QObject
from PySide6.QtGui import QGuiApplication, QWindow

from faradic_core.live.process import Child
from faradic_core.live.stop_line import StopLine

MOST_STARTS = 3  # a listener that cannot work here is not to take the sessions' processor time


class EscapeWatch(QObject):
    """Only on X11. Elsewhere, and should the listener fail, the window's own handling of the key remains."""

    def __init__(self, stop_line: StopLine, parent: QObject) -> None:
        super().__init__(parent)
        self.listener: Child | None = None
        self._stop_line = stop_line
        self._heard_in: set[int] = set()
        self._starts_left = MOST_STARTS if QGuiApplication.platformName() == "xcb" else 0
        application = QGuiApplication.instance()
        assert isinstance(application, QGuiApplication)
        application.focusWindowChanged.connect(self._introduce)

    def start(self) -> None:
        """Starts the listener, unless it is running."""
        if not self._starts_left or (self.listener and self.listener.process.poll() is None):
            return
        self._starts_left -= 1
        self.end()
        self.listener = Child("faradic_ui.shell.escape_listener", *self._stop_line.ends, leader=True)
        for window in QGuiApplication.topLevelWindows():
            self._introduce(window)

    def covers(self, window: QWindow) -> bool:
        """Whether the listener has answered that it hears this window."""
        self._take_answers()
        return window.winId() in self._heard_in

    def end(self) -> None:
        if self.listener:
            self.listener.end()
        self.listener, self._heard_in = None, set()

    def _introduce(self, window: QWindow | None) -> None:
        if self.listener and window and window.isVisible():
            self._take_answers()
            self.listener.channel.send(str(window.winId()).encode())

    def _take_answers(self) -> None:
        if self.listener:
            self._heard_in.update(map(int, self.listener.channel.receive()))
