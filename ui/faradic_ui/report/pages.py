"""Flows plain text, tables and plots down A4 pages. Lengths are in 1/96 inch."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from PySide6.QtCore import QBuffer, QMarginsF, QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QPageSize,
    QPainter,
    QPdfWriter,
    QTextLayout,
    QTextOption,
)

from faradic_core.views import View
from faradic_ui.cli.output import printable
from faradic_ui.theme import LIGHT
from faradic_ui.views import paint_view, view_height

LEFT, WIDTH, TOP, BOTTOM = 60.0, 674.0, 88.0, 1050.0
PAD = 4.0  # above and below a row's text
GUTTER = 12.0  # between columns
WHOLE_TABLE_ROWS = 10  # a longer table may break across pages
WHOLE_ROW_LINES = 12  # a taller row may break across pages
MOST_SHRINK = 4  # sizes by which a table's type may shrink to keep its words whole
LONGEST_WORD = 60  # characters; anything longer may break


@dataclass(frozen=True)
class Style:
    size: int = 11
    bold: bool = False
    colour: str = LIGHT.text

    @property
    def leading(self) -> float:
        return self.size * 1.4


BODY, STRONG, SMALL = Style(), Style(bold=True), Style(10, colour=LIGHT.muted)
TITLE, HEADING = Style(24, True), Style(15, True, LIGHT.accent)


@cache
def _font(style: Style) -> QFont:
    font = QFont()
    font.setPixelSize(style.size)
    font.setBold(style.bold)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    font.setFeature(QFont.Tag("liga"), 0)  # so that a search finds "fi"
    return font


def _lines(text: str, style: Style, width: float) -> list[str]:
    option = QTextOption()
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    option.setUseDesignMetrics(True)
    lines = []
    for paragraph in map(printable, text.expandtabs(4).splitlines()):
        layout = QTextLayout(paragraph, _font(style))
        layout.setTextOption(option)
        units = paragraph.encode("utf-16-le", "replace")  # what Qt counts in
        layout.beginLayout()
        while (line := layout.createLine()).isValid():
            line.setLineWidth(width)
            start = 2 * line.textStart()
            lines.append(units[start : start + 2 * line.textLength()].decode("utf-16-le", "replace"))
        layout.endLayout()
    return lines or [""]


def _word_width(cells: Iterable[str], style: Style) -> float:
    """Of the longest word, with a little to spare for rounding."""
    metrics = QFontMetricsF(_font(style))
    words = {word for cell in cells for word in re.split(r"[ \t\r\n]", cell) if len(word) <= LONGEST_WORD}
    return 1 + max((metrics.horizontalAdvance(printable(word)) for word in words), default=0)


def _share_out(shares: Sequence[float], least: Sequence[float]) -> list[float]:
    """Widths in proportion to `shares`, but none under its `least` if the page allows."""
    if sum(least) >= WIDTH:
        return [WIDTH * each / sum(least) for each in least]
    room, parts = WIDTH, sum(shares)
    widths = [0.0] * len(shares)
    for index in sorted(range(len(shares)), key=lambda index: -least[index] / shares[index]):
        widths[index] = max(least[index], room * shares[index] / parts)
        room, parts = room - widths[index], parts - shares[index]
    return widths


def _fit_table(
    columns: Sequence[str], rows: Sequence[Sequence[str]], shares: Sequence[float], bold: bool
) -> tuple[Style, Style, list[float]]:
    """The largest styles of head and body in which no word breaks, and the columns' widths."""
    for shrink in range(MOST_SHRINK + 1):
        head, body = replace(SMALL, size=SMALL.size - shrink, bold=True), Style(BODY.size - shrink)
        least = []
        for index in range(len(shares)):
            cells = (row[index] for row in rows if index < len(row))
            below = _word_width(cells, replace(body, bold=bold))
            least.append(GUTTER + max(_word_width(columns[index : index + 1], head), below))
        if sum(least) <= WIDTH:
            break
    return head, body, _share_out(shares, least)


def _write(text: str, style: Style, x: float, top: float, painter: QPainter) -> None:
    painter.setFont(_font(style))
    painter.setPen(QColor(style.colour))
    painter.drawText(QPointF(x, top + style.size * 1.05), text)


def _fill(rect: QRectF, colour: str, painter: QPainter) -> None:
    painter.fillRect(rect, QColor(colour))


def _rule(y: float, painter: QPainter) -> None:
    _fill(QRectF(LEFT, y, WIDTH, 0.6), LIGHT.border, painter)


