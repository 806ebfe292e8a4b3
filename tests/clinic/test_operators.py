import hashlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import timedelta

import pytest
from sqlalchemy import select

from faradic_clinic import Clinic, ClinicUnavailable, founding, logins, passwords
from faradic_clinic.access import Denied, Right
from faradic_clinic.operators import Operators
from faradic_clinic.outbox import Outbox
from faradic_clinic.settings import Settings
from faradic_clinic.tables import AuditEntry, LoginFailure, now
from faradic_clinic.workstation import Workstation
from faradic_core import BadInput
from tests.clinic.managed import NAME, PASSWORD, REAL_COST, act_as, found_clinic


def trail(clinic, action=""):
    with clinic.desk.reading(None) as session:
        entries = session.scalars(select(AuditEntry).order_by(AuditEntry.number))
        return [entry for entry in entries if entry.action.startswith(action)]


def refusal(clinic, user, password="not the password"):
    with pytest.raises(Denied) as denied:
        Operators(clinic.desk).log_in(user, password)
    return str(denied.value)


@pytest.fixture
def clock(monkeypatch):
    time = [now()]
    monkeypatch.setattr(logins, "now", lambda: time[0])
    return lambda seconds: time.insert(0, time[0] + timedelta(seconds=seconds))


def test_a_hash_is_salted_and_names_its_own_cost(monkeypatch):
    cheap = passwords.hash_password("pâté en croûte")
    assert cheap != passwords.hash_password("pâté en croûte")
    monkeypatch.setattr(passwords, "COST", REAL_COST)
    assert passwords.hash_password(PASSWORD).startswith("$scrypt$ln=17,r=8,p=1$")
    assert passwords.matches("pa\u0302te\u0301 en crou\u0302te", cheap)
    assert not passwords.matches("pate en croute", cheap)
    for damaged in (
        "",
        "pâté en croûte",
        cheap[:-5],
        cheap.replace("ln=4", "ln=99"),
        cheap.replace("r=8", "r=0"),
    ):
        assert not passwords.matches("pâté en croûte", damaged)


@pytest.mark.parametrize("password", ["", "seven77", "x" * 1025, "eight\x00chars", "eight\udcffchars"])
def test_a_poor_password_founds_nothing(home, password):
    with pytest.raises(BadInput, match="password:"):
        founding.found(home, NAME, "admin", password)
    assert not home.exists()


def test_the_delay_grows_outlives_the_process_and_hides_who_exists(managed, clock):
    for wait in ("", "", "5 s", "10 s", "20 s"):
        clock(11)
        with closing(Clinic(managed.folder)) as fresh:
            said = refusal(fresh, "therapist")
            assert said == refusal(fresh, "nobody") and ("Try again" in said) == bool(wait) and wait in said
    clock(19)
    assert refusal(managed, "Therapist", PASSWORD) == "Too many failed attempts. Try again in 1 s."
    act_as(managed, "clinician")
    clock(1)
    assert act_as(managed, "therapist").desk.who == "therapist"
    assert refusal(managed, "therapist") == logins.WRONG
    assert logins.delay_s(10**6) == 900


def test_a_clock_set_back_does_not_lengthen_the_delay(managed, clock):
    for _ in range(3):
        refusal(managed, "auditor")
    clock(-(10**7))
    assert "in 5 s" in refusal(managed, "auditor", PASSWORD)
    clock(5)
    assert act_as(managed, "auditor").desk.who == "auditor"


def test_parallel_guesses_get_no_more_answers(managed, clock):
    def guess(number):
        with closing(Clinic(managed.folder)) as clinic:
            return refusal(clinic, "clinician", f"guess number {number}")

    with ThreadPoolExecutor(6) as pool:
        assert sum(logins.WRONG in said for said in pool.map(guess, range(6))) == 3


def test_an_unknown_name_costs_the_same_and_is_kept_nowhere(managed, monkeypatch):
    work, stretch = [], passwords.stretch
    monkeypatch.setattr(passwords, "stretch", lambda *given: work.append(given[2]) or stretch(*given))
    for user in ("auditor", "hunter2hunter2", "a\x00\udcff"):
        refusal(managed, user)
    assert work == [passwords.COST] * 3
    assert [entry.subject for entry in trail(managed, "login.failed")] == ["auditor", "", ""]
    assert "hunter2" not in str([vars(entry) for entry in trail(managed)])
    with managed.desk.reading(None) as session:
        assert not session.get(LoginFailure, hashlib.sha256(b"hunter2hunter2").hexdigest())


def test_the_last_active_administrator_stays(managed):
    operators = Operators(managed.desk)
    operators.add("spare", PASSWORD, ["administrator"])
    operators.change("spare", active=False)
    for change in ({"active": False}, {"roles": ["clinician"]}):
        with pytest.raises(BadInput, match="last active administrator"):
            operators.change("admin", **change)
    assert refusal(managed, "spare", PASSWORD) == logins.WRONG
    operators.change("spare", active=True)
    operators.change("admin", roles=["therapist"])
    assert not managed.desk.may(Right.ADMINISTER)
    last = trail(managed, "operator.changed")[-1]
    assert "administrator" in last.old and "therapist" in last.new and last.who == "admin"


