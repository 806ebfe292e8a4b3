"""Users' recordings, recognised by content and not by extension."""

import math
from pathlib import Path

from faradic_core import BadInput
from faradic_signals.readers.content import read_content
from faradic_signals.readers.delimited import read_delimited
from faradic_signals.readers.evoked import AmplitudeTable, SweepTable, read_evoked_text
from faradic_signals.readers.imu import ImuRecording, read_imu
from faradic_signals.readers.matlab import is_matlab, read_matlab
from faradic_signals.readers.recording import Recording, Signal
from faradic_signals.readers.text import decode

__all__ = [
    "AmplitudeTable",
    "ImuRecording",
    "Recording",
    "Signal",
    "SweepTable",
    "read_evoked",
    "read_imu",
    "read_recording",
]


def read_recording(path: Path, *, rate_hz: float | None = None) -> Recording:
    """Read a file, or raise BadInput. `rate_hz` supplies a rate, and must agree with one that it states."""
    try:
        if rate_hz is not None and not 0 < rate_hz < math.inf:
            raise BadInput(f"?rate={rate_hz:g} is not a sampling rate. Give it in Hz, as in ?rate=1000.")
        notes: list[str] = []
        content = read_content(path)
        if is_matlab(content):
            signals = read_matlab(content, rate_hz, notes)
        else:
            signals = read_delimited(decode(content, notes), rate_hz, notes)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    return Recording(path, signals, tuple(dict.fromkeys(notes)))


def read_evoked(
    path: Path, notes: list[str], *, rate_hz: float | None = None
) -> SweepTable | AmplitudeTable | Recording:
    """Responses to single stimuli, in whichever form the file has them. What is inferred joins `notes`."""
    try:
        # Such tables hold no names, so how their text was decoded needs no note.
        content = read_content(path)
        table = None if is_matlab(content) else read_evoked_text(decode(content, []), notes)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if table:
        return table
    recording = read_recording(path, rate_hz=rate_hz)
    notes += recording.notes
    return recording
