"""What `faradic run` owes the clinic. In an open installation that is nothing, and no database is touched."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from faradic_core import BadInput, Plan, Results
from faradic_core import messages as m
from faradic_core.folders import managed
from faradic_core.live.front import Front, LiveSession
from faradic_core.rig import require_admitted
from faradic_core.screening import CHECKLIST, objection
from faradic_ui.cli.login import admit_plugins, clinic_for

if TYPE_CHECKING:
    from faradic_clinic import Clinic
    from faradic_clinic.treatment import Treatment


@contextmanager
def treating(plan: Plan, operator: str | None, password_stdin: bool) -> Iterator["Clinic | None"]:
    """The licence comes first: there is no point in a login for a therapy that cannot run."""
    if not managed():
        yield None
        return
    admit_plugins()
    require_admitted(plan)
    with clinic_for(operator, password_stdin) as clinic:
        yield clinic


class Sitting:
    """One session of a plan. Raises BadInput if it may not take place."""

    def __init__(self, plan: Plan, clinic: "Clinic | None" = None) -> None:
        self._treatment: Treatment | None = None
        self.plan, self.patient = plan, plan.patient
        self.limits, self.context = None, None
        if clinic:
            from faradic_clinic import treatment

            self._treatment = held = treatment.Treatment.authorise(clinic, plan)
            self.plan, self.limits, self.context = held.plan, held.limits, held.context
            if known := held.patient:
                self.patient = ", ".join(
                    str(part) for part in (known.name, known.reference, known.born) if part
                )
        reason = plan.screening.override_reason or ("a clinician may have recorded one" if clinic else "")
        if refusal := objection(plan.screening.findings, reason):
            raise BadInput(f"screening: {refusal}")

    @property
    def screening(self) -> str:
        """What the plan declares, in words, or nothing."""
        found = self.plan.screening
        if present := [item.text for item in CHECKLIST if item.key in found.findings]:
            reason = found.override_reason or "the one that a clinician has recorded, if any"
            return f"Present, by the plan: {'; '.join(present)}.\nReason to go ahead: {reason}"
        return ""

    @property
    def prescribing(self) -> str:
        """A warning if arming will replace the patient's prescription, or nothing."""
        held = self._treatment
        if held and held.prescription and held.version != held.prescription.version:
            return f"These limits differ from prescription {held.prescription.version}. Arming replaces it."
        return ""

    def require_no_newer_prescription(self, first: "Sitting") -> None:
        """A plan that is run again unattended must not undo what a clinician has prescribed since."""
        now, then = self._treatment, first._treatment
        if now and then and now.prescription and now.version not in (now.prescription.version, then.version):
            raise BadInput("The prescription has been changed elsewhere. Check the plan against it.")

    def launch(self, front: Front, folder: Path) -> LiveSession:
        return front.launch(
            self.plan, folder, autopilot=True, views=False, clinic_limits=self.limits, context=self.context
        )

    def arming(self, by: str, opened: m.Opened, record: Path) -> m.Arm:
        """The command to send. The first call may wait for the database, which harms no unarmed session."""
        found = self.plan.screening
        arm = m.Arm(by, found.findings, found.override_reason, opened.checklist)
        if self._treatment:
            arm = self._treatment.clear(arm)
            self._treatment.begin(opened, record)
        return arm

    def note_export(self, what: str, path: Path) -> None:
        if self._treatment:
            self._treatment.note_export(what, path)

    def observe(self, status: m.Status) -> None:
        if self._treatment and self._treatment.entry:
            self._treatment.observe(status)

    def end(self, status: m.Status, results: Results | None) -> None:
        """Once the session has closed, however it went."""
        if self._treatment and self._treatment.entry:
            self._treatment.end(status, results)
