"""One view under its title, or a note on why it cannot be shown."""

from collections.abc import Mapping

from PySide6.QtCore import QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from faradic_core import Meter, SignalPlot, Table, View
from faradic_core.data import encode
from faradic_ui.theme import theme
from faradic_ui.views.canvas import Canvas
from faradic_ui.views.drawing import CENTRE, Look, Undrawable, contained, write
from faradic_ui.views.lanes import Lanes
from faradic_ui.views.ring import Ring
from faradic_ui.views.table import Grid

_MARGIN_PX = 8


class Card(QWidget):
    edited = Signal(str, float, float)

    def __init__(self, parent: QWidget, view: View, rings: Mapping[str, Ring], large: bool) -> None:
        super().__init__(parent)
        self.view = view
        self.note = ""
        self._drawn: bytes | None = None  # the live view on show, encoded
        self._owed: View | None = None  # a newer one, which came while the card was out of sight
        self._look = Look(theme.colours, 24 if large else 13, large)
        self._title_px = 36 if large else 15
        self.body: Grid | Canvas = (
            Grid(self._look) if isinstance(view, Table) else Canvas(view, self._look, rings)
        )
        self.body.setParent(self)
        if isinstance(self.body, Canvas):
            self.body.drawing.edited.connect(self.edited)
            self.body.drawing.edited.connect(self._forget)

    @property
    def stretches(self) -> bool:
        return not isinstance(self.view, Table) and (self._look.large or not isinstance(self.view, Meter))

    def follow(self, view: View) -> bool:
        """Take a live view for `redraw`. Returns whether it was drawn at once instead."""
        if self.note or isinstance(view, SignalPlot | Table):  # these decide how the cards are laid out
            self.display(view, duplicate=False)
            return True
        self.view = self._owed = view
        return False

    def display(self, view: View, *, duplicate: bool) -> None:
        self.view, note = view, ""
        self._drawn = self._owed = None
        if duplicate:
            note = self.tr("Another view has the same key.")
        else:
            try:
                with contained():
                    self.body.display(view)  # type: ignore[arg-type]
            except Undrawable as problem:
                note = str(problem)
        if (note, view.title) != (self.note, self.accessibleName()):
            self.note = note
            self.setAccessibleName(view.title)
            self.setAccessibleDescription(note)
            self.body.setAccessibleName(view.title)
            self.body.setVisible(not note)
            self.update()

    def redraw(self) -> bool:
        """Returns whether it drew a new view, which may need another height."""
        drawing = self.body.drawing if isinstance(self.body, Canvas) else None
        scrolling = drawing if isinstance(drawing, Lanes) and not self.note else None
        if (self._owed is None and scrolling is None) or self.visibleRegion().isEmpty():
            return False
        if scrolling is not None:
            scrolling.refresh()
        if (view := self._owed) is None:
            return False
        self._owed, encoded = None, encode(view)
        if encoded == self._drawn and not self.underMouse():  # a drag may have moved what was drawn
            return False
        self.display(view, duplicate=False)
        self._drawn = encoded
        return True

    def _forget(self) -> None:
        """The therapy may refuse an edit, and its unchanged view must then undo it."""
        self._drawn = None

    def height_for(self, width: int) -> int:
        return round(self.body.height_for(width - 2 * _MARGIN_PX)) + self._inside().top() + _MARGIN_PX

    def _inside(self) -> QRect:
        return self.rect().adjusted(
            _MARGIN_PX, _MARGIN_PX + round(1.4 * self._title_px), -_MARGIN_PX, -_MARGIN_PX
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.body.setGeometry(self._inside())

    def paintEvent(self, event: QPaintEvent) -> None:
        look, inside = self._look, self._inside()
        with QPainter(self) as painter:
            if not self.note and inside.contains(event.rect()):
                painter.fillRect(event.rect(), QColor(look.colours.surface))
                return
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(look.colours.border))
            painter.setBrush(QColor(look.colours.surface))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 8, 8)
            title = QRectF(inside.left() + 2, 4, inside.width() - 4, inside.top() - 6)
            write(painter, title, self.view.title, look.font(self._title_px, bold=True), look.colours.text)
            painter.setFont(look.font())
            painter.setPen(QColor(look.colours.muted))
            painter.drawText(inside, CENTRE | Qt.TextFlag.TextWordWrap, self.note)
