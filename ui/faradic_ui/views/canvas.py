"""Chooses the drawing for a view, and gives it a widget to live in."""

from collections.abc import Mapping

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent

from faradic_core import Figure, Meter, PolarPlot, SignalPlot, View
from faradic_ui.views.cartesian import Cartesian
from faradic_ui.views.drawing import Drawing, Look
from faradic_ui.views.figure import Picture
from faradic_ui.views.lanes import Lanes
from faradic_ui.views.meter import Gauge
from faradic_ui.views.polar import Polar
from faradic_ui.views.ring import Ring

_DRAWINGS: dict[type, type[Drawing]] = {PolarPlot: Polar, Meter: Gauge, Figure: Picture}


class Canvas(pg.GraphicsView):  # type: ignore[misc]
    def __init__(self, view: View, look: Look, rings: Mapping[str, Ring]) -> None:
        super().__init__(background=look.colours.surface if look.paper_scale is None else None)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # keys belong to STOP and the intensity controls
        self.drawing: Drawing = (
            Lanes(look, rings) if isinstance(view, SignalPlot) else _DRAWINGS.get(type(view), Cartesian)(look)
        )
        self.setCentralItem(self.drawing)

    def display(self, view: View) -> None:
        self.drawing.display(view)

    def height_for(self, width: float) -> float:
        return self.drawing.height_for(width)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # the panel scrolls instead
