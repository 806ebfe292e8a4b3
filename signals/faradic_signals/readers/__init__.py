"""Users' recordings, recognised by content and not by extension."""

import math
from collections.abc import Callable
from pathlib import Path

from faradic_core import BadInput
from faradic_signals.readers.content import read_head
from faradic_signals.readers.evoked import AmplitudeTable, SweepTable, evoked_table
from faradic_signals.readers.formats import format_of
from faradic_signals.readers.imu import ImuRecording, read_imu
from faradic_signals.readers.recording import Annotation, Gap, Recording, Signal
from faradic_signals.readers.sheets import written_sheet
from faradic_signals.readers.source import Source

__all__ = [
    "AmplitudeTable",
    "Annotation",
    "Gap",
    "ImuRecording",
    "Recording",
    "Signal",
    "SweepTable",
    "read_evoked",
    "read_imu",
    "read_recording",
]


def read_recording(
    path: Path, *, rate_hz: float | None = None, progress: Callable[[float], object] | None = None
) -> Recording:
    """Read a file, or raise BadInput. `rate_hz` supplies a rate, and must agree with one that it states.

    In long work, `progress` is told the share that is done, and may raise to cancel.
    """
    source = Source(path, rate_hz, progress or (lambda share: None))
    try:
        if rate_hz is not None and not 0 < rate_hz < math.inf:
            raise BadInput(f"?rate={rate_hz:g} is not a sampling rate. Give it in Hz, as in ?rate=1000.")
        kind = format_of(read_head(path))
        found = kind.read(source)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    notes = tuple(dict.fromkeys(source.notes))
    return Recording(path, found.signals, notes, found.title or kind.title, found.annotations)


def read_evoked(
    path: Path, notes: list[str], *, rate_hz: float | None = None
) -> SweepTable | AmplitudeTable | Recording:
    """Responses to single stimuli, in whichever form the file has them. What is inferred joins `notes`."""
    try:
        found: list[str] = []
        sheet = written_sheet(Source(path, rate_hz, lambda share: None, found), evoked=True)
        table = evoked_table(sheet, found) if sheet else None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if table:
        # Such tables hold no names, so how their text was decoded needs no note.
        notes += [note for note in found if "UTF-8" not in note]
        return table
    recording = read_recording(path, rate_hz=rate_hz)
    notes += recording.notes
    return recording
