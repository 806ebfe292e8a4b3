"""What the screen asks of its child process, and the answers."""

from typing import Any

from faradic_core import Array, Results
from faradic_core.data import Data

PROGRESS = b"faradic-progress "  # begins a line of standard error, before the percentage


class Read(Data, frozen=True, tag=True):
    path: str
    rate_hz: float | None


class Analyse(Data, frozen=True, tag=True):
    therapy: str  # which the front has admitted
    options: dict[str, Any]


class Channel(Data, frozen=True):
    name: str
    unit: str | None
    rate_hz: float | None
    samples: int
    gaps: int
    flaw: str
    x: Array  # its outline, against seconds, or against samples if `timed` is false
    y: Array
    timed: bool


class Preview(Data, frozen=True, tag=True):
    format: str
    notes: tuple[str, ...]
    channels: tuple[Channel, ...]


class Analysed(Data, frozen=True, tag=True):
    results: Results  # less its details, which may be slow to decode
    document: bytes  # as `faradic analyze --json` writes it


class Save(Data, frozen=True, tag=True):
    path: str
    as_pdf: bool
    title: str
    facts: tuple[tuple[str, str], ...]
    analysed: Analysed


class Saved(Data, frozen=True, tag=True):
    path: str


class Refusal(Data, frozen=True, tag=True):
    text: str


Question = Read | Analyse | Save
Answer = Preview | Analysed | Saved | Refusal
