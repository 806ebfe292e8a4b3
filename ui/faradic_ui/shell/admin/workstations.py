"""This computer, its database, and the clinic's other workstations."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFormLayout

from faradic_clinic import Clinic
from faradic_clinic.audit.trail import Row, Trail
from faradic_clinic.outbox import Outbox
from faradic_clinic.signing import fingerprint
from faradic_core import folders
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, Table, action
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import card, label


class WorkstationsPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        titles = {
            "clinic": self.tr("Clinic"),
            "id": self.tr("Clinic id"),
            "here": self.tr("This workstation"),
            "key": self.tr("Its key"),
            "database": self.tr("Database"),
            "records": self.tr("Records"),
            "policy": self.tr("Pinned by policy"),
            "waiting": self.tr("Waiting to be sent"),
        }
        self._facts = {key: named(label(wrap=True), f"workstations.{key}") for key in titles}
        form = QFormLayout(horizontalSpacing=24)
        for key, title in titles.items():
            self._facts[key].setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            form.addRow(label(title, "muted"), self._facts[key])
        headings = self.tr("Workstation"), self.tr("Joined"), self.tr("By"), self.tr("Key")
        self._table: Table[Row] = Table("workstations.table", self.tr("Workstations"), *headings)
        check = action("workstations.check", self.tr("Check the database"), self._check)
        self._actions = Actions(services, "workstations", check)
        purpose = self.tr(
            "While the database is away, events wait on this computer, and are sent once it is back."
        )
        self.lay_out(self.tr("Workstations"), purpose, card(form), self._actions, (self._table, 1))

    def refresh(self) -> None:
        def show(facts: dict[str, str]) -> None:
            for key, text in facts.items():
                self._facts[key].setText(text)

        # These need no database, so they must not queue behind one that hangs.
        self.services.files.run(self, lambda: self._describe(self.services.clinic()), show, self.complain)
        self.load(_joinings, lambda rows: self._table.fill(rows, _cells))

    def _describe(self, clinic: Clinic) -> dict[str, str]:
        if not (here := clinic.desk.workstation):
            return {}
        return {
            "clinic": here.clinic_name,
            "id": here.clinic_id,
            "here": here.name,
            "key": fingerprint(here.key.public),
            "database": clinic.desk.database.name,
            "records": here.shared_records or str(clinic.folder / "records"),
            "policy": str(folders.POLICY_PATH) if folders.policy() else "–",
            "waiting": str(Outbox(clinic.desk).waiting()),
        }

    def _check(self) -> None:
        def check(clinic: Clinic) -> int:
            with clinic.desk.reading(None):
                pass
            return Outbox(clinic.desk).deliver()

        def checked(waiting: int) -> None:
            words = self.tr("The database answers. Events and records waiting: {}.").format(waiting)
            self._actions.say(words, "warning" if waiting else "good")
            self.refresh()

        self._actions.run(check, checked)


def _joinings(clinic: Clinic) -> list[Row]:
    """A restore makes a workstation too."""
    trail = Trail(clinic.desk)
    found = trail.search(action="workstation.joined") + trail.search(action="clinic.restored")
    return sorted((entry for entry in found if entry.workstation_id), key=lambda entry: entry.number)


def _cells(entry: Row) -> tuple[str, ...]:
    joined = entry.new if isinstance(entry.new, dict) else {}
    try:
        key = fingerprint(str(joined["public_key"]))
    except (KeyError, ValueError):  # a spoilt entry, which verifying names
        key = "?"
    return str(joined.get("name", "?")), entry.local_time, entry.who, key
