"""Operators, licences, overrides and the audit trail."""

import sqlalchemy as sa
from alembic import op

from faradic_clinic.migrations import required

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("prescriptions", sa.Column("prescribed_by", sa.Text, nullable=False, server_default=""))
    for name in ("record_sha256", "operator", "workstation_id"):
        op.add_column("sessions", sa.Column(name, sa.Text, nullable=False, server_default=""))
    op.create_table(
        "overrides",
        _key("id"),
        sa.Column("patient_id", sa.Text, sa.ForeignKey("patients.id"), nullable=False, index=True),
        *required(sa.Text, "therapy", "reason", "clinician"),
        *required(sa.Boolean, "simulated"),
        *required(sa.JSON, "findings"),
        *required(sa.DateTime, "created_at"),
    )
    op.create_table("settings", _key("key"), *required(sa.JSON, "value"))
    op.create_table(
        "operators",
        _key("user"),
        *required(sa.Text, "full_name", "password_hash"),
        *required(sa.JSON, "roles"),
        *required(sa.Boolean, "active"),
        *required(sa.DateTime, "created_at"),
    )
    op.create_table(
        "login_failures",
        _key("user_sha256"),
        *required(sa.Integer, "count"),
        *required(sa.DateTime, "last_at"),
    )
    op.create_table(
        "issuers", _key("public_key"), *required(sa.Text, "name"), *required(sa.Boolean, "trusted")
    )
    op.create_table(
        "licences",
        _key("id"),
        *required(sa.Text, "document"),
        *required(sa.DateTime, "installed_at"),
        sa.Column("revoked_at", sa.DateTime),
    )
    op.create_table("enabled_plugins", _key("kind"), _key("name"))
    _create_audit_trail()


def _key(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text, primary_key=True)


def _create_audit_trail() -> None:
    searched = ("action", "patient_id", "subject", "time")
    op.create_table(
        "audit",
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        *required(sa.Text, *searched, "who", "workstation_id", "old", "new", "personal_sha256", "hash"),
    )
    op.create_index("ix_audit_who", "audit", ["who", "action", "number", "patient_id"])
    for name in searched:
        op.create_index(f"ix_audit_{name}", "audit", [name, "number"])
    op.create_table(
        "audit_personal",
        _key("entry_id"),
        sa.Column("patient_id", sa.Text, nullable=False, index=True),
        *required(sa.Text, "content"),
    )
    op.create_table("audit_checkpoints", _key("workstation_id"), *required(sa.Text, "document"))

    refusal = "'The audit trail is append-only.'"
    if op.get_bind().dialect.name == "sqlite":
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER audit_no_{change} BEFORE {change} ON audit "
                f"BEGIN SELECT RAISE(ABORT, {refusal}); END"
            )
    else:
        op.execute(
            "CREATE FUNCTION audit_refuse() RETURNS trigger LANGUAGE plpgsql AS "
            f"$$ BEGIN RAISE EXCEPTION {refusal}; END $$"
        )
        op.execute(
            "CREATE TRIGGER audit_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit "
            "FOR EACH STATEMENT EXECUTE FUNCTION audit_refuse()"
        )
