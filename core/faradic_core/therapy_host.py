"""Runs a therapy on behalf of a session: bytes in, bytes out, and no exception gets past."""

import traceback
from collections.abc import Callable

import msgspec

from faradic_core import messages as m
from faradic_core.data import decoder, encode, plain
from faradic_core.errors import BadInput, validate
from faradic_core.plugins import Plugin, describe_error
from faradic_core.therapy import Procedure, Setup, Tick
from faradic_core.views import Results

_decode = decoder(m.ToWorker).decode


class TherapyHost:
    """`plugin` stands in for an installed therapy, for tests in one process."""

    _procedure: Procedure

    def __init__(self, plugin: Plugin | None = None, on_setup: Callable[[], None] = lambda: None) -> None:
        self._given = plugin
        self._on_setup = on_setup

    def answer(self, raw: bytes) -> bytes:
        message = _decode(raw)
        try:
            if type(message) is Tick:
                return encode(self._procedure.step(message))
            return encode(self._answer(message))
        except BadInput as error:
            return encode(m.Refused(str(error)))
        except (Exception, SystemExit) as error:
            return encode(m.Crashed(describe_error(error), traceback.format_exc()[-4000:]))

    def _answer(self, message: m.ToWorker) -> object:
        match message:
            case m.Load(kind="driver"):
                return _describe_driver(Plugin.load("driver", message.name))
            case m.Load():
                self._plugin = self._given or Plugin.load("therapy", message.name)
                return _describe_therapy(self._plugin)
            case m.CheckSettings():
                validate(self._plugin.therapy().settings, message.settings, "settings.")
                return m.Accepted()
            case Setup():
                settings = validate(self._plugin.therapy().settings, message.settings, "settings.")
                self._procedure = self._plugin.hook.faradic_procedure(settings=settings, setup=message)
                self._on_setup()
                return self._procedure.needs
            case m.Show():
                views = tuple(self._procedure.views()) if message.views else ()
                return m.Display(self._procedure.screen(), msgspec.Raw(encode(views)))
            case _:
                return m.Summary(as_json_data(self._procedure.results()))


def as_json_data(results: Results) -> Results:
    """Arrays in the free-form parts become lists. What JSON cannot hold raises here, in the worker."""
    details, settings = msgspec.json.decode(
        msgspec.json.encode(plain((results.details, results.next_settings)))
    )
    return msgspec.structs.replace(results, details=details, next_settings=settings)


def _describe_therapy(plugin: Plugin) -> m.TherapyDescription:
    therapy = plugin.therapy()
    return m.TherapyDescription(
        version=plugin.version,
        title=therapy.title,
        description=therapy.description,
        roles=therapy.roles,
        settings_schema=therapy.settings.model_json_schema(),
        demo=dict(therapy.demo),
        presets=therapy.presets,
    )


def _describe_driver(plugin: Plugin) -> m.DriverDescription:
    driver = plugin.driver()
    return m.DriverDescription(
        version=plugin.version,
        title=driver.title,
        abilities=driver.abilities,
        checked_against=driver.checked_against,
        example_uri=driver.example_uri,
        has_emulator=driver.emulator is not None,
        has_hardware=driver.link is not None,
    )
