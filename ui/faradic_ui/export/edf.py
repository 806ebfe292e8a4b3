"""Streams EDF+ (Kemp and Olivan, 2003) and its 24-bit form, BDF+."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import BinaryIO

import numpy as np

from faradic_core import Array
from faradic_ui.export.timeline import Progress, Timeline, Written
from faradic_ui.export.tracks import Event, StimulationTrack, Track

LABEL_CHARS = 16
MOST_RECORD_VALUES = 2_500_000  # EDFlib refuses a data record of over 10 MB
LATE_EVENTS_S = 60  # some readers drop annotations beyond the signals, so pad this far to reach them
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_FIELD_CHARS = (LABEL_CHARS, 80, 8, 8, 8, 8, 8, 80, 8, 32)


def write_edf(timeline: Timeline, file: BinaryIO, progress: Progress, *, bdf: bool) -> list[Written]:
    kind, size, top = ("BDF", 3, 8_000_000) if bdf else ("EDF", 2, 32_000)
    tracks = timeline.tracks
    record_s = _record_duration_s(tracks, timeline.notes)
    counts = [max(1, round(track.rate_hz * record_s)) for track in tracks]
    late_s = [e.time_s for e in timeline.events if e.time_s < timeline.duration_s + LATE_EVENTS_S]
    records = max(
        math.floor(max(late_s, default=0) / record_s) + 1,
        *(math.ceil(track.length / count) for track, count in zip(tracks, counts, strict=True)),
    )
    events = list(timeline.events)
    for sensor, count in zip(timeline.sensors, counts, strict=False):
        if padding := records * count - sensor.length:
            text = f"{sensor.title}, ended ({padding} samples)"
            events.append(Event(sensor.length / sensor.rate_hz, padding / sensor.rate_hz, "gap", text))
    annotations = [_annotation(event) for event in sorted(events, key=lambda event: event.time_s)]
    # An annotation may stand in any data record. So an even share and the longest are room for all.
    room = math.ceil(sum(map(len, annotations)) / records) + max(map(len, annotations), default=0)
    room = size * math.ceil((room + len(f"+{records * record_s:.6f}") + 3) / size)

    ranges = [np.array([_range(track, peak, top) for peak in track.peaks]) for track in tracks]
    labels = _labels(name for track in tracks for name in track.names)
    written: list[Written] = []
    fields: list[tuple[object, ...]] = []
    for track, count, limits in zip(tracks, counts, ranges, strict=True):
        for name, unit, limit in zip(track.names, track.units, limits.tolist(), strict=True):
            label = next(labels)
            written.append(Written(name, label, unit, count / record_s, records * count, limit / top))
            fields.append((label, name, unit, f"{-limit:g}", f"{limit:g}", -top, top, "", count, ""))
    full = 1 << (8 * size - 1)
    fields.append((f"{kind} Annotations", "", "", -1, 1, -full, full - 1, "", room // size, ""))
    file.write(_header(kind, timeline.began, records, record_s, fields))

    annotations.reverse()
    for record in range(records):
        for track, count, limits in zip(tracks, counts, ranges, strict=True):
            values = track.read(record * count, (record + 1) * count)
            file.write(_packed(np.nan_to_num(values * (top / limits)).clip(-top, top), size))
        listed = bytearray(f"+{_decimal(record * record_s)}\x14\x14\0".encode())
        while annotations and len(listed) + len(annotations[-1]) <= room:
            listed += annotations.pop()
        file.write(listed.ljust(room, b"\0"))
        progress((record + 1) / records)
    return written


def _record_duration_s(tracks: list[Track], notes: list[str]) -> float:
    """A data record holds a whole number of each signal's samples, and its duration has 8 characters."""
    rates = np.array(sorted({track.rate_hz for track in tracks}))
    longest_s = min(60, MOST_RECORD_VALUES / sum(track.rate_hz * len(track.names) for track in tracks))
    fitted = np.arange(math.ceil(rates[-1] / 2), rates[-1] * min(9.9, longest_s)) / rates[-1]
    durations = np.concatenate((np.arange(1, max(1, longest_s) + 0.001), fitted.round(6)))
    counts = np.outer(durations, rates)
    errors = np.abs(np.maximum(1, np.rint(counts)) / counts - 1).max(axis=1)
    best = int(np.maximum(errors, 1e-9).argmin())
    if errors[best] > 1e-9:
        notes.append(f"EDF cannot state these rates exactly. They are off by {1e6 * errors[best]:.2g} ppm.")
    return float(durations[best])


def _range(track: Track, peak: float, top: int) -> float:
    """Symmetric, so that 0 is exact, and of two digits, so that the header holds it exactly."""
    peak = max(float(peak), 1e-30) if peak else 1.0
    if isinstance(track, StimulationTrack):
        return float(f"{top * 10.0 ** math.ceil(math.log10(peak / top)):.2g}")
    digit = 10.0 ** (math.floor(math.log10(peak)) - 1)
    return float(f"{math.ceil(peak / digit) * digit:.2g}")


def _packed(digital: Array, size: int) -> bytes:
    whole = np.ascontiguousarray(np.rint(digital).T, "<i4")
    return whole.astype("<i2").tobytes() if size == 2 else whole.view("u1").reshape(-1, 4)[:, :3].tobytes()


def _decimal(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def _annotation(event: Event) -> bytes:
    onset = "-" if event.time_s < 0 else "+"
    duration = f"\x15{_decimal(event.duration_s)}" if event.duration_s else ""
    words = re.sub(r"[\x00-\x1f]", " ", event.words)
    return f"{onset}{_decimal(abs(event.time_s))}{duration}\x14{words}\x14\0".encode(errors="replace")


def _ascii(text: str) -> str:
    text = unicodedata.normalize("NFKD", text).replace("μ", "u").replace("°", "deg")
    return "".join(c if " " <= c <= "~" else "_" for c in text if not unicodedata.combining(c)).strip()


def _labels(names: Iterable[str]) -> Iterator[str]:
    taken = {"", "EDF Annotations", "BDF Annotations"}
    for name in map(_ascii, names):
        # Names tend to differ at their ends: left_thigh gyr_x, quadriceps current.
        label = short = name if len(name) <= LABEL_CHARS else f"{name[:8]}~{name[-7:]}"
        number = 1
        while label in taken:
            number += 1
            label = f"{short[: LABEL_CHARS - 1 - len(str(number))]}#{number}"
        taken.add(label)
        yield label


def _header(
    kind: str, began: datetime, records: int, record_s: float, signals: list[tuple[object, ...]]
) -> bytes:
    fields: list[tuple[object, int]] = [
        ("X X X X", 80),  # the patient's code, sex, birth and name, all withheld
        (f"Startdate {began:%d}-{_MONTHS[began.month - 1]}-{began.year} X X Faradic", 80),
        (f"{began:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(signals) + 1), 8),
        (f"{kind}+C", 44),
        (records, 8),
        (_decimal(record_s), 8),
        (len(signals), 4),
    ]
    fields += [(signal[index], chars) for index, chars in enumerate(_FIELD_CHARS) for signal in signals]
    text = "".join(_ascii(str(value))[:chars].ljust(chars) for value, chars in fields)
    return (b"\xffBIOSEMI" if kind == "BDF" else b"0       ") + text.encode("ascii")
