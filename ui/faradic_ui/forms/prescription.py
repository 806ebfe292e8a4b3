"""The limits of each channel and of the session."""

from collections.abc import Mapping
from itertools import count
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QBoxLayout, QLineEdit, QWidget

from faradic_core import BadInput
from faradic_core.plan import ChannelLimits, SessionLimits
from faradic_ui.forms.containers import Group, Note
from faradic_ui.forms.editor import Place, Problems, discard
from faradic_ui.forms.field import (
    Field,
    Fold,
    check_loaded,
    fields_in,
    match_lines,
    order_tabs,
    show_problems,
)
from faradic_ui.forms.inputs import NUMBER_WIDTH, Line
from faradic_ui.forms.schema import BLANK, resolve
from faradic_ui.widgets import button, column, label, row, set_tip

_CHANNEL = ChannelLimits.model_json_schema()
_MAIN = ("output", "max_current_ma", "max_pulse_width_us", "max_frequency_hz", "electrode_area_cm2")
_ADVANCED = tuple(key for key in _CHANNEL["properties"] if key not in _MAIN)
_NAME_WIDTH = 190
_SPACING = 8


class _Channel(QWidget):
    """One row of the table. `advanced` is its row in the folded table."""

    changed = Signal()

    def __init__(self, editor: "PrescriptionEditor") -> None:
        super().__init__()
        schemas = {"name": {"type": "string", "title": self.tr("Name")}} | _CHANNEL["properties"]
        self.fields: dict[str, Field] = {}
        for key, schema in schemas.items():
            # The unit stands in the column's heading.
            field = self.fields[key] = Field(Line(schema, show_unit=False), required="default" not in schema)
            field.prefix = f"{schema['title']}: "
            field.setFixedWidth(_NAME_WIDTH if key == "name" else NUMBER_WIDTH)
            field.changed.connect(self.changed)
        self.remove = button(self.tr("Remove"), lambda: editor.remove(self))
        self._note = Note()
        self._name = label()
        self._name.setFixedWidth(_NAME_WIDTH)
        self.setLayout(self._line(self.fields["name"], _MAIN, self.remove))
        self.advanced = QWidget()
        self.advanced.setLayout(self._line(self._name, _ADVANCED))

    def name(self) -> str:
        name = self.fields["name"].read({})
        return "" if name is BLANK else str(name)

    def load(self, name: str, limits: Mapping[str, Any]) -> None:
        for key, field in self.fields.items():
            field.load(name if key == "name" else limits.get(key, BLANK))
        unknown = {key: value for key, value in limits.items() if key not in _CHANNEL["properties"]}
        self._note.tell(self.tr("Not a limit, so left out: {0}"), unknown)

    def settle(self, index: int) -> None:
        title = self.name() or self.tr("Channel {0}").format(index + 1)
        place = Place(f"channels.{index}", title)
        self._name.setText(title)
        self.remove.setObjectName(f"{place.path}.remove")
        self.remove.setAccessibleName(self.tr("Remove {0}").format(title))
        for key, field in self.fields.items():
            field.settle(place.inside(key, field.schema["title"]))

    def _line(self, head: QWidget, keys: tuple[str, ...], *tail: QWidget) -> QBoxLayout:
        cells = [head, *(self.fields[key] for key in keys)]
        errors = [cell.error for cell in cells if isinstance(cell, Field)]
        notes = [self._note] if tail else []
        return column(row(*cells, *tail, None, spacing=_SPACING), *errors, *notes, spacing=2)


