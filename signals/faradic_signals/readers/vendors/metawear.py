"""MetaWear exports: one quantity a file, which only its unit names, and three columns of time."""

import re

import numpy as np

from faradic_signals.readers.headings import heading
from faradic_signals.readers.table import Table
from faradic_signals.readers.units import SECONDS, split_label
from faradic_signals.readers.vendors.sheet import RATIO, Label, Sheet

_AXIS = re.compile(r"([xyz])[- _]axis(?: \((.*)\))?|([wxyz]) \(number\)", re.IGNORECASE)
_TIME = re.compile(r"(epoc|time|elapsed)")
_KINDS = {"g": "acc", "m/s2": "acc", "deg/s": "gyr", "rad/s": "gyr"}


def read(table: Table, notes: list[str]) -> Sheet | None:
    labels: list[Label] = [split_label(cell) for cell in heading(table)[: table.values.shape[1]]]
    times = {t[1]: column for column, (name, _) in enumerate(labels) if (t := _TIME.match(name.casefold()))}
    clock = times.get("epoc", times.get("elapsed"))
    if clock is None or labels[clock][1] not in SECONDS or not any(_AXIS.fullmatch(n) for n, _ in labels):
        return None
    roles = {}
    for column, (name, unit) in enumerate(labels):
        if not (axis := _AXIS.fullmatch(name)):
            continue
        if axis[3]:
            labels[column], roles[column] = (axis[3], RATIO), f"quat_{axis[3].casefold()}"
        elif unit in _KINDS:
            roles[column] = f"{_KINDS[unit]}_{axis[1].casefold()}"
        elif axis[2]:
            labels[column] = name[:6], axis[2]
    # The epoch is shared by the sensors of a trial, so it aligns their files.
    times_s = table.values[:, clock] * SECONDS[labels[clock][1] or "s"]
    if times.get("elapsed", clock) != clock and np.mean(np.r_[np.abs(np.diff(times_s)), 1] > 0) <= 0.5:
        times_s = table.values[:, times["elapsed"]]
        notes.append("The epoch is rounded or spoilt, so the elapsed time was used. It cannot align files.")
    return Sheet.of(table, "MetaWear", labels, times_s=times_s, roles=roles, bookkeeping=set(times.values()))
