"""EDF and BDF, plain or plus (Kemp and Olivan, 2003)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.binary import check_size, damage_refused, label, rates_agree
from faradic_signals.readers.edf_notes import Timeline
from faradic_signals.readers.limits import MAX_RECORD_BYTES, MAX_RECORDS
from faradic_signals.readers.recording import Signal
from faradic_signals.readers.source import Contents, Source
from faradic_signals.readers.units import standard_unit

_BDF = b"\xffBIOSEMI"
_PIECE_BYTES = 2_000_000  # edfio unpacks all that it is given, at several times its size
_NOTE_LABELS = (b"EDF Annotations", b"BDF Annotations")


def is_edf(head: bytes) -> bool:
    # A table padded with spaces can begin alike, but has no start date at this place.
    dated = re.match(rb"[\d ]\d\D[\d ]\d\D", head[168:176]) and b"\n" not in head[168:256]
    return head.startswith(_BDF) or (head.startswith(b"0       ") and bool(dated or b"\n" not in head[:256]))


@dataclass(frozen=True)
class _Layout:
    """The sizes that the header declares, checked against the file."""

    header: bytes
    records: int
    record_s: float
    record_bytes: int
    samples: list[int]  # in a record, for each ordinary signal
    notes_at: list[slice]  # in a record's bytes


def read_edf(source: Source) -> Contents:
    with damage_refused("EDF or BDF", source) as progress, source.path.open("rb") as file:
        layout = _layout(file, source)
        bdf = layout.header.startswith(_BDF)
        variant = layout.header[192:197]
        timeline = Timeline(layout.record_s)
        values = [np.empty(layout.records * count) for count in layout.samples]
        for first, piece in _pieces(file, layout):
            channels = _channels(layout, piece, bdf)
            for channel, into, count in zip(channels, values, layout.samples, strict=True):
                part = _values(channel, bdf, source.notes)
                into[first * count : first * count + len(part)] = part
            for at in range(0, len(piece), layout.record_bytes) if layout.notes_at else ():
                record = piece[at : at + layout.record_bytes]
                timeline.add([record[place] for place in layout.notes_at])
            progress((first + len(piece) // layout.record_bytes) / layout.records)
        signals = []
        for number, (channel, held, count) in enumerate(zip(channels, values, layout.samples, strict=True)):
            name = _text(channel.label) or f"signal {number + 1}"
            unit = None if _is_status(channel, bdf) else standard_unit(_text(channel.physical_dimension))
            rate_hz = float(f"{count / layout.record_s:.12g}")
            gaps = timeline.gaps(count) if variant.endswith(b"+D") else ()
            flaw = f"'{name}' has a gap before sample {gaps[0].before_sample + 1}" if gaps else None
            signals.append(Signal(name, unit, rate_hz, held, flaw, gaps))
    rates_agree(signals, source.rate_hz)
    title = ("BDF" if bdf else "EDF") + ("+" if variant[3:4] == b"+" else "")
    return Contents(tuple(signals), timeline.annotations(), title)


def _layout(file: BinaryIO, source: Source) -> _Layout:
    header = file.read(256)
    count, record_s = int(header[252:256]), float(header[244:252])
    check_size(count, 0)
    header += file.read(256 * max(count, 0))
    if not len(header) == int(header[184:192]) == 256 * (count + 1):
        raise ValueError("the header's size")
    width = 3 if header.startswith(_BDF) else 2
    samples, notes_at, record_bytes = [], [], 0
    for index in range(count):
        each = int(header[256 + 216 * count + 8 * index :][:8])
        if each < 1:
            raise ValueError("a signal without samples")
        if header[256 + 16 * index :][:16].strip() in _NOTE_LABELS:
            notes_at.append(slice(record_bytes, record_bytes + each * width))
        else:
            samples.append(each)
        record_bytes += each * width
    if not samples:
        raise BadInput("it holds no signal, at most annotations. Name the recording that they belong to.")
    if not 1e-9 < record_s < 1e9:
        raise ValueError("a record's duration")
    records = int(header[236:244])
    held, spare = divmod(source.path.stat().st_size - len(header), record_bytes)
    if records == -1:
        source.notes.append("The recording was never closed, so its length is taken from the file's size.")
        records = held
    elif records > held:
        raise BadInput(
            f"it is cut short: it holds {held:,} of the {records:,} records that its header declares. "
            "Copy or export it again."
        )
    elif spare or records < held:
        source.notes.append(f"What follows the {records:,} records that the header declares is left out.")
    if records < 1:
        raise BadInput("it holds no samples. Export it again.")
    check_size(len(samples), records * sum(samples))
    if records > MAX_RECORDS or record_bytes > MAX_RECORD_BYTES:
        raise BadInput(
            f"it has over {MAX_RECORDS:,} records, or records of over {MAX_RECORD_BYTES // 10**6} MB. "
            "Export it with records of about a second."
        )
    return _Layout(header, records, record_s, record_bytes, samples, notes_at)


def _pieces(file: BinaryIO, layout: _Layout) -> Iterator[tuple[int, bytes]]:
    step = max(1, _PIECE_BYTES // layout.record_bytes)
    for first in range(0, layout.records, step):
        size = min(step, layout.records - first) * layout.record_bytes
        if len(piece := file.read(size)) < size:
            raise EOFError
        yield first, piece


def _channels(layout: _Layout, piece: bytes, bdf: bool) -> list[Any]:
    """Some records, read as if they were a whole file."""
    import edfio

    records = b"%-8d" % (len(piece) // layout.record_bytes)
    content = layout.header[:236] + records + layout.header[244:] + piece
    read = edfio.read_bdf if bdf else edfio.read_edf
    signals = read(content, header_encoding="latin-1").signals
    return [each for each in signals if each.label.strip().encode() not in _NOTE_LABELS]


def _text(field: str) -> str:
    return label(field.encode("latin-1"))


def _is_status(channel: Any, bdf: bool) -> bool:
    return bdf and _text(channel.label).casefold() == "status"


def _values(channel: Any, bdf: bool, notes: list[str]) -> Array:
    if _is_status(channel, bdf):
        notes.append("'Status' holds trigger codes: its low 16 bits, without the amplifier's own flags.")
        return np.asarray(channel.digital & 0xFFFF, float)
    # edfio would hand back bare counts, which would then pass for the unit that is stated.
    spans = (channel.physical_max - channel.physical_min, channel.digital_max - channel.digital_min)
    if not all(1e-30 < abs(span) < 1e30 for span in spans):
        raise BadInput(f"the header gives '{_text(channel.label)}' no range to scale it by. Export it again.")
    return np.asarray(channel.data)
