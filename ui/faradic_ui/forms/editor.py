"""What every editor in a form can do."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from faradic_ui.forms.schema import BLANK, Schema

Problems = dict["Editor", str]


@dataclass(frozen=True)
class Place:
    """Where an editor stands in its form."""

    path: str
    title: str = ""
    channels: Sequence[str] | None = None
    outer: Mapping[str, Any] | None = None  # the values that `shown_when` may name

    def inside(self, key: object, title: str, outer: Mapping[str, Any] | None = None) -> "Place":
        return Place(
            f"{self.path}.{key}", f"{self.title} {title}".strip(), self.channels, outer or self.outer
        )


class Editor(QWidget):
    changed = Signal()
    left = Signal()  # the user has finished an entry
    wide = False  # stands under its title, not beside it

    def __init__(self, schema: Schema) -> None:
        super().__init__()
        self.schema = schema
        self.place = Place("")

    def load(self, value: Any) -> bool:
        """Show `value`, which may be BLANK. False if this editor cannot hold it."""
        raise NotImplementedError

    def read(self, problems: Problems) -> Any:
        """The value, or BLANK. An editor raises BadInput for itself; its fields add to `problems`."""
        raise NotImplementedError

    def parts(self) -> Sequence["Editor"]:
        """The editors directly inside this one that count towards its value."""
        return ()

    def settle(self, place: Place) -> None:
        """Bring names, channel rows and conditional fields up to date."""
        self.place = place
        for part in self.parts():
            part.settle(place)

    def set_invalid(self, message: str) -> None:
        """Look wrong, or right again if `message` is empty."""

    def walk(self) -> Iterator["Editor"]:
        yield self
        for part in self.parts():
            yield from part.walk()

    def none_or(self, empty: Any = BLANK) -> Any:
        """What an editor with nothing in it stands for."""
        return None if self.schema.get("nullable") else empty


def discard(widget: QWidget) -> None:
    """Take a widget out of its form now, though one of its own signals may be running."""
    widget.hide()
    for part in (widget, *widget.findChildren(QWidget)):
        part.setObjectName("")
        part.blockSignals(True)
    widget.deleteLater()
