"""Puts a finished session in the index, for a test that need not run one through `Treatment`."""

from faradic_clinic.access import Right
from faradic_clinic.session_log import outcome
from faradic_clinic.storable import storable
from faradic_clinic.tables import SessionEntry, now


def add_entry(clinic, entry):
    with clinic.desk.writing(Right.TREAT) as session:
        session.add(entry)
    return entry


def index_session(clinic, prescription, plan, opened, record, status, results):
    entry = SessionEntry.of(plan, opened, prescription.patient_id, record.name, now())
    entry.prescription_id = prescription.id
    for column, value in storable(outcome(status, results)).items():
        setattr(entry, column, value)
    return add_entry(clinic, entry)
