"""Patients, prescriptions and the session index."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "patients",
        sa.Column("id", sa.Text, primary_key=True),
        *_required(sa.Text, "name", "reference", "notes", "search_text"),
        sa.Column("born", sa.Date),
        *_required(sa.DateTime, "created_at"),
    )
    op.create_index("ix_patients_search_text", "patients", ["search_text"])
    op.create_table(
        "prescriptions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("patient_id", sa.Text, sa.ForeignKey("patients.id"), nullable=False),
        *_required(sa.Text, "therapy"),
        *_required(sa.Boolean, "simulated"),
        *_required(sa.Integer, "version"),
        *_required(sa.JSON, "channels", "limits"),
        *_required(sa.DateTime, "created_at"),
        sa.UniqueConstraint("patient_id", "therapy", "simulated", "version"),
    )
    op.create_table(
        "sessions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("patient_id", sa.Text, sa.ForeignKey("patients.id"), nullable=False),
        sa.Column("prescription_id", sa.Text, sa.ForeignKey("prescriptions.id")),
        sa.Column("record_name", sa.Text, nullable=False, unique=True),
        sa.Column("state", sa.Text),
        *_required(sa.Text, "therapy", "therapy_title", "reason", "notes"),
        *_required(sa.Boolean, "simulated"),
        *_required(sa.DateTime, "started_at"),
        *_required(sa.Double, "duration_s", "charge_mc"),
        *_required(sa.Integer, "pulses"),
        *_required(sa.JSON, "devices", "settings", "measures", "next_settings"),
    )
    op.create_index("ix_sessions_patient", "sessions", ["patient_id", "started_at"])
    op.create_index("ix_sessions_started_at", "sessions", ["started_at"])
