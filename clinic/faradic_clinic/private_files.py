"""Files that only their owner can read, and that are whole or absent after a crash."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from faradic_core import BadInput


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """What is written takes the place of `path` only if the block ends well."""
    partial = None
    try:
        if path.exists() and not path.is_file():  # renaming would replace a device or a pipe
            raise BadInput(f"Cannot write {path}: it is not an ordinary file. Choose another path.")
        descriptor, partial = tempfile.mkstemp(".partial", ".", path.parent)
        with os.fdopen(descriptor, "w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        Path(partial).replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}. Check the folder and the disk.") from None
    finally:
        if partial:
            Path(partial).unlink(missing_ok=True)


def make_private_folder(folder: Path) -> None:
    """And each missing one above it, which `mkdir(parents=True)` would leave open to others."""
    for each in (*reversed(folder.parents), folder):
        if not each.is_dir():
            each.mkdir(mode=0o700, exist_ok=True)


def write_private(path: Path, content: bytes) -> None:
    with suppress(OSError):  # `replacing` says what is wrong
        make_private_folder(path.parent)
    with replacing(path) as file:
        file.write(content)


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
