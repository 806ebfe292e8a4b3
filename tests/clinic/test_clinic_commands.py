"""A managed clinic from the command line."""

import io
import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import select

from faradic_clinic.settings import Settings
from faradic_clinic.tables import AuditEntry
from faradic_core import BadInput, folders
from faradic_core import messages as m
from faradic_core.plan import load_plan
from faradic_core.plugins import admission
from faradic_core.record_reader import Record
from faradic_ui.cli.treating import Sitting
from tests.cli.conftest import cli  # noqa: F401
from tests.clinic.licensing import Acme
from tests.clinic.managed import NAME, PASSWORD, USERS, act_as, found_clinic, license_all
from tests.real import ALWAYS_ON, FARADIC, PLAN, Emulated

BRIEF = (
    PLAN.format(emg="sim:trentadue", stimulator="sim:rehastim2")
    + ALWAYS_ON
    + "[limits]\nmax_duration_s = 1\n"
)
HEART = '[screening]\nfindings = ["heart"]\noverride_reason = "Cleared by cardiology"\n'
HEEDLESS = """
from faradic_atc_fes.plugin import *
from faradic_core.therapy import Setup
Setup.require = lambda *_: None  # so it asks for its 30 mA whatever the limits
"""
INIT = ("clinic", "init", "--name", NAME, "--admin", "admin", "--password-stdin")


@pytest.fixture
def faradic(cli, monkeypatch):  # noqa: F811
    def run(*arguments, by=None, typed=f"{PASSWORD}\n"):
        monkeypatch.setattr(admission, "verdicts", {})  # as in a new process
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
        return cli(*arguments, *(("--operator", by, "--password-stdin") if by else ()))

    return run


@pytest.fixture
def clinic(home, monkeypatch):
    monkeypatch.setattr(admission, "verdicts", {})
    with closing(found_clinic(home)) as clinic:
        clinic.save_patient("Test Patient", "demo")
        yield clinic


@pytest.fixture
def plan(tmp_path):
    def write(text=BRIEF):
        (tmp_path / "plan.toml").write_text(text)
        return tmp_path / "plan.toml"

    return write


@pytest.fixture
def policy(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "POLICY_PATH", tmp_path / "policy.toml")
    return lambda more="": folders.POLICY_PATH.write_text(f"home = '{tmp_path / 'pinned'}'\n{more}")


def trail(clinic):
    with clinic.desk.reading(None) as session:
        return list(session.scalars(select(AuditEntry).order_by(AuditEntry.number)))


def record_of(done):
    return Record(Path(json.loads(done.out)["record"]))


def currents(done):
    return [pulse.current_ma for pulse in record_of(done).pulses()]


def test_init_works_once_and_leaves_no_password_about(faradic, home):
    assert json.loads(faradic("clinic", "status", "--json").out)["managed"] is False and not home.exists()
    assert (
        faradic(*INIT, typed="").code == faradic(*INIT, typed="short\n").code == faradic(*INIT[:-1]).code == 2
    )
    assert json.loads(faradic(*INIT, "--json", typed=f"{PASSWORD}\r\n").out)["name"] == NAME
    again = faradic(*INIT, typed="another password\n")
    assert again.code == 2 and "already belongs" in again.err
    assert faradic("--operator", "Admin", "--password-stdin", "clinic", "operator", "list").code == 0
    assert "--operator" in faradic("clinic", "operator", "list").err
    assert not any(PASSWORD.encode() in path.read_bytes() for path in home.rglob("*") if path.is_file())


def test_the_second_line_is_the_new_password(faradic, clinic):
    add = ("clinic", "operator", "add", "Physio1", "--role", "clinician", "--role", "auditor", "--json")
    assert "new password is missing" in faradic(*add, by="admin").err
    added = faradic(*add, by="admin", typed=f"{PASSWORD}\nher first one\n")
    assert json.loads(added.out)["roles"] == ["clinician", "auditor"]
    assert (
        faradic("clinic", "operator", "password", by="physio1", typed="her first one\nher second").code == 0
    )
    for typed, code in (("her first one", 2), ("her second", 0)):
        assert faradic("clinic", "operator", "list", by="physio1", typed=typed).code == code


