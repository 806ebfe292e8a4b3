import json
import shutil
import stat
import zipfile
from contextlib import closing

import pytest
from sqlalchemy import inspect

from faradic_clinic import Clinic
from faradic_clinic.access import Denied
from faradic_clinic.audit.trail import Trail
from faradic_clinic.backup import backup, check_backup, restore
from faradic_clinic.backup.archive import MANIFEST, Packer
from faradic_clinic.database import Database
from faradic_clinic.letters import Letter, keep
from faradic_clinic.licences import Licences
from faradic_core import BadInput
from tests.cli.conftest import cli  # noqa: F401
from tests.clinic.managed import USERS, act_as
from tests.clinic.visiting import THERAPY, contents, files, fill, treat
from tests.formats import FOLDER

STORED = FOLDER / "v1" / "clinic.backup"


def repacked(target, change):
    """The stored backup after `change(members, manifest)`, with digests that match."""
    with zipfile.ZipFile(STORED) as source:
        members = {name: source.read(name) for name in source.namelist()}
    manifest = json.loads(members.pop(MANIFEST))
    change(members, manifest)
    with target.open("wb") as file, closing(Packer(file)) as packer:
        for name, content in members.items():
            packer.add(name, [content])
        manifest["members"] = {k: {"size": v.size, "sha256": v.sha256} for k, v in packer.members.items()}
        packer.add(MANIFEST, [json.dumps(manifest).encode()])
    return target


@pytest.mark.parametrize("onto", ["sqlite", "postgresql"])
def test_a_backup_restores_to_an_identical_clinic(managed, home, onto, tmp_path, request, monkeypatch):
    patients = fill(managed)
    (home / "exercises").mkdir()
    (home / "exercises" / "reach.toml").write_text("kept = true")
    entries = [entry for patient in patients for entry in managed.sessions(patient.id)]
    records = {entry.record_name: managed.record_path(entry).read_bytes() for entry in entries}
    if managed.desk.workstation.shared_records:  # as if another workstation had made it
        (home / "records" / entries[0].record_name).unlink()
    assert backup(managed, tmp_path / "b").missing_records == []
    before, new, where = contents(managed), tmp_path / "new", {}
    assert all(before.values()), "a table is empty, so this would prove nothing about it"
    if onto == "postgresql":
        database = request.getfixturevalue("postgres").new_database(empty=True)
        where = {"database": database, "shared_records": str(tmp_path / "new-shared")}

    restore(tmp_path / "b", new, **where)

    for path in (tmp_path / "b", *files(new, tmp_path / "new-shared")):
        assert stat.S_IMODE(path.stat().st_mode) == 0o600, path
    assert (new / "exercises" / "reach.toml").read_text() == "kept = true"
    with zipfile.ZipFile(tmp_path / "b") as archive:
        secret = managed.desk.workstation.secret_key.encode()
        assert not any(secret in archive.read(name) for name in archive.namelist())
    monkeypatch.setenv("FARADIC_HOME", str(new))
    with closing(Clinic(new)) as restored:
        after = contents(restored)
        assert "clinic.restored" in after["audit"].pop()
        after["audit_checkpoints"] = [
            r for r in after["audit_checkpoints"] if r[0] != restored.desk.workstation.id
        ]
        assert after == before
        for user in USERS:
            assert act_as(restored, user).desk.who == user
        assert {entry.record_name: restored.record_path(entry).read_bytes() for entry in entries} == records
        assert [each.status for each in Licences(restored.desk).all()] == ["valid"]
        assert Licences(restored.desk).verdicts()["therapy", THERAPY] == ""
        treat(act_as(restored, "therapist"), patients[1])
        verdict = Trail(act_as(restored, "auditor").desk).verify()
        assert (verdict.problems, verdict.records) == ([], 3)


def test_a_waiting_event_is_kept_and_a_missing_record_is_named(managed, home, tmp_path):
    first, _ = fill(managed)
    name = managed.sessions(first.id)[0].record_name
    for path in tmp_path.rglob(name):
        path.unlink()
    managed.outbox.close()
    keep(home, Letter(managed.desk.event("test.waited")))
    assert backup(managed, tmp_path / "b").missing_records == [name]
    restore(tmp_path / "b", tmp_path / "new")
    with closing(Clinic(tmp_path / "new")) as restored:
        assert restored.outbox.deliver() == 0
        assert sum("test.waited" in row for row in contents(restored)["audit"]) == 1


def test_only_an_administrator_backs_up_and_never_over_the_clinic(managed, home, tmp_path):
    for name in ("clinic.sqlite", "workstation.toml", "checkpoint.json", "records/a.mcap"):
        with pytest.raises(BadInput, match="clinic's own data"):
            backup(managed, home / name)
    earlier = tmp_path / "out" / "b"
    earlier.parent.mkdir()
    earlier.write_bytes(b"earlier")
    for user in USERS[1:]:
        with pytest.raises(Denied):
            backup(act_as(managed, user), earlier)
    assert files(earlier.parent) == {earlier: b"earlier"}