class PrescriptionEditor(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._channels: list[_Channel] = []
        self._read_only = self._fixed = False
        self._main = column(self._headings(_MAIN), spacing=4)
        self._advanced = column(self._headings(_ADVANCED), spacing=4)
        self._limits = Group(resolve(SessionLimits.model_json_schema(), {}))
        self._limits.changed.connect(self._edited)
        self._add = button(self.tr("Add channel"), self._add_blank)
        self._add.setObjectName("channels.add")
        self._error = label(kind="error", wrap=True)
        self._fold = Fold(column(self._advanced, label(self.tr("Whole session"), "heading"), self._limits))
        self._fold.button.setObjectName("channels:advanced")
        self.setLayout(column(self._main, self._error, row(self._add, None), self._fold, None))
        self.set_values({}, {})

    def set_values(self, channels: Mapping[str, Mapping[str, Any]], limits: Mapping[str, Any]) -> None:
        """Replace every entry. A limit that has no default stays blank until someone decides it."""
        with QSignalBlocker(self):
            while self._channels:
                self._drop(self._channels[-1])
            for name, values in channels.items():
                self._append(str(name), values if isinstance(values, Mapping) else {"?": values})
            if not self._limits.load(limits):
                self._limits.load({"?": limits})
            self._edited()
        check_loaded(self._fields())

    def values(self) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
        """Every limit, defaults too: a prescription must not change when a default does."""
        problems: Problems = {}
        channels: dict[str, dict[str, Any]] = {}
        owners: dict[int, str] = {}
        for channel in self._channels:
            values = {key: field.read(problems) for key, field in channel.fields.items()}
            name, output = values.pop("name"), values["output"]
            if name is not BLANK and name in channels:
                problems[channel.fields["name"]] = self.tr("Another channel has this name. Change one.")
            if output is not BLANK and output in owners:
                problems[channel.fields["output"]] = self.tr(
                    "{0} already serves “{1}”. Give each channel its own."
                ).format(output, owners[output])
            owners.setdefault(output, channel.name())
            channels[name] = _with_defaults(_CHANNEL, values)
        limits = _with_defaults(self._limits.schema, self._limits.read(problems))
        show_problems(self._fields(), problems)
        if not self._channels:
            self._error.setText(self.tr("Add at least one channel."))
            self._error.show()
            raise BadInput(self._error.text())
        if problems:
            paths = {field: path for path, field in self._paths()}
            raise BadInput(
                "\n".join(f"{paths[field]}: {problems[field]}" for field in paths if field in problems)
            )
        return channels, limits

    def channel_names(self) -> list[str]:
        return list(dict.fromkeys(name for channel in self._channels if (name := channel.name())))

    def show_errors(self, text: str) -> str:
        """Show each `channels.NAME.KEY:` or `limits.KEY:` line at its field, and return the others."""
        whole = [(f"channels.{each.name()}", each.fields["name"]) for each in self._channels]
        problems, rest = match_lines(text, self._paths() + whole)
        show_problems(self._fields(), problems)
        return rest

    def set_read_only(self, read_only: bool) -> None:
        self._read_only = read_only
        self._add.setHidden(read_only or self._fixed)
        for channel in self._channels:
            channel.remove.setHidden(read_only or self._fixed)
        for line in self.findChildren(QLineEdit):
            line.setReadOnly(read_only)
        for channel in self._channels if self._fixed else ():
            for key in ("name", "output"):
                channel.fields[key].setEnabled(False)

    def fix_channels(self) -> None:
        """Leave only the limits open to change."""
        self._fixed = True
        self.set_read_only(self._read_only)

    def remove(self, channel: _Channel) -> None:
        self._drop(channel)
        self._edited()

    def _drop(self, channel: _Channel) -> None:
        self._channels.remove(channel)
        discard(channel.advanced)
        discard(channel)

    def _append(self, name: str, values: Mapping[str, Any]) -> _Channel:
        channel = _Channel(self)
        channel.load(name, values)
        channel.changed.connect(self._edited)
        self._channels.append(channel)
        self._main.addWidget(channel)
        self._advanced.addWidget(channel.advanced)
        return channel

    def _add_blank(self) -> None:
        taken = [channel.fields["output"].read({}) for channel in self._channels]
        channel = self._append("", {"output": next(number for number in count(1) if number not in taken)})
        self._edited()
        channel.show()
        channel.findChildren(QLineEdit)[0].setFocus()

    def _edited(self) -> None:
        self._error.hide()
        self._limits.settle(Place("limits"))
        for index, channel in enumerate(self._channels):
            channel.settle(index)
        folded = [channel.fields[key] for channel in self._channels for key in _ADVANCED]
        folded += fields_in([self._limits])
        self._fold.set_changed(
            sum(field.read({}) not in (BLANK, field.schema["default"]) for field in folded)
        )
        self.set_read_only(self._read_only)
        order_tabs(self)
        self.changed.emit()

    def _fields(self) -> list[Field]:
        return [field for _, field in self._paths()]

    def _paths(self) -> list[tuple[str, Field]]:
        """Each field under the path that a plan would give it."""
        return [
            (f"channels.{channel.name() or index}.{key}", field)
            for index, channel in enumerate(self._channels)
            for key, field in channel.fields.items()
        ] + [(field.place.path, field) for field in fields_in([self._limits])]

    def _headings(self, keys: tuple[str, ...]) -> QBoxLayout:
        cells = [label(self.tr("Channel"), "muted")]
        cells[0].setFixedWidth(_NAME_WIDTH)
        for schema in (_CHANNEL["properties"][key] for key in keys):
            cells.append(label(f"{schema['title']}\n{schema.get('unit', '')}", "muted"))
            cells[-1].setFixedWidth(NUMBER_WIDTH)
            set_tip(cells[-1], schema["description"])
        for cell in cells:
            cell.setAlignment(Qt.AlignmentFlag.AlignTop)
        return row(*cells, None, spacing=_SPACING)


def _with_defaults(schema: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: part.get("default") if (value := values.get(key, BLANK)) is BLANK else value
        for key, part in schema["properties"].items()
    }
