"""Views for the report: vector drawings under their titles, always in the light theme."""

from collections.abc import Iterator
from contextlib import contextmanager

import shiboken6
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter

from faradic_core import Figure, Meter, PolarPlot, SignalPlot, Table, View
from faradic_ui.theme import LIGHT
from faradic_ui.views.canvas import Canvas
from faradic_ui.views.drawing import Look, Undrawable, contained, write

_TITLE_HEIGHT = 24.0
_NOTE_HEIGHT = 20.0


def view_height(view: View, width: float) -> float:
    """What `paint_view` needs, title included. Zero for tables and signal plots, which it leaves out."""
    if isinstance(view, Table | SignalPlot):
        return 0.0
    try:
        with _drawn(view, _look(1.0)) as canvas:
            least = canvas.height_for(width)
    except Undrawable:
        return _TITLE_HEIGHT + _NOTE_HEIGHT
    extra = 0 if isinstance(view, Meter | Figure) else 130 if isinstance(view, PolarPlot) else 80
    return _TITLE_HEIGHT + least + extra


def paint_view(view: View, painter: QPainter, rect: QRectF) -> None:
    if isinstance(view, Table | SignalPlot):
        return
    look = _look(abs(painter.combinedTransform().determinant()) ** 0.5)
    body = rect.adjusted(0, _TITLE_HEIGHT, 0, 0)
    painter.save()
    try:
        title = QRectF(rect.left(), rect.top(), rect.width(), _TITLE_HEIGHT - 4)
        write(painter, title, view.title, look.font(13, bold=True), LIGHT.text)
        with _drawn(view, look) as canvas:
            canvas.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
            canvas.resize(body.size().toSize())
            canvas.show()
            canvas.grab()  # pyqtgraph settles its layout and transforms as it paints
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            canvas.scene().render(painter, body, QRectF(canvas.rect()))
    except Undrawable as problem:
        body.setHeight(_NOTE_HEIGHT)
        write(painter, body, str(problem), look.font(), LIGHT.muted)
    finally:
        painter.restore()


def _look(scale: float) -> Look:
    return Look(LIGHT, 11, paper_scale=scale)


@contextmanager
def _drawn(view: View, look: Look) -> Iterator[Canvas]:
    canvas = Canvas(view, look, {})
    try:
        with contained():
            canvas.display(view)
            yield canvas
    finally:
        canvas.close()
        shiboken6.delete(canvas)  # a report may be made with no event loop to do it later
