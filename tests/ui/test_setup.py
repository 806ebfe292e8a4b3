import pytest
from pydantic import BaseModel, Field
from PySide6.QtWidgets import QLabel

from faradic_clinic import ClinicUnavailable
from faradic_core import Results, Role
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.live.catalogue import Catalogue, Listing
from faradic_core.record_reader import Record
from faradic_hal.ports import PortReport
from faradic_ui.shell.setup import SetupFlow
from faradic_ui.shell.setup.draft import asking_for_currents, without_currents
from tests.real import Emulated
from tests.ui import driving as d
from tests.ui.driving import click, fill, find

CURRENT, LIMIT = "settings.current_ma.quadriceps", "channels.0.max_current_ma"


@pytest.fixture(scope="module")
def catalogue():
    """One worker for all these tests, since starting one is slow."""
    with Catalogue() as catalogue:
        yield catalogue


@pytest.fixture
def make_flow(qtbot, services, catalogue, monkeypatch):
    monkeypatch.setattr(services.catalogue, "listings", catalogue.listings)
    monkeypatch.setattr(services.catalogue, "check_settings", catalogue.check_settings)
    monkeypatch.setattr("faradic_hal.ports.survey_ports", list)

    def make():
        flow = SetupFlow(services)
        qtbot.addWidget(flow)
        flow.resize(1366, 680)
        flow.show()
        return flow

    return make


@pytest.fixture
def flow(make_flow):
    return make_flow()


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=d.PATIENCE_MS)


def words(widget):
    return "\n".join(each.text() for each in widget.findChildren(QLabel) if each.isVisible())


def fail(*_):
    raise ClinicUnavailable("The database is locked.")


def to_prescription(qtbot, flow, uris=None):
    d.add_patient(qtbot, flow, "<b>Patient</b> A")
    d.choose_therapy(qtbot, flow)
    d.choose_devices(qtbot, flow, uris)
    d.wait_until_ready(qtbot, flow)


@pytest.mark.verifies("S16")
def test_a_first_visit_is_armed_and_the_next_starts_from_it(qtbot, flow, services):
    to_prescription(qtbot, flow)
    d.prescribe(qtbot, flow, {LIMIT: 25, CURRENT: 22})
    assert "SIMULATED" in d.wait_for(qtbot, flow, "mark").text()
    assert find(flow, "limit.quadriceps").text() == "25 mA"
    until(qtbot, lambda: "Ready" in find(flow, "state.stimulator").text())
    assert not find(flow, "next").isEnabled()
    for finding, objection in (("implant", "Do not stimulate"), ("epilepsy", "record a reason")):
        fill(qtbot, flow, f"finding.{finding}", True)
        fill(qtbot, flow, "confirmed", True)
        assert objection in find(flow, "objection").text()
        assert not find(flow, "next").isEnabled()
        fill(qtbot, flow, f"finding.{finding}", False)

    visit = d.arm(qtbot, flow, ["epilepsy"], "Well controlled")
    assert visit.live.status.state is State.ARMED
    assert (visit.arm.findings, visit.arm.override_reason) == (("epilepsy",), "Well controlled")
    assert (flow.step, find(flow, "patient_name").text()) == (0, "")
    assert not find(flow, "finding.epilepsy").isChecked()
    visit.live.send(m.Finish())
    until(qtbot, lambda: visit.live.closed)
    header = Record(visit.live.record).header
    assert header.context == {
        "session_id": visit.entry.id,
        "patient_id": visit.patient.id,
        "prescription_version": "1",
    }
    assert header.plan["patient"] == visit.patient.id

    results = Results(next_settings={"atc_max": {"1": 9}})
    visit.treatment.end(visit.live.status, results)
    until(qtbot, lambda: any(entry.next_settings for entry in services.clinic().sessions(visit.patient.id)))
    flow.start_for(visit.patient)
    d.go_on(qtbot, flow)
    d.choose_devices(qtbot, flow)
    assert "Version 1" in d.wait_for(qtbot, flow, "origin").text()
    assert (find(flow, LIMIT).text(), find(flow, CURRENT).text()) == ("25", "22")
    for calibrated, expected in ((True, {"1": 9}), (False, None)):
        fill(qtbot, flow, "use_calibration", calibrated)
        d.prescribe(qtbot, flow)
        until(qtbot, lambda: services.front.sessions)
        assert (services.front.sessions[-1].plan.settings.get("atc_max") or None) == expected
        click(qtbot, flow, "back")
        until(qtbot, lambda: not services.front.sessions)

    click(qtbot, flow, "back")
    d.choose_devices(qtbot, flow, {"stimulator": "rehastim2:/no/such/port"})
    d.wait_until_ready(qtbot, flow)
    assert (find(flow, LIMIT).text(), find(flow, CURRENT).text()) == ("", "")
    assert not find(flow, "use_calibration").isVisible()