def test_a_changed_byte_or_a_cut_is_refused_unless_the_content_is_untouched(tmp_path):
    whole, path, refused = STORED.read_bytes(), tmp_path / "b", 0
    manifest = check_backup(STORED)
    places = [*range(0, len(whole), 499), *range(len(whole) - 300, len(whole))]
    for place in places:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x06]) + whole[place + 1 :])
        try:
            assert check_backup(path) == manifest  # a ZIP file has fields that nothing reads
        except BadInput:
            refused += 1
            with pytest.raises(BadInput):
                restore(path, tmp_path / "new")
    assert refused > len(places) / 3
    for size in (0, 100, len(whole) // 2, len(whole) - 30):
        path.write_bytes(whole[:size])
        with pytest.raises(BadInput, match="cut short"):
            restore(path, tmp_path / "new")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda members, _: members.update({"files/../outside": b"x"}), "not allowed"),
        (lambda members, _: members.update({"files/workstation.toml": b"x"}), "not allowed"),
        (lambda members, _: members.pop("tables/audit.jsonl"), "tables are not"),
        (lambda members, _: members.update({"tables/sessions.jsonl": b"{}\n"}), "rows of sessions"),
        (lambda _, manifest: manifest.update(format=99), "Update Faradic"),
        (lambda _, manifest: manifest.update(revision="9999"), "newer Faradic"),
    ],
)
def test_a_backup_that_does_not_fit_leaves_nothing(change, cause, tmp_path):
    with pytest.raises(BadInput, match=cause):
        restore(repacked(tmp_path / "b", change), tmp_path / "new")
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


def test_a_restore_that_fails_late_leaves_the_server_empty_and_can_be_repeated(postgres, home):
    database = postgres.new_database(empty=True)
    home.mkdir()
    (home / "records").write_text("in the way")
    with pytest.raises(BadInput, match="Cannot restore"):
        restore(STORED, home, database=database)
    assert list(home.iterdir()) == [home / "records"]
    with closing(Database(database)) as server, server.unmigrated() as connection:
        assert inspect(connection).get_table_names() == []
    (home / "records").unlink()
    assert restore(STORED, home, database=database).rows["patients"] == 2


def test_a_restore_overwrites_no_clinic_database_or_file(managed, home, tmp_path):
    managed.save_patient("Case A")
    before, new = contents(managed), tmp_path / "new"
    with pytest.raises(BadInput, match="holds a clinic already"):
        restore(STORED, home)
    if database := managed.desk.workstation.database:
        with pytest.raises(BadInput, match="is not empty"):
            restore(STORED, new, database=database)
    assert contents(managed) == before and not new.exists()
    record = new / next(name for name in check_backup(STORED).files if name.endswith(".mcap"))
    record.parent.mkdir(parents=True)
    record.write_bytes(b"another")
    with pytest.raises(BadInput, match="overwrites nothing"):
        restore(STORED, new)
    assert files(new) == {record: b"another"}


def test_the_commands_in_an_open_installation(cli, home, tmp_path):  # noqa: F811
    def answer(*arguments):
        done = cli("clinic", *arguments, "--json")
        assert done.code == 0, done.err
        return json.loads(done.out)

    patient = answer("patient", "add", "[red]=Case A", "--reference", "P-001", "--born", "1970-01-02")
    assert "[red]=Case A" in cli("clinic", "patient", "list", "p-001").out
    assert answer("backup", "-o", tmp_path / "b")["patients"] == 1
    assert answer("restore", tmp_path / "b", "--check")["patients"] == 1
    refused = cli("clinic", "restore", tmp_path / "b")
    assert refused.code == 2 and "holds a clinic already" in refused.err
    shutil.rmtree(home)
    answer("restore", tmp_path / "b")
    assert answer("patient", "list") == [patient]
    assert cli("audit", "export", "-o", tmp_path / "t").code == 0
    assert "clinic.restored" in (tmp_path / "t").read_text()
    assert cli("audit", "verify").code == 0
    assert answer("patient", "export", patient["id"], "-o", tmp_path / "p.zip")["sessions"] == 0
    assert answer("export-research", "-o", tmp_path / "r.csv")["patients"] == 0
    unasked = cli("clinic", "patient", "erase", patient["id"])
    assert unasked.code == 2 and "--yes" in unasked.err
    assert answer("patient", "erase", patient["id"], "--yes")["unfinished"] == ""
    assert answer("patient", "list") == []
    assert cli("clinic", "patient", "erase", patient["id"], "--yes").code == 2
