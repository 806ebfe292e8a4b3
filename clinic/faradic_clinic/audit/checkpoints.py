"""A workstation's signature on the end of the trail, kept in the database and in a file beside it.

Signing replaces the last checkpoint, which may be the only evidence of a cut. So a workstation first
compares the trail with what it signed, and writes any difference into the chain.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
from sqlalchemy import func, or_, select
from sqlalchemy.orm import Session

from faradic_clinic.audit.chain import Event, append, head, stamp
from faradic_clinic.private_files import write_private
from faradic_clinic.signing import canonical, is_signed
from faradic_clinic.tables import AuditEntry, Checkpoint, now
from faradic_clinic.workstation import Workstation
from faradic_core import BadInput

CHECKPOINT_FILE = "checkpoint.json"
JOINED, BROKEN, ACCEPTED, RESTORED = "workstation.joined", "trail.broken", "trail.accepted", "clinic.restored"
_PURPOSE = "audit checkpoint"

CAUSES = {
    "cut": "it is missing. The trail was signed up to entry {signed}, then cut short or rolled back.",
    "rewritten": "it is not the entry that was signed. The trail was replaced, here or earlier.",
    "unsigned": "no workstation's signature covers it. It was forged, or the trail after it was cut.",
    "checkpoint": "the checkpoint of the workstation that joined here is missing or not genuine.",
}


class Break(NamedTuple):
    cause: str  # a key of CAUSES
    entry: int
    signed: int = 0

    def __str__(self) -> str:
        return CAUSES[self.cause].format(signed=self.signed)


class Signed(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    clinic_id: str
    workstation_id: str
    number: int
    hash: str
    time: str
    signature: str = ""

    @classmethod
    def by(cls, workstation: Workstation, number: int, last_hash: str) -> Self:
        draft = cls(workstation.clinic_id, workstation.id, number, last_hash, stamp(now()))
        return msgspec.structs.replace(draft, signature=workstation.key.sign(_PURPOSE, draft._statement()))

    @classmethod
    def parse(cls, document: str | bytes) -> Self | None:
        try:
            return msgspec.json.decode(document, type=cls)
        except (msgspec.DecodeError, TypeError, ValueError):
            return None

    @property
    def document(self) -> str:
        return canonical(msgspec.structs.asdict(self))

    def is_by(self, public_key: str) -> bool:
        return is_signed(public_key, self.signature, _PURPOSE, self._statement())

    def against(self, last: int, hash_at: Callable[[int], str | None]) -> Break | None:
        if self.number > last:
            return Break("cut", last + 1, self.number)
        return None if hash_at(self.number) == self.hash else Break("rewritten", self.number, self.number)

    def _statement(self) -> dict[str, Any]:
        return {name: value for name, value in msgspec.structs.asdict(self).items() if name != "signature"}


def details(text: str) -> Mapping[str, Any]:
    """An entry's `old` or `new`, which may have been tampered with."""
    with suppress(TypeError, ValueError, RecursionError):
        if isinstance(value := json.loads(text), dict):
            return value
    return {}


def stored(session: Session) -> dict[str, Signed]:
    """By workstation. Their signatures are not checked here."""
    rows = session.execute(select(Checkpoint.workstation_id, Checkpoint.document))
    return {id_: signed for id_, document in rows if (signed := Signed.parse(document))}


def first_unsigned(session: Session, after: int) -> int | None:
    """Only a computer that is logging in to join the clinic writes without a key."""
    others = or_(AuditEntry.workstation_id != "", ~AuditEntry.action.startswith("login."))
    return session.scalar(select(func.min(AuditEntry.number)).where(AuditEntry.number > after, others))


class Witness:
    """This workstation's part. Its methods take a session of `Database.writing`, unless they only look."""

    def __init__(self, folder: Path, workstation: Workstation) -> None:
        self._path = folder / CHECKPOINT_FILE
        self._workstation = workstation
        self.kept = self._read()  # before the trail is read, so that it is never ahead of it by chance

    def breaks(self, session: Session) -> list[Break]:
        """How the trail differs from what this workstation knows. It takes a few indexed look-ups."""
        here, (last, _) = self._workstation.id, head(session)
        joined, genuine = _genuine(session)
        own = [signed for signed in (self.kept, genuine.get(here)) if signed]
        for signed in own:
            if found := signed.against(last, _hashes(session)):
                return [found]
        if len(own) < 2:
            return [Break("checkpoint", joined.get(here, 1)), *_unsigned(session, genuine)]
        # Anyone who can write to the database can join it with a new key, but not speak for this one.
        since = AuditEntry.number > max(signed.number for signed in own)
        claimed = select(AuditEntry.number).where(since, AuditEntry.workstation_id == here)
        if forged := session.scalar(claimed.order_by(AuditEntry.number).limit(1)):
            return [Break("unsigned", forged)]
        return _unsigned(session, genuine)

    def record(self, session: Session, who: str, breaks: list[Break]) -> None:
        for found in breaks:
            evidence = found._asdict() | {"checkpoint": self.kept}
            append(session, Event(who=who, workstation_id=self._workstation.id, action=BROKEN, new=evidence))

    def begin(self, session: Session, who: str) -> None:
        """In the transaction that joins this workstation, before its first entry."""
        joined, genuine = _genuine(session)
        if joined:
            self.record(session, who, _unsigned(session, genuine))

    def sign(self, session: Session) -> Signed:
        signed = Signed.by(self._workstation, *head(session))
        session.merge(Checkpoint(workstation_id=signed.workstation_id, document=signed.document))
        session.flush()
        return signed

    def keep(self, signed: Signed) -> None:
        """Once it is committed. If the disk refuses, the change stands, and so does the older checkpoint."""
        latest = self._read()
        if latest and latest != self.kept and latest.number > signed.number:
            return  # another thread or process has overtaken this one
        with suppress(BadInput):
            write_private(self._path, f"{signed.document}\n".encode())

    def _read(self) -> Signed | None:
        try:
            signed = Signed.parse(self._path.read_bytes())
        except OSError:
            return None
        return signed if signed and signed.is_by(self._workstation.key.public) else None


def _hashes(session: Session) -> Callable[[int], str | None]:
    return lambda number: session.scalar(select(AuditEntry.hash).filter_by(number=number))


def _genuine(session: Session) -> tuple[dict[str, int], dict[str, Signed]]:
    """Where each workstation joined, and the checkpoints that bear the key which it gave there."""
    joined: dict[str, int] = {}
    genuine, checkpoints = {}, stored(session)
    joinings = select(AuditEntry.number, AuditEntry.subject, AuditEntry.new)
    joinings = joinings.where(AuditEntry.action.in_((JOINED, RESTORED)), AuditEntry.subject + "" != "")
    for number, id_, new in sorted(session.execute(joinings)):
        first = joined.setdefault(id_, number) == number
        if first and id_ in checkpoints and checkpoints[id_].is_by(str(details(new).get("public_key"))):
            genuine[id_] = checkpoints[id_]
    return joined, genuine


def _unsigned(session: Session, genuine: Mapping[str, Signed]) -> list[Break]:
    last, _ = head(session)
    newest_first = sorted(genuine.values(), key=lambda signed: -signed.number)
    covered = next((each.number for each in newest_first if not each.against(last, _hashes(session))), 0)
    first = first_unsigned(session, covered) if covered < last else None
    return [Break("unsigned", first)] if first else []
