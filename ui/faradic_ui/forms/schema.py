"""Reading a pydantic JSON schema."""

from collections.abc import Mapping
from typing import Any

Schema = dict[str, Any]
BLANK: Any = object()  # no value at all, which is not the same as None


def resolve(given: object, definitions: Mapping[str, Any], within: tuple[str, ...] = ()) -> Schema:
    """Inline the references, and turn "or null" into `nullable` and `const` into `enum`."""
    if not isinstance(given, dict):
        return {}
    node: Schema = dict(given)
    if reference := node.pop("$ref", None):
        if reference in within:  # a model that holds itself has no finite form
            return node
        target = resolve(definitions.get(reference.rpartition("/")[2]), definitions, (*within, reference))
        # A class's name and docstring are written for programmers.
        return {key: value for key, value in target.items() if key not in ("title", "description")} | node

    def inner(part: Any) -> Schema:
        return resolve(part, definitions, within)

    for key in node.keys() & {"items", "additionalProperties"}:
        node[key] = inner(node[key])
    for key in node.keys() & {"prefixItems", "anyOf"}:
        node[key] = [inner(part) for part in node[key]]
    if "properties" in node:
        node["properties"] = {key: inner(part) for key, part in node["properties"].items()}
    if "const" in node:
        node["enum"] = [node["const"]]
    if None in node.get("enum", ()):
        node |= {"enum": [value for value in node["enum"] if value is not None], "nullable": True}
    if "anyOf" in node:
        every = node.pop("anyOf")
        kinds = [part for part in every if part.get("type") != "null"]
        node = (kinds[0] if len(kinds) == 1 else {"anyOf": kinds}) | node
        if len(kinds) < len(every):
            node["nullable"] = True
    return node


def is_scalar(schema: Schema) -> bool:
    return all(kind.get("type") in ("number", "integer", "string") for kind in schema.get("anyOf", [schema]))


def title_of(key: str, schema: Schema) -> str:
    return str(schema.get("title") or key.replace("_", " ").capitalize())


def part_of(schema: Schema, part: Schema) -> Schema:
    """An item of a list or dict, which takes the unit and labels of the whole."""
    return {key: schema[key] for key in ("unit", "labels") if key in schema} | part


def prune(schema: Schema, value: Any) -> Any:
    """`value` without the fields that are at their defaults."""
    if isinstance(value, list | tuple):
        return [prune(schema.get("items", {}), item) for item in value]
    if not isinstance(value, Mapping):
        return value
    if "properties" not in schema:
        return {key: prune(schema.get("additionalProperties", {}), item) for key, item in value.items()}
    kept = {}
    for key, item in value.items():
        part = schema["properties"].get(key, {})
        pruned = prune(part, item)
        if "default" in part:
            at_default = pruned == prune(part, part["default"])
        else:
            at_default = pruned in ({}, []) and key not in schema.get("required", ())
        if not at_default:
            kept[key] = pruned
    return kept
