"""Who may treat, under which limits, and what the trail then holds."""

import hashlib
import os
import stat
from pathlib import Path

import pytest

from faradic_clinic.access import Denied
from faradic_clinic.importing import import_record
from faradic_clinic.licences import Licences
from faradic_clinic.operators import Operators
from faradic_clinic.settings import Settings
from faradic_clinic.treatment import Treatment, plan_for_export
from faradic_core import BadInput
from faradic_core import messages as m
from faradic_core.virtual import VirtualRun
from tests.clinic.managed import act_as
from tests.clinic.sessions import THERAPY, Session, plan, ready, trail, verdict
from tests.real import wait_for
from tests.scripted import asking, plugin_for


@pytest.fixture
def patient(managed):
    return ready(managed)


def test_only_those_who_treat_may_begin_and_a_real_stimulator_needs_a_patient(managed, patient):
    with pytest.raises(Denied, match="needs a registered patient"):
        Treatment.authorise(managed, plan("nobody", "rehastim2:port"))
    with pytest.raises(Denied, match="cannot count as simulated"):
        Treatment.authorise(managed, plan(stimulator="rehastim2:port"), simulated=True)
    for user in ("admin", "auditor"):
        with pytest.raises(Denied, match="may not treat"):
            Treatment.authorise(act_as(managed, user), plan())
    managed.desk.login = None
    with pytest.raises(Denied, match="Log in"):
        Treatment.authorise(managed, plan())


@pytest.mark.verifies("S1")
def test_a_therapist_treats_only_within_the_prescription(managed, patient):
    with pytest.raises(Denied, match="not prescribed"):
        Treatment.authorise(act_as(managed, "therapist"), plan())
    with pytest.raises(Denied, match="may not prescribe"):
        managed.prescribe(patient.id, plan(), simulated=True)
    prescription = act_as(managed, "clinician").prescribe(patient.id, plan(), simulated=True)
    act_as(managed, "therapist")
    beyond = {
        "max_current_ma: 41 is over": plan(max_current_ma=41),
        "max_pulse_width_us: 501 is over": plan(max_pulse_width_us=501),
        "electrode_area_cm2: 50 is over": plan(electrode_area_cm2=50),
        "output: 2 is not": plan(output=2),
        "max_duration_s: 3601 is over": plan(limits={"max_duration_s": 3601}),
        "min_stimulus_interval_s: 1 is under": plan(limits={"min_stimulus_interval_s": 1}),
        "channels.calf": plan().model_copy(update={"channels": {"calf": plan().channels["quad"]}}),
        "not prescribed for this patient": plan(stimulator="rehastim2:port"),  # it was for a simulation
    }
    for refusal, wanted in beyond.items():
        with pytest.raises(Denied, match=refusal):
            Treatment.authorise(managed, wanted)
    session = Session(managed, plan(max_current_ma=10)).go()
    entry = session.end()
    assert max(pulse.current_ma for pulse in session.run.delivered) == 10
    assert (entry.operator, entry.prescription_id) == ("therapist", prescription.id)
    assert len(managed.prescriptions(patient.id, THERAPY, simulated=True)) == 1


@pytest.mark.verifies("S16")
def test_only_a_clinician_overrides_and_only_what_is_relative(managed, patient):
    def clear(user, *findings, reason=""):
        return Treatment.authorise(act_as(managed, user), plan()).clear(m.Arm("x", findings, reason))

    with pytest.raises(Denied, match="absolute"):
        clear("clinician", "implant", reason="Worth it")
    assert managed.prescriptions(patient.id, THERAPY, simulated=True) == []  # both, or neither
    clear("clinician")
    for user, reason in (("therapist", "Seems fine"), ("clinician", " ")):
        with pytest.raises(Denied, match="clinician must record"):
            clear(user, "epilepsy", reason=reason)
    clear("clinician", "epilepsy", reason="Controlled")
    assert clear("therapist", "epilepsy", reason="Mine") == m.Arm("therapist", ("epilepsy",), "Controlled")
    with pytest.raises(Denied, match="clinician must record"):
        clear("therapist", "epilepsy", "heart")
    rows = [row for row in trail(managed) if row.action.startswith("override.")]
    assert [(row.action, row.who, row.new["clinician"], row.personal["reason"]) for row in rows] == [
        ("override.recorded", "clinician", "clinician", "Controlled"),
        ("override.used", "therapist", "clinician", "Controlled"),
    ]


@pytest.mark.verifies("S1")
def test_the_clinics_limits_cap_old_and_new_prescriptions_and_exported_plans(managed, patient):
    managed.prescribe(patient.id, plan(), simulated=True)
    Settings(act_as(managed, "admin").desk).change({"max_current_ma": 12, "max_pulse_width_us": 200})
    for user, wanted in (("therapist", plan()), ("clinician", plan(max_current_ma=60))):
        session = Session(act_as(managed, user), wanted).go()
        session.end()
        assert max(pulse.current_ma for pulse in session.run.delivered) == 12
        assert max(pulse.pulse_width_us for pulse in session.run.delivered) == 200
    exported = plan_for_export(managed, plan())[0].channels["quad"]
    assert (exported.max_current_ma, exported.max_pulse_width_us) == (12, 200)


