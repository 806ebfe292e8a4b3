"""An event, and how it joins the chain. The hash's recipe is a stored format: it never changes."""

import hashlib
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import msgspec
from sqlalchemy import select
from sqlalchemy.orm import Session

from faradic_clinic.signing import canonical
from faradic_clinic.tables import AuditEntry, PersonalDetail, new_id, now
from faradic_core.data import plain

GENESIS = "0" * 64
HASHED = (
    "number",
    "id",
    "time",
    "who",
    "workstation_id",
    "action",
    "patient_id",
    "subject",
    "old",
    "new",
    "personal_sha256",
)


def stamp(time: datetime) -> str:
    """Of one length, so that text order is time order."""
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class Event(msgspec.Struct, frozen=True, kw_only=True):
    """A name, a note or a reason goes in `personal` and nowhere else, since only that can be erased."""

    who: str
    workstation_id: str
    action: str  # such as "prescription.changed"
    patient_id: str = ""
    subject: str = ""  # the operator, licence, plugin or session that it is about
    old: Any = None
    new: Any = None
    personal: Any = None
    id: str = msgspec.field(default_factory=new_id)
    time: str = msgspec.field(default_factory=lambda: stamp(now()))


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def link(previous_hash: str, columns: Mapping[str, Any]) -> str:
    return sha256(canonical([previous_hash, *(columns[name] for name in HASHED)]))


def head(session: Session) -> tuple[int, str]:
    """The last entry's number and hash."""
    last = select(AuditEntry.number, AuditEntry.hash).order_by(AuditEntry.number.desc()).limit(1)
    number, last_hash = session.execute(last).first() or (0, GENESIS)
    return number, last_hash


def append(session: Session, event: Event) -> bool:
    """Within `Database.writing`. Returns False, and adds nothing, if the event is in the trail already."""
    if session.scalar(select(AuditEntry.number).filter_by(id=event.id)):
        return False
    number, previous_hash = head(session)
    columns = msgspec.structs.asdict(event) | {"number": number + 1, "personal_sha256": ""}
    columns |= {name: _json(columns[name]) for name in ("old", "new")}
    if (personal := columns.pop("personal")) is not None:
        content = _json({"salt": secrets.token_hex(16), "detail": personal})
        session.add(PersonalDetail(entry_id=event.id, patient_id=event.patient_id, content=content))
        columns["personal_sha256"] = sha256(content)
    session.add(AuditEntry(**columns, hash=link(previous_hash, columns)))
    session.flush()
    return True


def _json(value: object) -> str:
    return canonical(msgspec.json.decode(msgspec.json.encode(plain(value))))
