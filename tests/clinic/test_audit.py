"""Tampering, as `faradic audit verify` reports it. Hashes are worked out here from the documented recipe."""

import hashlib
import io
import json
import sys
from contextlib import closing
from datetime import timedelta

import pytest
from sqlalchemy import text

from faradic_clinic import Clinic
from faradic_clinic.audit.checkpoints import CHECKPOINT_FILE
from faradic_clinic.audit.trail import Trail
from faradic_clinic.database import ClinicUnavailable
from faradic_clinic.erasure import erase_patient
from faradic_clinic.signing import fingerprint
from faradic_clinic.tables import SessionEntry, now
from tests.cli.conftest import cli  # noqa: F401
from tests.clinic.managed import PASSWORD, found_clinic

HASHED = ["number", "id", "time", "who", "workstation_id", "action", "patient_id", "subject", "old", "new"]
ADDED, SEALED, LAST = 8, 9, 14  # entries of `fill`


@pytest.fixture
def audit(cli, monkeypatch):  # noqa: F811
    def run(*arguments, by="auditor"):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(f"{PASSWORD}\n".encode())))
        return cli("audit", *arguments, *(("--operator", by, "--password-stdin") if by else ()))

    return run


@pytest.fixture
def verify(audit):
    """The first bad entry, or None. A file is verified with no login."""

    def run(*arguments, says=""):
        result = audit("verify", *arguments, "--json", by=None if arguments else "auditor")
        verdict = json.loads(result.out)
        first = verdict["first_bad_entry"]
        assert result.code == (0 if first is None else 1)
        assert says in verdict["summary"] and (first is None or f"Entry {first}" in verdict["summary"])
        return first

    return run


def fill(clinic):
    desk = clinic.desk
    patient = clinic.save_patient("Case Alpha", "P-001")
    record = desk.folder / "records" / "a.mcap"
    record.parent.mkdir(exist_ok=True)
    record.write_bytes(b"pulses")
    digest = hashlib.sha256(b"pulses").hexdigest()
    with desk.writing(None) as session:
        about = {"patient_id": patient.id, "record_name": record.name, "record_sha256": digest}
        what = {"therapy": "t", "therapy_title": "T", "simulated": True, "devices": {}, "settings": {}}
        session.add(SessionEntry(**about, **what, started_at=now() - timedelta(days=1), state="finished"))
        desk.log(session, "record.sealed", patient_id=patient.id, new={"record": "a.mcap", "sha256": digest})
        for ma in range(30, 35):
            desk.log(session, "prescription.changed", patient_id=patient.id, new={"mA": ma + 0.5, "µs": 300})
    assert Trail(desk).search(limit=1)[0].number == LAST
    return patient


@pytest.fixture
def patient(managed):
    return fill(managed)


def tamper(clinic, *statements):
    """As the database's owner can, by removing the triggers first."""
    with clinic.desk.database.writing() as session:
        if session.get_bind().name == "sqlite":
            guards = [f"DROP TRIGGER IF EXISTS audit_no_{change}" for change in ("update", "delete")]
        else:
            guards = ["DROP TRIGGER IF EXISTS audit_append_only ON audit"]
        for statement in (*guards, *statements):
            session.execute(text(statement))


def compact(value):
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def rehashed(entries):
    previous = "0" * 64
    for entry in entries:
        values = [compact(entry[key]) if key in ("old", "new") else entry[key] for key in HASHED]
        previous = hashlib.sha256(compact([previous, *values, entry["personal_sha256"]]).encode()).hexdigest()
        yield entry | {"hash": previous}


def exported(clinic, path):
    Trail(clinic.desk).export(path)
    return [json.loads(line) for line in path.read_text().splitlines()]


def saved(path, lines):
    path.write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return path


