"""Runs a therapy on behalf of a session: bytes in, bytes out, and no exception gets past."""

import traceback
from collections.abc import Callable

import msgspec

from faradic_core import messages as m
from faradic_core.data import decoder, encode, plain
from faradic_core.errors import BadInput, validate
from faradic_core.plugins import Plugin, describe_error
from faradic_core.therapy import Procedure, Setup, Tick
from faradic_core.views import Results, View

# What the engine records and the window draws must not crowd out the sessions beside this one.
MAX_REQUEST_BYTES = MAX_SCREEN_BYTES = 64_000
MAX_VIEWS, MAX_VIEWS_BYTES = 32, 2_000_000
MAX_RESULTS = 500  # measures, views and warnings together
MAX_ANSWER_BYTES = 16_000_000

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
                return _within(MAX_REQUEST_BYTES, "request", self._procedure.step(message))
            return _within(MAX_ANSWER_BYTES, "answer", self._answer(message))
        except BadInput as error:
            return encode(m.Refused(str(error)[:MAX_SCREEN_BYTES]))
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
                return self._display(tuple(self._procedure.views()) if message.views else ())
            case _:
                results = self._procedure.results()
                if len(results.measures) + len(results.views) + len(results.warnings) > MAX_RESULTS:
                    raise BadInput(f"its results have over {MAX_RESULTS} measures, views and warnings.")
                return m.Summary(as_json_data(results))

    def _display(self, views: tuple[View, ...]) -> m.Display:
        """Plots that have grown too large are no reason to end a treatment."""
        screen, raw = self._procedure.screen(), encode(views)
        _within(MAX_SCREEN_BYTES, "screen", screen)
        if len(views) > MAX_VIEWS or len(raw) > MAX_VIEWS_BYTES:
            hidden = f"The views of '{self._plugin.name}' are too many or too large to show."
            screen = msgspec.structs.replace(screen, warning=f"{screen.warning} {hidden}".strip())
            raw = encode(())
        return m.Display(screen, msgspec.Raw(raw))


def _within(most_bytes: int, what: str, answer: object) -> bytes:
    if len(raw := encode(answer)) > most_bytes:
        raise BadInput(f"its {what} has {len(raw):,} bytes, and the most is {most_bytes:,}.")
    return raw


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
        analysis_schema=therapy.analysis.model_json_schema() if therapy.analysis else None,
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
