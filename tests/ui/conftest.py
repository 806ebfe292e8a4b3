from contextlib import closing

import pytest
from PySide6.QtCore import QTimer

from faradic_core.live.front import Front
from faradic_ui.shell.application import make_window
from faradic_ui.shell.services import Services


@pytest.fixture
def services(qapp):
    """For a screen on its own: the window's frame timer, without the window."""
    with Front() as front:
        services = Services(front)
        timer = QTimer(interval=33)
        timer.timeout.connect(lambda: (front.turn(), services.turned.emit()))
        timer.start()
        yield services
        timer.stop()
    services.close()


@pytest.fixture
def window(qapp, qtbot):
    with Front() as front, closing(Services(front)) as services:
        window = make_window(qapp, services)
        window.show()
        window.activateWindow()
        yield window
        window.close()
        qtbot.waitUntil(window.isHidden, timeout=60_000)
        window.deleteLater()
