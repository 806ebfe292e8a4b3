"""An editor with its title, help and inline error, and the fold that hides the advanced ones."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtWidgets import QApplication, QLayout, QScrollArea, QWidget

from faradic_core import BadInput
from faradic_ui.forms.editor import Editor, Place, Problems, discard
from faradic_ui.forms.inputs import JsonLine
from faradic_ui.forms.schema import BLANK
from faradic_ui.widgets import button, column, label, row

TITLE_WIDTH = 170
INDENT = 14


class Field(Editor):
    def __init__(self, editor: Editor, title: str = "", *, required: bool = False, top: bool = False) -> None:
        super().__init__(editor.schema)
        self.title = title
        self.prefix = ""  # for an error that is shown away from its editor
        self.editor = editor
        self.error = label(kind="error", wrap=True)
        self._required = required
        self._raw: Editor | None = None
        self._body = column(editor, self.error, spacing=3)
        help_text = editor.schema.get("description", "") if title else ""
        if title and editor.wide:
            head = column(label(title, "heading" if top else "", wrap=True), spacing=2)
            if help_text:
                head.addWidget(label(help_text, "muted", wrap=True))
            self._body.setContentsMargins(INDENT, 0, 0, 0)
            self.setLayout(column(head, self._body, spacing=6))
        elif title:
            name = label(title, wrap=True)
            name.setFixedWidth(TITLE_WIDTH if top else TITLE_WIDTH - INDENT)
            name.setAlignment(Qt.AlignmentFlag.AlignTop)
            name.setContentsMargins(0, 7, 0, 0)
            if help_text:
                self._body.addWidget(label(help_text, "muted", wrap=True))
            self.setLayout(row(name, (self._body, 1)))
        else:
            self.setLayout(self._body)
        self.error.hide()
        self._listen(editor)
        self.load(BLANK)

    def load(self, value: Any) -> bool:
        """A value of the wrong shape is kept as a line of JSON, for the therapy to judge."""
        if self._raw:
            discard(self._raw)
            self._raw = None
            self.editor.show()
        if not self.editor.load(self.schema.get("default", BLANK) if value is BLANK else value):
            self.editor.load(BLANK)
            self.editor.hide()
            for part in self.editor.findChildren(QWidget):
                part.setObjectName("")
            self._raw = JsonLine({"unit": self.schema.get("unit")})
            self._raw.load(value)
            self._listen(self._raw)
            self._body.insertWidget(0, self._raw)
        self.mark("")
        return True

    def read(self, problems: Problems) -> Any:
        try:
            value = (self._raw or self.editor).read(problems)
        except BadInput as error:
            problems[self] = str(error)
            return BLANK
        if value is BLANK and self._required:
            problems[self] = self.tr("This is needed. Fill it in.")
        return value

    def parts(self) -> Sequence[Editor]:
        return [self._raw or self.editor]

    def settle(self, place: Place) -> None:
        super().settle(place)
        self.error.setObjectName(f"{place.path}:error")

    def mark(self, message: str) -> None:
        self.error.setText(self.prefix + message if message else "")
        self.error.setVisible(bool(message))
        (self._raw or self.editor).set_invalid(message)

    def check(self) -> None:
        """Mark what is wrong with an entry. A blank one can wait until the whole form is read."""
        problems: Problems = {}
        self.read(problems)
        if self in problems and not self.editor.wide and self.has_entry():
            self.mark(problems[self])

    def has_entry(self) -> bool:
        try:
            return (self._raw or self.editor).read({}) is not BLANK
        except BadInput:
            return True

    def _listen(self, editor: Editor) -> None:
        editor.changed.connect(self._edited)
        editor.left.connect(self._left)

    def _edited(self) -> None:
        if self.error.text():
            self.mark("")
        self.changed.emit()

    def _left(self) -> None:
        if self._raw and not self.has_entry():
            self.load(BLANK)
            self.changed.emit()
        self.check()


class Fold(QWidget):
    def __init__(self, content: QLayout) -> None:
        super().__init__()
        self._body = QWidget()
        self._body.setLayout(content)
        self._changed = 0
        self.button = button(self.tr("Advanced"), self._update)
        self.button.setCheckable(True)
        self.setLayout(column(row(self.button, None), self._body))
        self._update()

    def unfold(self) -> None:
        self.button.setChecked(True)
        self._update()

    def set_changed(self, count: int) -> None:
        """What is out of sight still acts, so the button says how much there is."""
        self._changed = count
        self._update()

    def _update(self) -> None:
        text = (
            self.tr("Advanced ({0} changed)").format(self._changed) if self._changed else self.tr("Advanced")
        )
        self.button.setText(("▾ " if self.button.isChecked() else "▸ ") + text)
        self.button.setAccessibleName(text)
        self._body.setVisible(self.button.isChecked())


def fields_in(editors: Sequence[Editor]) -> list[Field]:
    return [part for editor in editors for part in editor.walk() if isinstance(part, Field)]


def check_loaded(fields: Sequence[Field]) -> None:
    for field in fields:
        field.check()
        if field.error.text():
            _unfold(field)


def show_problems(fields: Sequence[Field], problems: Problems) -> None:
    """Mark these problems and no others, and bring the first into view."""
    for field in fields:
        field.mark(problems.get(field, ""))
    areas = [(field, _unfold(field)) for field in fields if field in problems]
    if areas and (area := areas[0][1]):
        first = areas[0][0]
        QTimer.singleShot(0, first, lambda: _scroll(area, first))


def match_lines(text: str, fields: Sequence[tuple[str, Field]]) -> tuple[Problems, str]:
    """Give each `path: problem` line to the field with the longest fitting path. The rest come back."""
    problems: Problems = {}
    rest = []
    for line in filter(str.strip, text.splitlines()):
        fitting = [(path, field) for path, field in fields if line.startswith((f"{path}:", f"{path}."))]
        if not fitting:
            rest.append(line)
            continue
        path, field = max(fitting, key=lambda pair: len(pair[0]))
        message = line[len(path) + 1 :].strip()
        if line[len(path)] == ":":
            message = message[:1].upper() + message[1:] if message.partition(" ")[0].islower() else message
        problems[field] = f"{problems[field]}\n{message}" if field in problems else message
    return problems, "\n".join(rest)


def _unfold(widget: QWidget) -> QScrollArea | None:
    """Open the folds around `widget`, and return the area that scrolls it."""
    parent = widget.parentWidget()
    while parent is not None and not isinstance(parent, QScrollArea):
        if isinstance(parent, Fold):
            parent.unfold()
        parent = parent.parentWidget()
    return parent


def _scroll(area: QScrollArea, field: Field) -> None:
    # A new height climbs one widget at a time, and the scroll bar learns of it last.
    widget: QWidget | None = field
    while widget is not None:
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        widget = widget.parentWidget()
    area.ensureWidgetVisible(field.error, 0, 80)


def order_tabs(form: QWidget) -> None:
    """Tab follows the layout, whenever a row was made."""
    for before, after in pairwise(_controls(form.layout())):
        QWidget.setTabOrder(before, after)


def _controls(layout: QLayout | None) -> Iterator[QWidget]:
    if layout is None:
        return
    for item in filter(None, map(layout.itemAt, range(layout.count()))):
        widget = item.widget()
        if widget is None:
            yield from _controls(item.layout())
        elif widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield widget
        else:
            yield from _controls(widget.layout())
