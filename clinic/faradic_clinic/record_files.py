"""A record is written on its own workstation, and copied to the shared folder once it is complete."""

import filecmp
import hashlib
import shutil
from pathlib import Path

from faradic_clinic.desk import Desk
from faradic_clinic.private_files import replacing
from faradic_core import BadInput


class NameTaken(BadInput):
    """A record never replaces another."""


def local_path(desk: Desk, name: str) -> Path:
    return desk.folder / "records" / Path(name).name


def shared_path(desk: Desk, name: str) -> Path | None:
    shared = desk.workstation and desk.workstation.shared_records
    return Path(shared, Path(name).name) if shared else None


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def copy(source: Path, target: Path) -> None:
    """The target's folder is never made here: one that is missing may be a share that is not mounted."""
    if target.exists():
        if target.samefile(source) or filecmp.cmp(source, target, shallow=False):
            return
        raise NameTaken(f"Another record is named {target.name}. Rename this one, and import it again.")
    with source.open("rb") as original, replacing(target) as file:
        shutil.copyfileobj(original, file)
