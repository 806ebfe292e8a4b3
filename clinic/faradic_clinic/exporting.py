"""The one way by which a file of patients' data leaves the clinic."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from faradic_clinic.access import Right
from faradic_clinic.audit.checkpoints import CHECKPOINT_FILE
from faradic_clinic.desk import DATABASE_FILE
from faradic_clinic.private_files import replacing
from faradic_clinic.store import Clinic
from faradic_core import BadInput
from faradic_core.folders import WORKSTATION_FILE


@contextmanager
def exported(
    clinic: Clinic, path: Path, right: Right, action: str, patient_id: str = ""
) -> Iterator[BinaryIO]:
    """The trail has the entry before the first byte is written, so nothing leaves unlogged."""
    target = path.resolve()
    own = target.parent == clinic.folder.resolve() and target.name.startswith(
        (DATABASE_FILE, WORKSTATION_FILE, CHECKPOINT_FILE)
    )
    if own or target.suffix == ".mcap":
        raise BadInput(f"{path} is a name for the clinic's own data. Choose another.")
    with replacing(path) as file:
        with clinic.desk.writing(right) as session:
            # A file's name may be a patient's, and only what is filed under a patient can be erased.
            personal = {"file": path.name.encode(errors="replace").decode()} if patient_id else None
            clinic.desk.log(session, action, patient_id=patient_id, personal=personal)
        yield file
