"""What the application asks of the clinic's data. Calls may wait for the disk, so never make one from the
event loop that keeps sessions alive.
"""

import unicodedata
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from faradic_clinic.access import Right
from faradic_clinic.desk import Desk
from faradic_clinic.tables import Patient, Prescription, SessionEntry, now
from faradic_clinic.visits import Comparison, compare, trend_values
from faradic_core import BadInput, Measure, Plan, Results, home
from faradic_core import messages as m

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

    def close(self) -> None:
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
            patient.name, patient.reference, patient.born, patient.notes = name, reference, born, notes
            patient.search_text = search_text
            session.add(patient)
        return patient

    def patient(self, patient_id: str) -> Patient:
        with self.desk.reading(Right.READ) as session:
            return _patient(session, patient_id)

    def find_patients(self, text: str = "", limit: int = 200) -> list[Patient]:
        """Those whose name or reference holds every word of `text`, by name."""
        words = [Patient.search_text.contains(word, autoescape=True) for word in _folded(text).split()]
        with self.desk.reading(Right.READ) as session:
            return list(
                session.scalars(select(Patient).where(*words).order_by(Patient.search_text).limit(limit))
            )

    def prescribe(self, patient_id: str, plan: Plan, *, simulated: bool) -> Prescription:
        """The version that holds the plan's limits: the latest, or a new one if they differ."""
        wanted = plan.model_dump(include={"channels", "limits"})
        with self.desk.writing(Right.PRESCRIBE) as session:
            _patient(session, patient_id)
            latest = session.scalar(_versions(patient_id, plan.therapy, simulated).limit(1))
            if latest and latest.holds(plan):
                return latest
            version = latest.version + 1 if latest else 1
            prescription = Prescription(
                patient_id=patient_id, therapy=plan.therapy, simulated=simulated, version=version, **wanted
            )
            session.add(prescription)
        return prescription

    def prescriptions(self, patient_id: str, therapy: str, *, simulated: bool) -> list[Prescription]:
        """Newest first."""
        with self.desk.reading(Right.READ) as session:
            return list(session.scalars(_versions(patient_id, therapy, simulated)))

    def begin_session(
        self, prescription: Prescription, plan: Plan, opened: m.Opened, record: Path
    ) -> SessionEntry:
        """Index a session as it is armed, so that it is listed even if the application then dies."""
        entry = SessionEntry.of(plan, opened, prescription.patient_id, record.name, now())
        entry.prescription_id = prescription.id
        return self.add_session(entry)

    def add_session(self, entry: SessionEntry) -> SessionEntry:
        with self.desk.writing(Right.TREAT) as session:
            session.add(entry)
        return entry

    def end_session(self, session_id: str, status: m.Status, results: Results | None) -> SessionEntry:
        with self.desk.writing(None) as session:
            entry = session.get_one(SessionEntry, session_id)
            entry.state, entry.reason = str(status.state), status.reason
            entry.duration_s, entry.pulses, entry.charge_mc = (
                status.running_s,
                status.pulses,
                status.charge_mc,
            )
            if results:
                fields = Measure.__struct_fields__
                entry.measures = [{name: getattr(item, name) for name in fields} for item in results.measures]
                entry.next_settings = results.next_settings
        return entry

    def set_notes(self, session_id: str, notes: str) -> None:
        with self.desk.writing(Right.TREAT) as session:
            session.get_one(SessionEntry, session_id).notes = notes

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
            return session.scalar(select(SessionEntry).filter_by(record_name=record.name))

    def record_path(self, entry: SessionEntry) -> Path:
        return self.folder / "records" / entry.record_name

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


def _patient(session: Session, patient_id: str) -> Patient:
    if patient := session.get(Patient, patient_id):
        return patient
    raise BadInput(f"There is no patient with the id {patient_id}. Choose one from the list.")


def _versions(patient_id: str, therapy: str, simulated: bool) -> Select[Prescription]:
    query = select(Prescription).filter_by(patient_id=patient_id, therapy=therapy, simulated=simulated)
    return query.order_by(Prescription.version.desc())