def test_an_untouched_trail_passes_and_refuses_changes(managed, patient, audit, verify, tmp_path):
    for statement in ("UPDATE audit SET who = 'x'", "DELETE FROM audit"):
        with pytest.raises(ClinicUnavailable), managed.desk.database.writing() as session:
            session.execute(text(statement))
    assert verify(says="1 record") is None
    assert audit("export", "-o", tmp_path / "t.jsonl").code == 0
    assert verify(tmp_path / "t.jsonl", "--key", fingerprint(managed.desk.workstation.key.public)) is None
    assert verify(tmp_path / "t.jsonl", "--key", "0" * 32, says="not by the key given")
    assert "Alpha" not in (tmp_path / "t.jsonl").read_text()
    for command in (["verify"], ["list"], ["export", "-o", tmp_path / "no.jsonl"]):
        assert audit(*command, by="therapist").code == audit(*command, by=None).code == 2
    assert not (tmp_path / "no.jsonl").exists()


MOVE = "UPDATE audit SET number = {1} WHERE number = {0}".format
CUT = "DELETE FROM audit WHERE number > 11"
TAMPERINGS = {
    "edited": (11, "UPDATE audit SET new = '{}' WHERE number = 11"),
    "last edited": (LAST, f"UPDATE audit SET who = 'clinician' WHERE number = {LAST}"),
    "deleted": (11, "DELETE FROM audit WHERE number = 11"),
    "first deleted": (1, "DELETE FROM audit WHERE number = 1"),
    "reordered": (11, MOVE(11, 99), MOVE(12, 11), MOVE(99, 12)),
    "cut": (12, CUT),
    "cut with its checkpoint": (12, CUT, "DELETE FROM audit_checkpoints"),
    "emptied": (1, "DELETE FROM audit"),
    "detail edited": (ADDED, "UPDATE audit_personal SET content = '{}' WHERE patient_id != ''"),
    "detail deleted": (ADDED, "DELETE FROM audit_personal WHERE patient_id != ''"),
}


@pytest.mark.parametrize("how", TAMPERINGS)
def test_tampering_with_the_database_is_named_and_stays_so(managed, patient, verify, tmp_path, how):
    first, *statements = TAMPERINGS[how]
    tamper(managed, *statements)
    assert verify() == first
    assert verify() == first  # the first login added entries, and signed them
    if not how.startswith("detail"):  # an export holds none
        Trail(managed.desk).export(tmp_path / "t.jsonl")
        assert verify(tmp_path / "t.jsonl") == first


def test_a_database_edited_and_hashed_anew_fails_its_checkpoint(managed, patient, verify, tmp_path):
    *entries, _ = exported(managed, tmp_path / "t.jsonl")
    entries[10]["who"] = "clinician"
    hashes = [
        f"UPDATE audit SET hash = '{e['hash']}' WHERE number = {e['number']}" for e in rehashed(entries)
    ]
    tamper(managed, "UPDATE audit SET who = 'clinician' WHERE number = 11", *hashes)
    assert verify(says="here or earlier") == len(entries)


def test_a_cut_shows_without_the_checkpoint_file_too(managed, patient, verify, home):
    tamper(managed, CUT, "DELETE FROM audit_checkpoints")
    (home / CHECKPOINT_FILE).unlink()
    assert verify() is not None


def test_an_accepted_break_passes_and_is_still_named(managed, patient, audit, verify):
    tamper(managed, CUT)
    assert verify(says="Entry 12 has recorded this") == 12
    assert audit("accept", 12, "--reason", "Restored").code == 2  # an auditor only reads
    assert audit("accept", 11, "--reason", "Restored", by="admin").code == 2
    assert audit("accept", 12, "--reason", "Restored", by="admin").code == 0
    result = audit("verify")
    assert result.code == 0 and "cut short" in result.out and "admin accepted it" in result.out


def test_an_altered_or_removed_record_is_named(managed, patient, audit, verify, home):
    record = home / "records" / "a.mcap"
    record.write_bytes(b"pulsed")
    result = audit("verify")
    assert result.code == 1 and f"Entry {SEALED}: the record {record} was altered" in result.out
    record.unlink()
    assert verify(says="a.mcap is missing") == SEALED
    record.write_bytes(b"pulses")
    assert verify() is None
    if shared := managed.desk.workstation.shared_records:
        (home / shared / "a.mcap").write_bytes(b"pulsed")
        assert verify(says=shared) == SEALED


