"""Stored sets of Faradic's formats. A set is never changed or made again: see `make`."""

from pathlib import Path

FOLDER = Path(__file__).parent
