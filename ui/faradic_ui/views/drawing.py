"""What all drawings share. A drawing is a pyqtgraph item, so the screen and the page use the same code."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QCoreApplication, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen

from faradic_core import Array, Series
from faradic_ui.theme import Colours

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
LARGEST = 1e15  # beyond any measurement, and well short of overflowing a transform
_MOST_POINTS = 2000


class Undrawable(Exception):
    """Its text is shown in place of the view."""


@contextmanager
def contained() -> Iterator[None]:
    """Views come from plugins, and nothing in one may reach the event loop that carries STOP."""
    try:
        yield
    except Undrawable:
        raise
    except Exception as error:
        logging.getLogger(__name__).debug("A view could not be drawn", exc_info=True)
        raise Undrawable(QCoreApplication.translate("views", "This view cannot be drawn.")) from error


@dataclass(frozen=True)
class Look:
    colours: Colours
    text_px: int = 13
    large: bool = False
    paper_scale: float | None = None  # on paper, the device's dots to one unit

    def font(self, size_px: float | None = None, *, bold: bool = False) -> QFont:
        font = QFont()
        font.setPixelSize(max(1, round(size_px or self.text_px)))
        font.setWeight(QFont.Weight.DemiBold if bold else QFont.Weight.Normal)
        return font

    def pen(self, colour: str | QColor, width: float = 1.0, dashes: tuple[float, ...] = ()) -> QPen:
        pen = QPen(QColor(colour), width * (self.paper_scale or 1.0))
        pen.setCosmetic(True)
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        if dashes:
            pen.setDashPattern(list(dashes))
        return pen

    def colour(self, index: int) -> str:
        return self.colours.series[index % len(self.colours.series)]


class Drawing(pg.GraphicsWidget):  # type: ignore[misc]
    edited = Signal(str, float, float)

    def __init__(self, look: Look) -> None:
        super().__init__()
        self.look = look

    def display(self, view: Any) -> None:
        """Take the newest data, or raise Undrawable."""
        raise NotImplementedError

    def height_for(self, width: float) -> float:
        """The least height at which it reads well."""
        return (8.0 if self.look.large else 11.0) * self.look.text_px


def faint(colour: str, alpha: float) -> QColor:
    made = QColor(colour)
    made.setAlphaF(alpha)
    return made


def write(
    painter: QPainter, rect: QRectF, text: str, font: QFont, colour: str, align: Qt.AlignmentFlag = LEFT
) -> None:
    """One line of plain text, shortened to fit."""
    painter.setFont(font)
    painter.setPen(QColor(colour))
    line = QFontMetricsF(font).elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, rect.width())
    painter.drawText(rect, align | Qt.TextFlag.TextDontClip, line)


def require_numbers(*values: float) -> None:
    if not all(abs(value) < LARGEST for value in values):
        raise Undrawable(QCoreApplication.translate("views", "A value is missing or out of range."))


def require_range(low: float, high: float) -> None:
    require_numbers(low, high)
    if high <= low:
        raise Undrawable(QCoreApplication.translate("views", "The maximum is not above the minimum."))


def require_few(count: int, most: int) -> None:
    if count > most:
        raise Undrawable(QCoreApplication.translate("views", "There is too much data to show."))


def no_data() -> Undrawable:
    return Undrawable(QCoreApplication.translate("views", "No data to show."))


def points(series: Series) -> tuple[Array, Array]:
    """A series as it is drawn: NaN where a point is unusable, and a long one thinned to its extremes."""
    x, y = np.asarray(series.x, float), np.asarray(series.y, float)
    if x.ndim != 1 or x.shape != y.shape:
        raise Undrawable(QCoreApplication.translate("views", "A series does not have one y for each x."))
    usable = (np.abs(x) < LARGEST) & (np.abs(y) < LARGEST)
    if not usable.any():
        return x[:0], y[:0]
    x, y = np.where(usable, x, np.nan), np.where(usable, y, np.nan)
    if len(x) <= _MOST_POINTS:
        return x, y
    size = -(-2 * len(x) // _MOST_POINTS)
    groups = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    starts, missing = np.arange(len(groups)) * size, np.isnan(groups)
    lows = starts + np.where(missing, np.inf, groups).argmin(axis=1)
    highs = starts + np.where(missing, -np.inf, groups).argmax(axis=1)
    kept = np.unique(np.r_[0, lows, highs, len(x) - 1])
    return x[kept], y[kept]
