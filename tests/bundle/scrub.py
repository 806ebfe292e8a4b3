"""Keeps this machine's folders, name and package addresses out of what the tools wrote."""

import re
import sys
import tempfile
from pathlib import Path


def scrubbed(text, root):
    folders = {
        root.parent: "..",
        Path.home(): "$HOME",
        Path(tempfile.gettempdir()): "$TMP",
        Path(sys.base_prefix): "$PYTHON",
        Path(sys.prefix): ".venv",
        root: ".",
    }
    # No replacement holds a character that XML or JSON would need escaped, and no match takes one.
    text = re.sub(r"\b(?:https?|file)://[^\s\"'<>&\\]+", "[address]", text)
    text = re.sub(r"pytest-of-[\w.-]+", "pytest", re.sub(r' hostname="[^"]*"', "", text))
    for folder in sorted(folders, key=lambda folder: -len(str(folder))):
        if folder != folder.parent:
            text = re.sub(rf"(?<![\w.]){re.escape(str(folder))}(?![\w-])", folders[folder], text)
    return text
