import csv
import json
import re
import zipfile
from datetime import UTC, datetime, timedelta

import pytest

from faradic_clinic.access import Denied
from faradic_clinic.patient_export import export_patient
from faradic_clinic.research import export_research
from faradic_clinic.tables import SessionEntry
from tests.clinic import visiting
from tests.clinic.indexing import add_entry
from tests.clinic.managed import act_as
from tests.clinic.visiting import PERSONAL, contents, fill


def test_a_patients_export_has_all_of_theirs_and_nothing_of_anothers(managed, tmp_path):
    first, second = fill(managed)
    (entry,) = managed.sessions(first.id)
    done = export_patient(managed, first.id, tmp_path / "p.zip")
    assert (done.sessions, done.missing_records) == (1, [])
    with zipfile.ZipFile(tmp_path / "p.zip") as archive:
        assert sorted(archive.namelist()) == ["patient.json", f"records/{entry.record_name}"]
        assert archive.read(f"records/{entry.record_name}") == managed.record_path(entry).read_bytes()
        text = archive.read("patient.json").decode()
    document = json.loads(text)
    told = [document["patient"][key] for key in ("name", "reference", "born", "notes")]
    assert told == [visiting.NAME, visiting.REFERENCE, "1961-07-23", visiting.NOTES]
    assert [each["notes"] for each in document["sessions"]] == [visiting.SESSION_NOTES]
    assert [each["reason"] for each in document["overrides"]] == [visiting.REASON]
    assert [each["version"] for each in document["prescriptions"]] == [1]
    assert [document["audit"][i]["action"] for i in (0, -1)] == ["patient.added", "patient.exported"]
    assert not any(theirs in text for theirs in (second.id, second.name, second.reference))


def test_the_research_export_holds_numbers_and_nothing_that_names_or_dates(managed, tmp_path):
    first, second = fill(managed)
    act_as(managed, "clinician")
    for day in (0, 9):
        add_entry(
            managed,
            SessionEntry(
                patient_id=first.id,
                therapy="t",
                therapy_title="T",
                simulated=False,
                started_at=datetime(2019, 5, 17, 12, tzinfo=UTC) + timedelta(day),
                record_name=f"zulu-{day}.mcap",
                devices={"stimulator": "x:quokka"},
                settings={"exercise": "walrus", "gain": {"zulu": 2}},
                state="completed",
                reason="narwhal",
                measures=[{"key": "=1+1.zulu", "label": "zulu", "value": -1.5, "unit": "@x"}],
            ),
        )
    done = export_research(managed, tmp_path / "r.csv")
    assert (done.patients, done.sessions) == (2, 4)
    text = (tmp_path / "r.csv").read_text("utf-8")
    named = (*PERSONAL, first.id, second.id, second.name, second.reference, "clinician", "mcap", "sim:")
    assert [each for each in named if each in text] == []
    assert not re.search(r"\d{4}-\d\d|\b(1961|2019)\b|\b\d{8,10}[,\n]", re.sub(r"part \w{8}", "", text))
    rows = list(csv.DictReader(text.splitlines()))
    assert len({row["pseudonym"] for row in rows}) == 2
    measured = [row for row in rows if row["therapy"] == "t" and row["kind"] == "measure"]
    assert [
        [row[key] for key in ("age_band", "session", "day", "name", "value", "unit")] for row in measured
    ] == [
        ["50 to 59", "1", "0", "'=1+1", "-1.5", "'@x"],
        ["50 to 59", "2", "9", "'=1+1", "-1.5", "'@x"],
    ]
    assert ("max_current_ma", "output 1") in {(row["name"], row["part"]) for row in rows}
    export_research(managed, tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text("utf-8") == text
    assert sum("research.exported" in row for row in contents(managed)["audit"]) == 2


@pytest.mark.parametrize("user", ["therapist", "auditor"])
def test_exports_need_the_right(managed, user, tmp_path):
    patient, out = managed.save_patient("Case A"), tmp_path / "out"
    out.mkdir()
    act_as(managed, user)
    with pytest.raises(Denied):
        export_patient(managed, patient.id, out / "p.zip")
    with pytest.raises(Denied):
        export_research(managed, out / "r.csv")
    assert list(out.iterdir()) == []
