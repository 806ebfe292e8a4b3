"""The tables. A change here needs a migration, which a test checks."""

import uuid
from datetime import UTC, date, datetime
from typing import Any, Self

from sqlalchemy import JSON, DateTime, Dialect, ForeignKey, Index, Text, TypeDecorator, UniqueConstraint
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


class Base(DeclarativeBase):
    type_annotation_map = {str: Text, datetime: UtcTime, dict[str, Any]: JSON, list[dict[str, Any]]: JSON}


class _Row(Base):
    __abstract__ = True
    # Random, so that it says nothing about the patient and two computers never choose the same one.
    id: Mapped[str] = mapped_column(primary_key=True, default=lambda: uuid.uuid4().hex, sort_order=-1)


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
    created_at: Mapped[datetime] = mapped_column(default=now)

    def holds(self, plan: Plan) -> bool:
        return plan.model_dump(include={"channels", "limits"}) == {
            "channels": self.channels,
            "limits": self.limits,
        }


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
