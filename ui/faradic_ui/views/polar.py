"""A dial: arcs on rings of their own, and a needle."""

import math
from typing import Any

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from faradic_core import PolarPlot, Span
from faradic_ui.views.drawing import CENTRE, Drawing, Look, faint, require_few, require_numbers, write
from faradic_ui.views.legend import Legend, Mark

_REACH_PX = 14


class Polar(Drawing):
    def __init__(self, look: Look) -> None:
        super().__init__(look)
        self._legend = Legend(look)
        self._legend.most_rows = 8  # the arcs have no other names
        self._legend.setParentItem(self)
        self._arcs: list[Span] = []
        self._needle_deg: float | None = None
        self._held: tuple[int, bool] | None = None  # which arc, and whether by its end

    def height_for(self, width: float) -> float:
        return 14.0 * self.look.text_px + self._legend.height_for(width)

    def resizeEvent(self, _: object) -> None:
        self._legend.setGeometry(QRectF(0, 0, self.width(), self._legend.height_for(self.width())))

    def display(self, view: PolarPlot) -> None:
        require_few(len(view.arcs), 32)
        require_numbers(view.needle_deg or 0.0, *(end for arc in view.arcs for end in (arc.start, arc.end)))
        self._needle_deg = view.needle_deg
        if self._held is None:
            self._arcs = list(view.arcs)
        self._name()

    def _name(self) -> None:
        arcs = [
            Mark(f"{i + 1} {arc.label} {arc.start:.0f}°–{arc.end:.0f}°", "bars", self.look.colour(i))
            for i, arc in enumerate(self._arcs)
        ]
        self._legend.display(arcs)
        self.resizeEvent(None)
        self.update()

    def _dial(self) -> tuple[QPointF, float, float]:
        """The centre, the outer radius and the width of one ring."""
        area = self.rect().adjusted(0, self._legend.height(), 0, 0)
        text_px = self.look.text_px
        radius = max(10.0, min(area.width() / 2 - 3 * text_px, area.height() / 2 - 1.5 * text_px))
        return area.center(), radius, radius * min(0.16, 0.65 / max(1, len(self._arcs)))

    def _at(self, angle_deg: float, radius: float) -> QPointF:
        angle = math.radians(angle_deg)
        return self._dial()[0] + QPointF(math.sin(angle), -math.cos(angle)) * radius

    def on_ring(self, index: int, angle_deg: float) -> QPointF:
        _, radius, ring = self._dial()
        return self._at(angle_deg, radius - (index + 0.5) * ring)

    def paint(self, painter: QPainter, *_: object) -> None:
        look, (centre, radius, ring) = self.look, self._dial()
        inner = radius - ring * len(self._arcs)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(look.pen(look.colours.border))
        for each in (radius, inner):
            painter.drawEllipse(centre, each, each)
        for angle in range(0, 360, 30):
            painter.drawLine(self._at(angle, radius if angle % 90 else 0), self._at(angle, radius + 4))
        for angle in range(0, 360, 90):
            place = QRectF(0, 0, 3 * look.text_px, look.text_px)
            place.moveCenter(self._at(angle, radius + look.text_px * (1.7 if angle % 180 else 0.9)))
            write(painter, place, f"{angle}°", look.font(), look.colours.muted, CENTRE)
        for index, arc in enumerate(self._arcs):
            self._paint_arc(painter, index, arc)
        if self._needle_deg is not None:
            painter.setPen(look.pen(look.colours.text, 2.5))
            painter.setBrush(QColor(look.colours.text))
            painter.drawLine(centre, self._at(self._needle_deg, radius))
            painter.drawEllipse(centre, 3, 3)

    def _paint_arc(self, painter: QPainter, index: int, arc: Span) -> None:
        look, (centre, radius, ring) = self.look, self._dial()
        middle = radius - (index + 0.5) * ring
        box = QRectF(centre.x() - middle, centre.y() - middle, 2 * middle, 2 * middle)
        sweep_deg = 360.0 if arc.end - arc.start >= 360 else (arc.end - arc.start) % 360
        path = QPainterPath()
        path.arcMoveTo(box, 90 - arc.start % 360)
        path.arcTo(box, 90 - arc.start % 360, -sweep_deg)
        pen = QPen(faint(look.colour(index), 0.6), 0.8 * ring)
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        painter.strokePath(path, pen)
        if arc.key and look.paper_scale is None:
            painter.setPen(look.pen(look.colour(index), 2))
            painter.setBrush(QColor(look.colours.surface))
            for angle in (arc.start, arc.end):
                painter.drawEllipse(self.on_ring(index, angle), 0.4 * ring, 0.4 * ring)
        place = QRectF(0, 0, 2 * look.text_px, ring)
        place.moveCenter(self.on_ring(index, arc.start + sweep_deg / 2))
        font = look.font(min(look.text_px, max(9, 0.8 * ring)), bold=True)
        write(painter, place, str(index + 1), font, look.colours.text, CENTRE)

    def _handle_near(self, position: QPointF) -> tuple[int, bool] | None:
        handles = [
            (QLineF(self.on_ring(index, angle), position).length(), index, by_end)
            for index, arc in enumerate(self._arcs)
            for by_end, angle in ((False, arc.start), (True, arc.end))
            if arc.key
        ]
        if not handles or min(handles)[0] > max(_REACH_PX, self._dial()[2] / 2):
            return None
        return min(handles)[1:]

    def mouseDragEvent(self, event: Any) -> None:
        if event.isStart() and event.button() == Qt.MouseButton.LeftButton:
            self._held = self._handle_near(event.buttonDownPos())
        if self._held is None:
            return
        event.accept()
        index, by_end = self._held
        centre, old = self._dial()[0], self._arcs[index]
        angle = (
            round(math.degrees(math.atan2(event.pos().x() - centre.x(), centre.y() - event.pos().y()))) % 360
        )
        start, end = (old.start, angle) if by_end else (angle, old.end)
        self._arcs[index] = Span(old.label, start, end, old.key)
        self._name()
        if event.isFinish():
            self._held = None
            self.edited.emit(old.key, float(start), float(end))
