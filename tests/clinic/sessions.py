"""A clinic's session on the virtual clock, whose therapy asks for 20 mA and 300 µs at 40 Hz."""

from faradic_clinic.audit.trail import Trail
from faradic_clinic.treatment import Treatment
from faradic_core import Plan
from faradic_core import messages as m
from faradic_core.virtual import VirtualRun
from tests.clinic.managed import act_as, license_all
from tests.scripted import LIMITS, asking, plugin_for

THERAPY = "atc_fes"  # lends its licence to the scripted one


def plan(patient="P-001", stimulator="sim:rehastim2", limits=None, **quad):
    parts = {"devices": {"stimulator": stimulator}, "channels": {"quad": LIMITS | quad}}
    return Plan(therapy=THERAPY, patient=patient, limits=limits or {}, **parts)


def ready(clinic):
    """Licenses the therapy and adds the patient, whom it returns. `clinician` is then logged in."""
    license_all(clinic, [THERAPY])
    return act_as(clinic, "clinician").save_patient("Test Patient", "P-001")


def trail(clinic, action=None, subject=None):
    """Oldest first, as the auditor reads it."""
    login = clinic.desk.login
    rows = Trail(act_as(clinic, "auditor").desk).search(action=action, limit=10_000)
    clinic.desk.login = login
    return [row for row in reversed(rows) if subject in (None, row.subject)]


def verdict(clinic):
    return Trail(act_as(clinic, "auditor").desk).verify()


class Session:
    """Running once it is made."""

    def __init__(self, clinic, wanted=None, findings=(), reason=""):
        self.treatment = held = Treatment.authorise(clinic, wanted or plan())
        self._arm = m.Arm("somebody else", findings, reason)
        held.clear(self._arm)
        plugin = plugin_for(asking())
        self.run = VirtualRun(held.plan, plugin=plugin, clinic_limits=held.limits, context=held.context)
        self.id, self.record = held.id, self.run.record
        held.begin(self.run.opened, self.record)
        self.start()

    def start(self):
        self.send(self.treatment.clear(self._arm))
        self.send(m.Start())

    def send(self, command):
        assert self.run.command(command), self.run.status.notice
        self.treatment.observe(self.run.status)

    def go(self, duration_s=0.5):
        self.run.run(duration_s)
        self.treatment.observe(self.run.status)
        return self

    def end(self):
        self.run.close()
        return self.treatment.end(self.run.status, self.run.results)
