"""One session as the clinic sees it: who may run it, under which limits, and what reaches the trail.

treatment = Treatment.authorise(clinic, plan)
live = front.launch(treatment.plan, clinic_limits=treatment.limits, context=treatment.context)
live.send(treatment.clear(arm))             # the last step that needs the database
treatment.begin(live.opened, live.record)   # once it is armed, and before it starts
treatment.observe(live.status)              # at every turn
treatment.end(live.status, live.results)    # once it has closed
"""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Self

import msgspec
from filelock import BaseFileLock

from faradic_clinic.access import Denied, Right
from faradic_clinic.letters import OUTBOX, Letter, keep, private_folder
from faradic_clinic.licences import Licences
from faradic_clinic.prescribing import capped, latest, override, overrides, prescribe, require_within
from faradic_clinic.session_log import RUNNING, SessionLog, hold, let_go
from faradic_clinic.settings import Settings, stored_limits
from faradic_clinic.storable import storable
from faradic_clinic.store import Clinic
from faradic_clinic.tables import Patient, Prescription, SessionEntry, new_id
from faradic_core import BadInput, Plan, Results, validate
from faradic_core import messages as m
from faradic_core.devices import STIMULATOR_KINDS, Address
from faradic_core.plan import Screening
from faradic_core.plugins import Kind, admission
from faradic_core.rig import load_driver

ENDING_PATIENCE_S = 5.0  # so that a summary finds its session in the index, if the database is there
_NOT_SIMULATED = "devices: the stimulator is not a simulated one, so the session cannot count as simulated."


