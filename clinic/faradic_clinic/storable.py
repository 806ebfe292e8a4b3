"""Text that every database takes alike."""

import re
from typing import Any

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")  # PostgreSQL has no NUL, and UTF-8 no lone surrogate


def storable(value: Any) -> Any:
    """`value`, with a replacement mark for each character that cannot be stored, at any depth."""
    if isinstance(value, str):
        return _UNSTORABLE.sub("\ufffd", value)
    if isinstance(value, dict):
        return {storable(key): storable(item) for key, item in value.items()}
    return [storable(item) for item in value] if isinstance(value, list | tuple) else value
