"""Every later version must pass this. Mend the reader, and never a stored set or its values."""

import json
import re
import shutil
import zipfile
from contextlib import closing
from datetime import date

import pytest

from faradic_clinic import Clinic
from faradic_clinic.audit.export import verify_file
from faradic_clinic.audit.trail import Trail
from faradic_clinic.backup import restore
from faradic_clinic.licences import Licences
from faradic_clinic.licences.document import Document
from faradic_clinic.operators import Operators
from faradic_clinic.settings import Settings
from faradic_core import Tick
from faradic_core import messages as m
from faradic_core.record_reader import Record
from faradic_ui.report.digest import read_digest
from tests.clinic.postgres import postgres  # noqa: F401
from tests.clinic.visiting import contents, files
from tests.formats import FOLDER

VALUES = {
    "v1": {
        "rows": {
            "patients": 2,
            "prescriptions": 2,
            "overrides": 1,
            "sessions": 2,
            "operators": 4,
            "login_failures": 1,
            "issuers": 1,
            "licences": 1,
            "enabled_plugins": 1,
        },
        "patient": ("Code zulu-ä", date(1961, 7, 23), "=1+1 quokka"),
        "session": ("mecfes", "clinician", "stopped", 0.84, 3, 0.0024, "walrus note"),
        "pulses": [(0.762, 1, 2.0, 300.0), (0.822, 1, 2.0, 300.0), (0.882, 1, 4.0, 300.0)],
        "ticks": 108,
        "exported_entries": 30,
        "signer": "f6d2-c5b7-3d0b-49ba-e813-6d93-5e48-203d",
    },
}


@pytest.fixture(params=sorted(path.name for path in FOLDER.glob("v*")))
def stored(request):
    return FOLDER / request.param


@pytest.mark.parametrize("source", ["database", "backup", "backup on a server"])
def test_the_clinic_opens_whole_and_goes_on_working(stored, source, home, request):
    values = VALUES[stored.name]
    if source == "database":
        shutil.copytree(stored / "home", home)
    else:
        database = request.getfixturevalue("postgres").new_database(empty=True) if "server" in source else ""
        restore(stored / "clinic.backup", home, database=database)
    with closing(Clinic(home)) as clinic:
        desk = clinic.desk
        tables = contents(clinic)
        assert {name: len(tables[name]) for name in values["rows"]} == values["rows"]
        assert clinic.outbox.deliver() == 0
        for user in ("clinician", "therapist", "auditor", "admin"):
            Operators(desk).log_in(user, "correct horse")
        assert desk.workstation.clinic_name == "Test Clinic"
        assert (Settings(desk).limits().max_current_ma, Settings(desk).idle_lock_s()) == (110, 600)
        assert [(each.status, each.issuer) for each in Licences(desk).all()] == [("valid", "Test Issuer")]
        assert Licences(desk).verdicts()["therapy", "mecfes"] == ""

        patient = clinic.patient_known_as("P-001")
        assert (patient.name, patient.born, patient.notes) == values["patient"]
        (prescription,) = clinic.prescriptions(patient.id, "mecfes", simulated=True)
        assert (prescription.version, prescription.channels["extensors"]["max_current_ma"]) == (1, 30)
        (override,) = clinic.overrides(patient.id, "mecfes", simulated=True)
        assert (override.findings, override.reason) == (["epilepsy"], "narwhal reason")
        (entry,) = clinic.sessions(patient.id)
        columns = ("therapy", "operator", "state", "duration_s", "pulses", "charge_mc", "notes")
        assert tuple(getattr(entry, name) for name in columns) == values["session"]
        assert clinic.trends(patient.id, "mecfes", simulated=True)["active_s"].unit == "s"
        assert Record(clinic.record_path(entry)).header.context["session_id"] == entry.id

        clinic.save_patient("P-003")
        assert [row[-3] for row in contents(clinic)["audit"] if "fixture.waited" in row] == ['{"value":7}']
        verdict = Trail(desk).verify()
        assert (verdict.problems, verdict.records) == ([], 2)


def test_the_records_open_whole(stored):
    values, paths = VALUES[stored.name], sorted((stored / "home" / "records").iterdir())
    assert [read_digest(path).unreadable for path in paths] == [0, 0]
    record = Record(max(paths, key=lambda path: path.stat().st_size))
    assert [(p.time_s, p.output, p.current_ma, p.pulse_width_us) for p in record.pulses()] == values["pulses"]
    entries = list(record.entries(tick=Tick, command=m.Command, end=m.Status))
    assert sum(topic == "tick" for topic, _, _ in entries) == values["ticks"]
    assert (entries[-1][2].state, entries[-1][2].reason) == ("stopped", "Enough.")
    assert record.whole and record.header.plan["settings"] == {"repetitions": 2, "rest_s": 2}


def test_the_licence_and_the_exported_trail_verify(stored):
    document = Document.parse((stored / "clinic.licence").read_bytes())
    licence = document.licence
    assert document.intact and [(each.kind, each.name) for each in licence.plugins] == [("therapy", "mecfes")]
    assert (licence.clinic, licence.valid_until) == ("Test Clinic", date(2999, 12, 31))
    verdict = verify_file(stored / "audit.jsonl", [VALUES[stored.name]["signer"]])
    assert (verdict.problems, verdict.entries) == ([], VALUES[stored.name]["exported_entries"])


def test_a_set_is_small_and_says_nothing_of_the_computer_that_made_it(stored):
    held = files(stored)
    assert sum(map(len, held.values())) < 500_000
    with zipfile.ZipFile(stored / "clinic.backup") as archive:
        texts = [archive.read(name) for name in archive.namelist() if not name.endswith(".mcap")]
    texts += [content for path, content in held.items() if path.suffix not in (".mcap", ".backup")]
    texts += [payload for path in held if path.suffix == ".mcap" for _, _, payload in Record(path).raw()]
    assert re.findall(rb"/(?:tmp|home|root|work|usr|Users)/|system:(?!user)", b"\n".join(texts)) == []
    entries = map(json.loads, (stored / "audit.jsonl").read_bytes().splitlines())
    assert {e["new"]["name"] for e in entries if e.get("action") == "workstation.joined"} == {"workstation-1"}
