"""Workstations that share a real PostgreSQL server, and lose it."""

import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import pairwise

import pytest

from faradic_clinic import Clinic, ClinicUnavailable, founding
from faradic_clinic.letters import Letter, keep, letters_in
from faradic_clinic.treatment import Treatment
from faradic_core import messages as m
from faradic_core.record_reader import Record
from tests.clinic.managed import PASSWORD, act_as
from tests.clinic.sessions import THERAPY, Session, plan, ready, trail, verdict
from tests.real import ALWAYS_ON, PLAN, Emulated, Run, wait_for

on_a_server = pytest.mark.parametrize("managed", ["postgresql"], indirect=True)
STOPPED_ONCE = ["session.began", "session.armed", "interlock.tripped", "session.ended", "record.sealed"]


@pytest.fixture
def patient(managed):
    return ready(managed)


@pytest.fixture
def server(postgres):
    yield postgres
    postgres.start()


@pytest.fixture
def second(managed, tmp_path):
    first, folder = managed.desk.workstation, tmp_path / "second"
    founding.join(folder, "admin", PASSWORD, database=first.database, shared_records=first.shared_records)
    with closing(Clinic(folder)) as clinic:
        yield act_as(clinic, "clinician")


def deliver(*clinics):
    wait_for(lambda: not any(clinic.outbox.deliver() for clinic in clinics))


def actions(clinic, session_id):
    return [row.action for row in trail(clinic, subject=session_id)]


@on_a_server
def test_two_workstations_write_one_chain_and_reach_each_others_records(
    managed, second, patient, monkeypatch
):
    clinics, sessions, together = (managed, second), [], threading.Barrier(2)
    for clinic in clinics:
        monkeypatch.setenv("FARADIC_HOME", str(clinic.folder))
        sessions.append(Session(clinic).go())

    def work(index):
        for turn in range(10):
            together.wait(60)
            clinics[index].prescribe(patient.id, plan(max_current_ma=1 + 2 * turn + index), simulated=True)
        sessions[index].end()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, range(2)))
    deliver(*clinics)
    changes = trail(managed, "prescription.changed")
    assert [row.new["version"] for row in changes] == list(range(2, 22))
    assert all(after.old == before.new for before, after in pairwise(changes))
    assert len({row.workstation_id for row in changes}) == 2
    for clinic in clinics:
        paths = {entry.id: clinic.record_path(entry) for entry in clinic.sessions(patient.id)}
        assert all(paths[each.id].read_bytes() == each.record.read_bytes() for each in sessions)
        assert sum(path.is_relative_to(clinic.folder) for path in paths.values()) == 1
        found = verdict(clinic)
        assert (found.problems, found.records, len(found.workstations)) == ([], 2, 2)


@on_a_server
def test_losing_the_server_changes_no_pulse_and_loses_no_event(managed, patient, server, home, monkeypatch):
    monkeypatch.setattr("faradic_clinic.treatment.ENDING_PATIENCE_S", 0.1)
    monkeypatch.setattr("faradic_clinic.courier.LONGEST_RETRY_S", 0.2)

    def treat(midway):
        session = Session(managed).go()
        deliver(managed)
        midway()
        session.go().send(m.Stop("Stop was pressed."))
        session.go().send(m.Acknowledge())
        session.start()
        session.go().end()
        return session

    undisturbed, session = treat(lambda: None), treat(server.stop)
    assert session.run.delivered == undisturbed.run.delivered != []
    with pytest.raises(ClinicUnavailable):
        Treatment.authorise(managed, plan())
    assert managed.outbox.deliver() >= 3
    assert {path.stat().st_mode & 0o777 for path in letters_in(home / "outbox")} == {0o600}
    server.start()
    wait_for(lambda: not managed.outbox.waiting())  # with nobody asking
    expected = [*STOPPED_ONCE[:3], "session.armed", *STOPPED_ONCE[3:]]
    assert actions(managed, session.id) == actions(managed, undisturbed.id) == expected
    assert managed.sessions(patient.id)[0].pulses == session.run.status.pulses
    assert verdict(managed).ok


@on_a_server
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_live_session_outlasts_the_server(managed, patient, server, tmp_path, ending):
    path, password = tmp_path / "plan.toml", tmp_path / "password"
    password.write_text(PASSWORD)
    with Emulated("rehastim2") as stimulator, Emulated("trentadue") as emg, password.open() as stdin:
        text = PLAN.format(emg=emg.uri, stimulator=stimulator.uri) + ALWAYS_ON
        path.write_text(text.replace('"demo"', '"P-001"'))
        with Run(path, "--operator", "clinician", "--password-stdin", stdin=stdin) as run:
            wait_for(lambda: stimulator.pulses or run.front.poll() is not None)
            assert stimulator.pulses, run.front.communicate()
            run.find_processes()
            server.stop()
            before = len(stimulator.pulses)
            wait_for(lambda: len(stimulator.pulses) > before + 60)
            run.front.send_signal(ending)
            run.finish()
    assert managed.outbox.deliver()
    server.start()
    deliver(managed)
    (entry,) = managed.sessions(patient.id, THERAPY, simulated=False)
    assert actions(managed, entry.id) == STOPPED_ONCE
    (tripped,) = trail(managed, "interlock.tripped")
    assert tripped.new["interlock"] == ("S6" if ending == signal.SIGINT else "S9")
    assert entry.pulses > 0
    assert Record(managed.record_path(entry)).header.context["operator"] == "clinician"
    assert verdict(managed).ok


DIES_AFTER_ITS_COMMIT = """
import os
from faradic_clinic import Clinic, outbox
store = outbox.Outbox._store
outbox.Outbox._store = lambda *arguments: os._exit(7 if store(*arguments) else 1)
Clinic().outbox.deliver()
"""


def test_a_crash_between_commit_and_clean_up_repeats_nothing(managed, home):
    for subject in "abc":
        keep(home, Letter(managed.desk.event("test.happened", subject=subject)))
    assert subprocess.run([sys.executable, "-c", DIES_AFTER_ITS_COMMIT], timeout=150).returncode == 7
    assert (managed.outbox.waiting(), len(trail(managed, "test.happened"))) == (3, 1)
    deliver(managed)
    assert [row.subject for row in trail(managed, "test.happened")] == list("abc")
    assert verdict(managed).ok


def test_a_damaged_letter_is_set_aside_and_holds_up_no_other(managed, home):
    for subject in "ab":
        keep(home, Letter(managed.desk.event("test.happened", subject=subject)))
    letters_in(home / "outbox")[0].write_text("{")
    deliver(managed)
    assert [row.subject for row in trail(managed, "test.happened")] == ["b"]
    assert [row.new for row in trail(managed, "outbox.set_aside")] == [{"problem": "unreadable"}]
    assert [path.read_text() for path in letters_in(home / "outbox/set-aside")] == ["{"]


@on_a_server
def test_a_record_waits_for_the_shared_folder(managed, second, patient, tmp_path):
    shutil.rmtree(shared := tmp_path / "shared")
    session = Session(managed).go()
    entry = session.end()
    wait_for(lambda: managed.outbox.deliver() == 1)
    assert "record.sealed" in actions(second, session.id)
    assert not shared.exists()  # it may be a share that is not mounted
    shared.mkdir()
    deliver(managed)
    assert second.record_path(entry).read_bytes() == session.record.read_bytes()
