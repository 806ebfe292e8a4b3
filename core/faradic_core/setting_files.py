"""The files that a plan's `path` settings name."""

from pathlib import Path
from typing import Any

from faradic_core.errors import BadInput
from faradic_core.plan import Plan

MAX_FILE_BYTES = 20_000_000


def read_files(plan: Plan, folder: Path, schema: dict[str, Any]) -> dict[str, bytes]:
    """The core reads them, so that they enter the record and the session replays anywhere."""
    files = {}
    for key, field in schema.get("properties", {}).items():
        is_path = any(part.get("format") == "path" for part in (field, *field.get("anyOf", ())))
        if is_path and isinstance(name := plan.settings.get(key), str) and name:
            path = folder / name
            try:
                if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
                    raise BadInput(f"settings.{key}: {path} is not a file of under 20 MB. Check the path.")
                files[key] = path.read_bytes()
            except OSError as error:
                raise BadInput(f"settings.{key}: cannot read {path}: {error.strerror}.") from None
    return files
