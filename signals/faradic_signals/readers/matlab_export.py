"""The MATLAB files that `faradic export` writes (docs/export.md)."""

import math
from typing import Any

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers.binary import check_size, damage_refused, missing_flaw
from faradic_signals.readers.recording import Annotation, Signal
from faradic_signals.readers.source import Contents, Source
from faradic_signals.readers.units import standard_unit


def read_export(variables: dict[str, Any], source: Source) -> Contents:
    with damage_refused("MATLAB", source):
        if variables["faradic_export"] != 1:
            raise BadInput("its layout is of another version of Faradic. Export it again with this one.")
        listed = np.ravel(variables["signals"])
        check_size(len(listed), 0)
        signals = []
        for entry in listed:
            name, rate_hz = _text(entry["name"]), float(entry["rate_hz"])
            values = np.ravel(np.asarray(variables.pop(entry["variable"]), float))
            if not 0 < rate_hz < math.inf or np.isinf(values).any():
                raise ValueError("not what an export holds")
            unit = standard_unit(_text(entry["unit"]))
            signals.append(Signal(name, unit, rate_hz, values, missing_flaw(name, values)))
        events = variables["events"]
        columns = (np.ravel(events[key]) for key in ("time_s", "duration_s", "text"))
        notes = [
            Annotation(float(at), float(span), _text(text)) for at, span, text in zip(*columns, strict=True)
        ]
        if not all(math.isfinite(note.time_s + note.duration_s) for note in notes):
            raise ValueError("an event without a time")
    return Contents(tuple(signals), tuple(notes), "Faradic's MATLAB export")


def _text(value: Any) -> str:
    return str(value) if isinstance(value, str) else ""  # empty text loads as an empty array
