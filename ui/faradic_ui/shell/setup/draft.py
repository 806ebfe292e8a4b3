"""What has been chosen so far, and where a prescription starts from."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

from faradic_core import Plan, Role
from faradic_core import messages as m

if TYPE_CHECKING:
    from faradic_clinic import Clinic, Patient

_STIMULATING = {"pulse_train", "triggered", "self_controlled"}


def is_simulated(uri: str) -> bool:
    return uri.lower().startswith("sim:")


def stimulates(role: Role) -> bool:
    return bool(_STIMULATING & set(role.abilities))


@dataclass
class Draft:
    patient: "Patient | None" = None
    therapy_name: str = ""
    therapy: m.TherapyDescription | None = None
    devices: dict[str, str] = field(default_factory=dict)
    plan: Plan | None = None
    version: int = 0  # what the plan's prescription is, or will be once saved

    @property
    def simulated(self) -> bool:
        """A session is simulated when its stimulator is."""
        roles = self.therapy.roles if self.therapy else ()
        uris = [self.devices[role.name] for role in roles if stimulates(role) and role.name in self.devices]
        return bool(uris) and all(map(is_simulated, uris))


@dataclass(frozen=True)
class StartingPoint:
    channels: dict[str, Any]
    limits: dict[str, Any]
    settings: dict[str, Any]
    schema: dict[str, Any]  # of the settings
    version: int  # 0 on a first visit
    prescribed_at: datetime | None
    calibration: dict[str, Any]
    calibrated_at: datetime | None


def starting_point(
    clinic: "Clinic", patient_id: str, name: str, therapy: m.TherapyDescription, simulated: bool
) -> StartingPoint:
    """From visits of the same therapy and the same kind, or else from the demo."""
    latest = next(iter(clinic.prescriptions(patient_id, name, simulated=simulated)), None)
    visits = clinic.sessions(patient_id, name, simulated=simulated)
    # A visit that was cut short has no calibration of its own, yet its settings may carry an earlier one.
    calibrated = next((visit for visit in visits if visit.next_settings), None)
    channels, settings = therapy.demo.get("channels", {}), therapy.demo.get("settings", {})
    if not simulated:  # a current that suits a virtual patient says nothing about a person
        channels = {key: {**limits, "max_current_ma": None} for key, limits in channels.items()}
        settings = without_currents(settings, therapy.settings_schema, therapy.settings_schema)
    return StartingPoint(
        channels=latest.channels if latest else channels,
        limits=latest.limits if latest else therapy.demo.get("limits", {}),
        settings=visits[0].settings if visits else settings,
        schema=therapy.settings_schema if simulated else asking_for_currents(therapy.settings_schema),
        version=latest.version if latest else 0,
        prescribed_at=latest.created_at if latest else None,
        calibration=calibrated.next_settings if calibrated else {},
        calibrated_at=calibrated.started_at if calibrated else None,
    )


def without_currents(value: Any, schema: dict[str, Any], root: dict[str, Any]) -> Any:
    """`value` with None for all that `schema` gives in mA, at any depth."""
    if schema.get("unit") == "mA":
        return dict.fromkeys(value) if isinstance(value, dict) else None
    if "$ref" in schema:
        return without_currents(value, root["$defs"][schema["$ref"].rpartition("/")[2]], root)
    for option in schema.get("anyOf", ()):
        value = without_currents(value, option, root)
    if isinstance(value, list):
        return [without_currents(item, schema.get("items", {}), root) for item in value]
    if not isinstance(value, dict):
        return value
    known, other = schema.get("properties", {}), schema.get("additionalProperties")
    other = other if isinstance(other, dict) else {}
    return {k: without_currents(v, known.get(k, other), root) for k, v in value.items()}


def asking_for_currents(schema: dict[str, Any]) -> dict[str, Any]:
    """The schema with no default for a current, so that a blank one is never filled in unseen."""
    schema = deepcopy(schema)
    for model in (schema, *schema.get("$defs", {}).values()):
        for key, part in model.get("properties", {}).items():
            if part.get("unit") == "mA" and part.get("default") and not part.get("hidden"):
                del part["default"]
                model.setdefault("required", []).append(key)
    return schema


def version_for(clinic: "Clinic", plan: Plan, simulated: bool) -> int:
    """The record names the version from its first line, though nothing is saved until arming."""
    for latest in clinic.prescriptions(plan.patient, plan.therapy, simulated=simulated):
        same = plan.model_dump(include={"channels", "limits"}) == {
            "channels": latest.channels,
            "limits": latest.limits,
        }
        return latest.version if same else latest.version + 1
    return 1
