"""Brings a record that was made elsewhere, or by the command line, into a patient's history."""

import re
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import or_, select

from faradic_clinic.access import Right
from faradic_clinic.audit.chain import append
from faradic_clinic.letters import Letter, keep, private_folder
from faradic_clinic.prescribing import capped, versions
from faradic_clinic.record_files import copy, digest, local_path
from faradic_clinic.session_log import outcome
from faradic_clinic.settings import Settings
from faradic_clinic.storable import storable
from faradic_clinic.store import Clinic
from faradic_clinic.tables import Patient, SessionEntry, new_id
from faradic_core import BadInput, Plan, Results, validate
from faradic_core import messages as m
from faradic_core.record_reader import Record

_OWN_NAME = re.compile(r"[0-9]{8}-[0-9]{6}-[0-9a-f]{6}\.mcap")


def import_record(clinic: Clinic, path: Path, patient_id: str | None = None) -> SessionEntry:
    """The patient is the one whom the plan names. `patient_id` must agree, or replace an unknown name."""
    desk = clinic.desk
    desk.require(Right.TREAT)
    record = Record(path)
    plan, opened = validate(Plan, record.header.plan), record.header.opened
    patient = _whose(clinic, path, plan, patient_id)
    started_at = datetime.fromtimestamp(record.header.epoch_ns // 1000 / 1e6, UTC)
    ending = {topic: value for topic, _, value in record.entries(end=m.Status, results=Results)}
    entry = SessionEntry.of(plan, opened, patient.id, path.name, started_at)
    entry.id = storable(record.header.context.get("session_id", "")) or new_id()
    if "end" in ending:  # else it was cut short, and is listed as not finished
        for column, value in storable(outcome(ending["end"], ending.get("results"))).items():
            setattr(entry, column, value)
    try:
        entry.record_sha256 = digest(path)
        if not _OWN_NAME.fullmatch(path.name):  # it may name the patient, and the trail would keep that
            entry.record_name = f"{started_at:%Y%m%d-%H%M%S}-{entry.record_sha256[:6]}.mcap"
        ceilings, ran = Settings(desk).limits(), plan.model_dump(include={"channels", "limits"})
        clinic.outbox.deliver_events()
        with desk.writing(Right.TREAT) as session:
            same = or_(
                SessionEntry.id == entry.id,
                SessionEntry.record_name == entry.record_name,
                (SessionEntry.patient_id == patient.id) & (SessionEntry.started_at == started_at),
            )
            if session.scalar(select(SessionEntry.id).where(same)):
                raise BadInput(f"{path.name} is in the history already.")
            # An import never changes what is prescribed: it only finds the version that it ran under.
            for version in session.scalars(versions(patient.id, plan.therapy, entry.simulated)).all():
                exported = {"channels": capped(version.channels, ceilings), "limits": version.limits}
                if version.holds(plan) or exported == ran:
                    entry.prescription_id = version.id
                    break
            target = local_path(desk, entry.record_name)
            private_folder(target.parent)
            copy(path, target)
            new = {"therapy": plan.therapy, "simulated": entry.simulated}
            about = {"patient_id": patient.id, "subject": entry.id}
            imported = desk.event("record.imported", **about, new=new, personal={"file": storable(path.name)})
            sealed = desk.event(
                "record.sealed", **about, new={"record": target.name, "sha256": entry.record_sha256}
            )
            session.add(entry)
            append(session, imported)
            append(session, sealed)
    except OSError as error:
        raise BadInput(f"Cannot copy {path.name} into {desk.folder}: {error.strerror}.") from None
    keep(desk.folder, Letter(sealed, record=target.name))  # the trail has it; this is for the shared folder
    clinic.outbox.deliver()
    return entry


def _whose(clinic: Clinic, path: Path, plan: Plan, given: str | None) -> Patient:
    named = clinic.patient_known_as(plan.patient)
    chosen = (clinic.patient_known_as(given) or clinic.patient(given)) if given else named
    if chosen is None:
        raise BadInput(
            f"{path.name} is of '{plan.patient}', who is not in this clinic. Import it from that "
            "patient's history, or give --patient."
        )
    if named and named.id != chosen.id:
        raise BadInput(f"{path.name} belongs to {named.name}. Import it from their history.")
    return chosen
