"""The numbers that a therapy lets the operator set."""

import time

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from faradic_core import BadInput, Control, Dial, Input
from faradic_ui.widgets import button, column, label, row, set_kind

ECHO_S = 0.5  # how long a press counts from the value just sent, until the therapy shows it


class _Editor(QWidget):
    entered = Signal(object)

    def __init__(self, control: Control) -> None:
        super().__init__()
        self.setObjectName(f"control.{control.key}")
        self.control = control

    def show_control(self, control: Control) -> None:
        self.control = control


class IntensityEditor(_Editor):
    def __init__(self, control: Control) -> None:
        super().__init__(control)
        self._sent = (0.0, 0.0)  # value, and until when it counts
        self._value = label(kind="figure")
        self._value.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.down = button("−", lambda: self.nudge(-1), "large")
        self.up = button("+", lambda: self.nudge(1), "large")
        self.down.setAutoRepeat(True)  # holding a button down may lower, but never raise
        self.down.setAccessibleName(self.tr("Lower {what}").format(what=control.label))
        self.up.setAccessibleName(self.tr("Raise {what}").format(what=control.label))
        title = label(f"{control.label} ({control.unit})" if control.unit else control.label, wrap=True)
        self.setLayout(column(title, row(self.down, (self._value, 1), self.up), spacing=4))

    def show_control(self, control: Control) -> None:
        self.control = control
        self._value.setText("–" if control.value is None else f"{control.value:.4g}")

    def nudge(self, steps: int) -> None:
        control, now_s = self.control, time.monotonic()
        shown = control.minimum if control.value is None else control.value
        value = (self._sent[0] if now_s < self._sent[1] else shown) + steps * control.step
        value = round(min(max(value, control.minimum), control.maximum), 6)
        self._sent = (value, now_s + ECHO_S)
        self.entered.emit(Input(control.key, value))


class NumberEditor(_Editor):
    def __init__(self, control: Control) -> None:
        super().__init__(control)
        self.field = QLineEdit(placeholderText=f"{control.minimum:g} – {control.maximum:g}")
        self.field.setAccessibleName(control.label)
        self.field.setFixedWidth(84)
        self.field.editingFinished.connect(self._commit)
        self._error = label(kind="error", wrap=True)
        self._error.hide()
        title = label(f"{control.label} ({control.unit})" if control.unit else control.label, wrap=True)
        self.setLayout(column(row((title, 1), self.field), self._error, spacing=2))

    def show_control(self, control: Control) -> None:
        self.control = control
        text = "" if control.value is None else f"{control.value:g}"
        if not self.field.isModified() and text != self.field.text():
            self.field.setText(text)

    def _commit(self) -> None:
        from faradic_ui.forms import parse_number

        if not self.field.isModified():
            return
        control, problem = self.control, ""
        try:
            value = parse_number(self.field.text())
            if not control.minimum <= value <= control.maximum:
                raise BadInput(
                    self.tr("Give {least:g} to {most:g}.").format(least=control.minimum, most=control.maximum)
                )
            self.field.setModified(False)
            self.entered.emit(Input(control.key, value))
        except BadInput as error:
            problem = str(error)
            if control.key.startswith(
                Dial.keys("")
            ):  # the dial has moved, so its last setting must not stand
                self.entered.emit(Input(control.key))
        self._error.setText(problem)
        self._error.setVisible(bool(problem))
        set_kind(self.field, "invalid" if problem else "")


class Controls(QWidget):
    entered = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._editors: dict[tuple[str, str, bool], _Editor] = {}
        self._column = column(spacing=8)
        self.setLayout(self._column)

    def show_controls(self, controls: tuple[Control, ...]) -> None:
        wanted = {(control.key, control.label, control.intensity): control for control in controls[:24]}
        for key in self._editors.keys() - wanted.keys():
            self._column.removeWidget(gone := self._editors.pop(key))
            gone.hide()
            gone.deleteLater()
        for place, (key, control) in enumerate(wanted.items()):
            if key not in self._editors:
                self._editors[key] = IntensityEditor(control) if control.intensity else NumberEditor(control)
                self._editors[key].entered.connect(self.entered)
                self._column.insertWidget(place, self._editors[key])
            self._editors[key].show_control(control)

    def nudge(self, steps: int) -> None:
        """Move the intensity that has the focus, or else the first."""
        editors = [editor for editor in self._editors.values() if isinstance(editor, IntensityEditor)]
        focused = [editor for editor in editors if editor.down.hasFocus() or editor.up.hasFocus()]
        for editor in (focused or editors)[:1]:
            editor.nudge(steps)
