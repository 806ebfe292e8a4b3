"""An analysis's options: a form for those that the chosen recording does not fill."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from faradic_core import BadInput
from faradic_ui.forms import SchemaForm
from faradic_ui.forms.schema import Schema, title_of
from faradic_ui.shell.analysis.recording import RecordingPane
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import column, label, row


def _words(key: str) -> str:
    return key.replace("_", " ").capitalize()


class Options(QWidget):
    def __init__(self, schema: Schema) -> None:
        super().__init__()
        self._fields: dict[str, Schema] = {
            # Pydantic's own titles have a capital to each word.
            key: field
            | ({"title": _words(key)} if field.get("title") == key.replace("_", " ").title() else {})
            for key, field in schema.get("properties", {}).items()
        }
        self._keys = {field["fills"]: key for key, field in self._fields.items() if "fills" in field}
        asked = {key: field for key, field in self._fields.items() if "fills" not in field}
        self._role = named(QComboBox(self), "role", self.tr("Where the recording was made"))
        layout = column(label(schema.get("description", ""), wrap=True))
        if key := self._keys.get("files"):
            field = self._fields[key]
            roles = field.get("roles", ())
            for role in roles:
                self._role.addItem(_words(role), role)
            self._role.setPlaceholderText(self.tr("Choose its place"))
            self._role.setCurrentIndex(-1)
            self._role.currentIndexChanged.connect(lambda: self.follow(*self._followed))
            paths = {role: {"type": "string", "format": "path"} for role in roles}
            hint = self.tr(
                "A file for each. If no heading names the sensor's channels, tick them. "
                "What else a file does not state follows its name, as in ride.csv?gyr_unit=rad/s."
            )
            group = {"title": title_of(key, field), "description": hint}
            asked = {key: group | {"type": "object", "properties": paths}} | asked
            layout.addLayout(row(label(self.tr("This recording is from")), (self._role, 1)))
        else:
            self._role.hide()
        if "channels" in self._keys:
            layout.addWidget(
                label(
                    self.tr("Tick the channels to use, or none to leave it to the analysis."),
                    "muted",
                    wrap=True,
                )
            )
        elif "channel" in self._keys:
            layout.addWidget(
                label(
                    self.tr("Tick the channel to use, or none to leave it to the analysis."),
                    "muted",
                    wrap=True,
                )
            )
        self._followed: tuple[Path | None, float | None, Sequence[int]] = None, None, ()
        self._placed: tuple[str, list[str]] | None = None  # the role that was filled, and with which options
        self.form = SchemaForm(schema | {"properties": asked})
        layout.addWidget(self.form, 1)
        layout.setContentsMargins(0, 0, 6, 0)  # clear of the scroll bar
        self.setLayout(layout)

    def follow(self, path: Path | None, rate_hz: float | None, ticked: Sequence[int] = ()) -> None:
        """Of several files, the chosen one goes in its role's line. What the user adds to it is kept."""
        self._followed = path, rate_hz, ticked
        if not (path and (role := self._role.currentData())):
            return
        given = [f"rate={rate_hz:.10g}"] if rate_hz else []
        given += [f"columns={','.join(map(str, ticked))}"] if ticked else []
        if self._placed == (role, given):
            return
        typed: list[str] = []
        if self._placed:
            line, old = self._line(self._placed[0]), self._placed[1]
            name, _, query = line.text().partition("?")
            if name == str(path):
                typed = [each for each in re.split("[&?]", query) if each and each not in old]
                line.clear()
        # The user's own order of columns, say, outlasts a move to another role but not a new tick.
        changed = {
            each.partition("=")[0] for each in given if not self._placed or each not in self._placed[1]
        }
        kept = [each for each in typed if each.partition("=")[0].lower() not in changed]
        query = "&".join({each.partition("=")[0].lower(): each for each in (*given, *kept)}.values())
        self._line(role).setText(f"{path}?{query}" if query else str(path))
        self._placed = role, given

    def next_file(self) -> None:
        """The last file keeps its role, so that a set can be gathered one by one."""
        self._placed = None
        self._role.setCurrentIndex(-1)

    def values(self, path: Path | None, recording: RecordingPane) -> dict[str, Any]:
        """Or BadInput, once any wrong fields are marked."""
        try:
            values = self.form.values()
        except BadInput:
            raise BadInput(self.tr("Correct the marked options.")) from None
        ticked = recording.ticked
        if "file" in self._keys and not path:
            raise BadInput(self.tr("Choose a file first."))
        if path and "files" in self._keys and not values:
            raise BadInput(self.tr("Say where this recording is from."))
        if "channel" in self._keys and len(ticked) > 1:
            raise BadInput(self.tr("This analysis takes one channel. Tick only one."))
        given = {
            "file": path and str(path),
            "rate": recording.rate_hz,
            "unit": recording.unit,
            "channel": ticked and str(ticked[0]),
            "channels": ticked,
        }
        return values | {key: given[kind] for kind, key in self._keys.items() if given.get(kind)}

    def reword(self, text: str) -> str:
        """An analysis speaks of its flags, which the window has under other names."""
        ticks = self.tr("the channels' ticks")
        names = {
            "rate": self.tr("“Missing rate”"),
            "unit": self.tr("“Missing unit”"),
            "channel": ticks,
            "channels": ticks,
        }

        def name(match: re.Match[str]) -> str:
            key = (match[1] or match[2]).replace("-", "_")
            if (field := self._fields.get(key)) is None:
                return match[0]
            return names.get(field.get("fills", ""), f"“{title_of(key, field)}”")

        text = re.sub(r", as in --(?:[^.\n]|\.(?=\S))*", "", text)
        return re.sub(r"(?<![\w-])--([a-z][\w-]*)|^(\w+)(?=:)", name, text, flags=re.MULTILINE)

    def _line(self, role: str) -> QLineEdit:
        line = self.form.findChild(QLineEdit, f"settings.{self._keys['files']}.{role}")
        assert line is not None
        return line
