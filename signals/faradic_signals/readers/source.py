"""What the reader of a format is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from faradic_signals.readers.recording import Annotation, Signal


@dataclass(frozen=True)
class Source:
    path: Path
    rate_hz: float | None  # the user's word
    progress: Callable[[float], object]
    notes: list[str] = field(default_factory=list)  # what was inferred or left out


@dataclass(frozen=True)
class Contents:
    signals: tuple[Signal, ...]
    annotations: tuple[Annotation, ...] = ()
    title: str = ""  # of a dialect, where the format has several
