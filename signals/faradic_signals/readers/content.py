"""A file's bytes, or why they cannot be had."""

import stat
from pathlib import Path

from faradic_core import BadInput, suggest
from faradic_signals.readers.limits import MAX_BYTES

HEAD_BYTES = 4096


def read_content(path: Path) -> bytes:
    content = read_head(path, MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise BadInput(f"it is over {MAX_BYTES // 10**6} MB. Export a shorter part, or fewer channels.")
    return content


def read_head(path: Path, size: int = HEAD_BYTES) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise BadInput("this is not a file. Name the recording itself.")
        with path.open("rb") as file:
            return file.read(min(size, status.st_size))
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
        hint = suggest(path.name, near)
        raise BadInput(f"no such file. {hint if hint.endswith('?') else 'Check the path.'}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise BadInput(f"it cannot be read ({reason}). Check its path and its permissions.") from None
