"""The window of a managed clinic: the login, the idle lock, each role, and the banners."""

import threading
from contextlib import contextmanager
from datetime import timedelta

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractButton, QApplication, QPlainTextEdit

from faradic_clinic import logins
from faradic_clinic.tables import now
from faradic_clinic.treatment import Treatment
from faradic_core import Plan
from faradic_core import messages as m
from faradic_core.plugins import Plugin, admission
from faradic_core.screening import CHECKLIST
from faradic_core.virtual import VirtualRun
from faradic_ui.shell.files import choose_file
from faradic_ui.shell.history import HistoryScreen, SessionSummary
from faradic_ui.shell.login import banners
from faradic_ui.shell.setup.flow import ARMING, PRESCRIPTION
from faradic_ui.sound import HIGH_ALARM
from tests.clinic.licensing import day
from tests.clinic.managed import NAME, PASSWORD, act_as, found_clinic, license_all
from tests.clinic.postgres import server
from tests.real import Emulated
from tests.ui import driving as d
from tests.ui.test_window import outcome, stimulating, stimulation_goes_on, words
from tests.ui.visits import press, until

PATIENT = "Case Q-17"


@pytest.fixture
def opened(request, home, monkeypatch):
    """Founds a clinic with a licence for ATC-FES alone. Returns its window, and a desk for the test."""
    monkeypatch.setattr(admission, "verdicts", {})
    monkeypatch.setattr(banners, "LOOK_EVERY_MS", 500)

    def open_window(*where, **terms):
        clinic = found_clinic(home, *where)
        request.addfinalizer(clinic.close)
        license_all(clinic, ["atc_fes"], **terms)
        return request.getfixturevalue("window"), act_as(clinic, "clinician")

    return open_window


def attempt(qtbot, window, user, password):
    """Returns the refusal, if there is one."""
    d.fill(qtbot, window, "login.user", user)
    d.fill(qtbot, window, "login.password", password)
    d.click(qtbot, window, "login.enter")
    problem = d.find(window, "login.problem")
    until(qtbot, lambda: problem.text() or not window.services.locked)
    return problem.text()


def log_in(qtbot, window, user):
    assert attempt(qtbot, window, user, PASSWORD) == ""


def choose_patient(qtbot, flow):
    patients = d.find(flow, "patients")
    until(qtbot, patients.count)
    patients.setCurrentRow(0)


def prescribed(clinic):
    patient = clinic.save_patient(PATIENT)
    plan = Plan(therapy="atc_fes", patient=patient.id, **Plugin.load("therapy", "atc_fes").therapy().demo)
    clinic.prescribe(patient.id, plan, simulated=True)
    return plan


def offered(root):
    return {each.text() for each in root.findChildren(QAbstractButton) if each.isVisible()} - {""}


def on_screen():
    """The text of every label and button, in every window."""
    windows = [each for each in QApplication.topLevelWidgets() if each.isVisible()]
    return "\n".join(text for each in windows for text in (each.windowTitle(), words(each), *offered(each)))


def test_failed_logins_delay_even_the_right_password(qtbot, opened, monkeypatch):
    clock = [now()]
    monkeypatch.setattr(logins, "now", lambda: clock[0])
    window, _ = opened()
    until(qtbot, lambda: NAME in words(window))
    assert window.stop_button.isVisible() and not window.flow.isVisible()
    assert [attempt(qtbot, window, "therapist", "a guess") for _ in range(2)] == [logins.WRONG] * 2
    assert "Try again in 5 s" in attempt(qtbot, window, "therapist", "a guess")
    assert "Try again in 5 s" in attempt(qtbot, window, "therapist", PASSWORD)
    assert window.services.locked and not d.find(window, "login.password").text()
    clock[0] += timedelta(seconds=6)
    window.resize(1280, 720)
    log_in(qtbot, window, "therapist")
    assert window.height() == 720 and window.flow.isVisible() and "therapist" in window.account_button.text()


