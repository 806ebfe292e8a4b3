"""Drives the whole window by clicks."""

from PySide6.QtCore import Qt

from tests.ui import driving as d

CURRENTS = {"channels.0.max_current_ma": 40, "settings.current_ma.quadriceps": 30}


def until(qtbot, condition, timeout_ms=d.PATIENCE_MS):
    qtbot.waitUntil(lambda: bool(condition()), timeout=timeout_ms)


def press(qtbot, button):
    until(qtbot, lambda: button.isVisible() and button.isEnabled())
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def start_session(qtbot, window, name, uris=None, fields=CURRENTS, settings=None, **patient):
    """`settings` fills the form as if typed. Returns the session's screen, running."""
    qtbot.mouseClick(window.tabs, Qt.MouseButton.LeftButton, pos=window.tabs.tabRect(0).center())
    flow = window.flow
    d.add_patient(qtbot, flow, name, **patient)
    d.choose_therapy(qtbot, flow)
    d.choose_devices(qtbot, flow, uris)
    d.wait_until_ready(qtbot, flow)
    if settings:
        from faradic_ui.forms import SchemaForm

        flow.findChild(SchemaForm).set_values(settings)
    d.prescribe(qtbot, flow, fields)
    visit = d.arm(qtbot, flow)
    until(qtbot, lambda: visit.live.status.state == "running")
    return window.sessions[-1]
