"""The formats, each known by how its files begin."""

from collections.abc import Callable
from typing import NamedTuple

from faradic_signals.readers import c3d, edf, matlab, xlsx
from faradic_signals.readers.delimited import read_delimited
from faradic_signals.readers.source import Contents, Source
from faradic_signals.readers.text import Text, open_text


class Format(NamedTuple):
    title: str
    recognise: Callable[[bytes], bool]
    read: Callable[[Source], Contents]


def _read_text(source: Source) -> Contents:
    return _read_table(open_text(source.path, source.notes, source.progress), source)


def _read_table(text: Text, source: Source) -> Contents:
    return read_delimited(text, source.rate_hz, source.notes)


FORMATS = (
    Format("EDF", edf.is_edf, edf.read_edf),
    Format("C3D", c3d.is_c3d, c3d.read_c3d),
    Format("Excel workbook", xlsx.is_workbook, lambda source: xlsx.read_workbook(source, _read_table)),
    Format("MATLAB", matlab.is_matlab, matlab.read_matlab),
    Format("delimited text", lambda head: True, _read_text),
)


def format_of(head: bytes) -> Format:
    return next(each for each in FORMATS if each.recognise(head))
