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

    A choice may be in any letter case. A number given as text may have a decimal comma, unless that could
    mark thousands.
    """
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = error.errors()
    except UnicodeEncodeError as error:  # pydantic cannot word a refusal that quotes such text
        raise BadInput(
            f"{prefix}{error.object!r:.80} holds bytes that are not text. Type it again."
        ) from None
    mended = values
    for problem in problems:
        if isinstance(text := problem["input"], str) and (meant := _meant(problem, text)):
            mended = _replaced(mended, problem["loc"], text, meant)
    if mended is not values and repr(mended) != repr(values):
        return validate(model, mended, prefix)
    raise BadInput("\n".join(dict.fromkeys(_explain(model, problem, prefix) for problem in problems)))


def _meant(problem: Mapping[str, Any], text: str) -> str | None:
    """The one thing that this refused text can mean, if there is one."""
    if problem["type"] == "float_parsing":
        plain = _DECIMAL_COMMA.fullmatch(text.strip()) and not _THOUSANDS.fullmatch(text.strip())
        return text.replace(",", ".") if plain else None
    if problem["type"] == "literal_error":
        choices = re.findall("'([^']*)'", problem["ctx"]["expected"])
        alike = [choice for choice in choices if choice.casefold() == text.casefold()]
        return alike[0] if len(alike) == 1 else None
    return None


def _replaced(value: Any, path: Sequence[int | str], old: str, new: str) -> Any:
    """A copy with `new` in place of `old` at `path`."""
    if isinstance(value, str) or not path:
        return new if isinstance(value, str) and value == old else value
    key, *rest = path
    if isinstance(value, Mapping) and key in value:
        return {**value, key: _replaced(value[key], rest, old, new)}
    if isinstance(value, list | tuple) and isinstance(key, int):
        return [_replaced(item, rest, old, new) if at == key else item for at, item in enumerate(value)]
    return _replaced(value, rest, old, new)  # the path also names the members of unions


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
