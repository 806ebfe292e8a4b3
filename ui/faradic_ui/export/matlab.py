"""Streams a MAT-file of version 5. SciPy writes the small variables, but cannot write one in parts."""

import struct
from collections.abc import Sequence
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from scipy.io import savemat

from faradic_core import Array, BadInput
from faradic_ui.export.timeline import Progress, Timeline, Written
from faradic_ui.export.tracks import BLOCK_VALUES

LAYOUT_VERSION = 1.0
MOST_VARIABLE_BYTES = 2**31 - 256
_INT8, _INT32, _UINT32, _MATRIX = 1, 5, 6, 14
_CLASS_AND_TYPE = {4: (7, 7), 8: (6, 9)}  # single and double, by their bytes


def write_matlab(timeline: Timeline, file: BinaryIO, progress: Progress) -> list[Written]:
    written: list[Written] = []
    for track in timeline.tracks:
        for name, unit in zip(track.names, track.units, strict=True):
            written.append(Written(name, f"signal_{len(written) + 1}", unit, track.rate_hz, track.length))
    fields = [(field, object) for field in ("name", "unit", "rate_hz", "variable")]
    small: dict[str, Any] = {
        "faradic_export": LAYOUT_VERSION,
        "signals": np.array([[(w.name, w.unit, float(w.rate_hz), w.label) for w in written]], fields),
        "events": {
            "time_s": np.array([event.time_s for event in timeline.events], float),
            "duration_s": np.array([event.duration_s for event in timeline.events], float),
            "text": np.array([event.words for event in timeline.events], object),
        },
        "channels": np.array([track.title for track in timeline.stimulation], object),
    }
    savemat(file, small, oned_as="column")  # type: ignore[arg-type]  # the stubs admit only paths

    variables, done = iter(written), 0
    total = sum(signal.samples for signal in written)
    for track in timeline.tracks:
        places = [_reserve(file, next(variables).label, track.length, 1, 4) for _ in track.names]
        rows = max(1, BLOCK_VALUES // len(places))
        for start in range(0, track.length, rows):
            values = track.read(start, min(track.length, start + rows))
            _fill(file, places, start, values)
            progress((done := done + values.size) / total)

    count, pulses = sum(track.count for track in timeline.stimulation), timeline.pulses()
    place = _reserve(file, "pulses", count, 4, 8)
    for start in range(0, count, 10_000):
        values = np.array(list(islice(pulses, 10_000)))
        values[:, 1] += 1  # MATLAB counts from 1
        _fill(file, [place + 8 * count * column for column in range(4)], start, values)
    return written


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)


def _reserve(file: BinaryIO, name: str, rows: int, columns: int, size: int) -> int:
    """Append a matrix of zeros, in SciPy's byte order. Returns where its values begin."""
    content = rows * columns * size
    if content > MOST_VARIABLE_BYTES:
        raise BadInput("A signal of this session is over MATLAB's 2 GB for a variable. Export it as .bdf.")
    array_class, kind = _CLASS_AND_TYPE[size]
    head = (
        _element(_UINT32, struct.pack("=II", array_class, 0))
        + _element(_INT32, struct.pack("=ii", rows, columns))
        + _element(_INT8, name.encode())
        + struct.pack("=II", kind, content)
    )
    content += -content % 8
    file.seek(0, 2)
    file.write(struct.pack("=II", _MATRIX, len(head) + content) + head)
    place = file.tell()
    file.truncate(place + content)
    return place


def _fill(file: BinaryIO, places: Sequence[int], row: int, values: Array) -> None:
    for place, column in zip(places, values.T, strict=True):
        file.seek(place + row * values.itemsize)
        file.write(column.tobytes())
