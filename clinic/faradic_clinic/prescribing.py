"""What a clinician decides for a patient: the prescription, and overrides. Each step joins a transaction."""

from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from faradic_clinic.access import Denied, Right
from faradic_clinic.desk import Desk
from faradic_clinic.storable import storable
from faradic_clinic.tables import Override, Prescription
from faradic_core import Plan
from faradic_core.plan import ChannelLimits, ClinicLimits, Screening, SessionLimits
from faradic_core.screening import objection


def versions(patient_id: str, therapy: str, simulated: bool) -> Select[Prescription]:
    """Newest first."""
    query = select(Prescription).filter_by(patient_id=patient_id, therapy=therapy, simulated=simulated)
    return query.order_by(Prescription.version.desc())


def latest(session: Session, patient_id: str, therapy: str, simulated: bool) -> Prescription | None:
    return session.scalar(versions(patient_id, therapy, simulated).limit(1))


def prescribe(desk: Desk, session: Session, patient_id: str, plan: Plan, simulated: bool) -> Prescription:
    """The latest version if it holds the plan's limits, or else a new one."""
    desk.require(Right.PRESCRIBE)
    before = latest(session, patient_id, plan.therapy, simulated)
    if before and before.holds(plan):
        return before
    prescription = Prescription(
        patient_id=patient_id,
        therapy=plan.therapy,
        simulated=simulated,
        version=before.version + 1 if before else 1,
        prescribed_by=desk.who,
        **plan.model_dump(include={"channels", "limits"}),
    )
    session.add(prescription)
    session.flush()
    action = "prescription.changed" if before else "prescription.added"
    old, new = before and _terms(before), _terms(prescription)
    desk.log(session, action, patient_id=patient_id, subject=prescription.id, old=old, new=new)
    return prescription


def _terms(prescription: Prescription) -> dict[str, Any]:
    return {k: getattr(prescription, k) for k in ("therapy", "simulated", "version", "channels", "limits")}


def require_within(plan: Plan, prescription: Prescription | None) -> Prescription:
    """Raises Denied, naming the plan's key, unless the plan asks for no more than is prescribed."""
    if prescription is None:
        raise Denied(f"therapy: {plan.therapy} is not prescribed for this patient. Ask a clinician.")
    cure = "Keep to the prescription, or ask a clinician to change it."
    for name in sorted(plan.channels.keys() ^ prescription.channels.keys()):
        problem = "not prescribed" if name in plan.channels else "prescribed, but missing"
        raise Denied(f"channels.{name}: {problem}. {cure}")
    # Through the models, so that a limit newer than the prescription has its cautious default.
    parts: list[tuple[str, Any, Any]] = [
        *((f"channels.{n}", c, ChannelLimits(**prescription.channels[n])) for n, c in plan.channels.items()),
        ("limits", plan.limits, SessionLimits(**prescription.limits)),
    ]
    for part, wanted, allowed in parts:
        for key, value in wanted:
            limit = getattr(allowed, key)
            if key == "output":
                problem = "is not" if value != limit else ""
            elif key.startswith("min_"):
                problem = "is under" if value < limit else ""
            else:  # electrode area too, since a larger one lets more current through (S2)
                problem = "is over" if value > limit else ""
            if problem:
                raise Denied(f"{part}.{key}: {value:g} {problem} the prescribed {limit:g}. {cure}")
    return prescription


def capped(channels: dict[str, Any], ceilings: ClinicLimits) -> dict[str, Any]:
    return {
        name: limits | {key: min(limits[key], most) for key, most in ceilings if key in limits}
        for name, limits in channels.items()
    }


def overrides(session: Session, patient_id: str, therapy: str, simulated: bool) -> list[Override]:
    query = select(Override).filter_by(patient_id=patient_id, therapy=therapy, simulated=simulated)
    return list(session.scalars(query.order_by(Override.created_at.desc())))


def override(
    desk: Desk, session: Session, found: Screening, therapy: str, simulated: bool, **about: str
) -> str:
    """The clinician's reason to go ahead despite the findings, or Denied. `about` is for the trail."""
    if absolute := objection(found.findings, "any reason"):
        raise Denied(absolute)
    patient_id = about["patient_id"]
    reason: str = storable(found.override_reason.strip())
    recorded = overrides(session, patient_id, therapy, simulated)
    standing = next((each for each in recorded if set(found.findings) <= set(each.findings)), None)
    if reason and desk.may(Right.PRESCRIBE) and not (standing and standing.reason == reason):
        action, clinician = "override.recorded", desk.who
        if patient_id:
            kind = {"patient_id": patient_id, "therapy": therapy, "simulated": simulated}
            session.add(Override(**kind, findings=list(found.findings), reason=reason, clinician=clinician))
    elif standing:
        action, clinician, reason = "override.used", standing.clinician, standing.reason
    else:
        raise Denied(objection(found.findings, ""))
    new = {"therapy": therapy, "simulated": simulated, "clinician": clinician}
    desk.log(session, action, **about, new=new, personal={"findings": found.findings, "reason": reason})
    return reason
