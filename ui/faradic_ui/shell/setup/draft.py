"""What has been chosen so far, and where a prescription starts from."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from faradic_core import Preset, Role
from faradic_core import messages as m
from faradic_core.devices import STIMULATOR_KINDS

if TYPE_CHECKING:
    from faradic_clinic import Clinic, Patient, SessionEntry
    from faradic_clinic.tables import Override
    from faradic_clinic.treatment import Treatment


def is_simulated(uri: str) -> bool:
    return uri.lower().startswith("sim:")


def stimulates(role: Role) -> bool:
    return not STIMULATOR_KINDS.isdisjoint(role.abilities)


@dataclass
class Draft:
    patient: "Patient | None" = None
    therapy_name: str = ""
    therapy: m.TherapyDescription | None = None
    preset: Preset | None = None  # None goes on from the last visit
    devices: dict[str, str] = field(default_factory=dict)
    treatment: "Treatment | None" = None
    overrides: "list[Override]" = field(default_factory=list)  # those that stand, newest first

    @property
    def choice(self) -> tuple[str, str]:
        return self.therapy_name, self.preset.name if self.preset else ""

    @property
    def example(self) -> dict[str, Any]:
        return self.preset.plan if self.preset else self.therapy.demo if self.therapy else {}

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
    prescribed_by: str
    calibration: dict[str, Any]
    calibrated_at: datetime | None


def starting_point(clinic: "Clinic", draft: Draft, *, prescribing: bool = True) -> StartingPoint:
    """From visits of the same therapy and the same kind, or else from the preset or the demo."""
    assert draft.patient and draft.therapy
    therapy, simulated, schema = draft.therapy, draft.simulated, draft.therapy.settings_schema
    latest = next(iter(clinic.prescriptions(draft.patient.id, draft.therapy_name, simulated=simulated)), None)
    visits = clinic.sessions(draft.patient.id, draft.therapy_name, simulated=simulated)
    # A demo is cut short to be quick, so a person starts from a preset.
    example = draft.example if simulated or draft.preset or not therapy.presets else therapy.presets[0].plan
    channels, settings = example.get("channels", {}), example.get("settings", {})
    if not simulated:  # a current that suits a virtual patient says nothing about a person
        channels = {key: {**limits, "max_current_ma": None} for key, limits in channels.items()}
        settings = without_currents(settings, schema, schema)
    if latest and draft.preset and prescribing:
        channels = {
            key: {**latest.channels.get(key, c), "output": c["output"]} for key, c in channels.items()
        }
    elif latest:
        channels = latest.channels

    # Progress outlasts any change of exercise. A calibration lasts only while visits go on from each other.
    spans = {
        key: part["progress"] for key, part in schema.get("properties", {}).items() if "progress" in part
    }
    lasting = set(spans)
    progress: dict[str, Any] = {}
    for visit in reversed(visits):
        today = visit.started_at.astimezone().date() == date.today()
        left = (visit.settings | visit.next_settings).items()
        progress |= {k: v for k, v in left if k in lasting and (today or spans[k] != "day")}
    if visits and not draft.preset:
        settings = {key: value for key, value in visits[0].settings.items() if key not in lasting}
    calibrated = None if draft.preset else _last_calibrated(visits, lasting)
    return StartingPoint(
        channels=channels,
        limits=latest.limits if latest else example.get("limits", {}),
        settings=settings | progress,
        schema=schema if simulated else asking_for_currents(schema),
        version=latest.version if latest else 0,
        prescribed_at=latest.created_at if latest else None,
        prescribed_by=latest.prescribed_by if latest else "",
        calibration={k: v for k, v in calibrated.next_settings.items() if k not in lasting}
        if calibrated
        else {},
        calibrated_at=calibrated.started_at if calibrated else None,
    )


def _last_calibrated(visits: "list[SessionEntry]", lasting: set[str]) -> "SessionEntry | None":
    """A visit that was cut short has no calibration of its own, yet its settings may carry an earlier one."""
    for visit in visits:
        if keys := visit.next_settings.keys() - lasting:
            carried = all(visits[0].settings.get(key) == visit.next_settings[key] for key in keys)
            return visit if visit is visits[0] or carried else None
    return None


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