def test_each_command_obeys_the_roles(faradic, clinic, plan, tmp_path, qapp):
    license_all(clinic)
    record = json.loads(faradic("run", plan(), "--fast", "--json", by="clinician").out)["record"]
    matrix = {
        ("run", plan(), "--fast"): {"clinician", "therapist"},
        ("report", record, "-o", tmp_path / "report.pdf"): {"admin", "clinician"},
        ("clinic", "limits", "--max-current-ma", 90): {"admin"},
        ("clinic", "operator", "list"): {"admin", "auditor"},
        ("clinic", "operator", "add", "new", "--role", "auditor"): {"admin"},
        ("clinic", "operator", "change", "new", "--inactive"): {"admin"},
        ("clinic", "operator", "password", "new"): {"admin"},
    }
    for command, allowed in matrix.items():
        for user in (None, *USERS):
            done = faradic(*command, by=user, typed=f"{PASSWORD}\na new password\n")
            refused = done.code == 2 and ("may not" if user else "log in") in done.err
            assert done.code != 2 if user in allowed else refused, (command, user, done.err)
    assert [entry.who for entry in trail(clinic) if entry.action == "report.exported"] == [
        "admin",
        "clinician",
    ]


def test_the_licence_comes_first_and_a_report_needs_none(faradic, plan, tmp_path, home, qapp):
    record = json.loads(faradic("run", plan(), "--fast", "--json").out)["record"]
    assert not (home / "clinic.sqlite").exists()
    faradic(*INIT)
    reasons = {each["name"]: each["reason"] for each in json.loads(faradic("plugins", "--json").out)}
    for command in (
        ["demo"],
        ["analyze", "atc_fes"],
        ["replay", record],
        ["run", plan()],
        ["run", plan(), "--headless"],
    ):
        done = faradic(*command)
        assert done.code == 2 and reasons["atc_fes"] and reasons["atc_fes"] in done.err, command
    assert faradic("report", record, "-o", tmp_path / "old.pdf", by="admin").code == 0


@pytest.mark.verifies("S1")
def test_the_clinics_limits_cap_a_run_that_is_indexed_and_audited(faradic, clinic, plan):
    license_all(clinic)
    assert "not prescribed" in faradic("run", plan(), "--fast", by="therapist").err
    assert max(currents(faradic("run", plan(), "--fast", "--json", by="clinician"))) > 10
    over = faradic("run", plan(BRIEF.replace("= 40", "= 42", 1)), "--fast", by="therapist")
    assert over.code == 2 and "is over the prescribed" in over.err
    faradic("clinic", "limits", "--max-current-ma", 10, by="admin")
    refused = faradic("run", plan(), "--fast", "--json", by="therapist")
    assert refused.code == 2 and "10" in refused.err
    done = faradic("run", plan(BRIEF.replace("= 30", "= 10")), "--fast", "--json", by="therapist")
    assert max(currents(done)) == 10
    entry = clinic.sessions(clinic.find_patients()[0].id)[0]
    assert (entry.operator, entry.pulses) == ("therapist", len(currents(done)))
    assert any(entry.record_sha256 in each.new for each in trail(clinic)) and entry.record_sha256


def test_a_demo_takes_the_first_enabled_therapy_under_the_clinics_limits(faradic, clinic):
    license_all(clinic, ["swimming"])
    Settings(clinic.desk).change({"max_current_ma": 2})
    done = faradic("demo")
    assert done.code == 2 and "above the 2 " in done.err and "not enabled" not in done.err


@pytest.mark.verifies("S16")
def test_run_arms_with_the_plans_screening(faradic, plan):
    for text in (
        HEART.partition("override")[0],
        HEART.replace("heart", "implant"),
        HEART.replace("heart", "hart"),
    ):
        done = faradic("run", plan(BRIEF + text), "--fast")
        assert done.code == 2 and "screening:" in done.err
    done = faradic("run", plan(BRIEF + HEART), "--fast", "--json")
    commands = record_of(done).entries(command=m.Command)
    arm = next(command for _, _, command in commands if isinstance(command, m.Arm))
    assert (arm.findings, arm.override_reason) == (("heart",), "Cleared by cardiology") and currents(done)


@pytest.mark.verifies("S16")
def test_a_therapist_needs_a_clinicians_override(faradic, clinic, plan):
    license_all(clinic)
    faradic("run", plan(), "--fast", by="clinician")
    assert "A clinician must" in faradic("run", plan(BRIEF + HEART), "--fast", by="therapist").err
    for user in ("clinician", "therapist"):
        assert currents(faradic("run", plan(BRIEF + HEART), "--fast", "--json", by=user))


