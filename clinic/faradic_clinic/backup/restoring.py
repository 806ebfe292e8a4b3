"""Restores a backup: all of it or nothing, and never over a clinic."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from pathlib import Path

import msgspec
from sqlalchemy import Connection, inspect
from sqlalchemy.exc import DataError, IntegrityError
from sqlalchemy.orm import Session

from faradic_clinic.audit.checkpoints import CHECKPOINT_FILE
from faradic_clinic.backup import rows
from faradic_clinic.backup.archive import CHUNK_BYTES, FILES, TABLES, Archive, Manifest, Progress, opened
from faradic_clinic.backup.making import RECORDS
from faradic_clinic.database import HEAD, Database, upgrade
from faradic_clinic.desk import DATABASE_FILE, Desk
from faradic_clinic.founding import new_workstation
from faradic_clinic.private_files import replacing
from faradic_clinic.workstation import Workstation
from faradic_core import BadInput
from faradic_core.folders import WORKSTATION_FILE, policy


class _Source:
    """Reads an archive's members, and reports the progress over so many passes."""

    def __init__(self, archive: Archive, progress: Progress, passes: int) -> None:
        self.archive, self.manifest, self._progress = archive, archive.manifest, progress
        self._done, self._total = 0, passes * sum(member.size for member in self.manifest.members.values())

    def read(self, name: str) -> Iterator[bytes]:
        for piece in self.archive.read(name):
            yield piece
            self._done += len(piece)
            self._progress(self._done, self._total)

    def check(self) -> None:
        if self.manifest.revision > HEAD:
            raise BadInput(f"{self.archive.path} was made by a newer Faradic. Update this one.")
        if self.manifest.revision not in (f"{number:04}" for number in range(1, int(HEAD) + 1)):
            raise self.archive.damaged("it names no known schema")
        for name in self.manifest.members:
            for _ in self.read(name):
                pass


def check_backup(path: Path, progress: Progress = lambda done, total: None) -> Manifest:
    """Raises BadInput unless every member is as it was written."""
    with opened(path) as archive:
        _Source(archive, progress, passes=1).check()
        return archive.manifest


def restore(
    path: Path,
    folder: Path,
    *,
    database: str = "",
    shared_records: str = "",
    progress: Progress = lambda done, total: None,
) -> Manifest:
    """A managed clinic gets this computer as a new workstation, since no backup holds a secret key."""
    _require_absent(folder, DATABASE_FILE, f"{DATABASE_FILE}-wal", WORKSTATION_FILE)
    with opened(path) as archive, ExitStack() as undo:
        source = _Source(archive, progress, passes=2)
        source.check()
        workstation = _workstation(archive.manifest, database, shared_records)
        with _writing_files(folder):
            targets = _targets(archive.manifest, folder, shared_records)
            _make_folder(folder, undo)
            with tempfile.TemporaryDirectory(prefix=".restoring-", dir=folder) as scratch:
                staged = Path(scratch, DATABASE_FILE)
                staged.touch(mode=0o600)
                with closing(Database(database or staged)) as target, target.unmigrated() as connection:
                    _fill(connection, target.name, source)
                    undo.callback((folder / CHECKPOINT_FILE).unlink, missing_ok=True)
                    _log(connection, folder, archive, workstation)
                    _place(targets, source, folder, undo)
                    if workstation:
                        undo.callback((folder / WORKSTATION_FILE).unlink, missing_ok=True)
                        workstation.save(folder)
                if not database:
                    _require_absent(folder, DATABASE_FILE)  # an application may have started meanwhile
                    staged.rename(folder / DATABASE_FILE)
        undo.pop_all()
    progress(1, 1)
    return archive.manifest


@contextmanager
def _writing_files(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BadInput(
            f"Cannot restore to {error.filename or folder}: {error.strerror}. Check the folder and the disk."
        ) from None


def _place(targets: dict[str, Path], source: _Source, folder: Path, undo: ExitStack) -> None:
    with _writing_files(folder):  # or the open transaction would blame the database
        for name, file in targets.items():
            _make_folder(file.parent, undo)
            undo.callback(file.unlink, missing_ok=True)
            with replacing(file) as copy:
                copy.writelines(source.read(FILES + name))


def _require_absent(folder: Path, *names: str) -> None:
    if any(os.path.lexists(folder / name) for name in names):
        raise BadInput(
            f"{folder} holds a clinic already, and a restore overwrites none. Move that folder aside first."
        )


def _workstation(manifest: Manifest, database: str, shared_records: str) -> Workstation | None:
    if (pinned := policy()) and pinned.clinic_id not in ("", manifest.clinic_id):
        raise BadInput(
            "This computer's policy names another clinic than the backup's. Tell the administrator."
        )
    if not manifest.clinic_id:
        if database or shared_records:
            raise BadInput(
                "The backup is of an open installation, which has no server or shared folder. "
                "Leave those options out, or run `faradic clinic init` before you back up."
            )
        return None
    return new_workstation(manifest.clinic_id, manifest.clinic_name, database, shared_records)


def _targets(manifest: Manifest, folder: Path, shared_records: str) -> dict[str, Path]:
    """Where each file goes that is not there yet."""
    targets = {}
    for name in manifest.files:
        shared = shared_records and name.startswith(RECORDS)
        target = Path(shared_records, name.removeprefix(RECORDS)) if shared else folder / name
        member = manifest.members[FILES + name]
        if not os.path.lexists(target):
            targets[name] = target
        elif _digest_of_start(target, member.size) != member.sha256:  # a record may have grown since
            raise BadInput(
                f"{target} differs from the backup's, and a restore overwrites nothing. Move it aside."
            )
    return targets


def _digest_of_start(path: Path, size: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(min(CHUNK_BYTES, size - file.tell())):
            digest.update(piece)
    return digest.hexdigest()


def _make_folder(folder: Path, undo: ExitStack) -> None:
    def remove() -> None:
        with suppress(OSError):
            folder.rmdir()

    if not folder.is_dir():
        _make_folder(folder.parent, undo)
        folder.mkdir(mode=0o700)
        undo.callback(remove)


def _fill(connection: Connection, database_name: str, source: _Source) -> None:
    """The rows go into the schema that they came from, and the migrations take them on from there."""
    if inspect(connection).get_table_names():
        raise BadInput(
            f"{database_name} is not empty, and a restore overwrites nothing. Make a new database."
        )
    upgrade(connection, source.manifest.revision)
    tables = rows.tables(connection)
    if {table.name for table in tables} != source.manifest.rows.keys():
        raise source.archive.damaged("its tables are not those of its schema")
    for table in tables:
        try:
            count = rows.load(connection, table, source.read(f"{TABLES}{table.name}.jsonl"))
        except BadInput:
            raise
        except (ValueError, TypeError, msgspec.DecodeError, DataError, IntegrityError):
            count = None
        if count != source.manifest.rows[table.name]:
            raise source.archive.damaged(f"the rows of {table.name} do not fit this database")
    upgrade(connection, HEAD)


def _log(connection: Connection, folder: Path, archive: Archive, workstation: Workstation | None) -> None:
    new = {"backup_made_at": archive.manifest.made_at, "manifest_sha256": archive.sha256}
    if workstation:
        new |= {"name": workstation.name, "public_key": workstation.key.public}
    here = workstation.id if workstation else ""
    with (
        closing(Desk(folder)) as desk,
        Session(connection) as session,
        desk.joining(session, workstation) if workstation else nullcontext(),
    ):
        desk.log(session, "clinic.restored", subject=here, new=new)
