"""The therapy's step, instruction and actions."""

import math
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QPushButton, QWidget

from faradic_core import Action, Input, Screen
from faradic_ui.formatting import clock_text
from faradic_ui.widgets import LiveBar, button, column, label, literal, row, set_kind

MOST_ACTIONS = 8
NARROW_COLUMNS = 2


def cue_text(screen: Screen) -> str:
    left_s = screen.countdown_s
    if left_s is None or not math.isfinite(left_s):
        return screen.cue
    left_s = max(0, math.ceil(left_s))
    return f"{screen.cue}  {clock_text(left_s) if left_s >= 60 else f'{left_s} s'}".strip()


class Guide(QWidget):
    entered = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._step, self._cue = label(kind="heading", wrap=True), label(kind="cue")
        self._instruction, self._warning = label(kind="lead", wrap=True), label(kind="warning", wrap=True)
        self._progress = LiveBar(textVisible=False, maximum=1000)
        self._progress.setFixedHeight(8)
        self._progress.setAccessibleName(self.tr("Progress through this step"))
        self._offered: tuple[str, tuple[Action, ...]] = ("", ())
        self._made: dict[str, QPushButton] = {}
        self._columns = MOST_ACTIONS
        self._buttons = QGridLayout()
        self._buttons.setSpacing(6)
        self._buttons.setColumnStretch(MOST_ACTIONS, 1)
        words = column(row((self._step, 1), self._cue), self._instruction, spacing=0)
        self.setLayout(column(words, self._warning, self._progress, self._buttons, spacing=6))

    def make_narrow(self, narrow: bool) -> None:
        set_kind(self._instruction, "" if narrow else "lead")
        set_kind(self._cue, "heading" if narrow else "cue")
        if (columns := NARROW_COLUMNS if narrow else MOST_ACTIONS) != self._columns:
            self._columns = columns
            for place, made in enumerate(self._made.values()):
                self._buttons.removeWidget(made)
                self._buttons.addWidget(made, *divmod(place, columns))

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
        if (screen.step, screen.actions) != self._offered:
            self._show_actions(screen.step, screen.actions)

    def _show_actions(self, step: str, actions: tuple[Action, ...]) -> None:
        """Within a step a button keeps its place, so Raise never appears under a hand aiming at Lower."""
        offered = {action.key: action for action in actions[:MOST_ACTIONS]}
        if step != self._offered[0] or len(offered.keys() | self._made.keys()) > MOST_ACTIONS:
            for old in self._made.values():
                self._buttons.removeWidget(old)
                old.hide()
                old.deleteLater()
            self._made = {}
        self._offered = step, actions
        for key, action in offered.items():
            if key not in self._made:
                self._made[key] = button("", partial(self.entered.emit, Input(key)))
                self._made[key].setObjectName(f"action.{key}")
                self._buttons.addWidget(self._made[key], *divmod(len(self._made) - 1, self._columns))
            self._made[key].setText(literal(action.label[:60]))
            self._made[key].setAccessibleName(action.label)
            set_kind(self._made[key], "primary" if action.primary else "")
        for key, made in self._made.items():
            made.setEnabled(key in offered)
