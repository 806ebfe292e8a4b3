"""An SVG figure and its caption."""

from PySide6.QtCore import QCoreApplication, QRectF, Qt, QXmlStreamReader
from PySide6.QtGui import QColor, QFontMetricsF, QPainter
from PySide6.QtSvg import QSvgRenderer

from faradic_core import Figure
from faradic_ui.theme import LIGHT
from faradic_ui.views.drawing import Drawing, Look, Undrawable, require_few

_INSIDE = ("#", "data:image/png;base64,", "data:image/jpeg;base64,")
_WRAPPED = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap


class Picture(Drawing):
    def __init__(self, look: Look) -> None:
        super().__init__(look)
        self._svg: str | None = None
        self._caption = ""
        self._renderer = QSvgRenderer()

    def display(self, view: Figure) -> None:
        if view.svg != self._svg:
            require_few(len(view.svg), 1_000_000)
            self._renderer, self._svg = _load(view.svg), view.svg
            self.update()
        if view.caption != self._caption:
            self._caption = view.caption
            self.update()

    def height_for(self, width: float) -> float:
        size = self._renderer.defaultSize()
        natural = size.height() * min(1.0, width / max(1, size.width()))
        return min(max(natural, 60), 420 if self.look.paper_scale else 220) + self._caption_height(width)

    def _caption_height(self, width: float) -> float:
        if not self._caption:
            return 0.0
        room = QRectF(0, 0, width, 0)
        needed = QFontMetricsF(self.look.font()).boundingRect(room, _WRAPPED, self._caption).height()
        return min(needed, 8 * self.look.text_px) + 6

    def paint(self, painter: QPainter, *_: object) -> None:
        area = self.rect().adjusted(0, 0, 0, -self._caption_height(self.width()))
        size = self._renderer.defaultSize().toSizeF().scaled(area.size(), Qt.AspectRatioMode.KeepAspectRatio)
        sheet = QRectF(area.topLeft(), size)
        sheet.moveCenter(area.center())
        painter.save()
        painter.setClipRect(sheet, Qt.ClipOperation.IntersectClip)
        painter.fillRect(sheet, QColor(LIGHT.surface))  # figures are drawn for paper
        self._renderer.render(painter, sheet)
        painter.restore()
        painter.setFont(self.look.font())
        painter.setPen(QColor(self.look.colours.muted))
        painter.drawText(self.rect().adjusted(0, area.height() + 6, 0, 0), _WRAPPED, self._caption)


def _load(svg: str) -> QSvgRenderer:
    """QtSvg opens the files that an image or a style sheet names, so it never sees such a figure."""
    reader = QXmlStreamReader(svg)
    while not reader.atEnd():
        reader.readNext()
        attributes = reader.attributes()
        links = [
            attributes.at(i).value() for i in range(attributes.size()) if attributes.at(i).name() == "href"
        ]
        inside = _INSIDE[1:] if reader.name() in ("image", "feImage") else _INSIDE
        if reader.isProcessingInstruction() or not all(link.startswith(inside) for link in links):
            raise Undrawable(QCoreApplication.translate("views", "The figure refers to an outside file."))
    renderer = QSvgRenderer()
    renderer.setAnimationEnabled(False)
    if reader.hasError() or not renderer.load(QXmlStreamReader(svg)) or renderer.defaultSize().isEmpty():
        raise Undrawable(QCoreApplication.translate("views", "The figure is not valid SVG."))
    return renderer
