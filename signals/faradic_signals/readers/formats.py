"""The formats, each known by how its files begin."""

from collections.abc import Callable
from typing import NamedTuple

from faradic_signals.readers import edf, matlab
from faradic_signals.readers.content import read_content
from faradic_signals.readers.delimited import read_delimited
from faradic_signals.readers.source import Contents, Source
from faradic_signals.readers.text import open_text


class Format(NamedTuple):
    title: str
    recognise: Callable[[bytes], bool]
    read: Callable[[Source], Contents]


def _read_matlab(source: Source) -> Contents:
    return Contents(matlab.read_matlab(read_content(source.path), source.rate_hz, source.notes))


def _read_text(source: Source) -> Contents:
    text = open_text(source.path, source.notes, source.progress)
    return Contents(read_delimited(text, source.rate_hz, source.notes))


FORMATS = (
    Format("EDF", edf.is_edf, edf.read_edf),
    Format("MATLAB", matlab.is_matlab, _read_matlab),
    Format("delimited text", lambda head: True, _read_text),
)


def format_of(head: bytes) -> Format:
    return next(each for each in FORMATS if each.recognise(head))
