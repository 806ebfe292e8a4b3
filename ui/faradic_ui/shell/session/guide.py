"""The therapy's step, instruction and actions."""

import math

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from faradic_core import Action, Input, Screen
from faradic_ui.formatting import clock_text
from faradic_ui.widgets import button, column, label, row, set_kind


def cue_text(screen: Screen) -> str:
    left_s = screen.countdown_s
    if left_s is None or not math.isfinite(left_s):
        return screen.cue
    left_s = max(0, math.ceil(left_s))
    return f"{screen.cue}  {clock_text(left_s) if left_s >= 60 else left_s}".strip()


class Guide(QWidget):
    entered = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._step, self._cue = label(kind="heading", wrap=True), label(kind="cue")
        self._instruction, self._warning = label(kind="lead", wrap=True), label(kind="warning", wrap=True)
        self._progress = QProgressBar(textVisible=False, maximum=1000)
        self._progress.setFixedHeight(8)
        self._progress.setAccessibleName(self.tr("Progress through this step"))
        self._actions: tuple[Action, ...] = ()
        self._buttons = row(None, spacing=8)
        words = column(row((self._step, 1), self._cue), self._instruction, spacing=0)
        self.setLayout(column(words, self._warning, self._progress, self._buttons, spacing=6))

    def make_narrow(self, narrow: bool) -> None:
        set_kind(self._instruction, "" if narrow else "lead")
        set_kind(self._cue, "heading" if narrow else "cue")

    def show_screen(self, screen: Screen, running: bool) -> None:
        step = screen.step
        if step in screen.steps and len(screen.steps) > 1:
            place = {"number": screen.steps.index(step) + 1, "count": len(screen.steps), "step": step}
            step = self.tr("Step {number} of {count}: {step}").format(**place)
        self._step.setText(step[:120])
        self._instruction.setText(screen.instruction[:1000])
        self._cue.setText(cue_text(screen)[:40] if running else "")
        self._warning.setText(f"▲ {screen.warning[:1000]}")
        self._warning.setVisible(bool(screen.warning))
        self._progress.setValue(
            round(1000 * screen.progress) if screen.progress and 0 < screen.progress <= 1 else 0
        )
        if screen.actions != self._actions:
            self._show_actions(screen.actions)

    def _show_actions(self, actions: tuple[Action, ...]) -> None:
        self._actions = actions
        while self._buttons.count() > 1:
            item = self._buttons.takeAt(0)
            if item and (old := item.widget()):
                old.hide()
                old.deleteLater()
        for place, action in enumerate(actions[:8]):
            self._buttons.insertWidget(place, self._button(action))

    def _button(self, action: Action) -> QWidget:
        made = button(
            action.label[:60], lambda: self.entered.emit(Input(action.key)), "primary" * action.primary
        )
        made.setObjectName(f"action.{action.key}")
        return made
