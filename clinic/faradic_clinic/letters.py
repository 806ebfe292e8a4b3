"""What waits on a workstation's disk for the database: one file for each event, named in order."""

import time
from pathlib import Path
from typing import Any, Literal

import msgspec

from faradic_clinic.audit.chain import Event
from faradic_clinic.private_files import make_private_folder, write_private
from faradic_clinic.storable import storable
from faradic_core.data import plain

OUTBOX = "outbox"


class Letter(msgspec.Struct, frozen=True, omit_defaults=True):
    """An event, and what it changes in the session that is its subject."""

    event: Event
    began: dict[str, Any] = {}  # the columns of a new entry in the index
    changes: dict[str, Any] = {}
    record: str = ""  # the name of one that is complete, and so can be shared
    format: Literal[1] = 1  # a letter of a later format is set aside, and never half understood

    def write(self, path: Path) -> None:
        write_private(path, msgspec.json.encode(storable(plain(self))))

    @classmethod
    def read(cls, path: Path) -> "Letter":
        return msgspec.json.decode(path.read_bytes(), type=cls)


def letters_in(tray: Path) -> list[Path]:
    """Oldest first."""
    return sorted(tray.glob("*.json"))


def private_folder(folder: Path, *names: str) -> Path:
    make_private_folder(folder := folder.joinpath(*names))
    return folder


def keep(folder: Path, letter: Letter) -> None:
    """Put it last in the outbox, even if the clock was set back. Raises BadInput if the disk fails."""
    places = (path.name.partition("-")[0] for path in letters_in(folder / OUTBOX))
    place = max([time.time_ns(), *(int(each) + 1 for each in places if each.isdecimal())])
    letter.write(folder / OUTBOX / f"{place:020}-{letter.event.id}.json")