@pytest.mark.verifies("S13")
def test_a_real_stimulator_through_a_stop_going_back_and_a_failing_index(qtbot, flow, services, monkeypatch):
    with Emulated("rehastim2") as stimulator:
        to_prescription(qtbot, flow, {"stimulator": stimulator.uri})
        click(qtbot, flow, "next")
        assert flow.step == 3 and find(flow, "message").text()
        d.prescribe(qtbot, flow, {LIMIT: 20, CURRENT: 10})
        assert "REAL" in d.wait_for(qtbot, flow, "mark").text()
        until(qtbot, lambda: "will follow a simulated" in words(flow))
        (first,) = services.front.sessions
        until(qtbot, lambda: first.status.state is State.READY)
        click(qtbot, flow, "back")
        d.prescribe(qtbot, flow)
        until(qtbot, lambda: first.closed and not first.record.exists())

        fill(qtbot, flow, "confirmed", True)
        d.wait_until_ready(qtbot, flow)
        (live,) = services.front.sessions
        services.front.stop_all()
        until(qtbot, find(flow, "alarm").isVisible)
        assert not find(flow, "next").isEnabled() and not find(flow, "confirmed").isChecked()
        until(qtbot, lambda: click(qtbot, flow, "acknowledge") or qtbot.wait(150) or not live.status.alarms)
        until(qtbot, lambda: not find(flow, "alarm").isVisible())

        with monkeypatch.context() as patch:
            patch.setattr("faradic_clinic.treatment.Treatment.begin", fail)
            fill(qtbot, flow, "confirmed", True)
            click(qtbot, flow, "next")
            until(qtbot, lambda: "locked" in find(flow, "message").text())
        visit = d.arm(qtbot, flow)
        until(qtbot, lambda: services.clinic().sessions(visit.patient.id))
        assert [entry.record_name for entry in services.clinic().sessions(visit.patient.id)] == [
            live.record.name
        ]
        assert not stimulator.pulses

        d.add_patient(qtbot, flow, "Patient B")
        d.choose_therapy(qtbot, flow)
        choice = d.wait_for(qtbot, flow, "devices.stimulator")
        item = choice.model().item(choice.findData(stimulator.uri))
        assert "in use" in item.text() and not item.isEnabled()
        d.choose_devices(qtbot, flow, {"stimulator": stimulator.uri.replace(":", "://")}, proceed=False)
        assert not find(flow, "next").isEnabled()
        live.send(m.Finish())
        d.wait_until_ready(qtbot, flow)


def test_refusals_return_to_their_field_and_lose_nothing(qtbot, flow, home):
    to_prescription(qtbot, flow, {"emg": f"file:{home}/missing.txt"})
    d.prescribe(qtbot, flow, {CURRENT: 55})
    d.wait_for_step(qtbot, flow, 2)
    assert "missing.txt" in find(flow, "devices.emg.problem").text()
    d.choose_devices(qtbot, flow, {"emg": "sim:trentadue"})
    d.prescribe(qtbot, flow)
    d.wait_for_step(qtbot, flow, 3)
    until(qtbot, lambda: "55 is above the 40" in words(flow))
    assert (find(flow, CURRENT).text(), find(flow, CURRENT).property("kind")) == ("55", "invalid")
    assert not list(home.glob("records/*"))


def test_patients_are_added_edited_and_found(qtbot, flow, services, monkeypatch):
    d.add_patient(qtbot, flow, "Patient A", proceed=False, born="25/3/70")
    assert "year-month-day" in find(flow, "patient_mistake").text()
    fill(qtbot, flow, "patient.born", "1970-03-25")
    click(qtbot, flow, "save_patient")
    click(qtbot, flow, "edit_patient")
    fill(qtbot, flow, "patient.reference", "R7")
    click(qtbot, flow, "save_patient")
    with qtbot.waitSignal(flow.history_requested) as asked:
        click(qtbot, flow, "history")
    assert (asked.args[0].reference, asked.args[0].born.year) == ("R7", 1970)
    d.add_patient(qtbot, flow, "Patient B", proceed=False, reference="R7")
    until(qtbot, lambda: "belongs to Patient A" in find(flow, "patient_mistake").text())
    assert find(flow, "patients").count() == 1
    fill(qtbot, flow, "patient_search", "nobody")
    until(qtbot, lambda: find(flow, "patients").count() == 0)
    monkeypatch.setattr(services, "clinic", fail)
    fill(qtbot, flow, "patient_search", "a")
    until(qtbot, lambda: "locked" in find(flow, "message").text())


