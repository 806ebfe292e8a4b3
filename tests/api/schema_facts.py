"""A pydantic model as one fact a line. Titles and help texts are free to change, and are left out."""

import json

KEPT = {
    "minimum": ">=",
    "exclusiveMinimum": ">",
    "maximum": "<=",
    "exclusiveMaximum": "<",
    "multipleOf": "multiple of",
    "minLength": "length >=",
    "maxLength": "length <=",
    "minItems": "items >=",
    "maxItems": "items <=",
    "minProperties": "keys >=",
    "maxProperties": "keys <=",
    "pattern": "matches",
    "format": "format",
    "unit": "unit",
}


def _text(value):
    whole = isinstance(value, float) and value.is_integer()
    return json.dumps(int(value) if whole else value, ensure_ascii=False, sort_keys=True)


def _walk(path, node, definitions):
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]] | {k: v for k, v in node.items() if k != "$ref"}
    if "default" in node and "properties" not in node:
        yield f"{path}: default {_text(node['default'])}"
    bounds = [f"{word} {_text(node[key])}" for key, word in KEPT.items() if key in node]
    if alternatives := node.get("anyOf") or node.get("oneOf"):
        shared = {key: node[key] for key in KEPT if key in node}
        for part in alternatives:
            yield from _walk(path, part if part.get("type") == "null" else part | shared, definitions)
    elif "enum" in node or "const" in node:
        yield from (f"{path}: may be {_text(choice)}" for choice in node.get("enum") or [node["const"]])
    else:
        yield f"{path}: {', '.join([node.get('type', 'anything'), *bounds])}"
    if "properties" in node:
        # One line, so that a new required key changes it.
        yield f"{path}: requires {', '.join(sorted(node.get('required', ()))) or 'nothing'}"
        defaults = node.get("default") or {}
        for key, part in node["properties"].items():
            default = {"default": defaults[key]} if key in defaults else {}
            yield from _walk(f"{path}.{key}", part | default, definitions)
    for place, part in enumerate(node.get("prefixItems", ())):
        yield from _walk(f"{path}[{place}]", part, definitions)
    parts = [("[]", node.get("items")), (".*", node.get("additionalProperties"))]
    parts += [(".*", part) for part in node.get("patternProperties", {}).values()]
    for suffix, part in [*parts, (".(key)", node.get("propertyNames"))]:
        if isinstance(part, dict):
            yield from _walk(path + suffix, part, definitions)


def model_facts(name, model):
    schema = model.model_json_schema()
    yield from _walk(name, schema, schema.get("$defs", {}))


def field_facts(model, naming):
    """The facts of each field, under the name `naming(key)`."""
    schema = model.model_json_schema()
    for key, field in schema["properties"].items():
        yield from _walk(naming(key), field, schema.get("$defs", {}))
