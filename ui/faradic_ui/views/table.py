"""A read-only table, which formats only the cells on show."""

from PySide6.QtCore import QAbstractTableModel, QCoreApplication, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QFontMetrics, QResizeEvent
from PySide6.QtWidgets import QTableView

from faradic_core import Table
from faradic_ui.formatting import number_text
from faradic_ui.views.drawing import LEFT, RIGHT, Look, Undrawable, no_data, require_few

_Index = QModelIndex | QPersistentModelIndex
_ROWS_ON_SHOW = 8
_WRAPPED_PX = 130  # text wraps down to this before the table scrolls sideways


class _Cells(QAbstractTableModel):
    view = Table(key="", title="", columns=(), rows=())

    def rowCount(self, parent: _Index | None = None) -> int:
        return len(self.view.rows)

    def columnCount(self, parent: _Index | None = None) -> int:
        return len(self.view.columns)

    def data(self, index: _Index, role: int = 0) -> object:
        if role == Qt.ItemDataRole.DisplayRole:
            return _cell_text(self.view.rows[index.row()][index.column()])
        return self._alignment(index.column()) if role == Qt.ItemDataRole.TextAlignmentRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> object:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.view.columns):
            return None
        if role == Qt.ItemDataRole.DisplayRole:
            return self.view.columns[section]
        return self._alignment(section) if role == Qt.ItemDataRole.TextAlignmentRole else None

    def _alignment(self, column: int) -> Qt.AlignmentFlag:
        return LEFT if isinstance(self.view.rows[0][column], str) else RIGHT


def _cell_text(value: str | float | None) -> str:
    return str(value) if isinstance(value, int) else number_text(value)


class Grid(QTableView):
    def __init__(self, look: Look) -> None:
        super().__init__(showGrid=False, wordWrap=True)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self._cells = _Cells(self)
        self._needed_px: list[int] = []
        self._slack_px: list[int] = []
        self._heading = QFontMetrics(look.font())
        self._row_px = round(2.2 * look.text_px)
        self.setModel(self._cells)
        self.setSelectionMode(QTableView.SelectionMode.NoSelection)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        size = f"QTableView, QHeaderView, QHeaderView::section {{ font-size: {look.text_px}px; }}"
        self.setStyleSheet(
            "QTableView { border: none; } QTableView::item { padding: 0 5px; }" + (size if look.large else "")
        )
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self._row_px)
        self.horizontalHeader().setFixedHeight(self._row_px)

    def display(self, view: Table) -> None:
        old = self._cells.view
        require_few(len(view.rows), 5000)
        require_few(len(view.columns), 64)
        if not view.rows or not view.columns:
            raise no_data()
        if (view.columns, view.rows) == (old.columns, old.rows):
            return
        if any(len(row) != len(view.columns) for row in view.rows):
            raise Undrawable(QCoreApplication.translate("views", "A row does not match the table's columns."))
        self.ensurePolished()
        metrics = self.fontMetrics()
        sampled = (*view.rows[:_ROWS_ON_SHOW], *view.rows[-_ROWS_ON_SHOW:])
        cells_px = [
            24 + max(metrics.horizontalAdvance(_cell_text(cell)[:60]) for cell in cells)
            for cells in zip(*sampled, strict=True)
        ]
        position = self.verticalScrollBar().value()
        self._cells.beginResetModel()
        self._cells.view = view
        self._cells.endResetModel()
        self.verticalScrollBar().setValue(position)
        # A heading has a font of its own, and does not wrap.
        heads_px = [18 + self._heading.horizontalAdvance(title[:60]) for title in view.columns]
        self._needed_px = list(map(max, heads_px, cells_px))
        self._slack_px = [
            max(0, cell - max(head, _WRAPPED_PX)) for head, cell in zip(heads_px, cells_px, strict=True)
        ]
        self._share_width()

    def height_for(self, width: float) -> float:
        bar = self.horizontalScrollBar().sizeHint().height() if sum(self._needed_px) > width else 0
        return (1 + min(self._cells.rowCount(), _ROWS_ON_SHOW)) * self._row_px + bar + 2

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share_width()
        super().resizeEvent(event)

    def _share_width(self) -> None:
        spare = self.viewport().width() - sum(self._needed_px)
        slack = self._slack_px
        squeeze = min(1.0, max(0, -spare) / max(1, sum(slack)))
        for column, needed in enumerate(self._needed_px):
            self.setColumnWidth(column, int(needed - squeeze * slack[column]) + max(0, spare) // len(slack))
        if squeeze and self._cells.rowCount() <= 4 * _ROWS_ON_SHOW:
            self.resizeRowsToContents()
