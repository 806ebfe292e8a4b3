"""Starts the shell."""

import os
import sys
import traceback
from contextlib import closing
from importlib import import_module
from types import TracebackType

from PySide6.QtCore import QLibraryInfo, QLocale, Qt, QTimer, QTranslator
from PySide6.QtWidgets import QApplication

from faradic_core import BadInput, home
from faradic_core.live.front import Front
from faradic_core.plugins import describe_error
from faradic_ui.shell.preferences import Preferences
from faradic_ui.shell.services import Services
from faradic_ui.shell.window import MainWindow
from faradic_ui.theme import DARK, LIGHT, theme

_LATER = ("faradic_ui.shell.session.screen", "faradic_ui.shell.history", "faradic_ui.shell.analysis.screen")


def open_shell() -> int:
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise BadInput("There is no display for the window. Try `faradic demo`, or `faradic --help`.")
    application = QApplication(sys.argv[:1])
    application.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)  # they would swallow Escape
    with Front() as front, closing(Services(front)) as services:
        front.catch_signals()
        sys.excepthook = lambda kind, error, trace: _on_bug(front, error, trace)
        window = make_window(application, services)
        window.show()
        return application.exec()


def make_window(application: QApplication, services: Services) -> MainWindow:
    preferences = Preferences.load()
    dark = application.styleHints().colorScheme() is Qt.ColorScheme.Dark
    theme.apply(application, {"dark": DARK, "light": LIGHT}.get(preferences.theme, DARK if dark else LIGHT))
    qt_folder = QLibraryInfo.path(QLibraryInfo.LibraryPath.TranslationsPath)
    for name, folder in (("qtbase", qt_folder), ("faradic", str(home() / "translations"))):
        translator = QTranslator(application)
        if translator.load(QLocale(), name, "_", folder):
            application.installTranslator(translator)
    window = MainWindow(services, preferences)
    # After the window is up, and before any session can need the event loop's attention.
    QTimer.singleShot(200, window, lambda: [import_module(name) for name in _LATER])
    QTimer.singleShot(200, window, window.banners.look)
    return window


def _on_bug(front: Front, error: BaseException, trace: TracebackType | None) -> None:
    """A screen that has failed may be showing something untrue, and any doubt means off."""
    front.stop_all(f"The application met an error ({describe_error(error)}).")
    if os.environ.get("FARADIC_DEBUG"):
        traceback.print_exception(type(error), error, trace)
    else:
        print(f"faradic: unexpected {describe_error(error)}", file=sys.stderr)
