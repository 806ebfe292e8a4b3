"""What the pages are made of."""

import html
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Generic, TypeVar

from PySide6.QtCore import QCoreApplication, QSignalBlocker, Qt
from PySide6.QtGui import QColor, QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHeaderView,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from faradic_clinic import Clinic
from faradic_core import BadInput
from faradic_ui.shell.files import choose_file
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.theme import theme
from faradic_ui.widgets import Item, button, card, column, label, row

T = TypeVar("T")


class Page(QWidget):
    """It reads the clinic whenever it comes into sight, or the clinic changes."""

    def __init__(self, services: Services) -> None:
        super().__init__()
        self.services = services
        self._problem = named(label(kind="error", wrap=True), "page.problem")
        services.clinic_changed.connect(self._refresh_if_seen)
        services.database_returned.connect(self._refresh_if_seen)

    def lay_out(self, title: str, purpose: str, *items: Item) -> None:
        heading = column(label(title, "title"), label(purpose, "muted", wrap=True), spacing=2)
        self.setLayout(layout := column(heading, self._problem, *items))
        layout.setContentsMargins(8, 14, 16, 14)
        self._problem.hide()

    def refresh(self) -> None:
        """Read what the page shows."""

    def load(self, job: Callable[[Clinic], T], show: Callable[[T], object]) -> None:
        def loaded(answer: T) -> None:
            self._problem.hide()
            show(answer)

        self.services.data.run(self, lambda: job(self.services.clinic()), loaded, self.complain)

    def complain(self, problem: str) -> None:
        self._problem.setText(problem)
        self._problem.show()

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def _refresh_if_seen(self) -> None:
        if self.isVisible():
            self.refresh()


class Table(QTreeWidget, Generic[T]):
    """A row for each thing. The `key` column tells them apart, so the choice outlasts a refresh."""

    def __init__(self, name: str, title: str, *headings: str, key: int = 0) -> None:
        super().__init__()
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAllColumnsShowFocus(True)
        named(self, name, title)
        self.things: list[T] = []
        self._key = key
        self._tones: list[str] = []
        self.setHeaderLabels(headings)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        self.setMinimumHeight(110)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        theme.changed.connect(self._colour)

    @property
    def chosen(self) -> T | None:
        items = self.selectedItems()
        return self.things[self.indexOfTopLevelItem(items[0])] if items else None

    def fill(
        self,
        things: Sequence[T],
        cells: Callable[[T], Sequence[str]],
        tone: Callable[[T], str] = lambda _: "text",
    ) -> None:
        """`tone` names the theme's colour for the last column."""
        before = [item.text(self._key) for item in self.selectedItems()]
        with QSignalBlocker(self):
            self.clear()
            self.things, self._tones = list(things), [tone(thing) for thing in things]
            for thing in things:
                texts = list(cells(thing))
                item = QTreeWidgetItem(self, texts)
                for index, text in enumerate(texts):
                    item.setToolTip(index, text and f"<p>{html.escape(text)}</p>")
            again = self.findItems(before[0], Qt.MatchFlag.MatchExactly, self._key) if before else []
            if len(again) == 1:
                self.setCurrentItem(again[0])
        for index in range(self.columnCount()):
            widest = max(self.sizeHintForColumn(index), self.header().sectionSizeHint(index))
            self.setColumnWidth(index, min(widest + 8, 400) if index < self.columnCount() - 1 else 60)
        self._colour()
        self.itemSelectionChanged.emit()

    def _colour(self) -> None:
        for index, tone in enumerate(self._tones):
            if item := self.topLevelItem(index):
                item.setForeground(self.columnCount() - 1, QColor(getattr(theme.colours, tone)))


class Password(QLineEdit):
    """Forgets what was typed when it goes out of sight, as when the window locks."""

    def __init__(self, name: str, title: str) -> None:
        super().__init__(echoMode=QLineEdit.EchoMode.Password)
        named(self, name, title)

    def hideEvent(self, event: QHideEvent) -> None:
        self.setText("")


def field(name: str, title: str, hint: str = "") -> QLineEdit:
    return named(QLineEdit(placeholderText=hint), name, title)


def titled(widget: QWidget, *beside: Item) -> QBoxLayout:
    return column(label(widget.accessibleName()), row((widget, 1), *beside, spacing=8), spacing=4)


def action(name: str, text: str, clicked: Callable[[], object], kind: str = "") -> QPushButton:
    return named(button(text, clicked, kind), name)


def file_action(
    name: str, text: str, kinds: str, chosen: Callable[[Path], object], save_as: str = "", kind: str = ""
) -> QPushButton:
    made: QPushButton = action(
        name, text, lambda: choose_file(made, text.rstrip("…"), kinds, chosen, save_as), kind
    )
    return made


def section(title: str, purpose: str, *items: Item) -> QFrame:
    heading = column(label(title, "heading"), label(purpose, "muted", wrap=True), spacing=2)
    return card(column(heading, *items, spacing=10))


def day_in(entry: QLineEdit) -> date | None:
    try:
        return date.fromisoformat(text) if (text := entry.text().strip()) else None
    except ValueError:
        words = QCoreApplication.translate("admin", "{}: write the day as YYYY-MM-DD.")
        raise BadInput(words.format(entry.accessibleName())) from None


def unrepeated(password: QLineEdit, again: QLineEdit) -> str:
    """The problem, if a new password was not typed the same twice."""
    words = QCoreApplication.translate("admin", "The two passwords differ. Type them again.")
    return words if password.text() != again.text() else ""


def left_out(records: list[str]) -> str:
    words = QCoreApplication.translate(
        "admin", " Records not found, and left out: {} ({}). Look on the other workstations."
    )
    return words.format(len(records), ", ".join(records[:3]) + "…" * (len(records) > 3)) if records else ""
