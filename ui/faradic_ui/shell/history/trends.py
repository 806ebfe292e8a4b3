"""One measure at a time across a patient's visits, for one therapy, either real or simulated."""

from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtWidgets import QComboBox, QWidget

from faradic_core.views import Series, Table, XYPlot
from faradic_ui.report.wording import date_text
from faradic_ui.shell.services import Services
from faradic_ui.views import ViewPanel
from faradic_ui.widgets import column, label, row

if TYPE_CHECKING:
    from faradic_clinic import SessionEntry, Trend


class Trends(QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self.trends: dict[str, Trend] = {}
        self._services = services
        self._title = label(kind="heading")
        self._mark = label(self.tr("SIMULATED"), "simulated")
        self._scope = label(kind="muted", wrap=True)
        self._choice = QComboBox()
        self._choice.setAccessibleName(self.tr("Measure"))
        self._choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._choice.activated.connect(self._draw)
        self._panel = ViewPanel(scroll=False)
        heading = column(row(self._title, self._mark, None), self._scope, spacing=2)
        self.setLayout(column(row((heading, 1), self._choice), (self._panel, 1), spacing=8))

    def follow(self, entry: "SessionEntry") -> None:
        """Show the sessions that are comparable with this one."""
        services = self._services
        services.data.run(
            self,
            lambda: services.clinic().trends(entry.patient_id, entry.therapy, simulated=entry.simulated),
            lambda trends: self._show(entry, trends),
            lambda problem: self._show(entry, {}, problem),
        )

    def _show(self, entry: "SessionEntry", trends: "dict[str, Trend]", problem: str = "") -> None:
        self.trends = trends
        self._title.setText(self.tr("{0} across visits").format(entry.therapy_title))
        self._mark.setVisible(entry.simulated)
        scope = self.tr("Simulated sessions only.") if entry.simulated else self.tr("Real sessions only.")
        self._scope.setText(problem or (scope if trends else self.tr("No session has a measure to follow.")))
        chosen = self._choice.currentData()
        self._choice.clear()
        for key, trend in trends.items():
            self._choice.addItem(trend.label, key)
        self._choice.setCurrentIndex(max(0, self._choice.findData(chosen)))
        self._choice.setVisible(bool(trends))
        self._draw()

    def _draw(self) -> None:
        if (trend := self.trends.get(self._choice.currentData())) is None:
            self._panel.show_views(())
            return
        values = np.array([value for _, value in trend.points], float)
        visits = np.arange(1.0, len(values) + 1)
        low, high = min(0.0, values.min()), max(0.0, values.max())
        plot = XYPlot(
            key="trend",
            title=trend.label,
            series=(Series("", visits, values, muted=True), Series("", visits, values, "points")),
            x_label=self.tr("Visit"),
            y_label=trend.unit,
            y_range=(1.15 * low, 1.15 * high if high > low else 1.0),
        )
        rows = [(str(n), date_text(moment), value) for n, (moment, value) in enumerate(trend.points, 1)]
        columns = (self.tr("Visit"), self.tr("Date"), trend.unit or self.tr("Value"))
        table = Table(key="visits", title=self.tr("Visits"), columns=columns, rows=tuple(reversed(rows)))
        self._panel.show_views((plot, table))
