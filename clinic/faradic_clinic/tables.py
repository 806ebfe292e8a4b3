"""The tables. A change here needs a migration, which a test checks."""

import uuid
from datetime import UTC, date, datetime
from typing import Any, Self

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Text,
    TypeDecorator,
    UniqueConstraint,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from faradic_core import Plan
from faradic_core.messages import Opened


class UtcTime(TypeDecorator[datetime]):
    """SQLite keeps no time zone, so every database gets UTC without one."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """Random, so that it says nothing about the patient and two computers never choose the same one."""
    return uuid.uuid4().hex


class Base(DeclarativeBase):
    type_annotation_map = {
        str: Text,
        float: Double,
        list[str]: JSON,
        datetime: UtcTime,
        dict[str, Any]: JSON,
        list[dict[str, Any]]: JSON,
    }


class _Row(Base):
    __abstract__ = True
    id: Mapped[str] = mapped_column(primary_key=True, default=new_id, sort_order=-1)


class Patient(_Row):
    __tablename__ = "patients"

    name: Mapped[str]
    reference: Mapped[str]  # the clinic's own number for them, if any
    born: Mapped[date | None]
    notes: Mapped[str]
    search_text: Mapped[str] = mapped_column(index=True)  # name and reference, without case or accents
    created_at: Mapped[datetime] = mapped_column(default=now)


class Prescription(_Row):
    """Never changed: a change is a new version. Limits tried in a simulation never reach a real session."""

    __tablename__ = "prescriptions"
    __table_args__ = (UniqueConstraint("patient_id", "therapy", "simulated", "version"),)

    patient_id: Mapped[str] = mapped_column(ForeignKey("patients.id"))
    therapy: Mapped[str]
    simulated: Mapped[bool]
    version: Mapped[int]
    channels: Mapped[dict[str, Any]]  # as in a plan
    limits: Mapped[dict[str, Any]]
    prescribed_by: Mapped[str] = mapped_column(default="")
    created_at: Mapped[datetime] = mapped_column(default=now)

    def holds(self, plan: Plan) -> bool:
        return plan.model_dump(include={"channels", "limits"}) == {
            "channels": self.channels,
            "limits": self.limits,
        }


class Override(_Row):
    """A clinician's reason to treat a patient despite relative contraindications (S16)."""

    __tablename__ = "overrides"

    patient_id: Mapped[str] = mapped_column(ForeignKey("patients.id"), index=True)
    therapy: Mapped[str]
    simulated: Mapped[bool]
    findings: Mapped[list[str]]
    reason: Mapped[str]
    clinician: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)


class SessionEntry(_Row):
    """Enough to list a session and to plot trends. The rest is in its record."""

    __tablename__ = "sessions"
    __table_args__ = (Index("ix_sessions_patient", "patient_id", "started_at"),)

    patient_id: Mapped[str] = mapped_column(ForeignKey("patients.id"))
    prescription_id: Mapped[str | None] = mapped_column(ForeignKey("prescriptions.id"))
    therapy: Mapped[str]
    therapy_title: Mapped[str]
    simulated: Mapped[bool]
    started_at: Mapped[datetime] = mapped_column(index=True)
    record_name: Mapped[str] = mapped_column(unique=True)  # within the records folder
    record_sha256: Mapped[str] = mapped_column(default="")  # once it has ended
    operator: Mapped[str] = mapped_column(default="")
    workstation_id: Mapped[str] = mapped_column(default="")
    devices: Mapped[dict[str, Any]]
    settings: Mapped[dict[str, Any]]
    state: Mapped[str | None]  # None while it is open, or if the application died with it
    reason: Mapped[str] = mapped_column(default="")
    duration_s: Mapped[float] = mapped_column(default=0.0)
    pulses: Mapped[int] = mapped_column(default=0)
    charge_mc: Mapped[float] = mapped_column(default=0.0)
    measures: Mapped[list[dict[str, Any]]] = mapped_column(default=list)
    next_settings: Mapped[dict[str, Any]] = mapped_column(default=dict)
    notes: Mapped[str] = mapped_column(default="")

    @classmethod
    def of(cls, plan: Plan, opened: Opened, patient_id: str, record_name: str, started_at: datetime) -> Self:
        return cls(
            patient_id=patient_id,
            therapy=plan.therapy,
            therapy_title=opened.therapy_title,
            simulated=opened.stimulator.simulated,
            started_at=started_at,
            record_name=record_name,
            devices=plan.devices,
            settings=plan.settings,
            state=None,
        )


class Setting(Base):
    """One value for the whole clinic, such as its identity or its limits."""

    __tablename__ = "settings"

    key: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[dict[str, Any]]


class Operator(Base):
    """Never deleted, so that a name in the audit trail means one person for ever."""

    __tablename__ = "operators"

    user: Mapped[str] = mapped_column(primary_key=True)  # in lower case
    full_name: Mapped[str] = mapped_column(default="")
    roles: Mapped[list[str]]
    active: Mapped[bool] = mapped_column(default=True)
    password_hash: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)


class LoginFailure(Base):
    """By the name that was typed, known or not, so that the delay does not show which names exist."""

    __tablename__ = "login_failures"

    user_sha256: Mapped[str] = mapped_column(primary_key=True)
    count: Mapped[int]
    last_at: Mapped[datetime]


class Issuer(Base):
    """A key whose licences the clinic accepts."""

    __tablename__ = "issuers"

    public_key: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    trusted: Mapped[bool] = mapped_column(default=True)


class InstalledLicence(Base):
    __tablename__ = "licences"

    id: Mapped[str] = mapped_column(primary_key=True)
    document: Mapped[str]  # the signed file, which is checked again at each use
    installed_at: Mapped[datetime] = mapped_column(default=now)
    revoked_at: Mapped[datetime | None]


class EnabledPlugin(Base):
    __tablename__ = "enabled_plugins"

    kind: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)


class AuditEntry(Base):
    """Append-only, by triggers. Its columns are the text that was hashed, so no database can reformat it."""

    __tablename__ = "audit"
    __table_args__ = (
        Index("ix_audit_who", "who", "action", "number", "patient_id"),
        *(Index(f"ix_audit_{name}", name, "number") for name in ("action", "patient_id", "subject", "time")),
    )

    number: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)  # from 1
    id: Mapped[str] = mapped_column(unique=True)  # so that an event that is sent twice is kept once
    time: Mapped[str]  # ISO 8601 in UTC: when it happened, which may be before it was delivered
    who: Mapped[str]
    workstation_id: Mapped[str]
    action: Mapped[str]
    patient_id: Mapped[str]
    subject: Mapped[str]
    old: Mapped[str]  # JSON
    new: Mapped[str]  # JSON
    personal_sha256: Mapped[str]  # of its `PersonalDetail`, if it had one
    hash: Mapped[str]


class PersonalDetail(Base):
    """What an entry says that could identify a patient. It is outside the chain, so it can be erased."""

    __tablename__ = "audit_personal"

    entry_id: Mapped[str] = mapped_column(primary_key=True)
    patient_id: Mapped[str] = mapped_column(index=True)
    content: Mapped[str]  # JSON, with a salt that keeps anyone from guessing it from its digest


class Checkpoint(Base):
    """A workstation's latest signature on the end of the trail."""

    __tablename__ = "audit_checkpoints"

    workstation_id: Mapped[str] = mapped_column(primary_key=True)
    document: Mapped[str]
