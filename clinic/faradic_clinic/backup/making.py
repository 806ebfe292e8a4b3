"""Makes a backup while the clinic goes on working."""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import msgspec
from sqlalchemy import func, select

from faradic_clinic.access import Right
from faradic_clinic.audit.chain import stamp
from faradic_clinic.backup import rows
from faradic_clinic.backup.archive import (
    FILES,
    FORMAT,
    MANIFEST,
    MARK,
    TABLES,
    Manifest,
    Packer,
    Progress,
    belongs,
    is_backup,
)
from faradic_clinic.database import HEAD
from faradic_clinic.exporting import exported
from faradic_clinic.store import Clinic
from faradic_clinic.tables import Base, SessionEntry, now
from faradic_core import BadInput

RECORDS = "records/"
_ROWS_A_FILE = 1000  # about as much work, which keeps the progress even


def backup(clinic: Clinic, path: Path, progress: Progress = lambda done, total: None) -> Manifest:
    desk = clinic.desk
    with (
        exported(clinic, path, Right.ADMINISTER, "backup.started") as file,
        closing(Packer(file, MARK)) as packer,
    ):
        # Before the snapshot: an event that is delivered meanwhile is then in both, and never in neither.
        for name in _files(clinic.folder, records=False):
            packer.add_file(FILES + name, clinic.folder / name)
        counts, missing = _snapshot(clinic, packer, progress)
        manifest = Manifest(
            format=FORMAT,
            revision=HEAD,
            made_at=stamp(now()),
            clinic_id=desk.workstation.clinic_id if desk.workstation else "",
            clinic_name=desk.workstation.clinic_name if desk.workstation else "",
            rows=counts,
            members=dict(packer.members),
            missing_records=missing,
        )
        packer.add(MANIFEST, [msgspec.json.format(msgspec.json.encode(manifest))])
    return manifest


def _snapshot(clinic: Clinic, packer: Packer, progress: Progress) -> tuple[dict[str, int], list[str]]:
    """Adds the tables and the records. Returns each table's rows, and the records that were not found."""
    done = 0

    def advance(work: int) -> None:
        nonlocal done
        done += work
        progress(done, total)

    with clinic.desk.reading(Right.ADMINISTER) as session:
        connection = session.connection()
        tables = [table for table in rows.tables(connection) if table.name in Base.metadata.tables]
        counts = {
            str(table.name): connection.execute(select(func.count()).select_from(table)).scalar_one()
            for table in tables
        }
        indexed = set(session.scalars(select(SessionEntry.record_name)))
        records = {name.removeprefix(RECORDS) for name in _files(clinic.folder, records=True)} | indexed
        total = sum(counts.values()) + _ROWS_A_FILE * len(records)
        for table in tables:
            packer.add(f"{TABLES}{table.name}.jsonl", rows.dump(connection, table, advance))
    missing = []
    for name in sorted(records):
        path = clinic.record_path(SessionEntry(record_name=name))
        if (
            not (belongs(RECORDS + name) and packer.add_file(FILES + RECORDS + name, path))
            and name in indexed
        ):
            missing.append(name)
        advance(_ROWS_A_FILE)
    return counts, missing


def _files(folder: Path, *, records: bool) -> Iterator[str]:
    """The records in the home folder, or all else there that is the clinic's, earlier backups apart."""
    try:
        for top in sorted(folder.iterdir()):
            if (f"{top.name}/" == RECORDS) != records or not belongs(top.name):
                continue
            below = (Path(root, name) for root, _, names in os.walk(top, onerror=_raise) for name in names)
            for path in sorted(below) if top.is_dir() else [top]:
                name = path.relative_to(folder).as_posix()
                if belongs(name) and path.is_file() and (records or not is_backup(path)):
                    yield name
    except OSError as error:
        raise BadInput(f"Cannot read {error.filename}: {error.strerror}. Mend that, and try again.") from None


def _raise(error: OSError) -> None:
    raise error
