"""A file's bytes, or why they cannot be had."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from faradic_core import BadInput, suggest

HEAD_BYTES = 4096
CHANGED = "it changed while it was being read. Wait until it is saved, and try again."


def read_head(path: Path, size: int = HEAD_BYTES) -> bytes:
    return read_part(path, 0, min(size, size_of(path)))


def read_part(path: Path, start: int, size: int) -> bytes:
    with _explained(path), path.open("rb") as file:
        file.seek(start)
        part = file.read(size)
    if len(part) < size:
        raise BadInput(CHANGED)
    return part


def size_of(path: Path) -> int:
    with _explained(path):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise BadInput("this is not a file. Name the recording itself.")
    return status.st_size


def check_size(size: int, most: int) -> None:
    if size > most:
        raise BadInput(f"it is over {most // 10**6:,} MB. Export a shorter part, or fewer channels.")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
        hint = suggest(path.name, near)
        raise BadInput(f"no such file. {hint if hint.endswith('?') else 'Check the path.'}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise BadInput(f"it cannot be read ({reason}). Check its path and its permissions.") from None
