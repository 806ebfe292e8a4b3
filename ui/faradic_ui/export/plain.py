"""Streams plain tables: one for each rate, one of events and one of pulses."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import BinaryIO

import numpy as np
import orjson

from faradic_core import Array
from faradic_signals.spreadsheet import spreadsheet_text
from faradic_ui.export.timeline import Progress, Timeline, Written
from faradic_ui.export.tracks import BLOCK_VALUES


def heading(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def write_rows(file: BinaryIO, head: Sequence[str], rows: Iterable[Sequence[object]] = ()) -> None:
    text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, head))
    writer.writerows(map(_cell, row) for row in rows)
    text.detach()


def _cell(value: object) -> object:
    # The writer would leave a lone carriage return unquoted, and so begin a new row.
    return spreadsheet_text(value.replace("\r", " ")) if isinstance(value, str) else value


def write_csv(
    timeline: Timeline, main: BinaryIO, beside: Callable[[str], BinaryIO], progress: Progress
) -> list[Written]:
    """`beside(part)` opens a further file."""
    written: list[Written] = []
    rates = list(dict.fromkeys(track.rate_hz for track in (*timeline.stimulation, *timeline.sensors)))
    for number, rate_hz in enumerate(rates):
        file = beside(f"{rate_hz:.12g}Hz") if number else main
        tracks = [track for track in timeline.tracks if track.rate_hz == rate_hz]
        columns = [
            Written(name, heading(name, unit), unit, rate_hz, track.length)
            for track in tracks
            for name, unit in zip(track.names, track.units, strict=True)
        ]
        write_rows(file, ["time [s]", *(column.label for column in columns)])
        length, rows = max(track.length for track in tracks), max(1, BLOCK_VALUES // len(columns))
        for start in range(0, length, rows):
            stop = min(length, start + rows)
            values = np.hstack([track.read(start, stop) for track in tracks])
            times = _lines((np.arange(start, stop) / rate_hz).round(9)[:, None])
            file.write(b"".join(b"%b,%b\n" % row for row in zip(times, _lines(values), strict=True)))
            progress((number + stop / length) / len(rates))
        written += columns
    events = ((round(e.time_s, 6), round(e.duration_s, 6), e.kind, e.text) for e in timeline.events)
    write_rows(beside("events"), ("time [s]", "duration [s]", "kind", "text"), events)
    pulses = ((round(t, 6), timeline.stimulation[i].title, ma, us) for t, i, ma, us in timeline.pulses())
    write_rows(beside("pulses"), ("time [s]", "channel", "current [mA]", "width [µs]"), pulses)
    return written


def _lines(values: Array) -> list[bytes]:
    """orjson finds the shortest digits that give a float32 back, many times faster than formatting."""
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[2:-2].replace(b"null", b"").split(b"],[")
