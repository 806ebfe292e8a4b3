"""Brings a record that was made elsewhere, or by the command line, into a patient's history."""

import filecmp
import shutil
from datetime import UTC, datetime
from pathlib import Path

from faradic_clinic.store import Clinic
from faradic_clinic.tables import SessionEntry
from faradic_core import BadInput, Plan, Results, validate
from faradic_core import messages as m
from faradic_core.record_reader import Record


def import_record(clinic: Clinic, path: Path, patient_id: str | None = None) -> SessionEntry:
    """The patient is the one whom the plan names. `patient_id` must agree, or replace an unknown name."""
    record = Record(path)
    plan, opened = validate(Plan, record.header.plan), record.header.opened
    try:
        patient = clinic.patient(plan.patient)
    except BadInput:
        if patient_id is None:
            raise BadInput(
                f"{path.name} is of '{plan.patient}', who is not in this clinic. Import it from that "
                "patient's history, or give --patient."
            ) from None
        patient = clinic.patient(patient_id)
    if patient_id not in (None, patient.id):
        raise BadInput(f"{path.name} belongs to {patient.name}. Import it from their history.")
    started_at = datetime.fromtimestamp(record.header.epoch_ns // 1000 / 1e6, UTC)
    if clinic.session_of(path) or any(each.started_at == started_at for each in clinic.sessions(patient.id)):
        raise BadInput(f"{path.name} is in the history already.")
    ending = {topic: value for topic, _, value in record.entries(end=m.Status, results=Results)}

    # An import never changes what is prescribed: it only finds the version that it ran under.
    simulated = opened.stimulator.simulated
    versions = clinic.prescriptions(patient.id, plan.therapy, simulated=simulated)
    entry = SessionEntry.of(plan, opened, patient.id, path.name, started_at)
    entry.prescription_id = next((each.id for each in versions if each.holds(plan)), None)
    _copy(path, clinic.record_path(entry))
    clinic.add_session(entry)
    if "end" not in ending:
        return entry  # cut short, and listed as not finished
    return clinic.end_session(entry.id, ending["end"], ending.get("results"))


def _copy(source: Path, target: Path) -> None:
    try:
        if target.exists():
            if target.samefile(source) or filecmp.cmp(source, target, shallow=False):
                return
            raise BadInput(f"Another record is named {target.name}. Rename this one, and import it again.")
        target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial = target.with_suffix(".importing")
        partial.touch(mode=0o600)
        shutil.copyfile(source, partial)
        partial.replace(target)
    except OSError as error:
        raise BadInput(f"Cannot copy {source.name} into {target.parent}: {error.strerror}.") from None