class Pages:
    """All is laid out before anything is painted, so that each page can say how many there are."""

    def __init__(self) -> None:
        self._pages: list[list[Callable[[QPainter], object]]] = [[]]
        self._y = TOP
        self._heading: tuple[str, Style] | None = None

    def heading(self, text: str, style: Style = HEADING) -> None:
        """It is placed with whatever comes next, and so never ends a page."""
        if self._heading:
            self._make_room(120)
        self._heading = text, style

    def text(self, text: str, style: Style = BODY) -> None:
        self._row([_lines(text, style, WIDTH)], [LEFT], [style])

    def notice(self, text: str) -> None:
        style = replace(BODY, colour=LIGHT.warning)
        self._row([_lines(text, style, WIDTH - 2 * GUTTER)], [LEFT + GUTTER], [style], LIGHT.warning_soft)
        self._y += PAD

    def table(
        self,
        columns: Sequence[str],
        rows: Sequence[Sequence[str]],
        shares: Sequence[float],
        grave: Collection[int] = (),
    ) -> None:
        """`columns` repeat on each page. With none, the first cell names its row. `grave` rows stand out."""
        title, body, widths = _fit_table(columns, rows, shares, bool(grave))
        xs = [LEFT + sum(widths[:index]) for index in range(len(widths))]

        def wrapped(cells: Sequence[str], styles: Sequence[Style]) -> list[list[str]]:
            return [_lines(c, s, w - GUTTER) for c, s, w in zip(cells, styles, widths, strict=False)]

        def head() -> None:
            if columns:
                styles = [title] * len(xs)
                self._row(
                    [lines[:WHOLE_ROW_LINES] for lines in wrapped(columns, styles)], xs, styles, ruled=True
                )

        usual = [body if columns else replace(body, colour=LIGHT.muted), *[body] * (len(xs) - 1)]
        strong = [replace(body, bold=True)] * len(xs)
        together = len(rows) if len(rows) <= WHOLE_TABLE_ROWS else 3
        self._make_room((together + 1) * (BODY.leading + 2 * PAD))
        head()
        for index, cells in enumerate(rows):
            styles, shade = (strong, LIGHT.danger_soft) if index in grave else (usual, "")
            self._row(wrapped(cells, styles), xs, styles, shade, ruled=True, head=head)
        self._y += 2 * PAD

    def view(self, view: View) -> None:
        height = min(view_height(view, WIDTH), BOTTOM - TOP - 60)
        self._make_room(height + PAD)
        rect = QRectF(LEFT, self._y + PAD, WIDTH, height)
        self._pages[-1].append(lambda painter: paint_view(view, painter, rect))
        self._y += height + 3 * PAD

    def pdf(self, title: str, header: str, mark: str, footer: str, numbering: str) -> bytes:
        """`mark` is a band across the top of every page. `numbering` is formatted with page and count."""
        buffer = QBuffer()
        buffer.open(QBuffer.OpenModeFlag.WriteOnly)
        writer = QPdfWriter(buffer)
        writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
        writer.setPageMargins(QMarginsF())
        writer.setResolution(96)
        writer.setTitle(title)
        writer.setCreator("Faradic")
        metrics = QFontMetricsF(_font(SMALL))
        header = metrics.elidedText(printable(" ".join(header.split())), Qt.TextElideMode.ElideMiddle, WIDTH)
        with QPainter(writer) as painter:
            for number, page in enumerate(self._pages, 1):
                if number > 1:
                    writer.newPage()
                if mark:
                    _fill(QRectF(LEFT, 24, WIDTH, 26), LIGHT.simulated, painter)
                    _write(mark, Style(13, True, LIGHT.surface), LEFT + GUTTER, 28, painter)
                _write(header, SMALL, LEFT, 56, painter)
                _rule(74, painter)
                for paint in page:
                    painter.save()
                    paint(painter)
                    painter.restore()
                _rule(BOTTOM + 14, painter)
                _write(footer, SMALL, LEFT, BOTTOM + 20, painter)
                count = numbering.format(number, len(self._pages))
                _write(count, SMALL, LEFT + WIDTH - metrics.horizontalAdvance(count), BOTTOM + 20, painter)
        return bytes(buffer.data().data())

    def _make_room(self, height: float) -> bool:
        """Returns whether that took a new page."""
        heading, self._heading = self._heading, None
        turned = self._y + height + (50 if heading else 0) > BOTTOM
        if turned:
            self._pages.append([])
            self._y = TOP
        if heading:
            self._y += 0 if self._y == TOP else 0.8 * heading[1].size
            self.text(*heading)
        return turned

    def _row(
        self,
        cells: list[list[str]],
        xs: Sequence[float],
        styles: Sequence[Style],
        shade: str = "",
        *,
        ruled: bool = False,
        head: Callable[[], None] = lambda: None,
    ) -> None:
        leading = styles[0].leading
        while left := max(map(len, cells), default=0):
            if self._make_room(min(left, WHOLE_ROW_LINES) * leading + 2 * PAD):
                head()
            count = max(1, min(left, int((BOTTOM - self._y - 2 * PAD) / leading + 1e-6)))
            page, height = self._pages[-1], count * leading + 2 * PAD
            if shade:
                page.append(partial(_fill, QRectF(LEFT, self._y, WIDTH, height), shade))
            for lines, x, style in zip(cells, xs, styles, strict=False):
                for index, line in enumerate(lines[:count]):
                    page.append(partial(_write, line, style, x, self._y + PAD + index * leading))
            self._y += height
            if ruled:
                page.append(partial(_rule, self._y - 0.6))
            cells = [lines[count:] for lines in cells]
