"""What the application asks of the clinic's data. Calls may wait for the disk, so never make one from the
event loop that keeps sessions alive.
"""

import unicodedata
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from faradic_clinic.access import Right
from faradic_clinic.desk import Desk
from faradic_clinic.outbox import Outbox
from faradic_clinic.prescribing import overrides, prescribe, versions
from faradic_clinic.record_files import local_path, shared_path
from faradic_clinic.storable import storable
from faradic_clinic.tables import Override, Patient, Prescription, SessionEntry
from faradic_clinic.visits import Comparison, compare, trend_values
from faradic_core import BadInput, Plan, home

MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class Trend:
    """One measure across visits, oldest first."""

    label: str
    unit: str
    points: list[tuple[datetime, float]] = field(default_factory=list)


def _folded(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


class Clinic:
    """Safe to call from any thread. Raises ClinicUnavailable when the database fails."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or home()
        self.desk = Desk(self.folder)
        self.outbox = Outbox(self.desk)

    def close(self) -> None:
        self.outbox.close()
        self.desk.close()

    def save_patient(
        self,
        name: str,
        reference: str = "",
        born: date | None = None,
        notes: str = "",
        *,
        patient_id: str | None = None,
    ) -> Patient:
        """Add a patient, or change the one with `patient_id`."""
        name, reference = " ".join(name.split()), reference.strip()
        if not name or max(len(name), len(reference)) > MAX_NAME_LENGTH:
            raise BadInput(f"name: give a name or a code, of {MAX_NAME_LENGTH} characters at most.")
        for key, text in (("name", name), ("reference", reference)):
            if storable(text) != text:
                raise BadInput(f"{key}: it holds a character that is not text. Type it again.")
        if born and born > date.today():
            raise BadInput("born: the date of birth is in the future.")
        with self.desk.writing(Right.REGISTER) as session:
            # Two entries that look alike invite treating one under the other's prescription.
            search_text = _folded(f"{name} {reference}")
            same = Patient.reference == reference if reference else Patient.search_text == search_text
            for other in session.scalars(select(Patient).where(same)):
                if other.id != patient_id and (reference or other.born == born):
                    raise BadInput(
                        f"reference: '{reference}' belongs to {other.name}. Choose them, or use another."
                        if reference
                        else f"name: {other.name} is already listed. Add a reference or a date of birth."
                    )
            patient = _patient(session, patient_id) if patient_id else Patient()
            given = {"name": name, "reference": reference, "born": born, "notes": storable(notes)}
            new = {key: value for key, value in given.items() if getattr(patient, key) != value}
            old = {key: getattr(patient, key) for key in new} if patient_id else None
            for key, value in (given | {"search_text": search_text}).items():
                setattr(patient, key, value)
            session.add(patient)
            session.flush()
            if new:
                action = "patient.changed" if patient_id else "patient.added"
                self.desk.log(session, action, patient_id=patient.id, personal={"old": old, "new": new})
        return patient

    def patient(self, patient_id: str) -> Patient:
        with self.desk.reading(Right.READ) as session:
            return _patient(session, patient_id)

    def patient_known_as(self, id_or_reference: str) -> Patient | None:
        """Never by name, which two patients can share."""
        key = storable(id_or_reference).strip()
        with self.desk.reading(Right.READ) as session:
            by_reference = select(Patient).filter_by(reference=key)
            return (session.get(Patient, key) or session.scalar(by_reference)) if key else None

    def find_patients(self, text: str = "", limit: int = 200) -> list[Patient]:
        """Those whose name or reference holds every word of `text`, or whose id it is, by name."""
        text = storable(text)
        words = [Patient.search_text.contains(word, autoescape=True) for word in _folded(text).split()]
        with self.desk.reading(Right.READ) as session:
            if patient := session.get(Patient, text.strip()):
                return [patient]
            # A server's own collation would give another order than SQLite's.
            sqlite = session.get_bind().dialect.name == "sqlite"
            order = Patient.search_text.collate("BINARY" if sqlite else "C")
            return list(session.scalars(select(Patient).where(*words).order_by(order).limit(limit)))

    def prescribe(self, patient_id: str, plan: Plan, *, simulated: bool) -> Prescription:
        """The version that holds the plan's limits: the latest, or a new one if they differ."""
        with self.desk.writing(Right.PRESCRIBE) as session:
            return prescribe(self.desk, session, _patient(session, patient_id).id, plan, simulated)

    def prescriptions(self, patient_id: str, therapy: str, *, simulated: bool) -> list[Prescription]:
        """Newest first."""
        with self.desk.reading(Right.READ) as session:
            return list(session.scalars(versions(patient_id, therapy, simulated)))

    def overrides(self, patient_id: str, therapy: str, *, simulated: bool) -> list[Override]:
        """Those that stand, newest first."""
        with self.desk.reading(Right.READ) as session:
            return overrides(session, patient_id, therapy, simulated)

    def set_notes(self, session_id: str, notes: str) -> None:
        notes = storable(notes)
        self.outbox.deliver_events()  # the session, or older notes, may still be waiting
        with self.desk.writing(Right.TREAT) as session:
            entry = _entry(session, session_id)
            if entry.notes != notes:
                self._log(session, "notes.changed", entry, personal={"old": entry.notes, "new": notes})
                entry.notes = notes

    def note_export(
        self, what: str, patient_id: str = "", *, subject: str = "", path: Path | None = None
    ) -> None:
        """Call before writing the file. `what` is its kind, such as "report", and `subject` its session."""
        with self.desk.writing(Right.EXPORT) as session:
            # A file's name may be a patient's, and only what is filed under a patient can be erased.
            personal = {"file": storable(str(path))} if path and patient_id else None
            self.desk.log(
                session, f"{what}.exported", patient_id=patient_id, subject=subject, personal=personal
            )

    def note_record_export(self, what: str, record: Path, planned_name: str, path: Path) -> None:
        """As `note_export`, under the patient whom the index gives for this record, or else its plan."""
        entry = self.session_of(record)
        patient = self.patient(entry.patient_id) if entry else self.patient_known_as(planned_name)
        self.note_export(what, patient.id if patient else "", subject=entry.id if entry else "", path=path)

    def coded_sessions(self, patient_id: str = "", therapy: str = "") -> list[tuple[str, SessionEntry]]:
        """For export: each session that matches, after its patient's reference or else id."""
        query = select(Patient.reference, SessionEntry).join(Patient, Patient.id == SessionEntry.patient_id)
        wanted = ((SessionEntry.patient_id, patient_id), (SessionEntry.therapy, therapy))
        query = query.where(*(column == storable(value) for column, value in wanted if value))
        with self.desk.reading(Right.EXPORT) as session:
            return [(reference or entry.patient_id, entry) for reference, entry in session.execute(query)]

    def sessions(
        self, patient_id: str, therapy: str | None = None, *, simulated: bool | None = None
    ) -> list[SessionEntry]:
        """Newest first."""
        wanted = {"patient_id": patient_id, "therapy": therapy, "simulated": simulated}
        query = select(SessionEntry).filter_by(**{k: v for k, v in wanted.items() if v is not None})
        with self.desk.reading(Right.READ) as session:
            return list(session.scalars(query.order_by(SessionEntry.started_at.desc())))

    def session_of(self, record: Path) -> SessionEntry | None:
        with self.desk.reading(Right.READ) as session:
            return session.scalar(select(SessionEntry).filter_by(record_name=storable(record.name)))

    def record_path(self, entry: SessionEntry) -> Path:
        """On this workstation, or else in the shared folder."""
        self.desk.require(Right.READ)
        local, shared = local_path(self.desk, entry.record_name), shared_path(self.desk, entry.record_name)
        return shared if shared and not local.exists() else local

    def remembered_devices(self) -> list[str]:
        """The addresses that recent sessions used, newest first."""
        recent = select(SessionEntry.devices).order_by(SessionEntry.started_at.desc()).limit(200)
        with self.desk.reading(Right.READ) as session:
            return list(dict.fromkeys(uri for devices in session.scalars(recent) for uri in devices.values()))

    def trends(self, patient_id: str, therapy: str, *, simulated: bool) -> dict[str, Trend]:
        """Each measure that the therapy marks as a trend, by key."""
        trends: dict[str, Trend] = {}
        for entry in reversed(self.sessions(patient_id, therapy, simulated=simulated)):
            for measure, value in trend_values(entry):
                trend = trends.setdefault(measure.key, Trend(measure.label, measure.unit))
                trend.points.append((entry.started_at, value))
        return trends

    def comparisons(self, entry: SessionEntry) -> list[Comparison]:
        """Before and after, for each therapy that was repeated in this session's visit."""
        day = entry.started_at.astimezone().date()
        alike = reversed(self.sessions(entry.patient_id, simulated=entry.simulated))
        return compare([other for other in alike if other.started_at.astimezone().date() == day])

    def _log(self, session: Session, action: str, entry: SessionEntry, **details: Any) -> None:
        self.desk.log(session, action, patient_id=entry.patient_id, subject=entry.id, **details)


def _patient(session: Session, patient_id: str) -> Patient:
    if patient := session.get(Patient, storable(patient_id)):
        return patient
    raise BadInput(f"There is no patient with the id {patient_id}. Choose one from the list.")


def _entry(session: Session, session_id: str) -> SessionEntry:
    if entry := session.get(SessionEntry, session_id):
        return entry
    raise BadInput("That session is not in the index. Choose one from the patient's history.")
