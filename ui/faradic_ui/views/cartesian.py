"""Time plots, x-y plots and sweep overlays."""

import html
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QCoreApplication, QRectF
from PySide6.QtGui import QPainter

from faradic_core import Array, Span, SweepOverlay, TimePlot, XYPlot
from faradic_ui.views.drawing import (
    Drawing,
    Look,
    faint,
    no_data,
    points,
    require_few,
    require_numbers,
    require_range,
)
from faradic_ui.views.legend import Legend, Mark, marks_for

Plot = TimePlot | XYPlot | SweepOverlay
_SMOOTH_POINTS = 600  # wide antialiased lines cost too much beyond this


class _Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str, look: Look) -> None:
        super().__init__(side, pen=look.pen(look.colours.border), textPen=look.colours.muted, maxTickLength=4)
        self._look = look
        self.whole = False  # the values are counts, so there is no tick at 1.5
        self.setStyle(tickFont=look.font(), maxTickLevel=0, hideOverlappingLabels=False)
        self.setTickDensity(1.4 * 13 / look.text_px)
        self.enableAutoSIPrefix(False)
        self.label.setFont(look.font())

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        levels = super().tickSpacing(low, high, size)
        return [(math.ceil(step) if self.whole else step, offset) for step, offset in levels]

    def name(self, text: str) -> None:
        if html.escape(text) != self.labelText:
            self.setLabel(html.escape(text), color=self._look.colours.muted)

    def paint(self, painter: QPainter, *rest: object) -> None:
        if self._look.paper_scale is None:
            super().paint(painter, *rest)
            return
        # The QPicture that pyqtgraph caches would be rescaled by the printer's resolution.
        painter.setFont(self._look.font())
        if specs := self.generateDrawSpecs(painter):
            self.drawPicture(painter, *specs)


class _Window(pg.LinearRegionItem):  # type: ignore[misc]
    def __init__(self, look: Look, key: str) -> None:
        colours = look.colours
        super().__init__(
            brush=faint(colours.accent, 0.10),
            hoverBrush=faint(colours.accent, 0.2),
            pen=look.pen(colours.accent, 2) if key else look.pen(colours.border),
            hoverPen=look.pen(colours.text, 3),
            movable=bool(key),
        )
        self.key = key
        self.setZValue(-10)
        self.caption = pg.TextItem(color=colours.text, anchor=(0.5, 0))
        self.caption.setFont(look.font())
        if key and look.paper_scale is None:
            for line in self.lines:
                line.addMarker("<|>", 0.1, 7)

    @property
    def held(self) -> bool:
        return bool(self.moving or any(line.moving for line in self.lines))


