"""The plans of the bench: a therapy's demo or preset, with a test's changes laid over it."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from faradic_core.devices import Driver, Stream
from faradic_core.errors import BadInput, suggest, validate
from faradic_core.plan import Plan
from faradic_core.player import Player
from faradic_core.plugins import Plugin
from faradic_core.therapy import API_VERSION, Therapy

Recorded = str | PathLike[str] | Stream


def plan_for(plugin: Plugin, preset: str | None = None, seed: int = 0, **changes: Mapping[str, Any]) -> Plan:
    """`changes` go by the plan's tables. None removes a device or a channel."""
    therapy = plugin.therapy()
    presets = {each.name: each.plan for each in therapy.presets}
    if preset is not None and preset not in presets:
        raise BadInput(f"preset: {plugin.name} has none named '{preset}'. {suggest(preset, presets)}")
    values = dict(therapy.demo if preset is None else presets[preset])
    for table, changed in changes.items():
        merged = values[table] = dict(values.get(table, {}))
        for key, value in changed.items():
            if value is None and table in ("devices", "channels"):
                merged.pop(key, None)
            elif table == "channels" and isinstance(value, Mapping):
                merged[key] = {**merged.get(key, {}), **value}
            else:
                merged[key] = value
    return validate(Plan, {**values, "therapy": plugin.name, "patient": "virtual patient", "seed": seed})


def recording_uri(therapy: Therapy, role: str, recorded: Recorded) -> str:
    """Unless a path's options say otherwise, it holds the first kind of signal that the role takes."""
    roles = {each.name: each for each in therapy.roles}
    if role not in roles:
        raise BadInput(f"recordings: the therapy has no role '{role}'. {suggest(role, roles)}")
    if isinstance(recorded, Stream):
        return "file:stream"
    path, _, query = fspath(recorded).partition("?")
    options = [option for option in query.split("&") if option]
    if not any(option.startswith("kind=") for option in options):
        options.append(f"kind={roles[role].abilities[0]}")
    return f"file:{path}?{'&'.join(options)}"


def player_of(role: str, stream: Stream) -> Driver:
    if stream.recording is None or stream.recording.shape[1:] != (len(stream.names),):
        raise BadInput(f"recordings.{role}: give the Stream a `recording`, with a column for each name.")
    if not (len(stream.recording) and stream.rate_hz > 0):
        raise BadInput(f"recordings.{role}: give the Stream some samples, and a rate above 0.")
    return Driver(
        title="recording",
        api_version=API_VERSION,
        abilities=(stream.kind,),
        checked_against="nothing",
        example_uri="file:stream",
        device=lambda _: Player(stream),
    )
