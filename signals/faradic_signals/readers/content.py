"""A file's bytes, or why they cannot be had."""

import stat
from pathlib import Path

from faradic_core import BadInput, suggest

MAX_BYTES = 256_000_000


def read_content(path: Path) -> bytes:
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
