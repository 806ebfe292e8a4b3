"""Editors of one control each."""

from contextlib import suppress
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QLineEdit, QWidget

from faradic_core import BadInput
from faradic_ui.forms.editor import Editor, Place, Problems
from faradic_ui.forms.parsing import json_text, parse_json, parse_list, parse_scalar, text_of
from faradic_ui.forms.schema import BLANK, Schema
from faradic_ui.widgets import button, label, row, set_kind

NUMBER_WIDTH = 120


class _Input(Editor):
    def __init__(
        self, schema: Schema, control: QWidget, *, stretch: bool = False, show_unit: bool = True
    ) -> None:
        super().__init__(schema)
        self._control = control
        self._row = row((control, int(stretch)), spacing=8)
        if show_unit and schema.get("unit"):
            self._row.addWidget(label(schema["unit"]))
        if not stretch:
            self._row.addStretch()
        self.setLayout(self._row)

    def settle(self, place: Place) -> None:
        super().settle(place)
        self._control.setObjectName(place.path)
        self._control.setAccessibleName(f"{place.title} {self.schema.get('unit', '')}".strip())

    def set_invalid(self, message: str) -> None:
        set_kind(self._control, "invalid" if message else "")
        self._control.setAccessibleDescription(message or self.schema.get("description", ""))


class Line(_Input):
    """A number or a text."""

    def __init__(self, schema: Schema, *, show_unit: bool = True) -> None:
        self.line = QLineEdit()
        numeric = schema.get("type") in ("number", "integer")
        super().__init__(schema, self.line, stretch=not numeric, show_unit=show_unit)
        if numeric:
            self.line.setFixedWidth(NUMBER_WIDTH)
        if schema.get("nullable") or schema.get("default", BLANK) is None:
            self.line.setPlaceholderText(self.tr("Automatic"))
        elif "default" in schema:
            self.line.setPlaceholderText(self._text(schema["default"]))
        self.line.textChanged.connect(self.changed)
        self.line.editingFinished.connect(self.left)

    def load(self, value: Any) -> bool:
        self.line.setText("" if value is BLANK or value is None else self._text(value))
        return self.schema.get("type") != "string" or value is BLANK or isinstance(value, str | None)

    def read(self, problems: Problems) -> Any:
        text = self.line.text().strip()
        return self._parse(text) if text else self.none_or()

    def _text(self, value: Any) -> str:
        return text_of(value)

    def _parse(self, text: str) -> Any:
        return parse_scalar(self.schema, text)


class ListLine(Line):
    def load(self, value: Any) -> bool:
        super().load(value)
        if value is BLANK or value is None:
            return True
        if not self.line.text():  # blank would mean the default, which need not be empty
            return not self.schema.get("default") and not self.schema.get("nullable")
        with suppress(BadInput):  # shown inline
            return bool(self.read({}) == _items(value))
        return True

    def _text(self, value: Any) -> str:
        words = [text_of(item) for item in _items(value)]
        return "; ".join(words) + ";" if any("," in word for word in words) else ", ".join(words)

    def _parse(self, text: str) -> Any:
        return parse_list(self.schema, text)


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


class JsonLine(Line):
    def _text(self, value: Any) -> str:
        return json_text(value)

    def _parse(self, text: str) -> Any:
        return parse_json(text)


class PathLine(Line):
    def __init__(self, schema: Schema) -> None:
        super().__init__(schema)
        self._button = button(self.tr("Browse…"), self._browse)
        self._row.addWidget(self._button)

    def settle(self, place: Place) -> None:
        super().settle(place)
        self._button.setObjectName(f"{place.path}.browse")

    def _browse(self) -> None:
        dialog = QFileDialog(self, self.place.title)
        dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if self.schema["format"] == "directory-path":
            dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.fileSelected.connect(self.line.setText)
        dialog.show()  # not modal, so that STOP stays within reach


class _SteadyCombo(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the page must never change a setting


class Choice(_Input):
    def __init__(self, schema: Schema) -> None:
        self._box = _SteadyCombo()
        super().__init__(schema, self._box)
        self._box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._box.setMinimumWidth(NUMBER_WIDTH)
        self._box.setMaximumWidth(340)
        self._values = list(schema.get("enum", (True, False)))
        if schema.get("nullable") or "default" not in schema:
            self._values.insert(0, self.none_or())
        self._box.addItems([self._label(value) for value in self._values])
        self._box.currentIndexChanged.connect(self.changed)

    def load(self, value: Any) -> bool:
        self._box.removeItem(len(self._values))
        if value is BLANK or value is None:
            value = self.none_or(self.schema.get("default", BLANK))
        if value in self._values:
            self._box.setCurrentIndex(self._values.index(value))
        else:
            self._box.addItem(text_of(value))
            self._box.setCurrentIndex(len(self._values))
        return True

    def read(self, problems: Problems) -> Any:
        if self._box.currentIndex() >= len(self._values):
            raise BadInput(self.tr("This is not one of the choices. Choose another."))
        return self._values[self._box.currentIndex()]

    def _label(self, value: Any) -> str:
        labels = {text_of(key): text for key, text in self.schema.get("labels", {}).items()}
        if value is BLANK:
            return self.tr("Not chosen")
        if (text := text_of(value)) in labels:
            return str(labels[text])
        if value is None:
            return self.tr("Automatic")
        if isinstance(value, bool):
            return self.tr("Yes") if value else self.tr("No")
        return text.replace("_", " ").capitalize() if text.islower() else text


class Tick(_Input):
    def __init__(self, schema: Schema) -> None:
        self._box = QCheckBox()
        super().__init__(schema, self._box)
        self._unfit = BLANK
        self._box.checkStateChanged.connect(self.changed)
        self._box.clicked.connect(lambda: self._box.setTristate(False))

    def load(self, value: Any) -> bool:
        if value is BLANK:
            value = bool(self.schema["default"])
        if isinstance(value, bool):
            self._box.setCheckState(Qt.CheckState.Checked if value else Qt.CheckState.Unchecked)
        else:
            self._unfit = value
            self._box.setCheckState(Qt.CheckState.PartiallyChecked)
        return True

    def read(self, problems: Problems) -> Any:
        if self._box.checkState() == Qt.CheckState.PartiallyChecked:
            raise BadInput(self.tr("This was {0}. Tick it or clear it.").format(json_text(self._unfit)))
        return self._box.isChecked()
