"""Follows the chain entry by entry, in constant memory. The database and an exported file share `Walk`."""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from faradic_clinic.audit import checkpoints
from faradic_clinic.audit.chain import GENESIS, HASHED, head, link, sha256
from faradic_clinic.audit.checkpoints import CAUSES, Break, Signed, Witness, details
from faradic_clinic.audit.verdict import MAX_REMARKS, Progress, Remark, Signer, Verdict
from faradic_clinic.signing import fingerprint
from faradic_clinic.tables import AuditEntry, PersonalDetail
from faradic_core import BadInput

COLUMNS = (*HASHED, "hash")
BATCH = 1000
SEALED, ERASED = "record.sealed", "patient.erased"


class Walk:
    def __init__(self, signed: Mapping[str, Signed], keys: Iterable[str], *, in_file: bool = False) -> None:
        """`signed` has the checkpoints by workstation. If there are `keys`, one of them must sign the end."""
        self.verdict = Verdict()
        self.number, self.hash = 0, GENESIS
        self.public_keys: dict[str, str] = {}
        self.blank_lines = 0  # passed so far, in a file
        self._pinned = [_spelt(key) for key in keys]
        self._signed = signed
        self._hashes: dict[int, str | None] = {each.number: None for each in signed.values()}
        self._joined: dict[str, tuple[int, str]] = {}
        self._reported: dict[str, tuple[str, Remark]] = {}  # breaks that nobody has accepted, by entry
        self._restored_at = 0
        self._in_file = in_file

    def step(self, entry: Mapping[str, Any]) -> bool:
        """False if the chain breaks here, after which nothing more can be trusted."""
        number = self.number + 1
        if entry["number"] != number:
            return self.stop(f"it is missing or out of order: entry {entry['number']!r:.20} is in its place.")
        texts = all(type(entry[name]) is str for name in COLUMNS[1:])
        if not texts or link(self.hash, entry) != entry["hash"]:
            return self.stop("it does not match its hash. It was edited or moved, or the one before it was.")
        self.number, self.hash = number, entry["hash"]
        self.verdict.entries = number
        if number in self._hashes:
            self._hashes[number] = self.hash
        match entry["action"]:
            case "clinic.founded":
                self.verdict.clinic_id = self.verdict.clinic_id or entry["subject"]
            case checkpoints.JOINED:
                self._join(entry["subject"], details(entry["new"]))
            case checkpoints.RESTORED:
                if entry["subject"]:  # a managed clinic's restore makes a new workstation
                    self._join(entry["subject"], details(entry["new"]))
                self._restored_at = number
                self.verdict.note(self.remark(number, f"restored from a backup on {entry['time'][:10]}."))
            case checkpoints.BROKEN:
                self._report(entry, details(entry["new"]))
            case checkpoints.ACCEPTED:
                self._accept(entry)
        return True

    def remark(self, number: int, text: str) -> Remark:
        placed = self._in_file and (number >= self.number or not self.blank_lines)
        return Remark(number, text, number + self.blank_lines if placed else None)

    def fail(self, number: int, text: str) -> None:
        remark = self.remark(number, text)
        if remark not in self.verdict.problems:
            self.verdict.fail(remark)

    def stop(self, text: str) -> bool:
        self.fail(self.number + 1, text)
        return False

    def close(self) -> Signer | None:
        """At the end of a whole chain: check every workstation's checkpoint, and return the latest signer."""
        for _, remark in self._reported.values():
            self.verdict.fail(remark)
        for id_, (joined_at, name) in self._joined.items():
            signed, key = self._signed.get(id_), self.public_keys[id_]
            if signed and signed.workstation_id == id_ and signed.is_by(key):
                found = signed.against(self.number, self._hashes.get)
            else:
                found = Break("checkpoint", joined_at)
            if found:
                self.fail(found.entry, str(found))
            signed_to = signed.number if signed and not found else 0
            self.verdict.workstations.append(Signer(id_, name, fingerprint(key), joined_at, signed_to))
        if self._signed.keys() - self._joined.keys():
            self.fail(1, "a checkpoint names a workstation that never joined. The trail was cut or replaced.")
        signers = [each for each in self.verdict.workstations if each.signed_to]
        return max(signers, key=lambda each: each.signed_to, default=None)

    def signed_by(self, signer: str) -> None:
        self.verdict.fingerprint = signer
        if self._pinned and signer not in self._pinned and self.verdict.ok:
            actual = f"by the key {signer}" if signer else "by nobody"
            self.fail(max(self.number, 1), f"the trail ends here signed {actual}, not by the key given.")

    def _join(self, id_: str, new: Mapping[str, Any]) -> None:
        if id_ in self._joined:
            self.fail(self.number, "it gives a second key for a workstation. A key is never replaced.")
        else:
            self._joined[id_] = self.number, str(new.get("name"))
            self.public_keys[id_] = str(new.get("public_key"))

    def _report(self, entry: Mapping[str, Any], new: Mapping[str, Any]) -> None:
        cause, at, signed = (new.get(name) for name in Break._fields)
        if isinstance(at, int) and isinstance(signed, int) and str(cause) in CAUSES:
            text = str(Break(str(cause), at, signed))
        else:
            at, signed, text = self.number, 0, "the trail was found broken."
        text += f" Entry {self.number} has recorded this since {entry['time'][:10]}."
        if 0 < self._restored_at <= signed:
            text += f" The restore at entry {self._restored_at} may explain it."
        if len(self._reported) < MAX_REMARKS:
            self._reported[str(self.number)] = entry["workstation_id"], self.remark(at, text)
        else:
            self.fail(at, text)

    def _accept(self, entry: Mapping[str, Any]) -> None:
        finder, remark = self._reported.get(entry["subject"], (None, None))
        if remark and finder == entry["workstation_id"]:
            del self._reported[entry["subject"]]
            accepted = f"{remark.text} {entry['who']} accepted it in entry {self.number}."
            self.verdict.note(self.remark(remark.entry, accepted))


