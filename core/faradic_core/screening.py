"""The contraindication checklist that arming asks for (S16)."""

from collections.abc import Iterable

from faradic_core.data import Data


class Contraindication(Data, frozen=True):
    key: str
    text: str
    absolute: bool  # no clinician can override it


CHECKLIST = (
    Contraindication("implant", "Pacemaker or other active implant", True),
    Contraindication("cancer", "Cancer at the site", True),
    Contraindication("skin", "Broken skin at the site", True),
    Contraindication("thrombosis", "Thrombosis", True),
    Contraindication("fracture", "Unhealed fracture", True),
    Contraindication("pregnancy", "Pregnancy", True),
    Contraindication("epilepsy", "Epilepsy", False),
    Contraindication("heart", "Heart disease", False),
    Contraindication("metal", "Recent metal implant", False),
    Contraindication("dysreflexia", "Risk of autonomic dysreflexia (a lesion at T6 or above)", False),
)


def objection(findings: Iterable[str], override_reason: str) -> str:
    """Why these findings forbid arming, or nothing if they do not."""
    known = {item.key: item for item in CHECKLIST}
    found = [known.get(key, Contraindication(key, key, True)) for key in findings]
    if absolute := [item.text for item in found if item.absolute]:
        return f"Do not stimulate. An absolute contraindication is present: {'; '.join(absolute)}."
    if found and not override_reason.strip():
        return f"A clinician must record a reason to go ahead despite: {'; '.join(i.text for i in found)}."
    return ""
