"""A pseudonymised table for research. Only numbers, and the names that plugins give them, get in."""

import csv
import hmac
import io
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from faradic_clinic.access import Right
from faradic_clinic.exporting import exported
from faradic_clinic.store import Clinic
from faradic_clinic.tables import Patient, Prescription, SessionEntry, Setting
from faradic_signals.spreadsheet import spreadsheet_text

KEY_SETTING = "research_key"
OLDEST_BAND = 90  # so few are older that a band would point at them
COLUMNS = (
    *("pseudonym", "age_band", "session", "day", "therapy", "simulated", "state"),
    *("kind", "name", "part", "value", "unit"),
)

Value = tuple[str, str, str, Any, str]  # the last five columns


@dataclass(frozen=True)
class ResearchExport:
    patients: int
    sessions: int


def export_research(clinic: Clinic, path: Path) -> ResearchExport:
    """One row a value. A patient has the same pseudonym in every export from this clinic."""
    patients = sessions = 0
    with exported(clinic, path, Right.EXPORT, "research.exported") as file:
        key = _key(clinic)
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(COLUMNS)
        with clinic.desk.reading(Right.EXPORT) as session:
            listed = session.execute(select(Patient.id, Patient.born))
            # By pseudonym, since the order of registration would say who is who.
            for pseudonym, patient_id, born in sorted((_code(key, "patient", i), i, b) for i, b in listed):
                visits = _visits(session, patient_id)
                patients, sessions = patients + bool(visits), sessions + len(visits)
                for row in _rows(key, born, visits):
                    cells = (f"P{pseudonym}", *row)
                    writer.writerow(spreadsheet_text(c) if isinstance(c, str) else c for c in cells)
        text.detach()
    return ResearchExport(patients, sessions)


def _key(clinic: Clinic) -> bytes:
    with clinic.desk.writing(Right.EXPORT) as session:
        setting = session.get(Setting, KEY_SETTING)
        if setting is None:
            session.add(setting := Setting(key=KEY_SETTING, value={"secret": secrets.token_hex(32)}))
        return bytes.fromhex(setting.value["secret"])


def _code(key: bytes, purpose: str, text: str) -> str:
    return hmac.digest(key, f"{purpose}\n{text}".encode(), "sha256").hex()[:16]


def _visits(session: Session, patient_id: str) -> list[tuple[SessionEntry, Prescription | None]]:
    query = select(SessionEntry, Prescription).outerjoin(
        Prescription, SessionEntry.prescription_id == Prescription.id
    )
    query = query.where(SessionEntry.patient_id == patient_id).order_by(SessionEntry.started_at)
    return [(entry, prescription) for entry, prescription in session.execute(query)]


def _rows(
    key: bytes, born: date | None, visits: list[tuple[SessionEntry, Prescription | None]]
) -> Iterator[tuple[Any, ...]]:
    days = [entry.started_at.astimezone().date() for entry, _ in visits]
    for index, (entry, prescription) in enumerate(visits):
        # The age at the first visit throughout: a band that changed would give the birthday away.
        about = (_age_band(born, days[0]), index + 1, (days[index] - days[0]).days, entry.therapy)
        for kind, name, part, value, unit in _values(key, entry, prescription):
            if isinstance(value, int | float):
                number = int(value) if isinstance(value, bool) else value
                yield *about, int(entry.simulated), entry.state or "", kind, name, part, number, unit


def _age_band(born: date | None, day: date) -> str:
    if born is None:
        return ""
    age = day.year - born.year - ((day.month, day.day) < (born.month, born.day))
    start = max(0, age) // 10 * 10
    return f"{OLDEST_BAND} or over" if start >= OLDEST_BAND else f"{start} to {start + 9}"


def _values(key: bytes, entry: SessionEntry, prescription: Prescription | None) -> Iterator[Value]:
    channels: Mapping[str, Any] = prescription.channels if prescription else {}

    def part(name: str) -> str:
        """Users name channels and muscles, so those are free text."""
        if name in channels:
            return f"output {channels[name]['output']}"
        return name and f"part {_code(key, 'part', name)[:8]}"

    yield "session", "duration_s", "", entry.duration_s, "s"
    yield "session", "pulses", "", entry.pulses, ""
    yield "session", "charge_mc", "", entry.charge_mc, "mC"
    for channel, limits in channels.items():
        yield from (
            ("limit", name, part(channel), value, "") for name, value in limits.items() if name != "output"
        )
    for name, value in (prescription.limits if prescription else {}).items():
        yield "limit", name, "", value, ""
    for name, setting in entry.settings.items():
        for which, value in setting.items() if isinstance(setting, dict) else [("", setting)]:
            yield "setting", name, part(which), value, ""
    for measure in entry.measures:
        name, _, which = measure["key"].partition(".")
        yield "measure", name, part(which), measure["value"], measure["unit"]
