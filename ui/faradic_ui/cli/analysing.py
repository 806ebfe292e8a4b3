"""`faradic analyze`: a therapy's offline analysis, with options made from its model."""

import argparse
import re
import sys
from contextlib import redirect_stdout
from typing import Any, NoReturn

from faradic_core import BadInput, Table, validate
from faradic_core.plugins import Plugin
from faradic_core.therapy_host import as_json_data
from faradic_ui.cli import output
from faradic_ui.cli.login import admit_plugins
from faradic_ui.formatting import number_text


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message}. See `{self.prog} --help`.")


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _shape(field: dict[str, Any]) -> dict[str, Any]:
    """The field's schema, less the alternative of being left out."""
    return next((part for part in field.get("anyOf", ()) if part.get("type") != "null"), field)


def _add_option(parser: argparse.ArgumentParser, key: str, field: dict[str, Any], required: bool) -> None:
    shape = _shape(field)
    kind = shape.get("type")
    unit = f" ({field['unit']})" if "unit" in field else ""
    default = f" Default: {field['default']}." if field.get("default") not in (None, False, [], {}) else ""
    how: dict[str, Any] = {"help": f"{field.get('description', '')}{unit}{default}".replace("%", "%%")}
    if metavar := field.get("metavar"):
        how["metavar"] = tuple(metavar.split()) if " " in metavar else metavar
    if field.get("positional"):
        many = "+" if required else "*"
        parser.add_argument(key, nargs=many if kind == "array" else None if required else "?", **how)
    elif kind == "boolean":
        parser.add_argument(_flag(key), action=argparse.BooleanOptionalAction, **how)
    elif kind == "object":
        parser.add_argument(_flag(key), action="extend", nargs="+", **{"metavar": "NAME=VALUE", **how})
    elif "prefixItems" in shape:
        parser.add_argument(_flag(key), nargs=len(shape["prefixItems"]), **how)
    elif kind == "array":
        parser.add_argument(_flag(key), action="extend", nargs="+", **how)
    else:
        parser.add_argument(_flag(key), **how)


def _pairs(key: str, words: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals or name in pairs:
            raise BadInput(f"{_flag(key)}: '{word}' must be NAME=VALUE, with each name once.")
        pairs[name] = value
    return pairs


def analyze(name: str, arguments: list[str]) -> None:
    admit_plugins()
    with redirect_stdout(sys.stderr):  # a therapy may print
        plugin = Plugin.load("therapy", name)
        model = plugin.therapy().analysis
    if model is None:
        raise BadInput(f"The therapy '{name}' has no offline analysis.")
    schema = model.model_json_schema()
    fields = schema["properties"]
    parser = _Parser(
        prog=f"faradic analyze {name}",
        description=schema.get("description"),
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    for key, field in fields.items():
        _add_option(parser, key, field, key in schema.get("required", ()))
    parser.add_argument("--json", action="store_true", help="Write one JSON document to standard output.")
    values = vars(parser.parse_args(arguments))
    as_json = values.pop("json", False)
    for key in values:
        if _shape(fields[key]).get("type") == "object":
            values[key] = _pairs(key, values[key])

    def as_typed(match: re.Match[str]) -> str:
        key = match[1]
        return _flag(key) if key in fields and not fields[key].get("positional") else key

    try:
        with redirect_stdout(sys.stderr):
            results = as_json_data(plugin.hook.faradic_analyze(options=validate(model, values)))
    except BadInput as error:  # a line that begins with an option's key names its flag here
        raise BadInput(re.sub(r"^(\w+)(?=[.:])", as_typed, str(error), flags=re.MULTILINE)) from None
    if as_json:
        output.print_json(output.results_document(results))
        return
    output.print_results(results)
    for table in results.views:
        if isinstance(table, Table):
            output.print_table(table.title, table.columns, ([*map(number_text, row)] for row in table.rows))
