"""An analysis's measures and warnings, beside its views."""

from PySide6.QtWidgets import QWidget

from faradic_core import Results
from faradic_ui.formatting import measure_text
from faradic_ui.shell.setup.page import holder, scrolling
from faradic_ui.views import ViewPanel
from faradic_ui.widgets import card, column, label, row


class ResultsPane(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._figures = scrolling()
        self._figures.setAccessibleName(self.tr("Measures and warnings"))
        self._figures.setFixedWidth(360)
        self.views = ViewPanel(scroll=True)
        self.setLayout(row(self._figures, (self.views, 1)))

    def show_results(self, results: Results) -> None:
        body = column(spacing=8)
        if results.measures:
            rows = (
                row((label(m.label, wrap=True), 3), (label(measure_text(m), wrap=True), 1))
                for m in results.measures
            )
            body.addWidget(card(column(*rows, spacing=6), margin=10))
        if results.warnings:  # first, since they qualify the figures
            lines = (label(text[:1].upper() + text[1:], wrap=True) for text in results.warnings)
            body.insertWidget(0, card(column(*lines, spacing=8), "warning_card", 8))
        body.addStretch(1)
        self._figures.setWidget(holder(body))
        self.views.show_views(())  # or a plot would keep the last result's range
        self.views.show_views(results.views)
