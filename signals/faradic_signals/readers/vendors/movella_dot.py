"""Movella (Xsens) DOT, recorded or streamed: a 32-bit clock in µs, and angular rates in deg/s."""

import math

import numpy as np

from faradic_core import Array
from faradic_signals.readers.headings import heading
from faradic_signals.readers.table import Table
from faradic_signals.readers.vendors import xsens
from faradic_signals.readers.vendors.sheet import Sheet, unwrapped


def read(table: Table, notes: list[str]) -> Sheet | None:
    cells = heading(table)[: table.values.shape[1]]
    names = [xsens.plain(cell) for cell in cells]
    if xsens.CLOCK not in names:
        return None
    if not any("devicetag" in line.casefold() for line in table.preamble):
        notes.append("Its columns are named as a Movella DOT's, so its clock and units were taken as such.")
    times_s = unwrapped(table.values[:, names.index(xsens.CLOCK)], 2**32) / 1e6
    packets = table.values[:, names.index(xsens.COUNTER)] if xsens.COUNTER in names else None
    labels, roles, bookkeeping = xsens.columns(cells, gyr_unit="deg/s")
    rate_hz = _rate_hz(times_s, packets)
    return Sheet.of(
        table, "Movella DOT", labels, rate_hz=rate_hz, times_s=times_s, roles=roles, bookkeeping=bookkeeping
    )


def _rate_hz(times_s: Array, packets: Array | None) -> float | None:
    """The counter shows the rate even if most packets were lost."""
    steps_s = np.diff(times_s) / (1 if packets is None else np.diff(packets))
    steps_s = steps_s[(steps_s > 1e-6) & (steps_s < 1e6)]
    if not len(steps_s):
        return None
    rate_hz = 1 / float(np.median(steps_s))
    # Its rates are whole numbers, and its steps are rounded to the µs.
    return float(round(rate_hz)) if math.isclose(rate_hz, round(rate_hz), rel_tol=1e-3) else rate_hz
