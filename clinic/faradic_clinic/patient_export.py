"""All that the clinic holds on one patient: a ZIP file of `patient.json` and their records."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from sqlalchemy import select

from faradic_clinic.access import Right
from faradic_clinic.backup.archive import Packer
from faradic_clinic.exporting import exported
from faradic_clinic.store import Clinic
from faradic_clinic.tables import AuditEntry, Base, Override, PersonalDetail, Prescription, SessionEntry, now

FORMAT = 1


@dataclass(frozen=True)
class PatientExport:
    sessions: int
    missing_records: list[str]


def export_patient(clinic: Clinic, patient_id: str, path: Path) -> PatientExport:
    patient = clinic.patient(patient_id)
    with exported(clinic, path, Right.EXPORT, "patient.exported", patient_id) as file:
        with clinic.desk.reading(Right.EXPORT) as session:

            def theirs(table: Any, order: Any) -> list[Any]:
                return list(session.scalars(select(table).filter_by(patient_id=patient_id).order_by(order)))

            sessions = theirs(SessionEntry, SessionEntry.started_at)
            details = {
                each.entry_id: each.content for each in theirs(PersonalDetail, PersonalDetail.entry_id)
            }
            document = {
                "format": FORMAT,
                "exported_at": now(),
                "patient": _columns(patient),
                "prescriptions": [_columns(each) for each in theirs(Prescription, Prescription.created_at)],
                "overrides": [_columns(each) for each in theirs(Override, Override.created_at)],
                "sessions": [_columns(each) for each in sessions],
                "audit": [
                    _entry(each, details.get(each.id)) for each in theirs(AuditEntry, AuditEntry.number)
                ],
            }
        with closing(Packer(file)) as packer:
            missing = [
                entry.record_name
                for entry in sessions
                if not packer.add_file(f"records/{entry.record_name}", clinic.record_path(entry))
            ]
            document["missing_records"] = missing
            packer.add("patient.json", [msgspec.json.format(msgspec.json.encode(document))])
    return PatientExport(len(sessions), missing)


def _columns(row: Base) -> dict[str, Any]:
    return {
        each.name: getattr(row, each.name) for each in row.__table__.columns if each.name != "search_text"
    }


def _entry(entry: AuditEntry, personal: str | None) -> dict[str, Any]:
    return {
        **{name: getattr(entry, name) for name in ("number", "time", "who", "action", "subject")},
        "old": msgspec.json.decode(entry.old),
        "new": msgspec.json.decode(entry.new),
        "personal": personal and msgspec.json.decode(personal)["detail"],
    }
