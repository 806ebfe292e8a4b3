"""The names of columns that Xsens and Movella software has in common."""

import re
from collections.abc import Sequence

from faradic_signals.readers.units import split_label
from faradic_signals.readers.vendors.sheet import RATIO, Label

COUNTER, CLOCK = "packetcounter", "sampletimefine"
_DATES = re.compile(r"sampletime.*|utc_.*|year|month|day|second")
_MATRIX = re.compile(r"mat\[([1-3])\]\[([1-3])\]")
_ANGLES = {"roll": "euler_x", "pitch": "euler_y", "yaw": "euler_z"}
_UNITS = {"acc": "m/s2", "freeacc": "m/s2", "euler": "deg", "quat": RATIO, "mat": RATIO, "dq": RATIO}


def plain(cell: str) -> str:
    return re.sub(r"[ _]", "", split_label(cell)[0].casefold())


def columns(cells: Sequence[str], gyr_unit: str) -> tuple[list[Label], dict[int, str], set[int]]:
    """Their labels, their roles, and those that are not signals."""
    units = _UNITS | {"gyr": gyr_unit}
    labels: list[Label] = []
    roles, bookkeeping = {}, set()
    for column, cell in enumerate(cells):
        if matrix := _MATRIX.fullmatch(cell.casefold()):
            name, unit, role = cell, None, f"mat_{matrix[1]}{matrix[2]}"
        else:
            name, unit = split_label(cell)
            role = _ANGLES.get(name.casefold(), name.casefold().replace(" ", "_"))
        if re.fullmatch("quat_q[0-3]", role):
            role = "quat_" + "wxyz"[int(role[-1])]
        if plain(name) in (COUNTER, CLOCK) or _DATES.fullmatch(role):
            bookkeeping.add(column)
        roles[column] = role
        labels.append((name, unit or units.get(role.replace("free_", "free").partition("_")[0])))
    return labels, roles, bookkeeping