@pytest.mark.verifies("S6", "S9")
def test_the_idle_lock_hides_the_patient_and_leaves_the_stops(qtbot, opened, monkeypatch):
    def fall_idle():
        with monkeypatch.context() as soon:
            soon.setattr("faradic_clinic.settings.Settings.idle_lock_s", lambda _: 0.2)
            until(qtbot, lambda: screen in window.cover.tiles and window.services.locked)
        until(qtbot, lambda: window.services.idle_lock_s > 1)
        stimulation_goes_on(qtbot, screen, stimulator)

    window, _ = opened()
    tunes = []
    monkeypatch.setattr(window.siren.speaker, "play", lambda tune: tunes.append(tune) or True)
    log_in(qtbot, window, "clinician")
    with Emulated("rehastim2") as stimulator:
        screen = stimulating(qtbot, window, PATIENT, stimulator)
        live = screen.visit.live
        press(qtbot, screen.patient_button)
        choose_file(window, PATIENT, "*", print)
        assert PATIENT in on_screen()
        fall_idle()
        tile = window.cover.tiles[screen]
        until(qtbot, lambda: "30 / 40 mA" in words(tile) and PATIENT not in on_screen())
        assert not any(each.isVisible() for each in (window.tabs, window.flow, screen))
        assert offered(window.cover) == {"Log in", "Pause"}

        press(qtbot, window.stop_button)
        until(qtbot, lambda: stimulator.quiet_for(0.5) and "STOP button" in words(tile.alarm_card) and tunes)
        assert tunes[0] == HIGH_ALARM and PATIENT not in on_screen()
        press(qtbot, tile.alarm_card.button)
        assert screen.alarms and not screen.unanswered  # silenced, and still to be acknowledged

        log_in(qtbot, window, "therapist")  # who takes the session over
        assert stimulator.quiet_for(0.5) and PATIENT in on_screen()
        until(qtbot, lambda: screen.alarm_card.button.text() == "Acknowledge")
        press(qtbot, screen.alarm_card.button)
        press(qtbot, screen.go_button)
        until(qtbot, lambda: screen.go_button.text() == "Start")
        press(qtbot, screen.go_button)
        until(qtbot, lambda: screen.go_button.text() == "Pause")
        fall_idle()
        qtbot.keyClick(d.find(window, "login.password"), Qt.Key.Key_Escape)
        until(qtbot, lambda: stimulator.quiet_for(0.5) and "Escape" in live.status.reason)


@pytest.mark.verifies("S16")
def test_a_therapist_neither_prescribes_nor_overrides(qtbot, opened):
    window, clinic = opened()
    plan, flow = prescribed(clinic), window.flow
    most_ma = plan.channels["quadriceps"].max_current_ma
    log_in(qtbot, window, "therapist")
    choose_patient(qtbot, flow)
    assert not offered(window) & {"New patient", "Edit", "Administration"}
    d.go_on(qtbot, flow)
    d.choose_therapy(qtbot, flow)
    d.choose_devices(qtbot, flow)
    d.prescribe(qtbot, flow, {"channels.0.max_current_ma": most_ma + 2}, proceed=False)
    assert not offered(flow) & {"Save", "Export plan", "Add channel"}
    d.click(qtbot, flow, "next")
    until(qtbot, lambda: d.find(flow, "message").text())
    assert flow.step == PRESCRIPTION and "is over the prescribed" in words(flow)

    d.prescribe(qtbot, flow, {"channels.0.max_current_ma": most_ma - 2})
    d.wait_for(qtbot, flow, "mark")
    finding = f"finding.{next(item.key for item in CHECKLIST if not item.absolute)}"
    d.fill(qtbot, flow, finding, True)
    d.fill(qtbot, flow, "confirmed", True)
    assert flow.step == ARMING and "clinician" in d.find(flow, "objection").text()
    assert not d.find(flow, "override_reason").isVisible() and not d.find(flow, "next").isEnabled()

    d.fill(qtbot, flow, finding, False)
    visit = d.arm(qtbot, flow)
    assert visit.live.opened.channels["quadriceps"].max_current_ma == most_ma - 2
    (prescription,) = clinic.prescriptions(plan.patient, "atc_fes", simulated=True)
    assert prescription.channels["quadriceps"]["max_current_ma"] == most_ma
    assert (visit.entry.operator, visit.entry.prescription_id) == ("therapist", prescription.id)


