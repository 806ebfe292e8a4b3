"""Reading, exporting and verifying the audit trail. Calls wait for the database."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import select

from faradic_clinic.access import Right
from faradic_clinic.audit import checkpoints, export
from faradic_clinic.audit.chain import head
from faradic_clinic.audit.checkpoints import ACCEPTED, BROKEN, details
from faradic_clinic.audit.export import value_of, verify_file
from faradic_clinic.audit.search import Search, Wanted, distinct, moment
from faradic_clinic.audit.verdict import Progress, Verdict
from faradic_clinic.audit.verify import entries, verify_database
from faradic_clinic.desk import Desk
from faradic_clinic.private_files import replacing
from faradic_clinic.tables import AuditEntry, Patient, PersonalDetail
from faradic_core import BadInput

__all__ = ["Row", "Trail", "Verdict", "verify_file"]

MAX_ROWS = 10_000


@dataclass(frozen=True)
class Row:
    number: int
    time: str  # ISO 8601 in UTC
    who: str
    workstation_id: str
    action: str
    patient_id: str
    patient_name: str  # empty once the patient is erased
    subject: str
    old: Any
    new: Any
    personal: Any  # None if there was none, or it was erased

    @property
    def local_time(self) -> str:
        try:
            return f"{datetime.fromisoformat(self.time).astimezone():%Y-%m-%d %H:%M:%S}"
        except (ValueError, OverflowError):
            return self.time


class Trail:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def search(
        self,
        text: str = "",
        who: str | None = None,
        action: str | None = None,
        patient_id: str | None = None,
        since: date | None = None,
        until: date | None = None,
        before_number: int | None = None,
        limit: int = 200,
    ) -> list[Row]:
        """Newest first. For the next page, pass the last row's number as `before_number`.

        A word of `text` is the start of an operator, an action or a patient's name, or else a whole
        subject, entry number, day or month. `until` includes the day of a date, and excludes a datetime.
        """
        if not 1 <= limit <= MAX_ROWS:
            raise BadInput(f"limit: give a number from 1 to {MAX_ROWS}.")
        given = {"who": who, "action": action, "patient_id": patient_id}
        values = {name: frozenset({value, value.lower()}) for name, value in given.items() if value}
        with self._desk.reading(Right.AUDIT) as session:
            if not all(value.isprintable() for value in given.values() if value):
                return []
            filters = Wanted(values, moment(since), moment(until, end=True))
            numbers = Search(session).numbers(text, filters, before_number, limit)
            name = select(Patient.name).where(Patient.id == AuditEntry.patient_id)
            detail = select(PersonalDetail.content).where(PersonalDetail.entry_id == AuditEntry.id)
            query = select(AuditEntry, name.scalar_subquery(), detail.scalar_subquery())
            query = query.where(AuditEntry.number.in_(numbers)).order_by(AuditEntry.number.desc())
            return [_row(*found) for found in session.execute(query)]

    def actions(self) -> list[str]:
        with self._desk.reading(Right.AUDIT) as session:
            return distinct(session, "action")

    def export(self, path: Path, progress: Progress | None = None) -> int:
        """Returns the number of entries. The last of them records this export."""
        desk = self._desk
        desk.require(Right.AUDIT)
        if path.resolve().parent == desk.folder.resolve() and path.exists() and path.suffix != ".jsonl":
            raise BadInput(f"{path} is one of the clinic's own files. Choose another path.")
        with replacing(path) as file:
            with desk.writing(Right.AUDIT) as session:
                desk.log(
                    session, "audit.exported", personal={"file": path.name.encode(errors="replace").decode()}
                )
                # What is signed is fixed here, while this workstation has just checked it and holds the lock.
                if witness := desk.witness():
                    witness.sign(session)
                signed = list(checkpoints.stored(session).values())
                closing = export.closing_for(desk.workstation, *head(session), signed)
            with desk.reading(Right.AUDIT) as session:
                export.write(file, entries(session, closing.entries), closing, progress)
        return closing.entries

    def verify(
        self, progress: Progress | None = None, records: bool = True, keys: Iterable[str] = ()
    ) -> Verdict:
        """If there are `keys`, which are fingerprints, one of them must have signed the end."""
        desk = self._desk
        folders = [desk.folder / "records"]
        if desk.workstation and desk.workstation.shared_records:
            folders.append(Path(desk.workstation.shared_records))
        witness = desk.witness()
        with desk.reading(Right.AUDIT) as session:
            return verify_database(session, witness, folders if records else [], keys, progress)

    def accept(self, number: int, reason: str) -> None:
        """Explain the break that entry `number` recorded. Verification then passes, and still names it."""
        if not (reason.strip() and reason.isprintable()):
            raise BadInput("reason: say on one line why the trail was broken.")
        desk = self._desk
        with desk.writing(Right.ADMINISTER) as session:
            entry = session.get(AuditEntry, number) if 0 < number <= head(session)[0] else None
            if not entry or entry.action != BROKEN:
                raise BadInput(f"Entry {number} records no break. `faradic audit list {BROKEN}` lists them.")
            if not desk.workstation or entry.workstation_id != desk.workstation.id:
                raise BadInput(f"Entry {number} is another workstation's finding. Accept it there.")
            desk.log(session, ACCEPTED, subject=str(number), personal={"reason": reason})


def _row(entry: AuditEntry, patient_name: str | None, content: str | None) -> Row:
    return Row(
        number=entry.number,
        time=entry.time,
        who=entry.who,
        workstation_id=entry.workstation_id,
        action=entry.action,
        patient_id=entry.patient_id,
        patient_name=patient_name or "",
        subject=entry.subject,
        old=value_of(entry.old),
        new=value_of(entry.new),
        personal=details(content).get("detail") if content else None,
    )
