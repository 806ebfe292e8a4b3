"""Any file as columns, for the readers that choose among them by heading or by number."""

from dataclasses import replace

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers import limits, xlsx
from faradic_signals.readers.content import read_head
from faradic_signals.readers.formats import FORMATS, format_of
from faradic_signals.readers.source import Contents, Source
from faradic_signals.readers.text import Text, open_text
from faradic_signals.readers.vendors import read_sheet
from faradic_signals.readers.vendors.sheet import Sheet


def written_sheet(source: Source, *, evoked: bool = False) -> Sheet | None:
    """None for a format that holds signals, and not rows."""
    head = read_head(source.path)
    if xlsx.is_workbook(head):
        return _only_sheet(source, evoked)
    if format_of(head) is not FORMATS[-1]:
        return None
    return read_sheet(open_text(source.path, source.notes, source.progress), source.notes, evoked=evoked)


def _only_sheet(source: Source, evoked: bool) -> Sheet | None:
    """None for a workbook with several tables, which is read as signals."""
    sheets: list[Sheet] = []

    def keep(text: Text, part: Source) -> Contents:
        sheets.append(read_sheet(text, part.notes, evoked=evoked))
        return Contents(())

    notes: list[str] = []
    xlsx.read_workbook(replace(source, notes=notes), keep)
    if len(sheets) > 1:
        return None
    source.notes.extend(notes)
    return sheets[0]


def any_sheet(source: Source) -> Sheet:
    if sheet := written_sheet(source):
        return sheet
    kind = format_of(read_head(source.path))
    return _side_by_side(kind.read(source), kind.title)


def _side_by_side(contents: Contents, title: str) -> Sheet:
    signals = contents.signals
    rows = max((len(signal.values) for signal in signals), default=0)
    if rows * len(signals) > limits.MAX_IMU_VALUES:
        raise BadInput("it holds too many values for this. Export a shorter part, or fewer channels.")
    values = np.full((rows, len(signals)), np.nan)
    for column, signal in enumerate(signals):
        values[: len(signal.values), column] = signal.values
    labels = [(signal.name, signal.unit) for signal in signals]
    return Sheet(title, labels, values, np.arange(rows) + 1, signals=signals)
