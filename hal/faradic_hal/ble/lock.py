"""One owner for each address (S14). The system itself would let two programs share a connection."""

import os
import sys
from pathlib import Path

from faradic_core import BadInput

if sys.platform == "win32":
    import msvcrt

    def _open(path: Path) -> int:
        return os.open(path, os.O_RDWR | os.O_CREAT)

    def _lock(fd: int) -> None:
        msvcrt.locking(fd, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _open(path: Path) -> int:
        flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
        try:  # in a shared folder, Linux refuses O_CREAT on another user's file
            return os.open(path, flags)
        except FileNotFoundError:
            fd = os.open(path, flags | os.O_CREAT)
            os.fchmod(fd, 0o444)
            return fd

    def _lock(fd: int) -> None:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)


def claim(address: str, folder: Path) -> int:
    """A descriptor that holds the address until it is closed or the process ends."""
    path = folder / f"faradic-{address.replace(':', '')}.lock"
    try:
        fd = _open(path)
    except OSError as error:
        raise BadInput(
            f"{address} cannot be reserved, because {path} cannot be opened ({error.strerror}). "
            "Check that file and its folder."
        ) from None
    try:
        _lock(fd)
    except OSError:
        os.close(fd)
        raise BadInput(
            f"{address} is in use. Give each role its own device, and end any other session that has it."
        ) from None
    return fd