class Cartesian(Drawing):
    def __init__(self, look: Look) -> None:
        super().__init__(look)
        self._axes = {side: _Axis(side, look) for side in ("left", "bottom")}
        self._axes["left"].setWidth(4.6 * look.text_px)
        self._axes["bottom"].setHeight(2.9 * look.text_px)
        self.box = pg.ViewBox(enableMouse=False, enableMenu=False)
        self.box.disableAutoRange()
        self._plot = pg.PlotItem(viewBox=self.box, axisItems=self._axes, enableMenu=False)
        self._plot.setParentItem(self)
        self._plot.hideButtons()
        self._legend = Legend(look)
        self._legend.setParentItem(self)
        self._marks: list[Mark] = []
        self.curves: list[Any] = []
        self.windows: list[_Window] = []
        self._y_range = (0.0, 0.0)

    def height_for(self, width: float) -> float:
        return 0.85 * super().height_for(width) + self._legend.height_for(width)

    def resizeEvent(self, _: object) -> None:
        top = self._legend.height_for(self.width())
        self._legend.setGeometry(QRectF(0, 0, self.width(), top))
        self._plot.setGeometry(QRectF(0, top + 6, self.width() - self.look.text_px, self.height() - top - 6))

    def display(self, view: Plot) -> None:
        fit = (view.fit,) if isinstance(view, XYPlot) and view.fit is not None else ()
        require_few(len(view.series) + len(view.spans), 200)
        data = [points(series) for series in (*view.series, *fit)]
        if not any(len(x) for x, _ in data):
            raise no_data()
        if view.y_range is not None:
            require_range(*view.y_range)
        for span in view.spans:
            require_numbers(span.start, span.end)

        smooth = self.look.paper_scale is not None or sum(len(x) for x, _ in data) <= _SMOOTH_POINTS
        marks = self._marks_of(view, self.look.text_px / 6.5 if smooth else 1.0)
        marks += [Mark(series.label, series.style, self.look.colours.text, width=1.5) for series in fit]
        self._restyle(marks)
        for curve, mark, (x, y) in zip(self.curves, marks, data, strict=True):
            _set_data(curve, mark, x, y, smooth)
        self._axes["left"].name(view.y_label)
        self._axes["bottom"].name(_x_label(view))
        self._place_windows(view.spans)
        if not any(window.held for window in self.windows):
            self._frame(view, data)
        self._place_captions()

    def _marks_of(self, view: Plot, width: float) -> list[Mark]:
        if not isinstance(view, SweepOverlay) or not view.series:
            return marks_for(view.series, self.look, width)
        *earlier, newest = view.series
        kept = Mark(QCoreApplication.translate("views", "Earlier"), "line", self.look.colour(0), muted=True)
        grey = self.look.colours.muted
        marks = [Mark(each.label, "dashed", grey, muted=True) if each.muted else kept for each in earlier]
        return [*marks, *marks_for([newest], self.look)]

    def _restyle(self, marks: list[Mark]) -> None:
        if marks == self._marks:
            return
        for curve in self.curves[len(marks) :]:
            self.box.removeItem(curve)
        del self.curves[len(marks) :]
        for index, mark in enumerate(marks):
            if index == len(self.curves):
                self.curves.append(self._add_curve(mark))
            elif replace(self._marks[index], label=mark.label) != mark:
                self.box.removeItem(self.curves[index])
                self.curves[index] = self._add_curve(mark)
            self.curves[index].setZValue(0 if mark.muted else 1 + index)
        self._marks = marks
        self._legend.display(marks)
        self.resizeEvent(None)

    def _add_curve(self, mark: Mark) -> Any:
        look, pen = self.look, mark.pen(self.look)
        if mark.style == "points":
            curve = pg.ScatterPlotItem(pen=pen, brush=mark.brush(), symbol=mark.symbol)
            curve.setSize(0.65 * look.text_px)
            if look.paper_scale is not None:
                curve.setExportMode(True, {"antialias": True, "resolutionScale": look.paper_scale})
        elif mark.style == "bars":
            curve = pg.BarGraphItem(x=[0], height=[0], width=1, pen=pen, brush=mark.brush())
        else:
            curve = pg.PlotCurveItem(pen=pen)
        self.box.addItem(curve, ignoreBounds=True)
        return curve

    def _frame(self, view: Plot, data: list[tuple[Array, Array]]) -> None:
        xs = [x for x, _ in data] + [np.array([span.start, span.end]) for span in view.spans]
        ys = [y for _, y in data]
        for mark, (x, _) in zip(self._marks, data, strict=True):
            if mark.style == "bars":
                xs += [x - _bar_width(x) / 2, x + _bar_width(x) / 2]
                ys.append(np.zeros(1))
        low, high = view.y_range or self._steady(*_extent(ys))
        margin = 0.03 * (high - low)
        headroom = 0.15 * (high - low) if any(span.label for span in view.spans) else 0.0
        left, right = _extent(xs)
        self._axes["bottom"].whole = all((x == np.rint(x)).all() for x in xs)
        side = 0.03 * (right - left) if any(mark.style == "points" for mark in self._marks) else 0.0
        wanted = [[left - side, right + side], [low - margin, high + margin + headroom]]
        if wanted != self.box.targetRange():
            # Ticks such as 76000 or 0.0005 would run into the axis's name.
            decimals = -math.floor(math.log10(np.clip(high - low, 1e-9, 1)))
            digits = max(len(f"{low:.0f}"), len(f"{high:.0f}"), 3 + decimals)
            self._axes["left"].setWidth((4.6 + 0.65 * min(max(digits - 4, 0), 4)) * self.look.text_px)
            self.box.setRange(xRange=wanted[0], yRange=wanted[1], padding=0)

    def _steady(self, low: float, high: float) -> tuple[float, float]:
        """The y range moves only when the data leave it, or shrink to under half of it."""
        bottom, top = self._y_range
        if low < bottom or high > top or high - low < 0.5 * (top - bottom):
            spare = 0.1 * (high - low)
            self._y_range = (max(0.0, low - spare) if low >= 0 else low - spare, high + spare)
        return self._y_range

    def _place_windows(self, spans: tuple[Span, ...]) -> None:
        if [window.key for window in self.windows] != [span.key for span in spans]:
            if any(window.held for window in self.windows):
                return
            for window in self.windows:
                self.box.removeItem(window.caption)
                self.box.removeItem(window)
            self.windows = [_Window(self.look, span.key) for span in spans]
            for window in self.windows:
                self.box.addItem(window, ignoreBounds=True)
                self.box.addItem(window.caption, ignoreBounds=True)
                window.sigRegionChanged.connect(self._place_captions)
                window.sigRegionChangeFinished.connect(self._released)
        for window, span in zip(self.windows, spans, strict=True):
            window.caption.setText(span.label)
            if not window.held:
                window.blockSignals(True)
                window.setRegion((span.start, span.end))
                window.blockSignals(False)

    def _place_captions(self) -> None:
        for window in self.windows:
            window.caption.setPos(sum(window.getRegion()) / 2, self.box.targetRange()[1][1])

    def _released(self, window: _Window) -> None:
        start, end = np.clip(window.getRegion(), *self.box.targetRange()[0])
        if start < end:
            self.edited.emit(window.key, float(start), float(end))


def _x_label(view: Plot) -> str:
    if isinstance(view, XYPlot):
        return view.x_label
    if isinstance(view, TimePlot):
        return QCoreApplication.translate("views", "Time (s)")
    return QCoreApplication.translate("views", "Time from the stimulus (ms)")


def _set_data(curve: Any, mark: Mark, x: Array, y: Array, smooth: bool) -> None:
    if mark.style in ("points", "bars"):
        x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if mark.style == "points":
        curve.setData(x=x, y=y)
    elif mark.style == "bars":
        curve.setVisible(len(x) > 0)
        if len(x):
            curve.setOpts(x=x, height=y, width=0.8 * _bar_width(x))
    else:
        if mark.style == "steps":
            x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
        curve.setData(x=x, y=y, connect="finite", antialias=smooth)


def _bar_width(x: Array) -> float:
    steps = np.diff(np.unique(x[~np.isnan(x)]))
    return float(steps.min()) if len(steps) else 1.0


def _extent(arrays: list[Array]) -> tuple[float, float]:
    values = np.concatenate(arrays)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if high - low > 1e-9 * max(abs(high), 1e-6):
        return low, high
    spare = 0.1 * abs(high) if abs(high) > 1e-12 else 1.0
    return (low - spare if low else 0.0), high + spare
