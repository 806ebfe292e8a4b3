"""WitMotion app logs: each row has the time of day at which the phone received it."""

import re

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers.headings import heading
from faradic_signals.readers.table import Table
from faradic_signals.readers.units import split_label
from faradic_signals.readers.vendors.sheet import RATIO, Label, Sheet, number, unwrapped

_KNOWN = {
    **{f"a{axis}": (f"acc_{axis}", "g") for axis in "xyz"},
    **{f"w{axis}": (f"gyr_{axis}", "deg/s") for axis in "xyz"},
    **{f"angle{axis}": (f"euler_{axis}", "deg") for axis in "xyz"},
    **{f"q{index}": (f"quat_{axis}", RATIO) for index, axis in enumerate("wxyz")},
}
_TIME_OF_DAY = re.compile(r"(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?: ?[ap]m)?$", re.IGNORECASE)


def read(table: Table, notes: list[str]) -> Sheet | None:
    labels: list[Label] = [split_label(cell) for cell in heading(table)[: table.values.shape[1]]]
    names = [name.casefold() for name, _ in labels]
    if not {"time", "ax", "wx", "anglex"} <= set(names):
        return None
    clock = names.index("time")
    if np.isfinite(table.values[:, clock]).any():
        return None  # another logger's table, with the same names
    times = [_TIME_OF_DAY.search(table.cell(row, clock)[-40:]) for row in range(len(table.values))]
    if not any(times):
        raise BadInput("its 'Time' column holds no times such as 13:59:57.585. Export it again.")
    seconds = [3600 * int(t[1] or 0) + 60 * int(t[2]) + number(t[3]) if t else np.nan for t in times]
    # Twelve hours serve either style of clock, and a spreadsheet may drop the hours altogether.
    period_s = 12 * 3600 if any(t and t[1] for t in times) else 3600
    known = {column: _KNOWN[name] for column, name in enumerate(names) if name in _KNOWN}
    for column, (_, unit) in known.items():
        labels[column] = labels[column][0], labels[column][1] or unit
    return Sheet.of(
        table,
        "WitMotion",
        labels,
        times_s=unwrapped(np.array(seconds) % period_s, period_s),
        roles={column: role for column, (role, _) in known.items()},
        bookkeeping={column for column, name in enumerate(names) if name in ("date", "time")},
    )
