"""How series are told apart, and the strip that names them."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyqtgraph.graphicsItems.ScatterPlotItem import drawSymbol
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFontMetricsF, QPainter, QPen

from faradic_core import Series
from faradic_ui.views.drawing import Drawing, Look, faint, write

_DASHES = ((), (6, 2), (1.5, 1.5), (6, 2, 1.5, 2), (11, 3), (3, 4), (6, 2, 1.5, 2, 1.5, 2), (11, 2, 3, 2))
_SYMBOLS = ("o", "s", "t1", "d", "t", "+", "p", "star")
_HATCHES = (
    Qt.BrushStyle.SolidPattern,
    Qt.BrushStyle.BDiagPattern,
    Qt.BrushStyle.Dense4Pattern,
    Qt.BrushStyle.DiagCrossPattern,
)
_SAMPLE_PX = 26


@dataclass(frozen=True)
class Mark:
    label: str
    style: str
    colour: str
    index: int = 0  # chooses the dash, symbol or hatch
    muted: bool = False
    width: float = 2.0

    @property
    def symbol(self) -> str:
        return "x" if self.muted else _SYMBOLS[self.index % len(_SYMBOLS)]

    def pen(self, look: Look) -> QPen:
        dashes = _DASHES[self.index % len(_DASHES)] if self.style in ("line", "steps", "dashed") else ()
        if self.style == "dashed":
            dashes = dashes or (3, 2)
        width = 1.0 if self.muted or self.style in ("points", "bars") else self.width
        return look.pen(self._ink(), width, tuple(dash * 2 / width for dash in dashes))

    def brush(self) -> QBrush:
        return QBrush(self._ink(), _HATCHES[self.index % len(_HATCHES) if self.style == "bars" else 0])

    def _ink(self) -> QColor:
        return faint(self.colour, 0.45 if self.muted else 1.0)


def marks_for(series: Sequence[Series], look: Look, width: float = 2.0) -> list[Mark]:
    marks, count = [], 0
    for each in series:
        if each.muted:
            marks.append(Mark(each.label, each.style, look.colours.muted, muted=True))
        else:
            marks.append(Mark(each.label, each.style, look.colour(count), count, width=width))
            count += 1
    return marks


def draw_symbol(painter: QPainter, x: float, y: float, mark: Mark, look: Look) -> None:
    painter.save()
    painter.translate(x, y)
    drawSymbol(painter, mark.symbol, 0.65 * look.text_px, mark.pen(look), mark.brush())
    painter.restore()


class Legend(Drawing):
    """It has a strip of its own, so it never covers data."""

    marks: Sequence[Mark] = ()
    most_rows = 3
    _height_px = (-1.0, 0.0)  # the width last asked about, and the answer

    def display(self, view: Sequence[Mark]) -> None:
        if (marks := [mark for mark in dict.fromkeys(view) if mark.label]) != self.marks:
            self.marks, self._height_px = marks, Legend._height_px
            self.update()

    def height_for(self, width: float) -> float:
        if width != self._height_px[0]:
            places = self._places(width)
            self._height_px = width, places[-1].bottom() + 2 if places else 0.0
        return self._height_px[1]

    def _places(self, width: float) -> list[QRectF]:
        metrics, places = QFontMetricsF(self.look.font()), []
        x, row = 0.0, 0
        for mark in self.marks:
            needed = min(width, _SAMPLE_PX + metrics.horizontalAdvance(mark.label) + 10)
            if x + needed > width:
                x, row = 0.0, row + 1
            if row == self.most_rows:
                break
            places.append(QRectF(x, row * metrics.height(), needed, metrics.height()))
            x += needed + 8
        return places

    def paint(self, painter: QPainter, *_: object) -> None:
        look, places = self.look, self._places(self.width())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for mark, place in zip(self.marks, places, strict=False):
            if place is places[-1] and len(places) < len(self.marks):
                write(painter, place, f"+{len(self.marks) - len(places) + 1}", look.font(), look.colours.text)
                break
            x, y = place.left(), place.center().y()
            painter.setPen(mark.pen(look))
            if mark.style == "points":
                draw_symbol(painter, x + _SAMPLE_PX / 2, y, mark, look)
            elif mark.style == "bars":
                painter.setBrush(mark.brush())
                painter.drawRect(QRectF(x + 6, y - 5, _SAMPLE_PX - 8, 10))
            else:
                painter.drawLine(QLineF(x, y, x + _SAMPLE_PX, y))
            write(
                painter, place.adjusted(_SAMPLE_PX + 5, 0, 0, 0), mark.label, look.font(), look.colours.text
            )
