"""`faradic report`: from a record to a PDF file."""

import os
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QApplication

from faradic_core import BadInput, home
from faradic_ui.report.digest import read_digest
from faradic_ui.report.document import Document, Subject

if TYPE_CHECKING:
    from faradic_clinic import Clinic


def write_report(
    record: Path, out: Path, clinic: "Clinic | None" = None, subject: Subject | None = None
) -> None:
    """`out` is replaced whole or not at all, and only its owner can read it. A managed `clinic` audits it."""
    if out.suffix.lower() != ".pdf" or os.path.realpath(out) == os.path.realpath(record):
        raise BadInput(f"-o: {out} is no name for the report. Give a new one that ends in .pdf.")
    digest = read_digest(record)
    start_painting()
    named = str(digest.header.plan.get("patient", ""))
    if subject is None:
        subject = (
            _audited_subject(clinic, record, named, out) if clinic else _subject_if_listed(record, named)
        )
    write_whole(out, Document(digest, subject, record.name).pdf())


def start_painting() -> None:
    if not QApplication.instance():
        os.environ.pop("QT_QPA_PLATFORMTHEME", None)  # a desktop's theme wants a display
        # Windows needs no display, and has no fonts offscreen.
        QApplication(["faradic", "-platform", "windows" if sys.platform == "win32" else "offscreen"])


def write_whole(out: Path, content: bytes) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".faradic-") as folder:
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            Path(file.name).replace(out)
    except OSError as error:
        raise BadInput(f"Cannot write {out}: {error.strerror}. Choose another path.") from None


def _subject_if_listed(record: Path, planned_name: str) -> Subject:
    """In an open installation, where a report needs no database."""
    if not (home() / "clinic.sqlite").is_file():
        return Subject(planned_name)
    from faradic_clinic import Clinic, ClinicUnavailable

    try:
        with closing(Clinic()) as clinic:
            return subject_of(clinic, record, planned_name)
    except ClinicUnavailable:
        warning = QApplication.translate(
            "Document", "The clinic database cannot be read, so the patient is named as in the record."
        )
        return Subject(planned_name, warning=warning)


def _audited_subject(clinic: "Clinic", record: Path, planned_name: str, out: Path) -> Subject:
    clinic.note_record_export("report", record, planned_name, out)
    return subject_of(clinic, record, planned_name)


def subject_of(clinic: "Clinic", record: Path, planned_name: str) -> Subject:
    if (entry := clinic.session_of(record)) is None:
        return Subject(planned_name)
    patient = clinic.patient(entry.patient_id)
    return Subject(
        patient.name,
        patient.reference,
        patient.born,
        entry.notes,
        comparisons=clinic.comparisons(entry),
        session_id=entry.id,
    )
