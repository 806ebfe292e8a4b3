"""Why a serial port cannot be used, found out without opening it."""

import contextlib
import math
import os
import re
import stat
import sys
import time
from pathlib import Path

NOT_SERIAL = "{port} is not a serial port. `faradic devices` lists the ports."
MISSING = "There is no port {port}. Plug the device in and switch it on. `faradic devices` lists the ports."


def is_pty(port: str) -> bool:
    return re.fullmatch(r"/dev/(pts/|ttys)\d+", os.path.realpath(port)) is not None


def access_problem(port: str) -> str | None:
    """The cause and the cure if the port is missing, is no device, or is closed to this user."""
    if sys.platform == "win32":  # only opening a COM port tells
        return None
    try:
        status = Path(port).stat()
    except PermissionError:
        return permission_problem(port)
    except OSError:
        return MISSING.format(port=port)
    memory_device = sys.platform == "linux" and os.major(status.st_rdev) == 1  # /dev/null and its kin
    if memory_device or not stat.S_ISCHR(status.st_mode):
        return NOT_SERIAL.format(port=port)
    return None if os.access(port, os.R_OK | os.W_OK) else permission_problem(port)


def permission_problem(port: str) -> str:
    cause = f"You have no permission to use {port}."
    with contextlib.suppress(OSError, KeyError):
        group = Path(port).group()
        if group != "root" and Path(port).stat().st_mode & stat.S_IRGRP:
            return f"{cause} Join its group with `sudo usermod -aG {group} $USER`, then log out and in again."
    return f"{cause} Ask an administrator to give it to a group that you are in, usually dialout."


def busy_problem(port: str, users: list[str]) -> str:
    return f"{port} is in use by {', '.join(users) or 'another program'}. Close that, or choose another port."


def holders(port: str, within_s: float = math.inf) -> list[str]:
    """The processes that have the port, as far as Linux lets this user see in the time given.

    On a pty only a lock counts, because whatever plays the device usually keeps both ends open.
    """
    target, needs_lock = os.path.realpath(port), is_pty(port)
    deadline_s = time.perf_counter() + within_s
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        if time.perf_counter() > deadline_s:
            break
        with contextlib.suppress(OSError):  # it ended, or is someone else's
            if any(_holds(entry, target, needs_lock) for entry in (process / "fd").iterdir()):
                name = (process / "comm").read_text(errors="replace").strip()
                found.append(f"{name} (process {process.name})")
    return found


def _holds(entry: Path, target: str, needs_lock: bool) -> bool:
    try:
        if str(entry.readlink()) != target:
            return False
        return not needs_lock or b"lock:" in (entry.parents[1] / "fdinfo" / entry.name).read_bytes()
    except OSError:
        return False
