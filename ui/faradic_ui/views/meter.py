"""A large number over a bar, with the target marked."""

from PySide6.QtCore import QCoreApplication, QRectF
from PySide6.QtGui import QColor, QFontMetricsF, QPainter

from faradic_core import Meter
from faradic_ui.formatting import number_text
from faradic_ui.views.drawing import LEFT, RIGHT, Drawing, faint, require_numbers, require_range, write


class Gauge(Drawing):
    view: Meter | None = None

    def height_for(self, width: float) -> float:
        return (8.0 if self.look.large else 3.6) * self.look.text_px

    def display(self, view: Meter) -> None:
        require_range(0, view.maximum)
        require_numbers(view.value, *(view.target or ()))
        if view != self.view:
            self.view = view
            self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        if (view := self.view) is None:
            return
        look, width, height = self.look, self.width(), self.height()
        if look.large:
            number = QRectF(0, 0, width, 0.6 * height)
            scale = QRectF(2, 0.6 * height, width - 4, 0.4 * height)
        else:
            number = QRectF(0, 0, min(0.42 * width, 10 * look.text_px), height)
            scale = QRectF(number.right() + 6, 0, width - number.right() - 8, height)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._paint_number(painter, view, number)
        self._paint_scale(painter, view, scale)

    def _paint_number(self, painter: QPainter, view: Meter, area: QRectF) -> None:
        look = self.look
        # A fixed count of decimals and a size set by the scale keep a moving number readable.
        decimals = 0 if view.maximum >= 50 else 1 if view.maximum >= 5 else 2
        text, *ends = (
            f"{value:z.{decimals}f}" if view.maximum >= 0.5 else number_text(value)
            for value in (view.value, 0, view.maximum)
        )
        letters = max(map(len, (text, *ends))) + 0.5 * min(len(view.unit), 8) + 0.5
        size = min((1.0 if look.large else 0.8) * area.height(), area.width() / (0.72 * letters))
        font, unit_font = look.font(size, bold=True), look.font(max(look.text_px, 0.45 * size))
        number_px = QFontMetricsF(font).horizontalAdvance(text) + 0.15 * size
        if look.large:
            spare = area.width() - number_px - QFontMetricsF(unit_font).horizontalAdvance(view.unit)
            area = area.adjusted(max(0, spare / 2), 0, 0, 0)
        write(painter, area, text, font, look.colours.text)
        write(painter, area.adjusted(number_px, 0.36 * size, 0, 0), view.unit, unit_font, look.colours.muted)

    def _paint_scale(self, painter: QPainter, view: Meter, area: QRectF) -> None:
        look, colours = self.look, self.look.colours
        line = 1.4 * look.text_px
        rim = 0.14 * (area.height() - line)
        bar = area.adjusted(0, rim + 2, 0, -line - rim)

        def part(low: float, high: float) -> QRectF:
            left, right = (min(max(v / view.maximum, 0), 1) for v in (low, high))
            return QRectF(
                bar.left() + left * bar.width(), bar.top(), (right - left) * bar.width(), bar.height()
            )

        low, high = (min(view.target), max(view.target)) if view.target else (0.0, 0.0)
        met = bool(view.target) and low <= view.value <= high
        painter.fillRect(bar, faint(colours.border, 0.55))
        painter.fillRect(part(0, view.value), QColor(colours.good if met else colours.accent))
        under = QRectF(area.left(), area.bottom() - line, area.width(), line)
        ends = [(number_text(0), LEFT), (number_text(view.maximum), RIGHT)]
        if view.target:
            band = part(low, high).adjusted(0, -rim, 0, rim)
            painter.setPen(look.pen(colours.text, 4 if look.large else 1.5))
            painter.setBrush(faint(colours.good, 0.18))
            painter.drawRect(band)
            text = QCoreApplication.translate("views", "Target {0}–{1}").format(
                *map(number_text, (low, high))
            )
            text = f"✓ {text}" if met else text
            metrics = QFontMetricsF(look.font())
            needed = min(under.width(), metrics.horizontalAdvance(text) + 4)
            left = min(max(band.center().x() - needed / 2, under.left()), under.right() - needed)
            write(painter, QRectF(left, under.top(), needed, line), text, look.font(), colours.text)
            room = (left - under.left(), under.right() - left - needed)
            ends = [
                e for e, free in zip(ends, room, strict=True) if free > metrics.horizontalAdvance(e[0]) + 8
            ]
        for text, align in ends:
            write(painter, under, text, look.font(), colours.muted, align)
