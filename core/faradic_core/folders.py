"""Where Faradic stores things."""

import os
from pathlib import Path

import platformdirs


def home() -> Path:
    """The folder that holds everything Faradic stores."""
    return Path(os.environ.get("FARADIC_HOME") or platformdirs.user_data_dir("faradic")).absolute()