def test_ending_access_reaches_a_login_elsewhere(managed):
    with closing(act_as(Clinic(managed.folder), "therapist")) as other:
        Operators(managed.desk).change("therapist", active=False)
        with pytest.raises(Denied):
            other.find_patients()


def test_ones_own_password_needs_the_old_one(managed):
    operators = Operators(act_as(managed, "therapist").desk)
    for user, old in (("therapist", None), ("therapist", "a wrong one"), ("admin", PASSWORD)):
        with pytest.raises(Denied):
            operators.set_password(user, "a new password", old)
    operators.set_password("therapist", "a new password", PASSWORD)
    assert refusal(managed, "therapist", PASSWORD)
    assert operators.log_in("therapist", "a new password").user == "therapist"


def test_only_who_locked_unlocks_while_the_database_is_away(managed, monkeypatch, clock):
    @contextmanager
    def away():
        raise ClinicUnavailable("The database is away.")
        yield

    Operators(act_as(managed, "therapist").desk).lock()
    assert not managed.desk.may(Right.READ)
    with monkeypatch.context() as patch:
        patch.setattr(managed.desk.database, "reading", away)
        patch.setattr(managed.desk.database, "writing", away)
        with pytest.raises(ClinicUnavailable):
            Operators(managed.desk).unlock("admin", PASSWORD)
        for password, words in [("wrong", "is wrong")] * 3 + [(PASSWORD, "Try again in 5 s")]:
            with pytest.raises(Denied, match=words):
                Operators(managed.desk).unlock("therapist", password)
        clock(5)
        Operators(managed.desk).unlock("therapist", PASSWORD)
        assert managed.desk.may(Right.TREAT)
        Operators(managed.desk).log_out()
        with pytest.raises(ClinicUnavailable):
            Operators(managed.desk).unlock("therapist", PASSWORD)
    assert Outbox(managed.desk).deliver() == 0
    actions = [entry.action.removeprefix("login.") for entry in trail(managed, "login.")]
    assert actions[-6:] == ["locked", "failed", "failed", "failed", "unlocked", "ended"]


def test_settings_change_together_or_not_at_all(managed):
    settings = Settings(managed.desk)
    for limits, idle_lock_s in (({"max_current_ma": 50}, 1), ({"max_current_ma": float("nan")}, 60)):
        with pytest.raises(BadInput):
            settings.change(limits, idle_lock_s)
    assert (settings.name, settings.limits().max_current_ma, settings.idle_lock_s()) == (NAME, 1000, 600)
    settings.change({"max_current_ma": 50}, 60)
    settings.change({"max_charge_uc": 20})
    assert (settings.limits().max_current_ma, settings.idle_lock_s()) == (50, 60)
    first = trail(managed, "limits.changed")[0]
    assert '"max_current_ma":1000' in first.old and '"max_current_ma":50' in first.new


def test_founding_keeps_the_patients_of_an_open_installation(home):
    with closing(Clinic(home)) as lab:
        lab.save_patient("Patient A")
    with pytest.raises(BadInput, match="left behind"):
        founding.found(home, NAME, "admin", PASSWORD, database="postgresql:///unused")
    with closing(found_clinic(home)) as clinic:
        assert [patient.name for patient in clinic.find_patients()] == ["Patient A"]
        assert all(path.stat().st_mode & 0o077 == 0 for path in (home, *home.rglob("*")))


@pytest.mark.parametrize("step", ["enrol", "_settle"])  # before and after the database has the clinic
def test_an_interrupted_founding_can_be_run_again(home, monkeypatch, step):
    def crash(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(founding, step, crash)
        founding.found(home, NAME, "admin", PASSWORD)
    with closing(found_clinic(home)) as clinic:
        assert len(trail(clinic, "clinic.founded")) == 1 and not (home / "founding").exists()


def test_losing_the_workstations_file_opens_nothing_and_only_an_administrator_rejoins(managed):
    folder, before = managed.folder, managed.desk.workstation
    where = {"database": before.database, "shared_records": before.shared_records}
    (folder / "workstation.toml").unlink()
    with pytest.raises(BadInput, match="already holds the clinic"):
        founding.found(folder, "Mine now", "me", PASSWORD, **where)
    for user, password in (("clinician", PASSWORD), ("admin", "a wrong one")):
        with pytest.raises(Denied):
            founding.join(folder, user, password, **where)
    assert Workstation.load(folder) is None
    founding.join(folder, "admin", PASSWORD, **where)
    after = Workstation.load(folder)
    assert after.clinic_id == before.clinic_id and after.id != before.id
    assert after.key.public in trail(managed, "workstation.joined")[-1].new
