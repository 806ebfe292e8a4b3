"""A sensor's samples, scrolling in lanes.

Each column of pixels holds the least and greatest sample that it covers. A frame computes and inks only the
new columns, into an image used as a ring, so its cost hardly depends on the window or the sampling rate.
"""

import math
from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QCoreApplication, QLineF, QRectF
from PySide6.QtGui import QColor, QFontMetricsF, QImage, QPainter

from faradic_core import Array, SignalPlot
from faradic_ui.views.drawing import (
    CENTRE,
    LARGEST,
    RIGHT,
    Drawing,
    Look,
    Undrawable,
    require_few,
    require_range,
    write,
)
from faradic_ui.views.ring import Ring

_REVIEW_S = 0.25  # how often the scale and offsets are reconsidered
_SCALES = (1, 1.5, 2, 3, 5, 7, 10)


def round_up(value: float, steps: tuple[float, ...] = (1, 2, 5, 10)) -> float:
    """To one of `steps` times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in steps if step * decade >= value * (1 - 1e-6))


class Lanes(Drawing):
    def __init__(self, look: Look, rings: Mapping[str, Ring]) -> None:
        super().__init__(look)
        self._rings = rings
        self._ring: Ring | None = None
        self._view: SignalPlot | None = None
        self._columns: list[int] = []
        self._names: list[str] = []
        self._units: list[str] = []
        self._built_for: object = None
        self._image: QImage | None = None
        self._area = QRectF()
        self._next_px: int | None = None
        self._reviewed_at = 0
        self.scales: dict[str, float] = {}  # half a lane's height, by unit

    def height_for(self, width: float) -> float:
        return max(8.0 * self.look.text_px, 5.0 * len(self._columns) + 3 * self.look.text_px)

    def display(self, view: SignalPlot) -> None:
        ring = self._rings.get(view.role)
        if ring is None:
            raise Undrawable(QCoreApplication.translate("views", "No sensor supplies this signal."))
        if ring is self._ring and view == self._view:
            return
        stream = ring.stream
        columns = list(view.columns or range(len(stream.names)))
        if not columns or not all(0 <= column < len(stream.names) for column in columns):
            raise Undrawable(QCoreApplication.translate("views", "The sensor has no such channel."))
        if view.labels and len(view.labels) != len(columns):
            raise Undrawable(QCoreApplication.translate("views", "The labels do not match the channels."))
        require_range(1e-3, view.window_s)
        require_few(len(columns), 256)
        require_few(round(view.window_s * stream.rate_hz * len(stream.names)), 8_000_000)
        ring.reserve(view.window_s)
        self._units = [stream.units[column] for column in columns]
        self._names = list(view.labels) or [stream.names[column] for column in columns]
        self._ring, self._view, self._columns, self._built_for = ring, view, columns, None

    def refresh(self) -> None:
        if self._ring is None or self._view is None:
            return
        ring, ratio = self._ring, self.getViewWidget().devicePixelRatioF()
        if self._built_for != (wanted := (self.size(), ratio, ring.restarts)):
            self._build(ratio, self._view.window_s * ring.stream.rate_hz)
            self._built_for = wanted
        width = len(self._lows)
        newest = math.floor((ring.end - 1) / self._samples_per_px)
        if newest == self._next_px:
            return
        first = newest - width if self._next_px is None else max(self._next_px, newest - width)
        edges = np.floor(np.arange(first, newest + 1) * self._samples_per_px).astype(np.int64)
        rows = ring.read(int(edges[0]), int(edges[-1]) + 1)[:, self._columns]
        rows[~(np.abs(rows) < LARGEST)] = np.nan
        edges -= edges[0]
        places = np.arange(first, newest) % width
        # Each column includes the next one's first sample, which joins the trace up.
        self._lows[places] = np.minimum(np.minimum.reduceat(rows, edges[:-1]), rows[edges[1:]])
        self._highs[places] = np.maximum(np.maximum.reduceat(rows, edges[:-1]), rows[edges[1:]])
        if self._next_px is None or ring.end - self._reviewed_at >= _REVIEW_S * ring.stream.rate_hz:
            self._reviewed_at = ring.end
            self._review()
        self._next_px = newest
        self._ink(places, slice(None))
        self.update()

    def _build(self, ratio: float, samples: float) -> None:
        look, count = self.look, len(self._columns)
        metrics = QFontMetricsF(look.font())
        left = round(min(0.25 * self.width(), max(map(metrics.horizontalAdvance, self._names)) + 12))
        width = max(8, int((self.width() - left - 1) * ratio))
        lane = max(2, int((self.height() - 1.6 * look.text_px) * ratio / count))
        self._area = QRectF(left, 0, width / ratio, lane * count / ratio)
        self._samples_per_px = samples / width
        self._next_px = None
        self._reviewed_at = 0
        self._lows: Array = np.full((width, count), np.nan, np.float32)
        self._highs: Array = self._lows.copy()
        self._offsets: Array = np.zeros(count)
        self._halves: Array = np.ones(count)
        self.scales = {}
        surface, band = QColor(look.colours.surface).rgb(), QColor(look.colours.window).rgb()
        self._grounds: Array = np.array([band if i % 2 else surface for i in range(count)], np.uint32)
        self._pixels: Array = np.empty((count, lane, width), np.uint32)
        self._pixels[:] = self._grounds[:, None, None]
        self._image = pg.functions.ndarray_to_qimage(
            self._pixels.reshape(-1, width), QImage.Format.Format_RGB32
        )

    def _review(self) -> None:
        """Lanes of one unit share a scale, so they can be compared. It changes only when it must."""
        known = ~np.isnan(self._lows)
        if not known.any():
            self._reviewed_at = -(2**62)
            return
        means = np.where(known, self._lows + self._highs, 0).sum(0, float) / np.maximum(1, 2 * known.sum(0))
        peaks = np.nan_to_num(
            np.fmax(np.fmax.reduce(self._highs) - means, means - np.fmin.reduce(self._lows))
        )
        for unit in dict.fromkeys(self._units):
            peak = max(float(p) for p, each in zip(peaks, self._units, strict=True) if each == unit)
            scale = self.scales.get(unit)
            if scale is None or peak > scale or 0 < peak < 0.4 * scale:
                self.scales[unit] = round_up(peak, _SCALES) if peak > 1e-9 else 1.0
        halves = np.array([self.scales[unit] for unit in self._units])
        moved = np.flatnonzero((halves != self._halves) | (np.abs(means - self._offsets) > 0.1 * halves))
        self._halves, self._offsets[moved] = halves, means[moved]
        for lane in moved:
            self._ink(slice(None), slice(lane, lane + 1))

    def _ink(self, places: Array | slice, lanes: slice) -> None:
        last = self._pixels.shape[1] - 1

        def level(values: Array) -> Array:
            share = (values[places, lanes] - self._offsets[lanes]) / self._halves[lanes]
            levels: Array = np.rint((1 - np.clip(share, -1, 1)) * (last // 2)).T.astype(np.float32, order="C")
            return levels[:, None, :]

        ys = np.arange(last + 1, dtype=np.float32)[:, None]
        inked = (ys >= level(self._highs)) & (ys <= level(self._lows))
        ink = np.uint32(QColor(self.look.colour(0)).rgb())
        self._pixels[lanes, :, places] = np.where(inked, ink, self._grounds[lanes, None, None])

    def paint(self, painter: QPainter, *_: object) -> None:
        if self._image is None or self._view is None:
            return
        look, area, image = self.look, self._area, self._image
        cut, dot = (self._next_px or 0) % image.width(), area.width() / image.width()
        for start, count, at in ((cut, image.width() - cut, 0), (0, cut, image.width() - cut)):
            if count:
                target = QRectF(area.left() + at * dot, 0, count * dot, area.height())
                painter.drawImage(target, image, QRectF(start, 0, count, image.height()))
        lane = area.height() / len(self._names)
        size = min(look.text_px, max(10, lane - 1))
        font = look.font(size)
        for index in range(0, len(self._names), math.ceil(size / lane)):
            place = QRectF(0, index * lane, area.left() - 8, max(lane, size))
            write(painter, place, self._names[index], font, look.colours.text, RIGHT)
        self._paint_footer(painter, self._view.window_s)

    def _paint_footer(self, painter: QPainter, window_s: float) -> None:
        look, area = self.look, self._area
        painter.setPen(look.pen(look.colours.border))
        painter.drawLine(area.bottomLeft(), area.bottomRight())
        step_s = round_up(window_s / 10)
        for tick in range(int(window_s / step_s) + 1):
            x = area.right() - area.width() * tick * step_s / window_s
            painter.drawLine(QLineF(x, area.bottom(), x, area.bottom() + 3))
        under = QRectF(area.left(), area.bottom() + 3, area.width(), 1.3 * look.text_px)
        font, muted = look.font(), look.colours.muted
        write(painter, under, QCoreApplication.translate("views", "−{0:g} s").format(window_s), font, muted)
        write(painter, under, QCoreApplication.translate("views", "now"), font, muted, RIGHT)
        scales = ", ".join(f"±{scale:g} {unit}".strip() for unit, scale in self.scales.items())
        text = (
            QCoreApplication.translate("views", "{0} about the mean").format(scales)
            if scales
            else QCoreApplication.translate("views", "Waiting for samples")
        )
        write(painter, under.adjusted(3.5 * look.text_px, 0, -3 * look.text_px, 0), text, font, muted, CENTRE)
