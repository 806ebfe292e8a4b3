"""Before and after, for each therapy that ran more than once in a visit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QScrollArea, QWidget

from faradic_ui.report.visit import VisitWording
from faradic_ui.widgets import card, column, label

if TYPE_CHECKING:
    from faradic_clinic import Comparison


def _grid(head: Sequence[str], rows: Sequence[Sequence[str]], stretches: Sequence[int]) -> QGridLayout:
    grid = QGridLayout()
    grid.setHorizontalSpacing(16)
    grid.setVerticalSpacing(6)
    for y, cells in enumerate((head, *rows)):
        for x, text in enumerate(cells):
            cell = label(text, "" if y else "muted", wrap=True)
            cell.setAlignment(Qt.AlignmentFlag.AlignTop)
            grid.addWidget(cell, y, x)
    for x, stretch in enumerate(stretches):
        grid.setColumnStretch(x, stretch)
    return grid


class BeforeAndAfter(QScrollArea):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, widgetResizable=True)
        self.setAccessibleName(self.tr("Before and after"))
        self._wording = VisitWording(self)

    def show_comparisons(self, comparisons: "Sequence[Comparison]", session_id: str) -> None:
        body = column(spacing=8)
        body.setContentsMargins(10, 10, 10, 10)
        for comparison in comparisons:
            body.addWidget(label(comparison.first.therapy_title, "heading", wrap=True))
            for table in self._wording.tables(comparison, session_id):
                body.addWidget(card(_grid(*table), margin=10))
        body.addWidget(label(self._wording.caveat(), "muted", wrap=True))
        body.addStretch(1)
        content = QWidget()
        content.setLayout(body)
        self.setWidget(content)
        content.setAutoFillBackground(False)
