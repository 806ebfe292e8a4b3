"""Editors that hold other editors, and the choice of an editor for a schema."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QWidget

from faradic_core import BadInput
from faradic_ui.forms.editor import Editor, Place, Problems, discard
from faradic_ui.forms.field import Field, Fold
from faradic_ui.forms.inputs import Choice, JsonLine, Line, ListLine, PathLine, Tick
from faradic_ui.forms.parsing import check_count, json_text
from faradic_ui.forms.schema import BLANK, Schema, is_scalar, part_of, prune, title_of
from faradic_ui.widgets import button, card, column, label, row


def build(schema: Schema) -> Editor:
    kind = schema.get("type")
    if kind == "boolean" and "default" in schema and not schema.get("nullable"):
        return Tick(schema)
    if "enum" in schema or kind == "boolean":
        return Choice(schema)
    if is_scalar(schema):
        is_path = schema.get("format") in ("path", "file-path", "directory-path")
        return PathLine(schema) if is_path else Line(schema)
    if "properties" in schema:
        return OptionalGroup(schema) if schema.get("nullable") else Group(schema)
    if "prefixItems" in schema:
        return Fixed(schema)
    if kind == "array" and schema.get("items"):
        return ListLine(schema) if is_scalar(schema["items"]) else Rows(schema)
    if kind == "object" and schema.get("additionalProperties"):
        return PerChannel(schema) if schema.get("per_channel") else Rows(schema)
    return JsonLine(schema)


class Note(QWidget):
    """Names the values that a form was given and will not return."""

    def __init__(self) -> None:
        super().__init__()
        self._label = label(kind="warning", wrap=True)
        self.setLayout(column(self._label))
        self.hide()

    def tell(self, reason: str, values: Mapping[Any, Any]) -> None:
        listed = "; ".join(f"{key} = {json_text(value):.200}" for key, value in values.items())
        self._label.setText(reason.format(listed) if values else "")
        self.setVisible(bool(values))


class Group(Editor):
    """A model."""

    wide = True

    def __init__(self, schema: Schema, *, top: bool = False) -> None:
        super().__init__(schema)
        self._fields: dict[str, Field] = {}
        self._hidden: dict[str, Any] = {}
        self._note = Note()
        plain, advanced = column(self._note, spacing=14 if top else 8), column(spacing=14)
        for key, part in schema.get("properties", {}).items():
            if not part.get("hidden"):
                required = key in schema.get("required", ())
                field = self._fields[key] = Field(
                    build(part), title_of(key, part), required=required, top=top
                )
                field.changed.connect(self.changed)
                (advanced if part.get("advanced") else plain).addWidget(field)
        self._shown = dict(self._fields)
        self._fold = Fold(advanced) if advanced.count() else None
        if self._fold:
            plain.addWidget(self._fold)
        self.setLayout(plain)

    def load(self, value: Any) -> bool:
        value = {} if value is BLANK else value
        if not isinstance(value, Mapping):
            return False
        for key, field in self._fields.items():
            field.load(value.get(key, BLANK))
        known = self.schema.get("properties", {})
        self._hidden = {key: value[key] for key in known if key in value and key not in self._fields}
        unknown = {key: item for key, item in value.items() if key not in known}
        self._note.tell(self.tr("No longer a setting, so left out: {0}"), unknown)
        return True

    def read(self, problems: Problems) -> Any:
        values = {key: field.read(problems) for key, field in self._shown.items()}
        return {key: value for key, value in values.items() if value is not BLANK} | self._hidden

    def parts(self) -> Sequence[Editor]:
        return list(self._shown.values())

    def settle(self, place: Place) -> None:
        self.place = place
        known = self.schema.get("properties", {})
        scope = dict(place.outer or {}) | {key: part.get("default") for key, part in known.items()}
        scope |= self._hidden
        for key, field in self._fields.items():
            if not field.editor.wide and (value := field.read({})) is not BLANK:
                scope[key] = value
        # A field that is not shown cannot call up another, so hiding spreads.
        self._shown = dict(self._fields)
        while gone := [key for key, field in self._shown.items() if not _applies(field.schema, scope)]:
            for key in gone:
                del self._shown[key], scope[key]
        for key, field in self._fields.items():
            field.setHidden(key not in self._shown)
            field.settle(place.inside(key, field.title, scope))
        if self._fold:
            advanced = {key for key, field in self._shown.items() if field.schema.get("advanced")}
            self._fold.setHidden(not advanced)
            self._fold.button.setObjectName(f"{place.path}:advanced")
            self._fold.set_changed(len(advanced & prune(self.schema, self.read({})).keys()))


def _applies(schema: Schema, scope: Mapping[str, Any]) -> bool:
    return all(scope.get(key, BLANK) in values for key, values in schema.get("shown_when", {}).items())


class OptionalGroup(Editor):
    """A model that may be left out as a whole."""

    wide = True

    def __init__(self, schema: Schema) -> None:
        super().__init__(schema)
        self._group = Group(schema)
        self._use = QCheckBox(self.tr("Use"))
        self.setLayout(column(self._use, self._group, spacing=4))
        self._group.hide()
        self._use.toggled.connect(self._group.setVisible)
        self._use.toggled.connect(self.changed)
        self._group.changed.connect(self.changed)

    def load(self, value: Any) -> bool:
        self._use.setChecked(value is not BLANK and value is not None)
        return self._group.load(BLANK if value is None else value)

    def read(self, problems: Problems) -> Any:
        return self._group.read(problems) if self._use.isChecked() else self.none_or()

    def parts(self) -> Sequence[Editor]:
        return [self._group] if self._use.isChecked() else []

    def settle(self, place: Place) -> None:
        super().settle(place)
        self._use.setObjectName(place.path)
        self._use.setAccessibleName(self.tr("Use {0}").format(place.title))


class Fixed(Editor):
    """A tuple, such as the two ends of a window."""

    def __init__(self, schema: Schema) -> None:
        super().__init__(schema)
        parts = schema["prefixItems"]
        self._fields = [Field(build(part), required=True) for part in parts[:-1]]
        self._fields.append(Field(build(part_of(schema, parts[-1])), required=True))
        line = row(spacing=8) if len(parts) <= 2 else column(spacing=4)
        errors = column(line, spacing=3)
        for index, field in enumerate(self._fields):
            field.changed.connect(self.changed)
            line.addWidget(field, int(index == len(parts) - 1))
            errors.addWidget(field.error)
        self.setLayout(errors)

    def load(self, value: Any) -> bool:
        if value is BLANK or value is None:
            value = [BLANK] * len(self._fields)
        if not isinstance(value, list | tuple) or len(value) != len(self._fields):
            return False
        for field, item in zip(self._fields, value, strict=True):
            field.load(item)
        return True

    def read(self, problems: Problems) -> Any:
        if not any(field.has_entry() for field in self._fields):
            return self.none_or()
        return [field.read(problems) for field in self._fields]

    def parts(self) -> Sequence[Editor]:
        return self._fields

    def settle(self, place: Place) -> None:
        self.place = place
        for index, field in enumerate(self._fields):
            field.settle(place.inside(index, field.schema.get("title", str(index + 1))))


class PerChannel(Editor):
    """A row for each prescribed channel. An entry outlives its channel, in case that comes back."""

    wide = True

    def __init__(self, schema: Schema) -> None:
        super().__init__(schema)
        self._item = part_of(schema, schema["additionalProperties"])
        self._fields: dict[str, Field] = {}
        self._names: list[str] = []
        self._rows = column(spacing=6)
        self._note = Note()
        self._empty = label(self.tr("Prescribe a channel first."), "muted")
        self.setLayout(column(self._rows, self._empty, self._note, spacing=4))

    def load(self, value: Any) -> bool:
        value = {} if value is BLANK or value is None else value
        if not isinstance(value, Mapping):
            return False
        given = {str(name): item for name, item in value.items()}
        for name in self._fields.keys() | given.keys():
            self._field(name).load(given.get(name, BLANK))
        return True

    def read(self, problems: Problems) -> Any:
        before = len(problems)
        values = {name: self._fields[name].read(problems) for name in self._names}
        values = {name: value for name, value in values.items() if _is_entry(value)}
        if len(problems) == before and (values or not self.schema.get("nullable")):
            check_count(self.schema, len(values))
        return values or self.none_or({})

    def parts(self) -> Sequence[Editor]:
        return [self._fields[name] for name in self._names]

    def settle(self, place: Place) -> None:
        self.place = place
        names = list(self._fields if place.channels is None else place.channels)
        for index, name in enumerate(names):
            field = self._field(name)
            if self._rows.indexOf(field) != index:
                self._rows.removeWidget(field)
                self._rows.insertWidget(index, field)
            field.show()
            field.settle(place.inside(name, name))
        self._names = names
        spare = {}
        for name in [name for name in self._fields if name not in names]:
            self._fields[name].hide()
            problems: Problems = {}
            if _is_entry(value := self._fields[name].read(problems)) or problems:
                spare[name] = "?" if problems else value
            else:
                discard(self._fields.pop(name))
        self._note.tell(self.tr("Not a prescribed channel, so left out: {0}"), spare)
        self._empty.setHidden(bool(names))

    def _field(self, name: str) -> Field:
        if name not in self._fields:
            editor = OptionalGroup(self._item) if "properties" in self._item else build(self._item)
            self._fields[name] = Field(editor, name)
            self._fields[name].changed.connect(self.changed)
            self._rows.addWidget(self._fields[name])
        return self._fields[name]


def _is_entry(value: Any) -> bool:
    return value is not BLANK and value is not None and value != []


class _Row(QWidget):
    def __init__(self, rows: "Rows", item: Schema, *, keyed: bool) -> None:
        super().__init__()
        self.value = Field(build(item), required=True)
        self.key = Line({"type": "string"}) if keyed else None
        self.remove = button(self.tr("Remove"), lambda: rows.remove(self))
        self.number = label()
        self.value.changed.connect(rows.changed)
        if self.key:
            self.key.setFixedWidth(156)
            self.key.line.setPlaceholderText(self.tr("Name"))
            self.key.changed.connect(rows.changed)
        head = self.key or self.number
        if self.value.editor.wide:
            self.setLayout(
                column(card(column(row(head, None, self.remove), self.value, spacing=6), margin=10))
            )
        else:
            line = row(head, (self.value, 1), self.remove)
            for part in (head, self.remove):
                line.setAlignment(part, Qt.AlignmentFlag.AlignTop)
            self.setLayout(line)

    def name(self) -> str:
        return self.key.line.text().strip() if self.key else ""


class Rows(Editor):
    """A list, or a dict with keys of the user's choosing."""

    wide = True

    def __init__(self, schema: Schema) -> None:
        super().__init__(schema)
        self._keyed = schema["type"] == "object"
        self._item = part_of(schema, schema["additionalProperties" if self._keyed else "items"])
        self._rows: list[_Row] = []
        self._list = column(spacing=6)
        self._add = button(self.tr("Add"), self._add_blank)
        self.setLayout(column(self._list, row(self._add, None), spacing=6))

    def load(self, value: Any) -> bool:
        while self._rows:
            discard(self._rows.pop())
        if value is BLANK or value is None:
            return True
        if not isinstance(value, Mapping if self._keyed else list | tuple):
            return False
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            made = self._append()
            made.value.load(item)
            if made.key:
                made.key.load(str(key))
        return True

    def read(self, problems: Problems) -> Any:
        rows = [each for each in self._rows if each.name() or each.value.has_entry()]
        if not rows and self.schema.get("nullable"):
            return None
        values = [each.value.read(problems) for each in rows]
        check_count(self.schema, len(values))
        if not self._keyed:
            return values
        names = [each.name() for each in rows]
        if not all(names) or len(set(names)) < len(names):
            raise BadInput(self.tr("Give each row a name of its own."))
        return dict(zip(names, values, strict=True))

    def parts(self) -> Sequence[Editor]:
        return [each.value for each in self._rows]

    def settle(self, place: Place) -> None:
        self.place = place
        self._add.setObjectName(f"{place.path}.add")
        self._add.setAccessibleName(self.tr("Add to {0}").format(place.title))
        self._add.setEnabled(len(self._rows) != self.schema.get("maxItems"))
        for index, each in enumerate(self._rows):
            here = place.inside(index, str(index + 1))
            each.number.setText(f"{index + 1}.")
            each.remove.setObjectName(f"{here.path}.remove")
            each.remove.setAccessibleName(self.tr("Remove {0}").format(here.title))
            each.value.settle(place.inside(each.name(), each.name()) if each.name() else here)
            if each.key:
                each.key.settle(here.inside("key", self.tr("Name")))

    def remove(self, gone: _Row) -> None:
        self._rows.remove(gone)
        discard(gone)
        self.changed.emit()

    def _append(self) -> _Row:
        self._rows.append(_Row(self, self._item, keyed=self._keyed))
        self._list.addWidget(self._rows[-1])
        return self._rows[-1]

    def _add_blank(self) -> None:
        self._append()
        self.changed.emit()
