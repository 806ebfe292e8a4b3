"""Drives the setup flow as a user would. Each helper ends by pressing Next, unless told `proceed=False`."""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

PATIENCE_MS = 60_000


def find(root, name):
    return root.findChild(QWidget, name)


def wait_for(qtbot, root, name):
    qtbot.waitUntil(lambda: find(root, name) is not None, timeout=PATIENCE_MS)
    return find(root, name)


def click(qtbot, root, name):
    widget = wait_for(qtbot, root, name)
    qtbot.waitUntil(lambda: widget.isEnabled() and widget.isVisible(), timeout=PATIENCE_MS)
    qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=QPoint(10, widget.height() // 2))


def fill(qtbot, root, name, value):
    widget = wait_for(qtbot, root, name)
    if isinstance(widget, QCheckBox):
        if widget.isChecked() != value:
            click(qtbot, root, name)
    elif isinstance(widget, QComboBox):
        index = max(widget.findData(value), widget.findText(str(value)))
        assert index >= 0, f"{name} does not offer {value}"
        widget.setCurrentIndex(index)
    else:
        widget.selectAll()
        qtbot.keyClick(widget, Qt.Key.Key_Delete)
        if str(value).isascii():
            qtbot.keyClicks(widget, str(value))
        else:  # QTest has keys for ASCII only
            widget.insert(value)


def wait_for_step(qtbot, flow, step):
    def there():
        assert flow.step == step, find(flow, "message").text()

    qtbot.waitUntil(there, timeout=PATIENCE_MS)


def wait_until_ready(qtbot, flow):
    qtbot.waitUntil(find(flow, "next").isEnabled, timeout=PATIENCE_MS)


def go_on(qtbot, flow, proceed=True):
    if proceed:
        step = flow.step
        click(qtbot, flow, "next")
        wait_for_step(qtbot, flow, step + 1)


def add_patient(qtbot, flow, name="Demo patient", proceed=True, **fields):
    """`fields` are reference, born and notes."""
    click(qtbot, flow, "new_patient")
    for key, value in {"name": name, **fields}.items():
        fill(qtbot, flow, f"patient.{key}", value)
    click(qtbot, flow, "save_patient")
    go_on(qtbot, flow, proceed)


def choose_therapy(qtbot, flow, name="atc_fes", proceed=True):
    click(qtbot, flow, f"therapy.{name}")
    go_on(qtbot, flow, proceed)


def choose_devices(qtbot, flow, uris=None, proceed=True):
    """An address that is not on offer is typed."""
    for role, uri in (uris or {}).items():
        offered = wait_for(qtbot, flow, f"devices.{role}").findData(uri) >= 0
        fill(qtbot, flow, f"devices.{role}", uri if offered else "typed")
        if not offered:
            fill(qtbot, flow, f"devices.{role}.address", uri)
    go_on(qtbot, flow, proceed)


def prescribe(qtbot, flow, fields=None, proceed=True):
    wait_until_ready(qtbot, flow)
    for name, value in (fields or {}).items():
        fill(qtbot, flow, name, value)
    go_on(qtbot, flow, proceed)


def arm(qtbot, flow, findings=(), reason=""):
    """Returns the Visit."""
    wait_for(qtbot, flow, "mark")
    for key in findings:
        fill(qtbot, flow, f"finding.{key}", True)
    if reason:
        fill(qtbot, flow, "override_reason", reason)
    for box in flow.findChildren(QCheckBox):
        if box.objectName().startswith("confirm."):
            fill(qtbot, flow, box.objectName(), True)
    fill(qtbot, flow, "confirmed", True)
    with qtbot.waitSignal(flow.armed, timeout=PATIENCE_MS) as armed:
        click(qtbot, flow, "next")
    return armed.args[0]