class Treatment:
    """Only `observe` may be called from an event loop. The rest may wait for the disk."""

    def __init__(self, clinic: Clinic, plan: Plan, patient: Patient | None, simulated: bool) -> None:
        self.id = new_id()
        self.patient = patient  # None for a simulation of nobody, which is audited but not indexed
        self.plan = plan.model_copy(update={"patient": patient.id}) if patient else plan
        self.simulated = simulated
        self.limits = Settings(clinic.desk).limits()
        self.prescription: Prescription | None = None  # the latest; after `clear`, the one in force
        self.version = 0  # what the plan's prescription is, or will be once saved
        self.entry: SessionEntry | None = None  # from `begin` on
        self._desk, self._outbox = clinic.desk, clinic.outbox
        self._about = {"patient_id": patient.id if patient else "", "subject": self.id}
        self._operator = self._desk.who
        self._log = SessionLog(self._desk.event("", **self._about))
        self._prescribing = False
        self._cleared: m.Arm | None = None
        self._begun: tuple[Path, Path, BaseFileLock] | None = None  # the record, its marker, and the lock
        self._ended = False
        self._kept: set[str] = set()
        self._writer = ThreadPoolExecutor(1, "treatment")  # for the disk alone, and so never behind a network

    @classmethod
    def authorise(cls, clinic: Clinic, plan: Plan, *, simulated: bool | None = None) -> Self:
        """Saves nothing. The plan's devices decide whether it is simulated, and `simulated` must agree."""
        desk = clinic.desk
        desk.require(Right.TREAT)
        patient = clinic.patient_known_as(plan.patient)
        if desk.managed:
            Licences(desk).admit()
        admission.require("therapy", plan.therapy)
        treatment = cls(clinic, plan, patient, _is_simulated(plan, simulated))
        if not (patient or treatment.simulated):
            raise Denied(
                f"patient: nobody here has the id or reference '{plan.patient}'. "
                "A real stimulator needs a registered patient."
            )
        with desk.reading(Right.TREAT) as session:
            if patient:
                current = latest(session, patient.id, plan.therapy, treatment.simulated)
                prescribing = desk.may(Right.PRESCRIBE) and not (current and current.holds(plan))
                if not prescribing:
                    require_within(plan, current)
                treatment.prescription, treatment._prescribing = current, prescribing
                treatment.version = (current.version if current else 0) + prescribing
        return treatment

    @property
    def context(self) -> dict[str, str]:
        """For the record's first entry."""
        context = {"session_id": self.id}
        if self._desk.managed:
            context["operator"] = self._operator
        if self.patient:
            context |= {"patient_id": self.patient.id, "prescription_version": str(self.version)}
        return context

    def clear(self, arm: m.Arm) -> m.Arm:
        """The command to send, or Denied. After `begin` it is for arming again, and waits for nothing."""
        self._desk.require(Right.TREAT)
        findings = tuple(dict.fromkeys((*arm.findings, *self.plan.screening.findings)))
        if self._begun and self._cleared:
            if not set(findings) <= set(self._cleared.findings):
                raise Denied("The checklist's findings have changed. Finish this session, and start another.")
            findings, reason = self._cleared.findings, self._cleared.override_reason
        else:
            self._require_licences()
            reason = storable(arm.override_reason or self.plan.screening.override_reason)
            reason = self._save(Screening(findings=findings, override_reason=reason))
        self._operator = self._desk.who
        by = self._operator if self._desk.managed else arm.confirmed_by
        self._cleared = msgspec.structs.replace(
            arm, confirmed_by=by, findings=findings, override_reason=reason
        )
        return self._cleared

    def begin(self, opened: m.Opened, record: Path) -> SessionEntry:
        """If this raises, the session must not start. The index has the entry as soon as it can."""
        if self.entry:
            return self.entry
        if self._cleared is None:
            raise Denied("The session was not cleared for arming. Go through the checklist.")
        if self.simulated and not opened.stimulator.simulated:
            raise Denied(_NOT_SIMULATED)
        self._log.attribute(self._operator)
        new = {"therapy": self.plan.therapy, "simulated": self.simulated, "record": record.name}
        new |= {"prescription_version": self.version or None}
        event = self._log.event("session.began", new=new)
        started_at = datetime.fromisoformat(event.time)
        entry = SessionEntry.of(self.plan, opened, event.patient_id, record.name, started_at)
        entry.id, entry.operator, entry.workstation_id = self.id, event.who, event.workstation_id
        entry.prescription_id = self.prescription.id if self.prescription else None
        entry.reason = entry.notes = entry.record_sha256 = ""
        entry.duration_s, entry.pulses, entry.charge_mc = 0.0, 0, 0.0
        entry.measures, entry.next_settings = [], {}
        columns = {name: getattr(entry, name) for name in SessionEntry.__table__.columns.keys()}  # noqa: SIM118
        letter = Letter(event, began=columns if self.patient else {})
        try:
            marker = private_folder(self._desk.folder, OUTBOX, RUNNING) / f"{self.id}.json"
            lock = hold(marker)
        except OSError as error:
            raise BadInput(
                f"Cannot write in {self._desk.folder}: {error.strerror}. Check the disk."
            ) from None
        try:
            letter.write(marker)
            self._writer.submit(self._keep, [letter]).result()
        except BadInput:
            let_go(marker, lock)
            raise
        self.entry, self._begun = entry, (record, marker, lock)
        return entry

    def observe(self, status: m.Status) -> None:
        """Returns at once. What the disk cannot take now, `end` takes from the record."""
        login = self._desk.login
        if not self._ended and (events := self._log.news(status, login.user if login else self._operator)):
            self._writer.submit(self._keep, [Letter(event) for event in events])

    def end(self, status: m.Status, results: Results | None, notes: str = "") -> SessionEntry:
        """Once the record is complete. Needs no login, and no database."""
        assert self.entry and self._begun, "end follows begin"
        if self._ended:
            return self.entry
        record, marker, lock = self._begun
        self.observe(status)
        missed = map(Letter, self._log.recorded(record)[0])
        ending = self._log.ending(record, status, results, notes)
        self._writer.submit(self._keep, [*missed, *ending]).result()
        self._ended = True
        self._writer.shutdown()
        let_go(marker, lock)
        for letter in ending:
            for column, value in storable(letter.changes).items():
                setattr(self.entry, column, value)
        self._outbox.deliver_soon(ENDING_PATIENCE_S)
        return self.entry

    def note_export(self, what: str, path: Path) -> None:
        """Call before writing a file of this session's data. Needs no database."""
        personal = {"file": storable(str(path))} if self.patient else None
        self._outbox.post(self._desk.event(f"{what}.exported", **self._about, personal=personal))

    def _require_licences(self) -> None:
        """Again, since a session may wait unarmed for days."""
        if not self._desk.managed:
            return
        verdicts = Licences(self._desk).verdicts()
        used: list[tuple[Kind, str]] = [("therapy", self.plan.therapy)]
        used += [("driver", Address.parse(role, uri).driver) for role, uri in self.plan.devices.items()]
        for kind, name in used:
            if reason := verdicts.get((kind, name)):
                raise Denied(f"The {kind} '{name}' is no longer enabled in this clinic. {reason}")

    def _keep(self, letters: list[Letter]) -> None:
        for letter in letters:
            if letter.event.id not in self._kept:
                keep(self._desk.folder, letter)
                self._kept.add(letter.event.id)
        self._outbox.deliver_soon()

    def _save(self, found: Screening) -> str:
        """The prescription and the override together, or neither. Returns the override's reason."""
        desk, plan, prescription = self._desk, self.plan, None
        with desk.writing(Right.TREAT) as session:
            if stored_limits(session) != self.limits:
                raise Denied("The clinic's limits were changed meanwhile. Go back, and check them.")
            if self.patient:
                if not session.get(Patient, self.patient.id):
                    raise Denied("This patient was erased meanwhile. Choose another.")
                prescription = latest(session, self.patient.id, plan.therapy, self.simulated)
                if (prescription and prescription.id) != (self.prescription and self.prescription.id):
                    raise Denied("The prescription was changed elsewhere meanwhile. Go back, and check it.")
                if self._prescribing:
                    prescription = prescribe(desk, session, self.patient.id, plan, self.simulated)
            reason = ""
            if found.findings:
                reason = override(desk, session, found, plan.therapy, self.simulated, **self._about)
        self.prescription, self._prescribing = prescription, False
        return reason