def _spelt(key: str) -> str:
    digits = re.sub(r"[-:\s]", "", key.lower())
    if not re.fullmatch(r"[0-9a-f]{32}", digits):
        raise BadInput("key: give a fingerprint of 32 hexadecimal digits, as `faradic audit verify` prints.")
    return "-".join(re.findall("....", digits))


def entries(session: Session, last: int, *, personal: bool = False) -> Iterator[dict[str, Any]]:
    """In order up to `last`, a batch at a time. With `personal`, each has its detail as "content"."""
    query = select(*(AuditEntry.__table__.c[name] for name in COLUMNS))
    if personal:
        content = select(PersonalDetail.content).where(PersonalDetail.entry_id == AuditEntry.id)
        query = query.add_columns(content.scalar_subquery())
    query = query.where(AuditEntry.number <= last).order_by(AuditEntry.number).limit(BATCH)
    names = (*COLUMNS, "content")
    rows = session.execute(query).all()
    while rows:
        yield from (dict(zip(names, row, strict=False)) for row in rows)
        rows = session.execute(query.where(AuditEntry.number > rows[-1].number)).all()


def verify_database(
    session: Session,
    witness: Witness | None,
    folders: Sequence[Path],
    keys: Iterable[str],
    progress: Progress | None,
) -> Verdict:
    """Records are looked for in `folders`. With none, they are left out."""
    last, _ = head(session)
    walk = Walk(checkpoints.stored(session), keys)
    erased_at = _erasures(session)
    for entry in entries(session, last, personal=True):
        if not walk.step(entry):
            return walk.verdict
        if entry["content"] is not None:
            if sha256(str(entry["content"])) != entry["personal_sha256"]:
                walk.fail(walk.number, "its personal detail was edited.")
        elif entry["personal_sha256"] and erased_at(entry["patient_id"]) < walk.number:
            walk.fail(walk.number, "its personal detail is missing, and the patient was not erased.")
        sealed = bool(folders) and entry["action"] == SEALED
        if sealed:
            _check_record(walk, details(entry["new"]), folders, erased=erased_at(entry["patient_id"]) > 0)
        if progress and (sealed or walk.number % BATCH == 0 or walk.number == last):
            progress(walk.number, last)
    signer = walk.close()
    for found in witness.breaks(session) if witness else ():
        walk.fail(found.entry, str(found))
    if signer and signer.signed_to < last and walk.verdict.ok:
        walk.verdict.note(Remark(signer.signed_to + 1, "from here on, nothing is signed yet."))
    walk.signed_by(signer.fingerprint if signer else "")
    return walk.verdict


def _erasures(session: Session) -> Callable[[str], int]:
    @lru_cache(maxsize=BATCH)
    def erased_at(patient_id: str) -> int:
        # Joining '' to the action keeps the planner on the patient's index.
        erasures = select(AuditEntry.number).where(
            AuditEntry.patient_id == patient_id, AuditEntry.action + "" == ERASED
        )
        return max(session.scalars(erasures), default=0) if patient_id else 0

    return erased_at


def _check_record(walk: Walk, seal: Mapping[str, Any], folders: Sequence[Path], *, erased: bool) -> None:
    """Every copy must match, since any of them may be the one that is opened."""
    name, found = Path(str(seal.get("record"))).name, False
    for path in (folder / name for folder in folders):
        try:
            if not path.is_file():
                continue
            found = True
            with path.open("rb") as file:
                if hashlib.file_digest(file, "sha256").hexdigest() != seal.get("sha256"):
                    walk.fail(walk.number, f"the record {path} was altered after it was sealed.")
        except OSError as error:
            found = True
            walk.fail(walk.number, f"the record {path} cannot be read: {error.strerror}.")
    walk.verdict.records += found
    if not (found or erased):
        walk.fail(walk.number, f"the record {name} is missing from {' and '.join(map(str, folders))}.")
