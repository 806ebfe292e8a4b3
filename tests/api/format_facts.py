"""What scripts and plans rely on: the command line and the plan format, one fact a line."""

import dataclasses
import tomllib
import typing
from importlib import import_module
from pathlib import Path

import typer

from faradic_core import Model, Plan
from faradic_signals.readers.imu.options import Options as ImuFileOptions
from faradic_ui.cli import app
from tests.api.python_facts import type_text, value_text
from tests.api.schema_facts import field_facts, model_facts

ROOT = Path(__file__).resolve().parents[2]
WITHOUT_OPTIONS = {"libermano"}


def bundled(group):
    """The plugins' modules, by name. From pyproject.toml, so that what else is installed does not count."""
    points = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["entry-points"]
    return {name: import_module(module) for name, module in points[group].items()}


def _requires(name, required):
    return f"{name}: requires {', '.join(sorted(required)) or 'nothing'}"


def _command(name, command):
    if command.callback and getattr(command, "invoke_without_command", True):
        yield f"{name}: command"
    hints = typing.get_type_hints(command.callback) if command.callback else {}
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    required = []
    for parameter in command.params:
        words = [type_text(hints[parameter.name])]
        for bound in ("min", "max"):
            if (value := getattr(parameter, bound, None)) is not None:
                words.append(f"{bound} {value}")
        if not parameter.required:
            words.append(f"default {value_text(parameter.default)}")
        if parameter in arguments:
            spellings = [f"<{arguments.index(parameter) + 1}:{parameter.name}>"]
        else:
            spellings = parameter.opts + parameter.secondary_opts
        required += spellings[:1] * parameter.required
        yield from (f"{name} {spelling}: {', '.join(words)}" for spelling in spellings)
    yield _requires(name, required)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", subcommand)


def _analysis(name, model):
    schema = model.model_json_schema()
    arguments = [key for key, field in schema["properties"].items() if field.get("positional")]

    def spelling(key):
        return f"<{arguments.index(key) + 1}:{key}>" if key in arguments else f"--{key.replace('_', '-')}"

    yield _requires(name, map(spelling, schema.get("required", ())))
    yield from field_facts(model, lambda key: f"{name} {spelling(key)}")


def command_facts():
    yield from _command("faradic", typer.main.get_command(app))
    for name, module in bundled("faradic.therapies").items():
        if model := module.faradic_therapy().analysis:
            yield from _analysis(f"faradic analyze {name}", model)


def _therapy(name, therapy):
    yield from model_facts(f"{name} settings", therapy.settings)
    yield _requires(f"{name} devices", (role.name for role in therapy.roles if role.required))
    for role in therapy.roles:
        yield from (f"{name} devices.{role.name}: takes {ability}" for ability in role.abilities)
    yield from (f"{name} preset {preset.name}" for preset in therapy.presets)


def _options(name, module):
    """A bundled driver's `Options` are in its plugin module, or in the options.py beside that."""
    if hasattr(module, "Options"):
        return module.Options
    return Model if name in WITHOUT_OPTIONS else import_module(".options", module.__package__).Options


def _driver(name, module):
    driver, options = module.faradic_driver(), _options(name, module)
    yield from (f"{name}: gives {ability}" for ability in driver.abilities)
    yield _requires(name, options.model_json_schema().get("required", ()))
    real = set(field_facts(options, str))
    yield from (f"{name}:?{fact}" for fact in real)
    if driver.emulator:
        yield f"sim:{name}: exists"
        yield from (f"sim:{name}: injects {fault}" for fault in driver.faults)
        simulated = set(field_facts(getattr(module, "SimulatedOptions", options), str))
        yield from (f"sim:{name}?{fact}" for fact in simulated - real)


def plan_facts():
    yield from model_facts("plan", Plan)
    for name, module in bundled("faradic.therapies").items():
        yield from (f"therapy {fact}" for fact in _therapy(name, module.faradic_therapy()))
    for name, module in bundled("faradic.drivers").items():
        yield from (f"driver {fact}" for fact in _driver(name, module))
    yield from (f"driver file:?kind=imu&{field.name}" for field in dataclasses.fields(ImuFileOptions))
