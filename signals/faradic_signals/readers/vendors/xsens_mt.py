"""Xsens MT Manager exports: `//` lines, a 16-bit packet counter, and angular rates in rad/s."""

import re

import numpy as np

from faradic_signals.readers.headings import MAX_LABEL_CHARS, heading
from faradic_signals.readers.table import Table
from faradic_signals.readers.vendors import xsens
from faradic_signals.readers.vendors.sheet import Sheet, number, unwrapped

_RATE = re.compile(r"update rate\W+(\d+(?:[.,]\d+)?)\s*hz", re.IGNORECASE)
_TICKS_HZ = 10_000


def read(table: Table, notes: list[str]) -> Sheet | None:
    cells = heading(table)[: table.values.shape[1]]
    names = [xsens.plain(cell) for cell in cells]
    remarked = any(line.lstrip(" \t,;\"'").startswith("//") for line in table.preamble)
    if xsens.COUNTER not in names or not (remarked or {"mat[1]", "utcnano", "quatq0"} & set(names)):
        return None
    rates = (_RATE.search(line[:MAX_LABEL_CHARS]) for line in table.preamble)
    rate_hz = next((number(rate[1]) or None for rate in rates if rate), None)
    times_s = None
    if rate_hz:
        times_s = unwrapped(table.values[:, names.index(xsens.COUNTER)], 2**16) / rate_hz
    elif xsens.CLOCK in names and np.isfinite(ticks := table.values[:, names.index(xsens.CLOCK)]).any():
        times_s = unwrapped(ticks, 2**32) / _TICKS_HZ
    labels, roles, bookkeeping = xsens.columns(cells, gyr_unit="rad/s")
    return Sheet.of(
        table,
        "Xsens MT Manager",
        labels,
        rate_hz=rate_hz,
        times_s=times_s,
        roles=roles,
        bookkeeping=bookkeeping,
    )
