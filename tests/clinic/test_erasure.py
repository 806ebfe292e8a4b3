import shutil
from contextlib import closing

import pytest

from faradic_clinic import Clinic, founding
from faradic_clinic.access import Denied
from faradic_clinic.audit.trail import Trail
from faradic_clinic.erasure import erase_patient
from faradic_clinic.letters import Letter, keep
from faradic_clinic.patient_export import export_patient
from faradic_clinic.treatment import Treatment
from faradic_core import BadInput
from faradic_core import messages as m
from faradic_core.virtual import VirtualRun
from tests.clinic.managed import PASSWORD, USERS, act_as, found_clinic
from tests.clinic.visiting import NAME, PERSONAL, REFERENCE, contents, files, fill, plan_for


def traces(clinic, *folders):
    held = repr(contents(clinic)).encode() + b"".join(files(*folders).values())
    return {text for text in PERSONAL if text.encode() in held}


def test_erasure_leaves_no_trace_and_the_chain_whole(managed, home, tmp_path):
    first, second = fill(managed)
    folders = home, tmp_path / "shared"
    export_patient(managed, first.id, tmp_path / "zulu.zip")
    for named in (first.id, REFERENCE):  # records that were never indexed
        with VirtualRun(plan_for(named)) as run:
            run.run(0.1)
        assert run.record.exists()
    letter = Letter(managed.desk.event("test.waited", patient_id=first.id, personal={"name": NAME}))
    letter.write(home / "outbox" / "set-aside" / "1.json")
    keep(home, letter)
    (kept,) = managed.sessions(second.id)
    before = contents(managed)
    assert traces(managed, *folders) == set(PERSONAL)

    done = erase_patient(managed, first.id)

    assert (done.sessions, done.unfinished) == (1, "")
    assert traces(managed, *folders) == set()
    assert {path.name for path in tmp_path.rglob("*.mcap")} == {kept.record_name}
    after = contents(managed)
    assert after.pop("audit")[: len(before["audit"])] == before["audit"]
    assert first.id not in repr(after)
    for table in ("patients", "prescriptions", "sessions", "audit_personal"):
        assert after[table] == [row for row in before[table] if first.id not in row]
    verdict = Trail(managed.desk).verify()
    assert (verdict.problems, verdict.records) == ([], 1)


def test_erasure_needs_an_administrator_and_waits_for_an_open_session(managed):
    first, _ = fill(managed)
    for user in USERS[1:]:
        with pytest.raises(Denied):
            erase_patient(act_as(managed, user), first.id)
    treatment = Treatment.authorise(act_as(managed, "therapist"), plan_for(first.id))
    with VirtualRun(treatment.plan) as run:
        treatment.clear(m.Arm(""))
        treatment.begin(run.opened, run.record)
        with pytest.raises(BadInput, match="still open"):
            erase_patient(act_as(managed, "admin"), first.id)
    treatment.end(run.status, run.results)
    assert erase_patient(managed, first.id).sessions == 2


def test_other_workstations_and_a_share_that_was_away_are_cleared_later(
    postgres, home, tmp_path, monkeypatch
):
    monkeypatch.setattr("faradic_core.plugins.admission.verdicts", {})
    database, shared, away = postgres.new_database(), tmp_path / "shared", tmp_path / "away"
    with closing(found_clinic(home, database, shared)) as treating:
        first, second = fill(treating)
        founding.join(tmp_path / "office", "admin", PASSWORD, database=database, shared_records=str(shared))
        shutil.move(shared, away)
        with closing(act_as(Clinic(tmp_path / "office"), "admin")) as office:
            assert str(shared) in erase_patient(office, first.id).unfinished
            shutil.move(away, shared)
            office.outbox.deliver()
        kept = [treating.sessions(second.id)[0].record_name]
        assert [path.name for path in shared.iterdir()] == kept
        treating.outbox.deliver()
        assert [path.name for path in (home / "records").iterdir()] == kept
