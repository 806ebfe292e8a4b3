"""Refusals in words that a user can act on."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError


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
    """Build `model`, or raise BadInput with one `key: problem` line for each wrong key."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        lines = [_explain(model, problem, prefix) for problem in error.errors()]
        raise BadInput("\n".join(dict.fromkeys(lines))) from None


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
    if problem["type"] == "value_error":
        text = problem["msg"].removeprefix("Value error, ")
        return f"{key}: {text}" if path else f"{prefix}{text}"
    return f"{key}: {problem['msg']}, not {problem['input']!r:.60}."
