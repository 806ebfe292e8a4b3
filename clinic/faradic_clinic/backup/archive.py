"""The backup's format: a ZIP file of `tables/NAME.jsonl`, `files/PATH` and a manifest of their digests."""

import hashlib
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

import msgspec

from faradic_core import BadInput

FORMAT = 1
MANIFEST = "manifest.json"
TABLES, FILES = "tables/", "files/"
MARK = b"Faradic backup"  # the ZIP file's comment
CHUNK_BYTES = 1 << 20
_MAX_MANIFEST_BYTES = 500_000_000
# Of this computer and not of the clinic, so they neither enter a backup nor come out of one.
_MACHINES_OWN = re.compile(
    r"(?i)clinic\.sqlite|workstation\.|founding(/|$)|checkpoint|shell\.json|erasures\."
)
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OSError)

Progress = Callable[[int, int], object]  # done, and of how many


class Member(msgspec.Struct, frozen=True):
    size: int
    sha256: str


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    format: int
    revision: str  # of the database's schema
    made_at: str
    clinic_id: str  # empty for an open installation
    clinic_name: str
    rows: dict[str, int]  # by table
    members: dict[str, Member]
    missing_records: list[str]  # indexed, but out of reach of the workstation that made the backup

    @property
    def files(self) -> list[str]:
        return [name.removeprefix(FILES) for name in self.members if name.startswith(FILES)]


class _Version(msgspec.Struct):
    format: int


def belongs(relative: str) -> bool:
    """Whether a path, written with slashes, stays inside the home folder and is the clinic's."""
    forbidden = "\0\\:" if os.name == "nt" else "\0\\"
    if any(sign in relative for sign in forbidden) or _MACHINES_OWN.match(relative):
        return False
    return all(part and not part.startswith(".") for part in relative.split("/"))


def chunks(file: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: file.read(CHUNK_BYTES), b"")


def is_backup(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(MARK)))
        return file.read() == MARK


class Packer:
    """Writes a ZIP file's members piece by piece, and notes their digests."""

    def __init__(self, file: BinaryIO, comment: bytes = b"") -> None:
        self.members: dict[str, Member] = {}
        self._zip = zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._zip.comment = comment

    def add(self, name: str, content: Iterable[bytes]) -> None:
        digest, size = hashlib.sha256(), 0
        with self._zip.open(name, "w", force_zip64=True) as member:
            for piece in content:
                member.write(piece)
                digest.update(piece)
                size += len(piece)
        self.members[name] = Member(size, digest.hexdigest())

    def add_file(self, name: str, path: Path) -> bool:
        """False if there is no such file. One that grows meanwhile is taken as far as it has come."""
        try:
            file = path.open("rb")
        except FileNotFoundError:
            return False
        except OSError as error:
            raise BadInput(f"Cannot read {path}: {error.strerror}. Mend that, and try again.") from None
        with file:
            self.add(name, chunks(file))
        return True

    def close(self) -> None:
        self._zip.close()


class Archive:
    """A backup that is open for reading. Whatever is read from it is held to the manifest."""

    def __init__(self, path: Path, source: zipfile.ZipFile) -> None:
        self.path, self._zip = path, source
        if any(each.compress_type not in _METHODS for each in source.infolist()):
            raise self.damaged("it is not packed as a backup is")
        self.manifest, self.sha256 = self._read_manifest()
        listed = self.manifest.members
        if sorted(source.namelist()) != sorted([*listed, MANIFEST]):
            raise self.damaged("its content is not what its manifest lists")
        if listed.keys() - {FILES + name for name in self.manifest.files} != {
            f"{TABLES}{table}.jsonl" for table in self.manifest.rows
        }:
            raise self.damaged("its tables are not those that its manifest lists")
        for name in self.manifest.files:
            if not belongs(name):
                raise self.damaged(f"the path {name!r} is not allowed")

    def read(self, name: str) -> Iterator[bytes]:
        """Raises BadInput, at the latest after the last piece, if the member is not as it was written."""
        expected = self.manifest.members[name]
        digest, size = hashlib.sha256(), 0
        try:
            with self._zip.open(name) as member:
                while size <= expected.size and (piece := member.read(CHUNK_BYTES)):
                    digest.update(piece)
                    size += len(piece)
                    yield piece
        except _ZIP_ERRORS:
            raise self.damaged(f"{name} cannot be read") from None
        if Member(size, digest.hexdigest()) != expected:
            raise self.damaged(f"{name} does not match its digest")

    def damaged(self, how: str) -> BadInput:
        return BadInput(f"{self.path} is damaged: {how}. Use another backup.")

    def _read_manifest(self) -> tuple[Manifest, str]:
        try:
            with self._zip.open(MANIFEST) as member:
                content = member.read(min(self._zip.getinfo(MANIFEST).file_size, _MAX_MANIFEST_BYTES))
            version = msgspec.json.decode(content, type=_Version).format
            if version > FORMAT:
                raise BadInput(f"{self.path} is a backup of format {version}. Update Faradic to restore it.")
            return msgspec.json.decode(content, type=Manifest), hashlib.sha256(content).hexdigest()
        except BadInput:
            raise
        except (KeyError, msgspec.DecodeError, *_ZIP_ERRORS):
            raise BadInput(
                f"{self.path} has no manifest that can be read. Give a file from `faradic clinic backup`."
            ) from None


@contextmanager
def opened(path: Path) -> Iterator[Archive]:
    try:
        source = zipfile.ZipFile(path)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except _ZIP_ERRORS:
        raise BadInput(
            f"{path} is not a backup, or is cut short. Give a file from `faradic clinic backup`."
        ) from None
    with closing(source):
        yield Archive(path, source)
