"""What a file holds: its format, notes and channels, with a plot of the one in hand."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QHeaderView,
    QLineEdit,
    QPlainTextEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from faradic_core import BadInput, Series, TimePlot, XYPlot
from faradic_ui.forms.parsing import parse_scalar
from faradic_ui.shell.analysis.messages import Preview
from faradic_ui.shell.setup.page import holder, named
from faradic_ui.views import ViewPanel
from faradic_ui.widgets import column, label, row

UNITS = ("V", "mV", "µV", "nV")
MOST_NOTES = 50


class RecordingPane(QWidget):
    rate_supplied = Signal()
    ticks_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.preview: Preview | None = None
        self._facts = label(kind="muted", wrap=True)
        self.notes = named(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "notes", self.tr("Notes"))
        self.notes.setFixedHeight(74)
        self.table = named(QTreeWidget(), "channels", self.tr("Channels"))
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.table.setStyleSheet("QTreeView::item { padding: 3px 8px; }")
        self.table.setHeaderLabels(
            [self.tr("Channel"), self.tr("Unit"), self.tr("Rate (Hz)"), self.tr("Samples"), self.tr("Gaps")]
        )
        self.table.header().setStretchLastSection(False)
        self.table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.table.currentItemChanged.connect(self._draw)
        self.table.itemChanged.connect(self.ticks_changed)
        self._rate = named(QLineEdit(), "rate", self.tr("Sampling rate in Hz"))
        self._rate.setFixedWidth(100)
        self._rate.editingFinished.connect(self._rate_typed)
        self._unit = named(QComboBox(), "unit", self.tr("Unit"))
        self._unit.addItems([self.tr("Unknown"), *UNITS])
        self._unit.currentIndexChanged.connect(self._draw)
        self._ask_rate = holder(row(label(self.tr("Missing rate (Hz)")), self._rate, spacing=8))
        self._ask_unit = holder(row(label(self.tr("Missing unit of EMG")), self._unit, spacing=8))
        self.plot = ViewPanel()
        supply = row(self._ask_rate, self._ask_unit, None, spacing=20)
        self.setLayout(column(self._facts, self.notes, (self.table, 4), supply, (self.plot, 5), spacing=6))

    @property
    def rate_hz(self) -> float | None:
        """As supplied, or BadInput."""
        if not (text := self._rate.text().strip()):
            return None
        try:
            return float(parse_scalar({"type": "number", "exclusiveMinimum": 0}, text))
        except BadInput as error:
            raise BadInput(self.tr("Missing rate: {0}").format(error)) from None

    @property
    def unit(self) -> str | None:
        return self._unit.currentText() if self._unit.currentIndex() else None

    @property
    def ticked(self) -> list[int]:
        """By number, from 1."""
        items = enumerate(map(self.table.topLevelItem, range(self.table.topLevelItemCount())), 1)
        return [number for number, item in items if item and item.checkState(0) == Qt.CheckState.Checked]

    def reset(self) -> None:
        self._rate.clear()
        self._unit.setCurrentIndex(0)
        self.table.clear()
        self.show_preview(None)

    def show_preview(self, preview: Preview | None) -> None:
        """Without one, a rate and a unit can still be supplied: an analysis may have its own reader."""
        ticked, self.preview = self.ticked, preview
        channels = preview.channels if preview else ()
        self.table.clear()
        for number, each in enumerate(channels, 1):
            rate = f"{each.rate_hz:.6g}" if each.rate_hz else "?"
            cells = [
                f"{number}.  {each.name}",
                each.unit or "?",
                rate,
                str(each.samples),
                str(each.gaps or "–"),
            ]
            item = QTreeWidgetItem(cells)
            item.setCheckState(0, Qt.CheckState.Checked if number in ticked else Qt.CheckState.Unchecked)
            self.table.addTopLevelItem(item)
        facts = self.tr("Format: {0}. Click a channel to see it.")
        self._facts.setText(facts.format(preview.format) if preview else "")
        notes = dict.fromkeys(
            filter(None, (*(preview.notes if preview else ()), *(c.flaw for c in channels)))
        )
        self.notes.setPlainText("\n".join(note[:1].upper() + note[1:] for note in [*notes][:MOST_NOTES]))
        self.notes.setVisible(bool(notes))
        self._ask_rate.setVisible(
            bool(self._rate.text()) or not all([preview, *(c.rate_hz for c in channels)])
        )
        self._ask_unit.setVisible(not all([preview, *(c.unit for c in channels)]))
        if first := self.table.topLevelItem(0):
            self.table.setCurrentItem(first)
        self._draw()

    def _rate_typed(self) -> None:
        if self._rate.isModified():
            self._rate.setModified(False)
            self.rate_supplied.emit()

    def _draw(self) -> None:
        index = self.table.currentIndex().row()
        if not self.preview or not 0 <= index < len(self.preview.channels):
            self.plot.show_views(())
            return
        each = self.preview.channels[index]
        series, unit = (Series("", each.x, each.y),), each.unit or self.unit or self.tr("Unknown unit")
        key, along = f"channel.{index}", self.tr("Sample")
        self.plot.show_views(
            [TimePlot(key=key, title=each.name, series=series, y_label=unit)]
            if each.timed
            else [XYPlot(key=key, title=each.name, series=series, y_label=unit, x_label=along)]
        )
