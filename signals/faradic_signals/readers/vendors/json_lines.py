"""One JSON object a line. Each number in it is a column, also inside a list, a list's text or an object."""

import json
import math
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers import limits
from faradic_signals.readers.headings import MAX_LABEL_CHARS
from faradic_signals.readers.text import Text
from faradic_signals.readers.units import split_label
from faradic_signals.readers.vendors.sheet import Label, Sheet

TITLE = "JSON Lines"
_OBJECT = re.compile(r'^[ \t[]*\{\s*"[^"\n]*"\s*:', re.MULTILINE)
_REMARK = re.compile(r"\s*(#|//|```)")
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_Key = tuple[str, int]  # a name, and the place in its list from 1, or 0 for a lone number


def recognise(head: str) -> bool:
    """Also below a title, and in an array, which must not pass for a table."""
    return head.lstrip().startswith("{") or bool(_OBJECT.search(head, 0, 2000))


def read(text: Text) -> Sheet:
    if text.lines > limits.MAX_JSON_LINES:
        raise BadInput(f"it has over {limits.MAX_JSON_LINES:,} lines of JSON. Export a shorter part.")
    every = enumerate(text.whole().split("\n"), 1)
    lines = {number: line for number, line in every if line.strip(" \t[]") and not _REMARK.match(line)}
    columns: dict[_Key, np.ndarray] = {}
    for row, (number, line) in enumerate(lines.items()):
        if not row % 4096:
            text.progress(row / len(lines))
        for key, value in _numbers(_object(line, number)):
            if key not in columns:
                if len(columns) >= min(limits.MAX_CHANNELS, limits.MAX_JSON_VALUES // len(lines)):
                    raise BadInput("its JSON holds too many values. Export a shorter part or fewer channels.")
                columns[key] = np.full(len(lines), np.nan)
            columns[key][row] = value
        if not columns or len(lines) < 2:
            raise BadInput(
                "its first line is no JSON object of numbers with more to follow. "
                "Write one sample on each line."
            )
    if not columns:
        raise BadInput("its JSON holds no numbers. Write one sample on each line.")
    labels: list[Label] = []
    lists: dict[str, list[int]] = {}
    for column, (label, place) in enumerate(columns):
        name, unit = split_label(label)
        labels.append((f"{name} {place}" if place else name, unit))
        if place:
            lists.setdefault(label, []).append(column)
    sensors = {key: found for key, found in lists.items() if len(found) == 4}
    return Sheet(
        TITLE, labels, np.column_stack(list(columns.values())), np.array(list(lines)), sensors=sensors
    )


def _object(line: str, number: int) -> dict[str, Any]:
    """Empty for a damaged line, which then counts as a row that lacks its values."""
    if len(line) > limits.MAX_LINE_CHARS:
        raise BadInput(f"line {number} is too long for JSON Lines. Write one sample on each line.")
    if line.count("[") + line.count("{") > limits.MAX_JSON_DEPTH:
        marks = re.findall(r"[][{}]", _STRING.sub("", line))
        if max(accumulate(1 if mark in "[{" else -1 for mark in marks), default=0) > limits.MAX_JSON_DEPTH:
            raise BadInput(
                f"the JSON on line {number} is nested over {limits.MAX_JSON_DEPTH} deep. Write it flatter."
            )
    try:
        value = json.loads(line.strip().removesuffix(","))
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def _numbers(value: Any, name: str = "") -> Iterator[tuple[_Key, float]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            key = key[:MAX_LABEL_CHARS].encode(errors="replace").decode()  # JSON admits half a character
            yield from _numbers(inner, f"{name}.{key}" if name else key)
        return
    if isinstance(value, str):
        words = value.strip("[]() ").replace(",", " ").split()
        value = words if value.lstrip().startswith(("[", "(")) or len(words) > 2 else value.replace(",", ".")
    for place, item in enumerate(value, 1) if isinstance(value, list) else [(0, value)]:
        if isinstance(item, dict | list):
            yield from _numbers(item, f"{name} {place}")
            continue
        try:
            found = float(item)
        except (TypeError, ValueError, OverflowError):
            continue
        yield (name, place), found if math.isfinite(found) else math.nan
