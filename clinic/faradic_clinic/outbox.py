"""Takes events to the database and records to the shared folder, whenever each can be reached.

A letter is deleted only after its transaction, and the trail takes an id once. So a crash at any point
neither loses an event nor repeats it.
"""

import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from weakref import WeakKeyDictionary

import msgspec
from filelock import BaseFileLock, FileLock
from sqlalchemy import select
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError, StatementError
from sqlalchemy.orm import Session

from faradic_clinic.audit.chain import Event, append
from faradic_clinic.courier import Courier
from faradic_clinic.desk import Desk
from faradic_clinic.erasure import finish_erasures
from faradic_clinic.letters import OUTBOX, Letter, keep, letters_in, private_folder
from faradic_clinic.record_files import NameTaken, copy, local_path, shared_path
from faradic_clinic.session_log import close_abandoned
from faradic_clinic.storable import storable
from faradic_clinic.tables import AuditEntry, Patient, Prescription, SessionEntry
from faradic_core import BadInput

TO_SHARE, SET_ASIDE = "to-share", "set-aside"  # within the outbox
TURN_S = 10.0  # to wait for another application that is delivering from the same folder
CLOSING_S = 2.0

_couriers: WeakKeyDictionary[Desk, tuple[Courier, Courier]] = WeakKeyDictionary()


class Outbox:
    """Needs no login. What cannot be delivered now is tried again in the background, until `close`."""

    def __init__(self, desk: Desk) -> None:
        self._desk, self._tray = desk, desk.folder / OUTBOX
        # Two, so that a shared folder that hangs holds up no event.
        self._events, self._records = _couriers.setdefault(desk, (Courier(), Courier()))

    def post(self, event: Event) -> None:
        """To the disk, and then to the database if it is there."""
        keep(self._desk.folder, Letter(event))
        if self.deliver_events():
            self.deliver_soon()

    def deliver(self) -> int:
        """Also ends the sessions of an application that died. Returns what `waiting` does."""
        if self.deliver_events() + self._share_records():
            self.deliver_soon()
        if not letters_in(self._tray):  # else the database is away, and would be waited for twice
            finish_erasures(self._desk)
        return self.waiting()

    def deliver_soon(self, patience_s: float = 0.0) -> None:
        """In the background. Waits up to `patience_s` for the first attempt."""
        deadline_s = time.monotonic() + patience_s
        self._events.ask(self.deliver_events)
        for courier in (self._events, self._records):
            courier.wait(max(0.0, deadline_s - time.monotonic()))

    def waiting(self) -> int:
        """How many events and records."""
        return len(letters_in(self._tray)) + len(letters_in(self._tray / TO_SHARE))

    def close(self) -> None:
        self._events.close(CLOSING_S)
        self._records.close(CLOSING_S)

    def _turn(self, tray: Path) -> BaseFileLock:
        return FileLock(tray / "delivering.lock", timeout=TURN_S, mode=0o600)

    def deliver_events(self) -> int:
        """One attempt, which leaves the records to the background. Returns how much is left to do."""
        if not self._tray.is_dir():
            return 0
        unfinished = 1
        with suppress(BadInput, OSError):  # the database is away, or it is another application's turn
            unfinished = close_abandoned(self._desk.folder)
            with self._turn(self._tray):
                while paths := letters_in(self._tray):
                    for path in paths:
                        self._deliver(path)
        if letters_in(self._tray / TO_SHARE):
            self._records.ask(self._share_records)
        return unfinished + len(letters_in(self._tray))

    def _deliver(self, path: Path) -> None:
        try:
            letter = Letter.read(path)
        except (ValueError, RecursionError, OSError):
            self._set_aside(path, "unreadable")
            return
        if not self._store(letter):
            self._store(Letter(letter.event))  # the trail may take what the index cannot
            self._set_aside(path, "refused by the database")
        elif letter.record:
            path.replace(private_folder(self._tray, TO_SHARE) / path.name)
        else:
            path.unlink()

    def _store(self, letter: Letter) -> bool:
        """Returns False if the letter itself is at fault, and raises BadInput if the database is."""
        try:
            with self._desk.writing(None) as session:
                _apply(session, letter)
        except BadInput as error:
            cause = error.__cause__
            unsent = isinstance(cause, StatementError) and not isinstance(cause, DBAPIError)
            if unsent or isinstance(cause, DataError | IntegrityError):
                return False
            raise
        except (ValueError, TypeError, KeyError, OverflowError):
            return False
        return True

    def _set_aside(self, path: Path, problem: str) -> None:
        aside = private_folder(self._tray, SET_ASIDE) / path.name
        with self._desk.writing(None) as session:
            personal = {"file": storable(path.name)}
            self._desk.log(session, "outbox.set_aside", new={"problem": problem}, personal=personal)
        path.replace(aside)

    def _share_records(self) -> int:
        tray = self._tray / TO_SHARE
        if letters_in(tray):
            with suppress(OSError), self._turn(tray):
                for path in letters_in(tray):
                    with suppress(BadInput, OSError):
                        self._share(path)
        return len(letters_in(tray))

    def _share(self, path: Path) -> None:
        try:
            letter = Letter.read(path)
        except ValueError:
            self._set_aside(path, "unreadable")
            return
        local, shared = local_path(self._desk, letter.record), shared_path(self._desk, letter.record)
        if shared and not self._is_erased(letter):
            if not local.exists():
                self._set_aside(path, "its record is missing")
                return
            try:
                copy(local, shared)
            except NameTaken:
                self._set_aside(path, "the shared folder has another record of that name")
                return
        if self._is_erased(letter):  # asked again, since copying takes time
            for each in filter(None, (local, shared)):
                each.unlink(missing_ok=True)
        path.unlink()

    def _is_erased(self, letter: Letter) -> bool:
        with self._desk.reading(None) as session:
            return _erased(session, letter.event.patient_id)


def _erased(session: Session, patient_id: str) -> bool:
    """By the trail, since a patient may also be missing from a database that was restored."""
    erasures = select(AuditEntry.number).filter_by(patient_id=patient_id, action="patient.erased")
    return bool(patient_id and session.scalar(erasures.limit(1)))


def _apply(session: Session, letter: Letter) -> None:
    event = letter.event
    if _erased(session, event.patient_id):
        append(session, msgspec.structs.replace(event, personal=None))
        return
    if not append(session, event):
        return
    if letter.began and session.get(Patient, event.patient_id) is not None:
        entry = SessionEntry(**letter.began | {"started_at": datetime.fromisoformat(event.time)})
        if not session.get(Prescription, entry.prescription_id or ""):
            entry.prescription_id = None
        session.add(entry)
    if letter.changes and (found := session.get(SessionEntry, event.subject)):
        for column, value in letter.changes.items():
            setattr(found, column, value)
