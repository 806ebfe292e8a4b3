"""Searches, verifies and exports the audit trail."""

import json
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtWidgets import QComboBox

from faradic_clinic import Clinic
from faradic_clinic.audit.trail import Row, Trail, Verdict
from faradic_clinic.operators import Operators
from faradic_core import BadInput
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, Table, action, day_in, field, file_action
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import label, row

PAGE_ROWS = 100
_REMARKS = 4  # of each kind; `faradic audit verify` lists them all


class AuditPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        self._starts: list[int] = []  # the last entry of each newer page
        self._asked = 0
        self._text = field("audit.text", self.tr("Search"), self.tr("Search: a name, an action, a number"))
        self._who = named(QComboBox(), "audit.who", self.tr("Operator"))
        self._action = named(QComboBox(), "audit.action", self.tr("Action"))
        self._who.addItem(self.tr("Any operator"), "")
        self._action.addItem(self.tr("Any action"), "")
        self._patient = field("audit.patient", self.tr("Patient"), self.tr("Patient reference"))
        self._since = field("audit.since", self.tr("From"), self.tr("From YYYY-MM-DD"))
        self._until = field("audit.until", self.tr("Until"), self.tr("Until YYYY-MM-DD"))
        headings = self.tr("Entry"), self.tr("Time"), self.tr("Who"), self.tr("Action"), self.tr("About")
        self._table: Table[Row] = Table("audit.table", self.tr("Entries"), *headings)
        self._values: Table[tuple[str, str, str]] = Table(
            "audit.values", self.tr("Values"), self.tr("In the chosen entry"), self.tr("Old"), self.tr("New")
        )
        self._count = named(label(kind="muted"), "audit.count")
        self._newer = action("audit.newer", self.tr("‹ Newer"), lambda: self._turn(self._starts[:-1]))
        self._older = action("audit.older", self.tr("Older ›"), self._turn_back)
        verify = action("audit.verify", self.tr("Verify"), self._verify, "primary")
        kinds = self.tr("JSON Lines (*.jsonl)")
        export = file_action("audit.export", self.tr("Export…"), kinds, self._export, "audit.jsonl")
        self._actions = Actions(
            services, "audit", verify, export, None, self._count, self._newer, self._older
        )
        filters = (self._who, self._action, self._patient, self._since, self._until)
        self.lay_out(
            self.tr("Audit trail"),
            self.tr(
                "Who did what, and when. Verifying shows whether an entry or a record was tampered with."
            ),
            self._text,
            row(*((each, 1) for each in filters), spacing=8),
            (self._table, 5),
            (self._values, 3),
            self._actions,
        )
        self._typing = QTimer(self, singleShot=True, interval=250)
        self._typing.timeout.connect(lambda: self._turn([]))
        for entry in (self._text, self._patient, self._since, self._until):
            entry.textChanged.connect(lambda: self._typing.start())
        for box in (self._who, self._action):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.currentIndexChanged.connect(lambda: self._turn([]))
        self._table.itemSelectionChanged.connect(self._choose)

    def refresh(self) -> None:
        self.load(
            lambda clinic: [each.user for each in Operators(clinic.desk).all()],
            lambda users: _offer(self._who, users),
        )
        self.load(lambda clinic: Trail(clinic.desk).actions(), lambda found: _offer(self._action, found))
        self._turn(self._starts)

    def _turn_back(self) -> None:
        self._turn([*self._starts, self._table.things[-1].number])

    def _turn(self, starts: list[int]) -> None:
        self._asked += 1
        asked, text, patient = self._asked, self._text.text(), self._patient.text().strip()
        who, what = self._who.currentData(), self._action.currentData()
        self._newer.setEnabled(False)
        self._older.setEnabled(False)
        try:
            since, until = day_in(self._since), day_in(self._until)
        except BadInput as error:
            self._count.setText(str(error))
            self._table.fill([], _cells)
            return

        def search(clinic: Clinic) -> list[Row]:
            known = clinic.patient_known_as(patient) if patient else None
            whose = known.id if known else patient  # an erased patient has an id alone
            before = starts[-1] if starts else None
            return Trail(clinic.desk).search(text, who, what, whose, since, until, before, PAGE_ROWS + 1)

        def show(rows: list[Row]) -> None:
            if asked == self._asked:
                self._starts = starts
                self._table.fill(rows[:PAGE_ROWS], _cells)
                self._table.scrollToTop()
                self._newer.setEnabled(bool(starts))
                self._older.setEnabled(len(rows) > PAGE_ROWS)
                page = self.tr("Page {}").format(len(starts) + 1)
                self._count.setText(page if rows else self.tr("No entry matches."))

        self.load(search, show)

    def _choose(self) -> None:
        entry = self._table.chosen
        self._values.fill(_changes(entry) if entry else [], lambda cells: cells)

    def _verify(self) -> None:
        def report(verdict: Verdict) -> None:
            remarks = map(str, (*verdict.problems[1:_REMARKS], *verdict.notes[-_REMARKS:]))
            kind = "error" if not verdict.ok else "warning" if verdict.notes else "good"
            self._actions.say("\n".join((verdict.summary, *remarks)), kind)

        self._actions.run_long(lambda clinic, progress: Trail(clinic.desk).verify(progress), report)

    def _export(self, path: Path) -> None:
        def done(entries: int) -> None:
            self._actions.say(self.tr("Wrote {}, up to entry {}.").format(path.name, entries))
            self.refresh()

        self._actions.run_long(lambda clinic, progress: Trail(clinic.desk).export(path, progress), done)


def _offer(box: QComboBox, values: list[str]) -> None:
    with QSignalBlocker(box):
        for index, value in enumerate(values, 1):
            if box.findData(value) < 0:
                box.insertItem(index, value, value)


def _cells(entry: Row) -> tuple[str, ...]:
    about = " · ".join(filter(None, (entry.patient_name or entry.patient_id, entry.subject)))
    return str(entry.number), entry.local_time, entry.who, entry.action, about


def _changes(entry: Row) -> list[tuple[str, str, str]]:
    """Each value's name, old and new. Those that differ come first."""
    old, new, personal = _flat(entry.old), _flat(entry.new), entry.personal
    if isinstance(personal, dict) and personal.keys() == {"old", "new"}:
        old, new = old | _flat(personal["old"]), new | _flat(personal["new"])
    else:
        new |= _flat(personal, "personal")
    rows = [(name or entry.subject, old.get(name, ""), new.get(name, "")) for name in old | new]
    return sorted(rows, key=lambda each: each[1] == each[2])


def _flat(value: Any, name: str = "") -> dict[str, str]:
    if isinstance(value, dict):
        parts = (_flat(each, f"{name}.{key}" if name else key) for key, each in value.items())
        return {key: text for part in parts for key, text in part.items()}
    if value is None:
        return {}
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # or 80 and 80.0 would look like a change
    return {
        name: " ".join(value.split()) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    }