def test_a_plan_that_is_run_again_unattended_undoes_no_newer_prescription(faradic, clinic, plan):
    license_all(clinic)
    standing = load_plan(plan())
    first = Sitting(standing, act_as(clinic, "clinician"))
    faradic("run", plan(), "--fast", by="clinician")
    Sitting(standing, clinic).require_no_newer_prescription(first)
    assert not Sitting(standing, clinic).prescribing
    faradic("run", plan(BRIEF.replace("= 40", "= 32", 1)), "--fast", by="clinician")
    assert "differ from prescription 2" in Sitting(standing, clinic).prescribing
    with pytest.raises(BadInput, match="changed elsewhere"):
        Sitting(standing, clinic).require_no_newer_prescription(first)


@pytest.mark.verifies("S1")
def test_a_live_run_is_capped_by_the_clinic_and_reaches_the_index(clinic, plan, tmp_path, monkeypatch):
    (Acme(tmp_path / "site", monkeypatch).package / "therapy.py").write_text(HEEDLESS)
    license_all(clinic)
    Settings(clinic.desk).change({"max_current_ma": 4})
    with Emulated("rehastim2") as stimulator:
        path = plan(
            BRIEF.replace("atc_fes", "acme")
            .replace("sim:rehastim2", stimulator.uri)
            .replace("_s = 1", "_s = 3")
        )
        command = [*FARADIC, "--operator", "clinician", "--password-stdin", "run", path, "--arm", "--json"]
        done = subprocess.run(command, input=PASSWORD, capture_output=True, text=True, timeout=120)
    assert max((pulse.current_ma for pulse in stimulator.pulses), default=0) == 4, done.stderr
    (entry,) = clinic.sessions(clinic.find_patients()[0].id)
    assert (entry.state, entry.operator) == (json.loads(done.stdout)["state"], "clinician")
    assert entry.record_sha256 and "session.armed" in {each.action for each in trail(clinic)}


def test_a_pinned_computer_enables_no_therapy_until_it_is_set_up(
    faradic, policy, plan, home, tmp_path, monkeypatch
):
    policy()
    listed = json.loads(faradic("plugins", "--json").out)
    assert {each["enabled"] for each in listed if each["kind"] == "therapy"} == {False}
    for command in (["demo"], ["run", plan(), "--fast"]):
        done = faradic(*command)
        assert done.code == 2 and "clinic init" in done.err
    assert faradic("clinic", "status").code == 1 and faradic(*INIT).code == 0
    monkeypatch.setenv("FARADIC_HOME", str(tmp_path / "elsewhere"))
    status = json.loads(faradic("clinic", "status", "--json").out)
    assert (status["managed"], status["home"]) == (True, str(tmp_path / "pinned"))
    assert faradic("demo").code == 2 and not home.exists() and not (tmp_path / "elsewhere").exists()
    policy("clinic_id = 'another'")
    assert "another clinic" in faradic("clinic", "operator", "list", by="admin").err
    (tmp_path / "pinned" / "workstation.toml").unlink()
    assert "names its clinic" in faradic(*INIT).err
    assert "another clinic" in faradic("clinic", "join", *INIT[4:]).err


@pytest.mark.parametrize("damage", ["managed = ", "manged = false", "managed = 'perhaps'"])
def test_a_damaged_policy_refuses(faradic, policy, plan, damage):
    policy(damage)
    for command in (["demo"], ["run", plan(), "--fast"], ["clinic", "status"], INIT):
        done = faradic(*command)
        assert done.code == 2 and "policy.toml" in done.err


def test_an_open_installations_commands_load_no_database():
    code = (
        "import sys, faradic_ui.cli.running, faradic_ui.cli.headless; sys.exit('sqlalchemy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def test_the_pulses_of_a_run_are_audited_as_an_export(faradic, clinic, plan, tmp_path):
    license_all(clinic)
    faradic("run", plan(), "--fast", "--pulses", tmp_path / "pulses.csv", by="clinician")
    assert (tmp_path / "pulses.csv").exists()
    (patient,) = clinic.find_patients()
    clinic.outbox.deliver()
    exports = [(e.who, e.patient_id, e.subject) for e in trail(clinic) if e.action == "pulses.exported"]
    assert exports == [("clinician", patient.id, clinic.sessions(patient.id)[0].id)]
