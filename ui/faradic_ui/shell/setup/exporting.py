"""Writes a plan for `faradic run` on another computer."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from faradic_core import BadInput, Plan

if TYPE_CHECKING:
    from faradic_clinic import Clinic


def _given(value: Any) -> Any:
    """TOML has no null: a key that is left out means the same."""
    if isinstance(value, dict):
        return {key: _given(item) for key, item in value.items() if item is not None}
    return [_given(item) for item in value] if isinstance(value, list | tuple) else value


def export_plan(clinic: "Clinic", plan: Plan, simulated: bool, path: Path) -> None:
    """The plan names the patient by id only, which is how its record finds its way back."""
    version = clinic.prescribe(plan.patient, plan, simulated=simulated).version
    try:
        path.write_text(
            f"# Prescription version {version}\n{tomli_w.dumps(_given(plan.model_dump()))}", "utf-8"
        )
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
