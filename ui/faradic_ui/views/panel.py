"""Keeps a card for each view, and shares its space among them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QScrollArea, QSizePolicy, QWidget

from faradic_core import Meter, Samples, SignalPlot, Stream, View
from faradic_ui.theme import theme
from faradic_ui.views.card import Card
from faradic_ui.views.ring import Ring

_GAP_PX = 8
_PLOT_WIDTH_PX = 340
_METER_WIDTH_PX = 270
_ROOMY_PX = 260  # a plot's height where scrolling is expected
_MOST_VIEWS = 64


class ViewPanel(QWidget):
    """`large` is for the patient's monitor. With `scroll`, plots keep a roomy height."""

    edited = Signal(str, float, float)  # a span or arc was dragged: its key, start and end

    def __init__(self, *, large: bool = False, scroll: bool = False) -> None:
        super().__init__()
        self._large, self._scroll = large, scroll
        self._rings: dict[str, Ring] = {}
        self._views: Sequence[View] = ()
        self._cards: dict[tuple[str, type, int], Card] = {}
        self._needs: list[tuple[Card, int]] = []
        self._unmeasured = False
        self._sheet = QWidget()
        self._area = QScrollArea(self)
        self._area.setAccessibleName(self.tr("Views"))
        self._area.setFocusPolicy(Qt.FocusPolicy.TabFocus if scroll else Qt.FocusPolicy.NoFocus)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._area.setWidget(self._sheet)
        self._sheet.setAutoFillBackground(False)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        theme.changed.connect(self._restyle)

    def set_streams(self, streams: Mapping[str, Stream]) -> None:
        """A role whose stream is unchanged keeps its samples."""
        for role in self._rings.keys() - streams.keys():
            del self._rings[role]
        for role, stream in streams.items():
            if role not in self._rings or _shape(self._rings[role].stream) != _shape(stream):
                self._rings[role] = Ring(stream)
        self._display()

    def feed(self, role: str, blocks: Sequence[Samples]) -> None:
        if ring := self._rings.get(role):
            for block in blocks:
                ring.append(block)

    def show_views(self, views: Sequence[View], *, live: bool = False) -> None:
        """With `live`, the caller calls `redraw` every frame, and that draws only what can be seen."""
        if views is self._views:
            return
        self._views = views
        kinds = [(view.key, type(view), 0) for view in views]
        if live and kinds == list(self._cards):
            for card, view in zip(self._cards.values(), views, strict=True):
                self._unmeasured |= card.follow(view)
        else:
            self._display()

    def redraw(self) -> None:
        if self.isVisible() and not self.window().isMinimized():
            for card in self._cards.values():
                self._unmeasured |= card.redraw()
            if self._unmeasured:
                self._fit()

    def sizeHint(self) -> QSize:
        return QSize(640, 400)

    def minimumSizeHint(self) -> QSize:
        return QSize(240, 120)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._area.setGeometry(self.rect())
        self._arrange()

    def _restyle(self) -> None:
        self._discard()
        self._display()

    def _discard(self) -> None:
        for card in self._cards.values():
            card.hide()
            card.deleteLater()
        self._cards = {}

    def _display(self) -> None:
        cards: dict[tuple[str, type, int], Card] = {}
        seen: Counter[str] = Counter()
        for view in self._views[:_MOST_VIEWS]:
            identity = (view.key, type(view), seen[view.key])
            card = self._cards.pop(identity, None)
            fresh = card is None
            if card is None:
                card = Card(self._sheet, view, self._rings, self._large)
                card.edited.connect(self.edited)
            if fresh or view is not card.view or isinstance(view, SignalPlot):
                card.display(view, duplicate=seen[view.key] > 0)
            seen[view.key] += 1
            cards[identity] = card
        self._discard()
        self._cards = cards
        self._fit()

    def _fit(self) -> None:
        self._unmeasured = False
        if self._measure() != self._needs:
            self._arrange()

    def _measure(self) -> list[tuple[Card, int]]:
        return [(card, card.height_for(max(card.width(), _METER_WIDTH_PX))) for card in self._cards.values()]

    def _arrange(self) -> None:
        width = self.width()
        rows, heights = self._rows(width)
        if scrolls := _total(heights) > self.height():
            width -= self._area.verticalScrollBar().sizeHint().width() + 2
            rows, heights = self._rows(width)
        policy = Qt.ScrollBarPolicy
        self._area.setVerticalScrollBarPolicy(
            policy.ScrollBarAlwaysOn if scrolls else policy.ScrollBarAlwaysOff
        )
        stretching = [any(card.stretches for card in row) for row in rows]
        share = max(0, self.height() - _total(heights)) // max(1, sum(stretching))
        top = 0
        for row, least, stretches in zip(rows, heights, stretching, strict=True):
            height = least + (min(share, _ROOMY_PX // 2) if self._scroll else share) * stretches
            shares = [2 if isinstance(card.view, SignalPlot) else 1 for card in row]  # raw signals need room
            step = (width + _GAP_PX) / sum(shares)
            for index, card in enumerate(row):
                left = round(sum(shares[:index]) * step)
                card.setGeometry(left, top, round(shares[index] * step) - _GAP_PX, height)
                card.show()
            top += height + _GAP_PX
        self._sheet.resize(width, max(0, top - _GAP_PX))
        self._needs = self._measure()

    def _rows(self, width: int) -> tuple[list[list[Card]], list[int]]:
        """Meters come first. The rest take the fewest columns that fit and keep plots in proportion."""
        meters = [card for card in self._cards.values() if isinstance(card.view, Meter)]
        others = [card for card in self._cards.values() if card not in meters]
        zoom = 1.6 if self._large else 1.0
        meter_rows = _split(meters, max(1, int(width / (zoom * _METER_WIDTH_PX))))
        most = max(1, int(width / (zoom * _PLOT_WIDTH_PX * (1.3 if self._scroll else 1))))
        for columns in range(1, min(most, 3) + 1):
            rows = meter_rows + _split(others, columns)
            heights = [max(self._least(card, width // len(row) - _GAP_PX) for card in row) for row in rows]
            plot_rows = max(1, len(rows) - len(meter_rows))
            if _total(heights) <= self.height() and width / columns <= 5.5 * self.height() / plot_rows:
                break
        return rows, heights

    def _least(self, card: Card, width: int) -> int:
        roomy = self._scroll and card.stretches
        return max(card.height_for(width), _ROOMY_PX if roomy else 0)


def _shape(stream: Stream) -> object:
    return stream.rate_hz, stream.names, stream.units


def _split(cards: list[Card], columns: int) -> list[list[Card]]:
    """Into even rows. The shorter come first, since a therapy leads with its main view."""
    count = math.ceil(len(cards) / columns)
    return [cards[row * len(cards) // count : (row + 1) * len(cards) // count] for row in range(count)]


def _total(heights: list[int]) -> int:
    return sum(heights) + _GAP_PX * (len(heights) - 1)
