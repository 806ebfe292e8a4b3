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
    path: bool = False,
    labels: Mapping[str, str] | None = None,
    advanced: bool = False,
    hidden: bool = False,
    shown_when: Mapping[str, Sequence[object]] | None = None,
    per_channel: bool = False,
    progress: bool | Literal["day"] = False,
) -> Any:
    """A therapy's setting: `current_ma: Annotated[float, setting("Current", "...", (1, 50), unit="mA")]`.

    `path`: a string that names a file, whose content the core puts in `Setup.files`.
    `labels`: the words for each choice. `advanced`: folded away in the form. `hidden`: not in the form.
    `shown_when`: only while each of these settings has one of these values.
    `per_channel`: a dict whose keys are the prescription's channels.
    `progress`: kept from visit to visit even if the exercise changes; with "day", only on the same day.
    """
    extra = {
        "unit": unit,
        "format": path and "path",
        "labels": labels,
        "advanced": advanced,
        "hidden": hidden,
        "shown_when": shown_when,
        "per_channel": per_channel,
        "progress": progress,
    }
    # A number is strict, so that `true` or "40" is never read as one.
    return _field(between, extra, title=title, description=description, strict=between is not None)


def option(
    description: str,
    between: tuple[float, float] | None = None,
    *,
    metavar: str = "",
    positional: bool = False,
    title: str = "",
    fills: Literal["file", "files", "rate", "unit", "channel", "channels"] | None = None,
    roles: Sequence[str] = (),
) -> Any:
    """An option of `faradic analyze`: `rate: Annotated[float, option("...", (1, 1e6), metavar="HZ")]`.

    It is a flag unless `positional`. Its value comes as text, so a number is not strict.
    `title` names it in the window. `fills` says what the window gives it from the chosen recording: its path,
    the rate or unit that the user supplied, or the number from 1 of the ticked channel, or a list of them.
    "files" is a dict from each of `roles` to a path, which may end in `?rate=HZ`.
    """
    extra = {"metavar": metavar, "positional": positional, "fills": fills, "roles": list(roles)}
    return _field(between, extra, title=title, description=description)


def _field(between: tuple[float, float] | None, extra: dict[str, Any], **given: Any) -> Any:
    given["json_schema_extra"] = {key: value for key, value in extra.items() if value}
    bounds: dict[str, Any] = {"ge": between[0], "le": between[1]} if between else {}
    return Field(**{key: value for key, value in given.items() if value}, **bounds)