def plan_for_export(
    clinic: Clinic, plan: Plan, *, simulated: bool | None = None, path: Path | None = None
) -> tuple[Plan, int]:
    """A plan for a computer that cannot ask the clinic, and its prescription's version.

    So the clinic's limits are worked into it, and it carries the newest standing override.
    """
    desk = clinic.desk
    desk.require(Right.EXPORT)
    patient = clinic.patient_known_as(plan.patient) or clinic.patient(plan.patient)
    simulated, ceilings = _is_simulated(plan, simulated), Settings(desk).limits()
    with desk.writing(Right.EXPORT) as session:
        if desk.may(Right.PRESCRIBE):
            prescription = prescribe(desk, session, patient.id, plan, simulated)
        else:
            prescription = require_within(plan, latest(session, patient.id, plan.therapy, simulated))
        about = {"patient_id": patient.id, "subject": prescription.id}
        found = plan.screening
        if not found.findings and (standing := overrides(session, patient.id, plan.therapy, simulated)):
            found = Screening(findings=tuple(standing[0].findings))
        reason = override(desk, session, found, plan.therapy, simulated, **about) if found.findings else ""
        values = plan.model_dump() | {"patient": patient.id}
        values["channels"] = capped(values["channels"], ceilings)
        values["screening"] = {"findings": found.findings, "override_reason": reason}
        exported = validate(Plan, values)
        new = exported.model_dump(include={"therapy", "channels", "limits"})
        personal = {"file": storable(str(path))} if path else None
        desk.log(session, "plan.exported", **about, new=new, personal=personal)
    return exported, prescription.version


def _is_simulated(plan: Plan, claimed: bool | None) -> bool:
    """Whether none of its devices could put current through a person."""
    addresses = (Address.parse(role, uri) for role, uri in plan.devices.items())
    simulated = all(
        a.simulated or STIMULATOR_KINDS.isdisjoint(load_driver(a)[0].abilities) for a in addresses
    )
    if claimed and not simulated:
        raise Denied(_NOT_SIMULATED)
    if claimed is False and simulated:
        raise Denied("devices: the stimulator is simulated, so the session cannot count as a real one.")
    return simulated
