"""Describes the fields of a plugin's models, from which Faradic builds forms and command-line options."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field


def setting(
    title: str = "",
    description: str = "",
    between: tuple[float, float] | None = None,
    *,
    unit: str = "",
    labels: Mapping[str, str] | None = None,
    advanced: bool = False,
    hidden: bool = False,
    shown_when: Mapping[str, Sequence[object]] | None = None,
    per_channel: bool = False,
    progress: bool | Literal["day"] = False,
) -> Any:
    """A therapy's setting: `current_ma: Annotated[float, setting("Current", "...", (1, 50), unit="mA")]`."""
    extra = {
        "unit": unit,
        "labels": labels,
        "advanced": advanced,
        "hidden": hidden,
        "shown_when": shown_when,
        "per_channel": per_channel,
        "progress": progress,
    }
    given: dict[str, Any] = {
        "title": title,
        "description": description,
        "json_schema_extra": {key: value for key, value in extra.items() if value},
    }
    # A number is strict, so that `true` or "40" is never read as one.
    bounds: dict[str, Any] = {"ge": between[0], "le": between[1], "strict": True} if between else {}
    return Field(**{key: value for key, value in given.items() if value}, **bounds)