def test_what_changes_between_authorising_and_arming_is_noticed(managed, patient):
    managed.prescribe(patient.id, plan(), simulated=True)
    changes = {
        "prescription was changed": lambda: act_as(managed, "clinician").prescribe(
            patient.id, plan(max_current_ma=30), simulated=True
        ),
        "limits were changed": lambda: Settings(act_as(managed, "admin").desk).change({"max_current_ma": 5}),
        "may not treat": lambda: Operators(act_as(managed, "admin").desk).change("therapist", active=False),
    }
    for refusal, change in changes.items():
        treatment = Treatment.authorise(act_as(managed, "therapist"), plan(max_current_ma=20))
        login = managed.desk.login
        change()
        managed.desk.login = login
        with pytest.raises(Denied, match=refusal):
            treatment.clear(m.Arm("x"))


def test_the_trail_holds_prescriptions_arming_interlocks_and_the_records_digest(managed, patient):
    managed.prescribe(patient.id, plan(max_current_ma=30), simulated=True)
    session = Session(managed).go()
    session.run.inject("stimulator", "electrode")
    session.go().end()
    wait_for(lambda: not managed.outbox.deliver())
    (changed,) = trail(managed, "prescription.changed")
    values = [(v["version"], v["channels"]["quad"]["max_current_ma"]) for v in (changed.old, changed.new)]
    assert values == [(1, 30), (2, 40)]
    began, armed, tripped, ended, sealed = rows = trail(managed, subject=session.id)
    assert {(row.who, row.patient_id) for row in (changed, *rows)} == {("clinician", patient.id)}
    assert (began.new["prescription_version"], armed.action) == (2, "session.armed")
    assert (tripped.action, tripped.new) == ("interlock.tripped", {"interlock": "S7"})
    assert ended.new["pulses"] == session.run.status.pulses > 0
    digest = hashlib.sha256(session.record.read_bytes()).hexdigest()
    assert sealed.new == {"record": session.record.name, "sha256": digest}
    assert managed.sessions(patient.id)[0].record_sha256 == digest
    assert "Test Patient" not in str([(row.old, row.new) for row in trail(managed)])
    assert verdict(managed).ok


def test_what_no_status_showed_is_taken_from_the_record(managed, patient):
    session = Session(managed).go()
    for command in (m.Stop("Stop was pressed."), m.Acknowledge(), m.Arm("clinician"), m.Start()):
        assert session.run.command(command)
        session.run.run(0.5)
    session.go().end()
    wait_for(lambda: not managed.outbox.deliver())
    actions = [row.action for row in trail(managed, subject=session.id)]
    assert (actions.count("session.armed"), actions.count("interlock.tripped")) == (2, 1)


def test_an_imported_record_joins_the_history_once_and_changes_no_prescription(managed, patient):
    prescription = managed.prescribe(patient.id, plan(), simulated=True)
    with VirtualRun(plan(max_current_ma=60), plugin=plugin_for(asking())) as run:
        run.begin()
        run.run(0.5)
    with pytest.raises(Denied):
        import_record(act_as(managed, "auditor"), run.record)
    entry = import_record(act_as(managed, "therapist"), run.record)
    with pytest.raises(BadInput, match="already"):
        import_record(managed, run.record)
    assert (entry.prescription_id, entry.pulses) == (None, run.status.pulses)
    assert [each.id for each in managed.prescriptions(patient.id, THERAPY, simulated=True)] == [
        prescription.id
    ]
    assert [row.action for row in trail(managed, subject=entry.id)] == ["record.imported", "record.sealed"]
    found = verdict(managed)
    assert (found.problems, found.records) == ([], 1)


@pytest.fixture
def lax_umask():
    before = os.umask(0)
    yield
    os.umask(before)


def test_data_files_are_private_to_their_owner(lax_umask, managed, patient, home):
    def open_to_others():
        folders = [home, *map(Path, filter(None, [managed.desk.workstation.shared_records]))]
        paths = [path for folder in folders for path in (folder, *folder.rglob("*"))]
        return [path for path in paths if stat.S_IMODE(path.stat().st_mode) & 0o077]

    session = Session(managed).go()
    session.end()
    wait_for(lambda: not managed.outbox.deliver())
    managed.outbox.close()
    assert session.record.is_relative_to(home)
    assert open_to_others() == []


def test_a_therapy_that_is_switched_off_while_a_session_waits_is_not_armed(managed, patient):
    waiting, running = Treatment.authorise(managed, plan()), Session(managed).go()
    Licences(act_as(managed, "admin").desk).set_enabled("therapy", THERAPY, False)
    act_as(managed, "clinician")
    running.treatment.clear(m.Arm("x"))  # one that has begun goes on
    running.end()
    with pytest.raises(Denied, match="switched off"):
        waiting.clear(m.Arm("x"))


def test_a_files_name_is_kept_only_under_a_patient_with_whom_it_can_be_erased(managed, patient):
    for patient_id in (patient.id, ""):
        managed.note_export("results", patient_id, path=Path("Test Patient.csv"))
    kept = [(row.patient_id, row.personal) for row in trail(managed, "results.exported")]
    assert kept == [(patient.id, {"file": "Test Patient.csv"}), ("", None)]
