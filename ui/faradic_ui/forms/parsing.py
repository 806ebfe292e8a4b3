"""Between typed text and values. Text with two readings is refused."""

import json
import math
import re
from decimal import Decimal
from typing import Any

from PySide6.QtCore import QCoreApplication

from faradic_core import BadInput
from faradic_ui.forms.schema import Schema

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_number(text: str) -> float:
    """A finite number, with a decimal point or comma, or else BadInput."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS.fullmatch(text):
        raise _ambiguous(text, text.replace(",", ""), text.replace(",", ".").rstrip("0").rstrip("."))
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text.replace(",", "."))):
        raise BadInput(QCoreApplication.translate("forms", "Enter a number, such as 12 or 2.5."))
    return number


def parse_scalar(schema: Schema, text: str) -> Any:
    if "anyOf" in schema:
        # What looks like a number is one, so that one out of range is never taken for a name.
        numeric = bool(_NUMBER.fullmatch(text))
        kinds = sorted(
            schema["anyOf"],
            key=lambda kind: ((kind["type"] == "string") == numeric, kind["type"] != "number"),
        )
        try:
            return parse_scalar(kinds[0], text)
        except BadInput:
            if text in [word for kind in kinds for word in kind.get("enum", ())]:
                return text
            raise
    value: Any = text
    if schema["type"] != "string":
        value = parse_number(text)
        if schema["type"] == "integer":
            exact = Decimal(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
            if (value := int(exact)) != exact:
                raise BadInput(QCoreApplication.translate("forms", "Enter a whole number."))
        _check_bounds(schema, value)
    if value not in schema.get("enum", [value]):
        choices = ", ".join(map(text_of, schema["enum"]))
        raise BadInput(QCoreApplication.translate("forms", "Choose from: {0}.").format(choices))
    return value


def parse_list(schema: Schema, text: str) -> list[Any]:
    """Items between commas, or between semicolons where they have commas of their own."""
    item = schema["items"]
    if ";" not in text:
        decimals = any(kind["type"] == "number" for kind in item.get("anyOf", [item]))
        for word in text.split():
            word = word.rstrip(",")
            if _THOUSANDS.fullmatch(word):
                raise _ambiguous(word, word.replace(",", ""), word.replace(",", ", "))
            if decimals and re.search(r"\d,\d", word):
                raise _ambiguous(word, word.replace(",", "."), word.replace(",", ", "))
    words = [word.strip() for word in text.split(";" if ";" in text else ",")]
    values = [parse_scalar(item, word) for word in words if word]
    check_count(schema, len(values))
    return values


def parse_json(text: str) -> Any:
    try:
        value = json.loads(text)
        json.dumps(value, allow_nan=False)
    except (ValueError, RecursionError):
        raise BadInput(
            QCoreApplication.translate("forms", 'Enter JSON, such as 12, "text" or [1, 2].')
        ) from None
    return value


def check_count(schema: Schema, count: int) -> None:
    least: Any = schema.get("minItems", schema.get("minProperties", 0))
    most: Any = schema.get("maxItems", schema.get("maxProperties", count))
    if count < least:
        raise BadInput(QCoreApplication.translate("forms", "Give at least {0}.").format(least))
    if count > most:
        raise BadInput(QCoreApplication.translate("forms", "Give at most {0}.").format(most))


def text_of(value: Any) -> str:
    """Every digit, so that a value survives a visit to the form unchanged."""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return value if isinstance(value, str) else json_text(value)


def json_text(value: Any) -> str:
    try:
        return json.dumps(value, ensure_ascii=False, default=str)
    except (TypeError, ValueError):
        return repr(value)


def _ambiguous(text: str, one: str, other: str) -> BadInput:
    message = QCoreApplication.translate("forms", "“{0}” can be read two ways. Write “{1}” or “{2}”.")
    return BadInput(message.format(text, one, other))


def _check_bounds(schema: Schema, value: float) -> None:
    if value < (bound := schema.get("minimum", -math.inf)):
        message = QCoreApplication.translate("forms", "Enter at least {0}.")
    elif value <= (bound := schema.get("exclusiveMinimum", -math.inf)):
        message = QCoreApplication.translate("forms", "Enter more than {0}.")
    elif value > (bound := schema.get("maximum", math.inf)):
        message = QCoreApplication.translate("forms", "Enter at most {0}.")
    elif value >= (bound := schema.get("exclusiveMaximum", math.inf)):
        message = QCoreApplication.translate("forms", "Enter less than {0}.")
    else:
        return
    raise BadInput(message.format(f"{text_of(bound)} {schema.get('unit', '')}".strip()))