def test_an_auditor_only_reads(qtbot, opened):
    window, clinic = opened()
    treatment = Treatment.authorise(clinic, prescribed(clinic))
    with VirtualRun(treatment.plan, context=treatment.context) as run:
        run.command(treatment.clear(m.Arm("")))
        treatment.begin(run.opened, run.record)
    treatment.end(run.status, run.results, "A note")
    until(qtbot, lambda: any(entry.notes for entry in clinic.sessions(treatment.plan.patient)))

    log_in(qtbot, window, "auditor")
    choose_patient(qtbot, window.flow)
    assert offered(window.flow) == {"History"} and window.admin_button.isVisible()
    d.click(qtbot, window.flow, "history")
    history = window.findChild(HistoryScreen)
    until(qtbot, lambda: history.findChild(SessionSummary))
    notes = history.findChild(SessionSummary).notes
    assert notes.toPlainText() == "A note"
    assert all(each.isReadOnly() for each in history.findChildren(QPlainTextEdit))
    assert not offered(history) & {"New session", "Import a record", "Save report"}

    window.lock.log_out()
    log_in(qtbot, window, "therapist")
    assert window.tabs.count() == 1  # nothing of the last operator's is left open


@pytest.mark.parametrize(("days_left", "warned"), [(20, True), (40, False)])
def test_licences_decide_the_therapies_and_warn_before_they_end(qtbot, opened, days_left, warned):
    last_day = day(days_left)
    window, clinic = opened(valid_until=last_day)
    clinic.save_patient(PATIENT)
    log_in(qtbot, window, "clinician")
    choose_patient(qtbot, window.flow)
    d.go_on(qtbot, window.flow)
    assert d.wait_for(qtbot, window.flow, "therapy.atc_fes").isEnabled()
    assert not d.find(window.flow, "therapy.mecfes").isEnabled()
    reason = admission.refusal("therapy", "mecfes")
    until(qtbot, lambda: "licence" in reason and reason in words(window.flow))
    banner = d.find(window, "banner.licences")
    assert (banner.isVisible(), str(last_day) in banner.text()) == (warned, warned)


@contextmanager
def guarded(window, monkeypatch):
    """Fails if the event loop asks the database, which hangs while the event given is clear."""
    database, answering, askers = window.services.clinic().desk.database, threading.Event(), set()

    def watched(real):
        def ask(*arguments, **options):
            askers.add(threading.current_thread())
            if threading.current_thread() is not threading.main_thread():
                answering.wait()
            return real(*arguments, **options)

        return ask

    answering.set()
    with monkeypatch.context() as patch:
        for name in ("reading", "writing"):
            patch.setattr(database, name, watched(getattr(database, name)))
        try:
            yield answering
        finally:
            answering.set()
    assert askers and threading.main_thread() not in askers


@pytest.mark.verifies("S6", "S9")
def test_a_database_that_hangs_and_then_stops_disturbs_no_session(qtbot, opened, monkeypatch, tmp_path):
    postgres = server()
    window, _ = opened(postgres.new_database(), tmp_path / "shared")
    banner = d.find(window, "banner.database")
    with Emulated("rehastim2") as stimulator, guarded(window, monkeypatch) as answering:
        log_in(qtbot, window, "clinician")
        screen = stimulating(qtbot, window, PATIENT, stimulator)
        answering.clear()
        until(qtbot, lambda: banner.isVisible() and "database is away" in banner.text())
        stimulation_goes_on(qtbot, screen, stimulator)
        stopping = threading.Thread(target=postgres.stop)  # this thread is the session's heartbeat
        stopping.start()
        try:
            until(qtbot, lambda: not stopping.is_alive())
            answering.set()
            press(qtbot, window.lock_button)
            log_in(qtbot, window, "clinician")
            stimulation_goes_on(qtbot, screen, stimulator)
            press(qtbot, window.stop_button)
            until(qtbot, lambda: stimulator.quiet_for(0.5) and screen.alarms)
            press(qtbot, screen.finish_button)
            until(qtbot, lambda: screen.findChild(SessionSummary))
            until(qtbot, lambda: banner.isVisible() and not banner.text().endswith(": 0."))
        finally:
            stopping.join()
            postgres.start()
        until(qtbot, lambda: not banner.isVisible())
    assert outcome(qtbot, window, screen).state == "stopped"