def test_roles_share_no_device_and_optional_ones_stay_empty(
    qtbot, make_flow, services, catalogue, monkeypatch
):
    therapy = m.TherapyDescription(
        version="1",
        title="Two sides",
        description="",
        roles=(Role("a", "First", ("pulse_train",)), Role("b", "Second", ("pulse_train",), required=False)),
        settings_schema={},
        demo={"devices": {"a": "sim:rehastim2"}},
    )
    therapies = [
        Listing("broken", "therapy", "1", False, "It needs a newer Faradic."),
        Listing("two", "therapy", "1", True, therapy=therapy),
    ]
    monkeypatch.setattr(
        services.catalogue,
        "listings",
        lambda kind: therapies if kind == "therapy" else catalogue.listings(kind),
    )
    port = PortReport("/no/port", "", None, "rehastim2:/no/port", False, ("The latency timer is slow.",))
    monkeypatch.setattr("faradic_hal.ports.survey_ports", lambda: [port])
    flow = make_flow()
    d.add_patient(qtbot, flow)
    assert not d.wait_for(qtbot, flow, "therapy.broken").isEnabled()
    until(qtbot, lambda: "newer Faradic" in words(flow))
    d.choose_therapy(qtbot, flow, "two")
    d.choose_devices(qtbot, flow, {"a": port.uri}, proceed=False)
    assert find(flow, "next").isEnabled()
    assert "latency timer" in words(flow) and "not been tested on a device" in words(flow)
    d.choose_devices(qtbot, flow, {"b": port.uri}, proceed=False)
    assert "chosen for First" in words(flow) and not find(flow, "next").isEnabled()


def test_currents_are_blanked_at_any_depth():
    class Burst(BaseModel):
        peak: float = Field(json_schema_extra={"unit": "mA"})
        width: float

    class Settings(BaseModel):
        bursts: dict[str, Burst]
        spare: Burst | None
        start: float = Field(5, json_schema_extra={"unit": "mA"})

    schema, burst, blank = Settings.model_json_schema(), {"peak": 9, "width": 3}, {"peak": None, "width": 3}
    assert without_currents({"bursts": {"a": burst}, "spare": burst}, schema, schema) == {
        "bursts": {"a": blank},
        "spare": blank,
    }
    asking = asking_for_currents(schema)
    assert "start" in asking["required"] and "default" not in asking["properties"]["start"]


def test_a_preset_brings_its_own_channels_and_settings(qtbot, flow):
    d.add_patient(qtbot, flow)
    fill(qtbot, flow, "preset.atc_fes", "heel_raise")
    d.go_on(qtbot, flow)
    d.choose_devices(qtbot, flow)
    d.prescribe(qtbot, flow)
    plan = d.arm(qtbot, flow).live.plan
    assert plan.settings["exercise"] == "heel_raise" and len(plan.channels) == 4


@pytest.mark.verifies("S1")
def test_an_old_form_does_not_undo_a_prescription_that_was_lowered_elsewhere(qtbot, flow, services):
    to_prescription(qtbot, flow)
    d.prescribe(qtbot, flow, {LIMIT: 25, CURRENT: 10})
    until(qtbot, lambda: services.front.sessions)
    clinic, plan = services.clinic(), services.front.sessions[0].plan
    click(qtbot, flow, "back")
    channels = {key: c.model_copy(update={"max_current_ma": 12.0}) for key, c in plan.channels.items()}
    clinic.prescribe(plan.patient, plan.model_copy(update={"channels": channels}), simulated=True)
    click(qtbot, flow, "next")
    until(qtbot, lambda: flow.step == 4 or find(flow, "message").text())
    assert "changed elsewhere" in find(flow, "message").text()
    d.wait_until_ready(qtbot, flow)
    assert find(flow, LIMIT).text() == "12"
    d.prescribe(qtbot, flow, {CURRENT: 10})
