"""Writes a plan for `faradic run` on another computer."""

from pathlib import Path
from typing import Any

import tomli_w

from faradic_clinic import Clinic
from faradic_clinic.private_files import write_private
from faradic_clinic.treatment import plan_for_export
from faradic_core import Plan


def _given(value: Any) -> Any:
    """TOML has no null: a key that is left out means the same."""
    if isinstance(value, dict):
        return {key: _given(item) for key, item in value.items() if item is not None}
    return [_given(item) for item in value] if isinstance(value, list | tuple) else value


def export_plan(clinic: Clinic, plan: Plan, path: Path) -> None:
    """The plan names the patient by id only, which is how its record finds its way back."""
    plan, version = plan_for_export(clinic, plan, path=path)
    write_private(
        path, f"# Prescription version {version}\n{tomli_w.dumps(_given(plan.model_dump()))}".encode()
    )
