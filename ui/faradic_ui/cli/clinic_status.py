"""`faradic clinic status`. It shows nothing that a login protects."""

from contextlib import closing

from faradic_core import BadInput, folders

_LABELS = {
    "name": "Clinic",
    "clinic_id": "Clinic id",
    "workstation": "Workstation",
    "home": "Folder",
    "policy": "Pinned by",
    "database": "Database",
    "shared_records": "Shared records",
    "waiting_events": "Events waiting for the database",
    "problem": "Problem",
}


def describe() -> tuple[dict[str, object], str]:
    """As a document, and in words."""
    managed = folders.managed()
    document: dict[str, object] = {"managed": managed, **dict.fromkeys(_LABELS), "home": str(folders.home())}
    if folders.policy():
        document["policy"] = str(folders.POLICY_PATH)
    if managed:
        document |= _clinic()
    lines = [f"  {label}: {document[key]}" for key, label in _LABELS.items() if document[key]]
    mode = "managed." if managed else "open: every therapy is available, and nobody logs in."
    return document, "\n".join([f"This installation is {mode}", *lines])


def _clinic() -> dict[str, object]:
    from faradic_clinic import Clinic
    from faradic_clinic.outbox import Outbox

    found: dict[str, object] = {}
    with closing(Clinic()) as clinic:
        outbox = Outbox(clinic.desk)
        try:
            with clinic.desk.reading(None):
                pass
            outbox.deliver()
        except BadInput as error:
            found["problem"] = str(error)
        if here := clinic.desk.workstation:
            found |= {"name": here.clinic_name, "clinic_id": here.clinic_id, "workstation": here.name}
            found |= {"database": clinic.desk.database.name, "shared_records": here.shared_records or None}
        return found | {"waiting_events": outbox.waiting()}
