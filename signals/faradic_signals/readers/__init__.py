"""Users' recordings, recognised by content and not by extension. Each format yields a `Recording`."""

import math
import stat
from pathlib import Path

from faradic_core import BadInput, suggest
from faradic_signals.readers.delimited import read_delimited
from faradic_signals.readers.recording import Recording, Signal
from faradic_signals.readers.text import decode

__all__ = ["Recording", "Signal", "read_recording"]

MAX_BYTES = 256_000_000


def read_recording(path: Path, *, rate_hz: float | None = None) -> Recording:
    """Read a file, or raise BadInput. `rate_hz` supplies a rate, and must agree with one that it states."""
    try:
        if rate_hz is not None and not 0 < rate_hz < math.inf:
            raise BadInput(f"?rate={rate_hz:g} is not a sampling rate. Give it in Hz, as in ?rate=1000.")
        notes: list[str] = []
        signals = read_delimited(decode(_content(path), notes), rate_hz, notes)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    return Recording(path, signals, tuple(dict.fromkeys(notes)))


def _content(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise BadInput("this is not a file. Name the recording itself.")
        if status.st_size > MAX_BYTES:
            raise BadInput(f"it is over {MAX_BYTES // 10**6} MB. Export a shorter part, or fewer channels.")
        return path.read_bytes()
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
        hint = suggest(path.name, near)
        raise BadInput(f"no such file. {hint if hint.endswith('?') else 'Check the path.'}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise BadInput(f"it cannot be read ({reason}). Check its path and its permissions.") from None
