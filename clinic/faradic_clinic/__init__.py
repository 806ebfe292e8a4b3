"""A clinic's stored data: patients, versioned prescriptions and the index of sessions."""

from faradic_clinic.database import ClinicUnavailable
from faradic_clinic.store import Clinic, Trend
from faradic_clinic.tables import Patient, Prescription, SessionEntry
from faradic_clinic.visits import Change, Comparison

__all__ = [
    "Change",
    "Clinic",
    "ClinicUnavailable",
    "Comparison",
    "Patient",
    "Prescription",
    "SessionEntry",
    "Trend",
]
