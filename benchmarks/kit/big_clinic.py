"""Fills a managed clinic with ten years of seeded work, in bulk. Its trail is a real, signed chain."""

import random
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import insert
from sqlalchemy.orm import Session

from faradic_clinic.audit.chain import head, link, sha256, stamp
from faradic_clinic.desk import Desk
from faradic_clinic.signing import canonical
from faradic_clinic.tables import AuditEntry, Base, Patient, PersonalDetail, SessionEntry

PATIENTS, SESSIONS = 5_000, 100_000
FIRST_DAY = datetime(2015, 1, 1, tzinfo=UTC)
_BETWEEN = timedelta(days=3650) / SESSIONS
_VISIT = (
    "login.succeeded",
    "prescription.changed",
    "session.began",
    "session.armed",
    "interlock.tripped",
    "session.ended",
    "record.sealed",
    "notes.changed",
    "report.exported",
    "login.ended",
)
_MEASURES = [
    {"key": f"m{n}", "label": f"Measure {n}", "value": 1.5, "unit": "s", "trend": True} for n in range(8)
]


def patient_id(number: int) -> str:
    return sha256(f"patient {number}")[:32]


def session_id(number: int) -> str:
    return sha256(f"session {number}")[:32]


def add_patients(desk: Desk) -> None:
    """All are a "Case", one in 26 shares a letter's group, and each has a reference of their own."""
    rows = []
    for number in range(PATIENTS):
        name, reference = f"Case Group{chr(65 + number % 26)}", f"P-{number:04}"
        known = {"name": name, "reference": reference, "search_text": f"{name} {reference}".lower()}
        rows.append({"id": patient_id(number), "notes": "", **known})
    with desk.writing(None) as session:
        session.execute(insert(Patient), rows)


def add_sessions(desk: Desk, numbers: range) -> None:
    """Each has ten entries and a record of a few bytes."""
    (desk.folder / "records").mkdir(exist_ok=True)
    for start in range(0, len(numbers), 2000):
        with desk.writing(None) as session:
            _add(desk, session, numbers[start : start + 2000])


def _add(desk: Desk, session: Session, numbers: range) -> None:
    assert desk.workstation
    rng = random.Random(numbers[0])
    count, last_hash = head(session)
    rows: dict[type[Base], list[dict[str, Any]]] = defaultdict(list)
    for number in numbers:
        # Patients come and go, except the first, who has one session in 200. The locum left long ago.
        whose = (number * PATIENTS // SESSIONS + rng.randrange(100)) % PATIENTS if number % 200 else 0
        who = "locum" if number < 3 else f"therapist{rng.randrange(20):02}"
        began, id_, name = FIRST_DAY + number * _BETWEEN, session_id(number), f"{number}.mcap"
        (desk.folder / "records" / name).write_text(id_)
        about = {"id": id_, "patient_id": patient_id(whose), "started_at": began, "record_name": name}
        what = {"therapy": "cycling", "therapy_title": "Cycling", "simulated": False, "state": "finished"}
        rest = {"devices": {"stimulator": "sim:rehastim2"}, "settings": {}, "measures": _MEASURES}
        rows[SessionEntry].append(about | what | rest)
        seal = canonical({"record": name, "sha256": sha256(id_)})
        for step, action in enumerate(_VISIT):
            count += 1
            login = action.startswith("login.")
            entry = {
                "number": count,
                "id": f"{rng.getrandbits(128):032x}",
                "time": stamp(began + timedelta(minutes=step)),
                "who": who,
                "workstation_id": desk.workstation.id,
                "action": "licence.revoked" if (number, step) == (5, 0) else action,
                "patient_id": "" if login else about["patient_id"],
                "subject": who if login else id_,
                "old": "null",
                "new": seal if action == "record.sealed" else '{"max_current_ma":30,"therapy":"cycling"}',
                "personal_sha256": "",
            }
            if action == "notes.changed":
                content = canonical({"salt": entry["id"], "detail": {"new": "Tired today."}})
                entry["personal_sha256"] = sha256(content)
                detail = {"entry_id": entry["id"], "patient_id": entry["patient_id"], "content": content}
                rows[PersonalDetail].append(detail)
            entry["hash"] = last_hash = link(last_hash, entry)
            rows[AuditEntry].append(entry)
    for table, batch in rows.items():
        session.connection().execute(insert(table), batch)
