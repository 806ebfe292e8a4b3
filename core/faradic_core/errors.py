"""Refusals in words that a user can act on."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d{1,3})?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)


class BadInput(Exception):
    """Something the user supplied is wrong. The message names the cause and the cure."""


class Model(BaseModel):
    """Base for settings and options: unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


M = TypeVar("M", bound=BaseModel)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    choices = sorted(known)
    if near := difflib.get_close_matches(word, choices, n=1):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There is none to choose from."


def validate(model: type[M], values: Mapping[str, Any], prefix: str = "") -> M:
    """Build `model`, or raise BadInput with one `key: problem` line for each wrong key.

    A number given as text may have a decimal comma, unless that could mark thousands.
    """
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = error.errors()
    mended = values
    for problem in problems:
        text = problem["input"]
        if problem["type"] == "float_parsing" and _has_decimal_comma(text):
            mended = _with_point(mended, problem["loc"], text)
    if mended is not values and repr(mended) != repr(values):
        return validate(model, mended, prefix)
    raise BadInput("\n".join(dict.fromkeys(_explain(model, problem, prefix) for problem in problems)))


def _has_decimal_comma(text: object) -> bool:
    text = str(text).strip()
    return bool(_DECIMAL_COMMA.fullmatch(text)) and not _THOUSANDS.fullmatch(text)


def _with_point(value: Any, path: Sequence[int | str], text: str) -> Any:
    """A copy in which `text`, at `path`, has a decimal point."""
    if isinstance(value, str) or not path:
        return text.replace(",", ".") if str(value) == text else value
    key, *rest = path
    if isinstance(value, Mapping) and key in value:
        return {**value, key: _with_point(value[key], rest, text)}
    if isinstance(value, list | tuple) and isinstance(key, int):
        return [_with_point(item, rest, text) if at == key else item for at, item in enumerate(value)]
    return _with_point(value, rest, text)  # the path also names the members of unions


def _explain(model: type[BaseModel], problem: Mapping[str, Any], prefix: str) -> str:
    path = [str(part) for part in problem["loc"]]
    key = prefix + ".".join(path)
    if problem["type"] == "extra_forbidden":
        schema = model.model_json_schema()
        parts = [schema] if len(path) == 1 else schema.get("$defs", {}).values()
        known = {name for part in parts for name in part.get("properties", ())}
        return f"{key}: unknown key. {suggest(path[-1], known)}"
    if problem["type"] == "missing":
        return f"{key}: missing. Add it."
    if problem["type"] == "float_parsing" and _THOUSANDS.fullmatch(typed := str(problem["input"]).strip()):
        decimal = float(typed.replace(",", "."))
        return f"{key}: {typed} can be read two ways. Write {typed.replace(',', '')} or {decimal:g}."
    if problem["type"] == "value_error":
        text = problem["msg"].removeprefix("Value error, ")
        return f"{key}: {text}" if path else f"{prefix}{text}"
    return f"{key}: {problem['msg']}, not {problem['input']!r:.60}."
