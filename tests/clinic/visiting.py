"""A clinic with something in every table, and ways to look at all that it holds."""

from contextlib import suppress
from datetime import date

from sqlalchemy import select

from faradic_clinic.access import Denied
from faradic_clinic.operators import Operators
from faradic_clinic.tables import Base
from faradic_clinic.treatment import Treatment
from faradic_core import Plan
from faradic_core import messages as m
from faradic_core.plugins import Plugin
from faradic_core.screening import CHECKLIST, objection
from faradic_core.virtual import VirtualRun
from tests.clinic.managed import act_as, license_all

THERAPY = "mecfes"
FINDING = next(item.key for item in CHECKLIST if not objection((item.key,), "a reason"))
# All that is typed about the first patient. No id or digest can hold one of these by chance.
NAME, REFERENCE, BORN = "Code zulu-ä", "P-001", date(1961, 7, 23)
NOTES, SESSION_NOTES, REASON = "=1+1 quokka", "walrus note", "narwhal reason"
PERSONAL = (NAME, "zulu", REFERENCE, str(BORN), "quokka", "walrus", "narwhal")


def plan_for(patient):
    demo = Plugin.load("therapy", THERAPY).therapy().demo
    return Plan(**{**demo, "therapy": THERAPY, "patient": patient})


def treat(clinic, patient, notes="", reason="", seconds=0.02):
    """A short simulated session, with a real record."""
    treatment = Treatment.authorise(clinic, plan_for(patient.id))
    with VirtualRun(treatment.plan, clinic_limits=treatment.limits, context=treatment.context) as run:
        arm = treatment.clear(m.Arm("", (FINDING,) if reason else (), reason, run.opened.checklist))
        treatment.begin(run.opened, run.record)
        for command in (arm, m.Start()):
            assert run.command(command), run.status.notice
            treatment.observe(run.status)
        run.run(seconds)
        run.command(m.Stop("Enough."))
    entry = treatment.end(run.status, run.results, notes)
    assert clinic.outbox.deliver() == 0
    return entry


def fill(clinic, seconds=0.02, **terms):
    """Returns two patients with a session each. `admin` is logged in again afterwards."""
    license_all(clinic, [THERAPY], **terms)
    with suppress(Denied):
        Operators(clinic.desk).log_in("nobody", "a wrong password")
    act_as(clinic, "clinician")
    first, second = clinic.save_patient(NAME, REFERENCE, BORN, NOTES), clinic.save_patient("Case B", "P-002")
    treat(clinic, first, SESSION_NOTES, REASON, seconds)
    treat(clinic, second)
    act_as(clinic, "admin")
    return first, second


def contents(clinic):
    """Every row of every table."""
    with clinic.desk.reading(None) as session:
        return {
            name: sorted(
                map(tuple, session.execute(select(table))), key=lambda row: row[: len(table.primary_key)]
            )
            for name, table in Base.metadata.tables.items()
        }


def files(*folders):
    return {path: path.read_bytes() for folder in folders for path in folder.rglob("*") if path.is_file()}
