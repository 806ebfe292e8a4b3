"""Erases a patient. The chain knows them by a random id alone, so it stays whole."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import delete, select

from faradic_clinic.access import Right
from faradic_clinic.desk import Desk
from faradic_clinic.letters import OUTBOX
from faradic_clinic.private_files import write_private
from faradic_clinic.record_files import digest
from faradic_clinic.tables import (
    AuditEntry,
    Override,
    Patient,
    PersonalDetail,
    Prescription,
    SessionEntry,
    now,
)
from faradic_core import BadInput
from faradic_core.record_reader import Record

if TYPE_CHECKING:  # its outbox finishes erasures
    from faradic_clinic.store import Clinic

ERASED = "patient.erased"
DONE_FILE = "erasures.done"  # the id of the last erasure that this workstation has finished
MAY_STILL_RUN = timedelta(hours=3)  # a session that has been open for longer is taken to have died


@dataclass(frozen=True)
class Erasure:
    sessions: int
    unfinished: str  # what is left, and will be tried again at each login


def erase_patient(clinic: "Clinic", patient_id: str) -> Erasure:
    desk = clinic.desk
    desk.require(Right.ADMINISTER)
    reference = clinic.patient(patient_id).reference
    clinic.outbox.deliver_events()  # a session that has begun may not be in the index yet
    # Digests, since a record's name may be the patient's. They let other workstations find their copies.
    on_disk = {_digest(clinic.record_path(entry)) for entry in clinic.sessions(patient_id)}
    if reference:  # an open installation's `faradic run` indexes nothing, and its plan gives the reference
        with desk.reading(Right.ADMINISTER) as session:
            indexed = set(session.scalars(select(SessionEntry.record_name)))
        with suppress(OSError):  # `finish_erasures` names a folder that is out of reach
            on_disk.update(_digest(p) for p in _unindexed(desk, indexed) if _patient_of(p) == reference)
    with desk.writing(Right.ADMINISTER) as session:
        entries = list(session.scalars(select(SessionEntry).filter_by(patient_id=patient_id)))
        if any(entry.state is None and now() - entry.started_at < MAY_STILL_RUN for entry in entries):
            raise BadInput(
                "A session of this patient's is still open. End it first, or, if the application died "
                "with it, erase them three hours after it began."
            )
        for table in (SessionEntry, Override, Prescription, PersonalDetail):
            session.execute(delete(table).filter_by(patient_id=patient_id))
        session.execute(delete(Patient).filter_by(id=patient_id))
        digests = sorted((on_disk | {entry.record_sha256 for entry in entries}) - {""})
        desk.log(session, ERASED, patient_id=patient_id, new={"sessions": len(entries), "records": digests})
    for folder in _record_folders(desk):
        for entry in entries:
            with suppress(OSError):  # `finish_erasures` tries again, and says what is left
                (folder / Path(entry.record_name).name).unlink()
    return Erasure(len(entries), finish_erasures(desk))


def finish_erasures(desk: Desk) -> str:
    """Remove what this workstation holds of patients erased anywhere. Returns what is left, if anything.

    It needs no login, and costs one query unless there is a new erasure.
    """
    erasures = select(AuditEntry).filter_by(action=ERASED).order_by(AuditEntry.number.desc())
    done = desk.folder / DONE_FILE
    try:
        with desk.reading(None) as session:
            last = session.scalar(erasures.limit(1))
            if last is None or (done.exists() and done.read_bytes() == last.id.encode()):
                return ""
            done.unlink(missing_ok=True)
            patients, digests = set(), set()
            for entry in session.scalars(erasures):
                patients.add(entry.patient_id)
                digests.update(json.loads(entry.new)["records"])
            indexed = set(session.scalars(select(SessionEntry.record_name)))
        for path in (desk.folder / OUTBOX).glob("set-aside/*"):  # never delivered, and perhaps not readable
            content = path.read_bytes()
            if any(patient.encode() in content for patient in patients):
                path.unlink()
        scrubbed = desk.database.scrub()  # before the shared folder, which may be out of reach
        for path in _unindexed(desk, indexed):
            if _patient_of(path) in patients or _digest(path) in digests:
                path.unlink(missing_ok=True)
        if not scrubbed:
            return f"Another program is reading {desk.database.name}, whose log still holds the erased rows."
        write_private(done, last.id.encode())
    except OSError as error:
        return f"Cannot clear {error.filename}: {error.strerror}."
    except BadInput as error:
        return str(error)
    return ""


def _record_folders(desk: Desk) -> Iterator[Path]:
    if (local := desk.folder / "records").exists():
        yield local
    if desk.workstation and desk.workstation.shared_records:
        yield Path(desk.workstation.shared_records)


def _unindexed(desk: Desk, indexed: set[str]) -> Iterator[Path]:
    for folder in _record_folders(desk):
        yield from (path for path in folder.iterdir() if path.name not in indexed and path.is_file())


def _patient_of(path: Path) -> str:
    """Whom the plan names, which also finds sessions that were never armed."""
    try:
        return str(Record(path).header.plan.get("patient"))
    except BadInput:
        return ""


def _digest(path: Path) -> str:
    try:
        return digest(path)
    except OSError:
        return ""