def test_an_erased_patient_leaves_the_chain_whole(managed, patient, audit, verify, home, tmp_path):
    before = exported(managed, tmp_path / "t.jsonl")[:-1]
    assert "Alpha" in audit("list", patient.id, "--json").out
    erase_patient(managed, patient.id)
    assert not (home / "records" / "a.mcap").exists()
    assert verify() is None
    assert exported(managed, tmp_path / "t.jsonl")[: len(before)] == before
    assert verify(tmp_path / "t.jsonl") is None
    listed = audit("list", patient.id, "--json").out
    assert len(json.loads(listed)) == 8 and "Alpha" not in listed and "P-001" not in listed


def test_tampering_with_a_file_is_named_with_no_clinic(managed, patient, verify, tmp_path, monkeypatch):
    path = tmp_path / "t.jsonl"
    *entries, end = exported(managed, path)
    monkeypatch.setenv("FARADIC_HOME", str(tmp_path / "elsewhere"))
    assert list(rehashed(entries)) == entries and verify(path) is None
    last = len(entries)

    def edited(number, /, **changes):
        return [entry | changes if entry["number"] == number else entry for entry in entries]

    forged = list(rehashed(edited(11, who="clinician")))
    unsigned = {"signature": "", "clinic_id": "", "workstation_id": "", "checkpoints": []}
    cases = [
        *((11, [*edited(11, **{key: "x"}), end]) for key in (*entries[0], "extra")),
        (SEALED, [*edited(SEALED, new={"record": "a.mcap", "sha256": "0" * 64}), end]),
        (11, [*entries[:10], *entries[11:], end]),
        (11, [*entries[:10], entries[11], entries[10], *entries[12:], end]),
        (12, [*entries[:11], *entries[10:], end]),
        (12, entries[:11]),
        (12, [*entries[:11], end]),
        (11, [*entries[:11], end | {"entries": 11, "hash": entries[10]["hash"]}]),
        (2, [*entries[:11], end | {"entries": 11, "hash": entries[10]["hash"]} | unsigned]),
        (last + 1, entries),
        (last + 1, [*entries, end, entries[0]]),
        (last, [*forged, end]),
        (last, [*forged, end | {"hash": forged[-1]["hash"]}]),
        (1, []),
    ]
    assert [verify(saved(path, lines)) for _, lines in cases] == [first for first, _ in cases]
    assert not (tmp_path / "elsewhere").exists()


def test_a_file_saved_again_by_an_editor_is_not_tampering(home, audit, verify, tmp_path):
    path = tmp_path / "t.jsonl"
    with closing(found_clinic(home)) as clinic:
        fill(clinic)
        lines = [json.dumps(line, ensure_ascii=False) for line in exported(clinic, path)]
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        for ending in ("\r\n", "\r", " \n\n"):
            path.write_bytes(ending.join(lines).encode(encoding))
            assert verify(path) is None
    path.write_text("\n\n".join(lines).replace("31.5", "13.5"))
    assert verify(path, says="line 21") == 11
    path.write_text("\n".join(lines).replace('"mA": 31.5', '"mA": 13.5, "mA": 31.5'))
    assert verify(path) == 11
    path.write_bytes(bytes(range(256)))
    assert verify(path) == 1
    assert audit("verify", tmp_path / "absent", by=None).code == audit("verify", home, by=None).code == 2


def test_an_open_installation_says_that_nothing_is_signed(audit, verify, tmp_path):
    with closing(Clinic()) as clinic:
        clinic.save_patient("Case Alpha")
    assert audit("export", "-o", tmp_path / "t.jsonl", by=None).code == 0
    assert verify(tmp_path / "t.jsonl", says="Nothing is signed") is None
