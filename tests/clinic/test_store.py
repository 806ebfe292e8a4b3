import math
import sqlite3
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date, datetime
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from faradic_clinic import Change, Clinic, ClinicUnavailable
from faradic_clinic.database import Database
from faradic_clinic.tables import Base
from faradic_core import BadInput, Measure, Plan, Results
from faradic_core import messages as m
from faradic_core.lifecycle import State
from tests.clinic.indexing import index_session


@pytest.fixture(params=["sqlite", "postgresql"])
def clinic(request):
    with closing(Clinic()) as clinic:
        if request.param == "postgresql":
            clinic.desk.database = Database(request.getfixturevalue("postgres").new_database())
        yield clinic


on_sqlite = pytest.mark.parametrize("clinic", ["sqlite"], indirect=True)


def plan(current_ma=30):
    channels = {"quad": {"output": 1, "max_current_ma": current_ma}}
    return Plan(therapy="t", patient="p", devices={"stimulator": "x:1"}, channels=channels, settings={"a": 1})


def visit(clinic, patient, name, value, simulated=False, therapy="t", measures=None):
    about = {"role": "s", "uri": "x:1", "title": "", "version": "", "checked_against": ""}
    stimulator = m.DeviceInfo(**about, stimulator=True, simulated=simulated, real=not simulated)
    opened = m.Opened(therapy_title="T", therapy_version="1", devices=(stimulator,), channels={})
    prescription = clinic.prescribe(patient.id, plan(), simulated=simulated)
    run = plan().model_copy(update={"therapy": therapy})
    results = Results(
        measures=measures or (Measure("k", "Charge", value, "mC", True),), next_settings={"a": 2}
    )
    status = m.Status(state=State.COMPLETED, pulses=7)
    return index_session(clinic, prescription, run, opened, Path(name), status, results)


def test_the_migrations_make_exactly_the_tables_in_a_private_file(home):
    with closing(Database(home / "c.sqlite")) as database, database.reading() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []
    assert stat.S_IMODE((home / "c.sqlite").stat().st_mode) == 0o600


def test_the_migrations_make_exactly_the_tables_on_a_server(postgres):
    with closing(Database(postgres.new_database())) as database, database.reading() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []


def test_search_ignores_case_and_accents_and_takes_text_as_text(clinic):
    for name, reference in [
        ("Études Group", "A-1"),
        ("100% '; DROP TABLE patients; --", ""),
        ("Case B", "a_2"),
    ]:
        clinic.save_patient(name, reference)
    assert [p.name for p in clinic.find_patients("group ETUDES")] == ["Études Group"]
    assert [len(clinic.find_patients(text)) for text in ("", "%", "_", "'", "a-1", "zzz")] == [
        3,
        1,
        1,
        1,
        1,
        0,
    ]


def test_patients_who_could_be_confused_are_refused(clinic):
    first = clinic.save_patient("Case A", "7")
    clinic.save_patient("Case B")
    for arguments in [("Case C", "7"), ("case  b",), (" ",), ("Case D", "", date(2999, 1, 1))]:
        with pytest.raises(BadInput):
            clinic.save_patient(*arguments)
    clinic.save_patient("Case B", born=date(1970, 1, 1))
    clinic.save_patient("Case A2", "7", patient_id=first.id)
    assert clinic.patient(first.id).name == "Case A2" and len(clinic.find_patients()) == 3


def test_a_changed_prescription_is_a_new_version_and_simulations_have_their_own(clinic):
    patient = clinic.save_patient("Case A")
    versions = [clinic.prescribe(patient.id, plan(ma), simulated=False).version for ma in (30, 30, 34, 30)]
    clinic.prescribe(patient.id, plan(99), simulated=True)
    kept = clinic.prescriptions(patient.id, "t", simulated=False)
    assert versions == [1, 1, 2, 3] and [p.channels["quad"]["max_current_ma"] for p in kept] == [30, 34, 30]


def test_threads_that_prescribe_at_once_lose_nothing(clinic):
    patient = clinic.save_patient("Case A")
    with ThreadPoolExecutor(4) as pool:
        made = list(
            pool.map(lambda ma: clinic.prescribe(patient.id, plan(ma), simulated=False), range(1, 13))
        )
    assert sorted(p.version for p in made) == list(range(1, 13))


@on_sqlite
def test_sessions_outlast_the_application_and_give_trends(clinic):
    patient = clinic.save_patient("Case A")
    entries = [visit(clinic, patient, f"{n}.mcap", value) for n, value in enumerate([1.5, math.nan, 2.5])]
    visit(clinic, patient, "practice.mcap", 99.0, simulated=True)
    clinic.set_notes(entries[2].id, "<b>tired</b>")
    with closing(Clinic()) as again:
        last = again.sessions(patient.id, "t", simulated=False)[0]
        assert (last.notes, last.next_settings, last.pulses) == ("<b>tired</b>", {"a": 2}, 7)
        assert again.session_of(again.record_path(last)).started_at == entries[2].started_at
        assert [value for _, value in again.trends(patient.id, "t", simulated=False)["k"].points] == [
            1.5,
            2.5,
        ]
        assert again.remembered_devices() == ["x:1"]


@on_sqlite
def test_a_damaged_or_newer_database_is_named_and_left_alone(clinic, home, tmp_path):
    clinic.find_patients()
    with closing(sqlite3.connect(home / "clinic.sqlite")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(ClinicUnavailable, match="newer Faradic"):
        Clinic().find_patients()
    (tmp_path / "clinic.sqlite").write_text("not a database" * 100)
    with pytest.raises(ClinicUnavailable, match="not a database"):
        Clinic(tmp_path).find_patients()
    assert (tmp_path / "clinic.sqlite").read_text() == "not a database" * 100


def test_a_visit_compares_first_and_last_within_one_local_day_kind_and_patient(clinic, monkeypatch):
    ours, other = clinic.save_patient("A"), clinic.save_patient("B")

    def at(day, hour, value, therapy="t", patient=ours, simulated=False):
        moment = datetime(2025, 3, day, hour, 30).astimezone()
        monkeypatch.setattr("tests.clinic.indexing.now", lambda: moment)
        return visit(clinic, patient, f"{day}-{hour}", value, simulated, therapy)

    alone = [at(1, 23, 90), at(3, 0, 91), at(2, 1, 92, patient=other), at(2, 4, 93, simulated=True)]
    day = [
        at(2, 0, None),
        at(2, 2, 10),
        at(2, 3, 5, "ride"),
        at(2, 5, 11),
        at(2, 22, 14),
        at(2, 23, math.nan),
    ]
    for entry in day:
        (found,) = clinic.comparisons(entry)
        assert [e.id for e in (found.first, *found.between, found.last)] == [e.id for e in day[1:5]]
        assert (found.changes, found.changes[0].difference) == ((Change("Charge", "mC", 10, 14),), 4)
    assert not any(clinic.comparisons(entry) for entry in alone)


def test_only_trends_of_one_key_and_unit_are_subtracted(clinic):
    patient = clinic.save_patient("A")
    for name, value, unit in (("1", 2, "mA"), ("2", 3, "A")):
        measures = (Measure("k", "K", value, unit, True), Measure("plain", "Plain", value))
        entry = visit(clinic, patient, name, 0, measures=measures)
    (found,) = clinic.comparisons(entry)
    assert found.changes == (Change("K", "mA", 2, None), Change("K", "A", None, 3))
    assert [change.difference for change in found.changes] == [None, None]
