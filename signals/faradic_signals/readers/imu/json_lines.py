"""One JSON object a line: a time, and a quaternion for each sensor, as a list or as a list's text."""

import json
import re
from typing import Any

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers.imu.options import Options
from faradic_signals.readers.imu.rows import Rows, w_first
from faradic_signals.readers.units import SECONDS, is_time, split_label

_SIDES = {"left", "right"}
_SAME_PLACE = {"calf": "shank", "shin": "shank", "ankle": "shank"}


def read_json_lines(text: str, options: Options, role: str, notes: list[str]) -> Rows:
    if options.columns or options.time is not None:
        raise BadInput("?columns= and ?time= are for tables. In JSON Lines, choose with ?sensor=.")
    lines = {number: _object(line) for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    first = next(iter(lines.values()))
    sensors = [key for key, value in first.items() if len(_numbers(value)) == 4]
    if not sensors:
        raise BadInput("its first line is no JSON object with a quaternion. Write one sample on each line.")
    sensor = _choose(sensors, options.sensor, role, notes)

    def column(key: str, width: int) -> np.ndarray:
        cells = (_numbers(line.get(key)) for line in lines.values())
        return np.array([cell if len(cell) == width else [np.nan] * width for cell in cells])

    parts = {"quat": w_first(column(sensor, 4), options.order, notes)}
    for key in first:
        name, unit = split_label(key)
        if is_time(name) and unit in (None, *SECONDS):
            return Rows(np.array(list(lines)), column(key, 1)[:, 0], unit, parts)
    return Rows(np.array(list(lines)), None, None, parts)


def _object(line: str) -> dict[str, Any]:
    """Empty for a damaged line, which then counts as a row that lacks its values."""
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _numbers(value: Any) -> list[float]:
    if isinstance(value, str):
        value = value.strip("[]() ").replace(",", " ").split()
    try:
        return [float(item) for item in (value if isinstance(value, list) else [value])]
    except (TypeError, ValueError, OverflowError):
        return []


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.casefold()))


def _choose(sensors: list[str], wanted: str | None, role: str, notes: list[str]) -> str:
    def has_role(sensor: str) -> bool:
        words = {_SAME_PLACE.get(word, word) for word in _words(sensor)}
        return _words(role) - _SIDES <= words and words & _SIDES <= _words(role)

    if wanted:
        found = [wanted] if wanted in sensors else [key for key in sensors if _words(wanted) <= _words(key)]
    else:
        found = sensors if len(sensors) == 1 else [key for key in sensors if role and has_role(key)]
    if len(found) != 1:
        raise BadInput(
            f"it holds the sensors {', '.join(sensors[:8])}. Choose one, as in ?sensor={sensors[0]}."
        )
    if not wanted and len(sensors) > 1:
        notes.append(f"Of its {len(sensors)} sensors, ?sensor={found[0]} was taken for its name.")
    return found[0]
