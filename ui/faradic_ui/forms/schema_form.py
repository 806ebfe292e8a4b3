"""A therapy's settings, from its schema alone."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from faradic_core import BadInput
from faradic_ui.forms.containers import Group
from faradic_ui.forms.editor import Place, Problems
from faradic_ui.forms.field import check_loaded, fields_in, match_lines, order_tabs, show_problems
from faradic_ui.forms.schema import prune, resolve
from faradic_ui.widgets import column


class SchemaForm(QWidget):
    """Besides the standard keywords, a field may have `unit`, `labels`, `advanced`, `hidden`,
    `per_channel` and `shown_when`."""

    changed = Signal()

    def __init__(self, schema: dict[str, Any]) -> None:
        super().__init__()
        self._group = Group(resolve(schema, schema.get("$defs", {})), top=True)
        self._channels: list[str] | None = None
        self.setLayout(column(self._group, None))
        self._settle()
        self._group.changed.connect(self._edited)

    def set_channels(self, names: Sequence[str]) -> None:
        """Give each `per_channel` field a row for each name, keeping what was typed."""
        self._channels = list(dict.fromkeys(names))
        self._settle()

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Replace every entry. What does not fit stays in sight: marked, as JSON, or in a note."""
        with QSignalBlocker(self._group):
            if not self._group.load(values):
                self._group.load({"?": values})
        self._settle()
        check_loaded(fields_in([self._group]))

    def values(self) -> dict[str, Any]:
        """The settings that differ from their defaults, or BadInput once the wrong ones are marked."""
        problems: Problems = {}
        values = self._group.read(problems)
        show_problems(fields_in([self._group]), problems)
        if problems:
            raise BadInput("\n".join(f"{field.place.path}: {text}" for field, text in problems.items()))
        return dict(prune(self._group.schema, values))

    def show_errors(self, text: str) -> str:
        """Show each `settings.KEY: problem` line at its field, and return the other lines."""
        fields = fields_in([self._group])
        problems, rest = match_lines(text, [(field.place.path, field) for field in fields])
        show_problems(fields, problems)
        return rest

    def _settle(self) -> None:
        with QSignalBlocker(self._group):
            self._group.settle(Place("settings", channels=self._channels))
        order_tabs(self)

    def _edited(self) -> None:
        self._settle()
        self.changed.emit()
