"""The contraindications, and the clinician's word that they were gone through (S16)."""

import getpass
from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFrame, QLineEdit, QWidget

from faradic_core import messages as m
from faradic_core import screening
from faradic_ui.shell.setup.page import day_text, named
from faradic_ui.widgets import card, column, label, literal, row

if TYPE_CHECKING:
    from faradic_clinic.tables import Override


def _operator() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "operator"


class Checklist(QFrame):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("kind", "card")
        self._boxes: dict[str, QCheckBox] = {}
        self._overrides: Sequence[Override] = ()
        self._may_override = True
        self._items: dict[str, QCheckBox] = {}
        layout = column(label(self.tr("Tick whatever is present"), "heading"), spacing=2)
        for absolute, title in (
            (True, self.tr("Never stimulate with")),
            (False, self.tr("Only with a recorded reason")),
        ):
            layout.addSpacing(6)
            layout.addWidget(label(title, "muted"))
            for item in (each for each in screening.CHECKLIST if each.absolute == absolute):
                box = named(QCheckBox(literal(item.text)), f"finding.{item.key}", item.text)
                box.toggled.connect(self._findings_changed)
                self._boxes[item.key] = box
                layout.addWidget(box)
        self._reason = named(QLineEdit(), "override_reason", self.tr("Reason to go ahead"))
        self._reason.setPlaceholderText(self.tr("Your reason to go ahead, for the record"))
        self._reason.textChanged.connect(self._review)
        self._objection = named(label(kind="error", wrap=True), "objection")
        self._standing = named(label(wrap=True), "standing_override")
        self._standing.setMinimumWidth(1)
        words = self.tr("Right patient, and the list was gone through")
        self._confirmed = named(QCheckBox(words), "confirmed", words)
        self._confirmed.setProperty("kind", "choice")
        self._confirmed.toggled.connect(self._review)
        layout.addLayout(
            column(self._standing, self._reason, self._objection, None, self._confirmed, spacing=6), 1
        )
        layout.setContentsMargins(14, 14, 14, 14)
        self.setLayout(layout)
        self._review()

    @property
    def passed(self) -> bool:
        ticks = (self._confirmed, *self._items.values())
        return all(box.isChecked() for box in ticks) and not self._objection.text()

    def answer(self) -> m.Arm:
        reason = self._reason.text().strip() if self._findings else ""
        confirmed = tuple(item for item, box in self._items.items() if box.isChecked())
        return m.Arm(_operator(), self._findings, reason, confirmed)

    def require(self, items: tuple[str, ...]) -> QWidget:
        """A card of the therapy's own items, all unticked. It is the caller's to place: this one is full."""
        self._items = {item: named(QCheckBox(), f"confirm.{n}", item) for n, item in enumerate(items)}
        layout = column(label(self.tr("Confirm each of these"), "heading"), spacing=2)
        for item, box in self._items.items():
            box.toggled.connect(self._review)
            layout.addLayout(row(box, (label(item, wrap=True), 1), spacing=0))
        return card(layout)

    def offer_overrides(self, standing: "Sequence[Override]", may_override: bool) -> None:
        self._overrides, self._may_override = standing, may_override
        if not may_override:
            self._reason.clear()
        self._review()

    def ask_again(self) -> None:
        """The findings stay, since they are about the patient."""
        self._confirmed.setChecked(False)

    def reset(self) -> None:
        self._reason.clear()
        for box in (*self._boxes.values(), self._confirmed):
            box.setChecked(False)

    @property
    def _findings(self) -> tuple[str, ...]:
        return tuple(key for key, box in self._boxes.items() if box.isChecked())

    def _findings_changed(self) -> None:
        self.ask_again()
        self._review()

    def _review(self) -> None:
        findings = self._findings
        relative = bool(findings) and not screening.objection(findings, "any reason")
        covering = (each for each in self._overrides if relative and set(findings) <= set(each.findings))
        if standing := next(covering, None):
            words = self.tr("Allowed by {} on {}: {}")
            self._standing.setText(
                words.format(standing.clinician, day_text(standing.created_at), standing.reason)
            )
        self._standing.setVisible(standing is not None)
        self._reason.setVisible(relative and self._may_override)
        reason = standing.reason if standing else self._reason.text()
        self._objection.setText(screening.objection(findings, reason))
        self.changed.emit()
