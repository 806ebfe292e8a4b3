"""Delsys Trigno exports: a line describes each signal, and each has its own column of times."""

import math
import re

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers.headings import MAX_LABEL_CHARS, check_first_row, heading
from faradic_signals.readers.table import Table
from faradic_signals.readers.units import SECONDS, split_label, standard_unit
from faradic_signals.readers.vendors.sheet import Label, Sheet, number

_SIGNAL = re.compile(
    r"label: (.+?) sampling frequency: (\S+) number of points: (\d+) .*?unit: (.*?) ?domain unit",
    re.IGNORECASE,
)
_INERTIAL = re.compile(r"(.*): (acc|gyr)o?[. ]([xyz])\b.*", re.IGNORECASE)


def read(table: Table, notes: list[str]) -> Sheet | None:
    lines = (re.sub(r'[\s;"]+', " ", line[: 2 * MAX_LABEL_CHARS]) for line in table.preamble)
    described = [found for found in map(_SIGNAL.search, lines) if found]
    if not described:
        return None
    check_first_row(table)
    cells = heading(table)[: table.values.shape[1]]
    labels: list[Label] = [split_label(cell) for cell in cells]
    columns = [index for index, (name, unit) in enumerate(labels) if name and unit not in SECONDS]
    names = [" ".join(labels[column][0].split()).casefold() for column in columns]
    by_name = {found[1].casefold(): found for found in described}
    if names != [found[1].casefold() for found in described]:  # columns were moved or removed
        if not names or not set(names) <= set(by_name):
            raise BadInput("its 'Label' lines do not match the names of its columns. Export it again.")
        described = [by_name[name] for name in names]
    rates_hz, roles = {}, {}
    sensors: dict[str, list[int]] = {}
    for column, found in zip(columns, described, strict=True):
        labels[column] = found[1], standard_unit(found[4])
        rates_hz[column] = number(found[2])
        if not 0 < rates_hz[column] < math.inf:
            raise BadInput(f"'{found[2]:.20}' is no sampling frequency for '{found[1]}'. Export it again.")
        if np.isfinite(table.values[:, column]).sum() < int(found[3]):
            notes.append("It holds fewer samples than its 'Label' lines state, so it was cut short.")
        if inertial := _INERTIAL.fullmatch(found[1]):
            roles[column] = f"{inertial[2]}_{inertial[3]}".casefold()
            sensors.setdefault(inertial[1], []).append(column)
    return Sheet.of(table, "Delsys Trigno", labels, rates_hz=rates_hz, roles=roles, sensors=sensors)
