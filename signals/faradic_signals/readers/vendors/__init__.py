"""The dialects of text, each known by its content. Every reader of text starts here."""

import numpy as np

from faradic_signals.readers.headings import read_labels, stated_rate
from faradic_signals.readers.table import find_table
from faradic_signals.readers.text import Text
from faradic_signals.readers.vendors import (
    biometrics,
    cadwell,
    delsys,
    json_lines,
    metawear,
    movella_dot,
    sweeps,
    witmotion,
    xsens_mt,
)
from faradic_signals.readers.vendors.sheet import Sheet

_OF_TEXT = (json_lines, cadwell)  # these are not plain tables under a heading
_OF_TABLES = (biometrics.read, delsys.read, xsens_mt.read, movella_dot.read, witmotion.read, metawear.read)


def read_sheet(text: Text, notes: list[str], *, evoked: bool = False) -> Sheet:
    """With `evoked`, the user has said that these are responses, so less is needed to see sweeps."""
    sheet: Sheet | None
    head = text.block(0)
    for whole in _OF_TEXT:
        if whole.recognise(head):
            found: Sheet = whole.read(text)
            return found
    table = find_table(text)
    with np.errstate(all="ignore"):  # absurd times overflow, and then give no rate
        for read in _OF_TABLES:
            if sheet := read(table, notes):
                return sheet
        if sheet := sweeps.read(table, notes, expected=evoked):
            return sheet
    return Sheet.of(table, "delimited text", read_labels(table, notes), rate_hz=stated_rate(table.preamble))
