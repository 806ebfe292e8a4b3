"""Patients, prescriptions and the session index."""

import sqlalchemy as sa
from alembic import op

from faradic_clinic.migrations import required

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "patients",
        sa.Column("id", sa.Text, primary_key=True),
        *required(sa.Text, "name", "reference", "notes", "search_text"),
        sa.Column("born", sa.Date),
        *required(sa.DateTime, "created_at"),
    )
    op.create_index("ix_patients_search_text", "patients", ["search_text"])
    op.create_table(
        "prescriptions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("patient_id", sa.Text, sa.ForeignKey("patients.id"), nullable=False),
        *required(sa.Text, "therapy"),
        *required(sa.Boolean, "simulated"),
        *required(sa.Integer, "version"),
        *required(sa.JSON, "channels", "limits"),
        *required(sa.DateTime, "created_at"),
        sa.UniqueConstraint("patient_id", "therapy", "simulated", "version"),
    )
    op.create_table(
        "sessions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("patient_id", sa.Text, sa.ForeignKey("patients.id"), nullable=False),
        sa.Column("prescription_id", sa.Text, sa.ForeignKey("prescriptions.id")),
        sa.Column("record_name", sa.Text, nullable=False, unique=True),
        sa.Column("state", sa.Text),
        *required(sa.Text, "therapy", "therapy_title", "reason", "notes"),
        *required(sa.Boolean, "simulated"),
        *required(sa.DateTime, "started_at"),
        *required(sa.Double, "duration_s", "charge_mc"),
        *required(sa.Integer, "pulses"),
        *required(sa.JSON, "devices", "settings", "measures", "next_settings"),
    )
    op.create_index("ix_sessions_patient", "sessions", ["patient_id", "started_at"])
    op.create_index("ix_sessions_started_at", "sessions", ["started_at"])
