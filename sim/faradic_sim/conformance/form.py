"""Whether a therapy's settings make a form that a clinician can fill in."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

_BOUNDS = ({"minimum", "exclusiveMinimum"}, {"maximum", "exclusiveMaximum"})


class _WrittenTitles(GenerateJsonSchema):
    """Makes up no title from a field's name."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def form_problems(settings: type[BaseModel]) -> Iterator[str]:
    schema = settings.model_json_schema(schema_generator=_WrittenTitles)
    yield from _within("settings", schema, schema.get("$defs", {}), set())


def _within(path: str, node: Any, definitions: dict[str, Any], seen: set[str]) -> Iterator[str]:
    if not isinstance(node, dict):
        return
    if (reference := node.get("$ref")) and reference not in seen:
        seen.add(reference)
        yield from _within(path, definitions[reference.rpartition("/")[2]], definitions, seen)
    free_number = node.get("type") in ("number", "integer") and not node.keys() & {"enum", "const"}
    if free_number and not all(node.keys() & either for either in _BOUNDS):
        yield f"{path} is a number with no least or no most. Give it both."
    for key, field in node.get("properties", {}).items():
        if field.get("hidden") or "const" in field:
            continue
        if lacking := [word for word in ("title", "description") if not field.get(word)]:
            yield f"{path}.{key} has no {' or '.join(lacking)}. Describe it with `setting`."
        yield from _within(f"{path}.{key}", field, definitions, seen)
    parts = [part for key in ("anyOf", "oneOf", "prefixItems") for part in node.get(key, ())]
    for part in (node.get("items"), node.get("additionalProperties"), *parts):
        yield from _within(path, part, definitions, seen)
