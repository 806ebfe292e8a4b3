"""The procedure behind `faradic acceptance`: one steady request, into a resistor.

It runs in a worker and asks the gate, as a therapy does. It offers no button or control, so from any other
front it stays silent.
"""

import math
from collections.abc import Sequence

import numpy as np

from faradic_core.data import Array
from faradic_core.devices import Pulse, Stream, Train
from faradic_core.errors import Model
from faradic_core.hooks import hookimpl
from faradic_core.therapy import API_VERSION, Needs, Request, Role, Setup, Therapy, Tick, Trigger
from faradic_core.views import Results, Screen, View

ROLE = "stimulator"
SWITCH_ON = "dummy_load_on"
NO_PERSON = "The stimulator is connected to a dummy load, and to no person."


class Settings(Model):
    current_ma: float
    pulse_width_us: float
    frequency_hz: float
    stagger_us: float = 0  # between the outputs of a triggered stimulator
    setpoints: dict[str, float] = {}


class SteadyRequest:
    needs = Needs(checklist=(NO_PERSON,))

    def __init__(self, settings: Settings, setup: Setup) -> None:
        self._settings, self._channels = settings, list(setup.channels)
        self._triggered = False
        self._on = False
        self._fired_s = -math.inf

    def step(self, tick: Tick) -> Request:
        settings = self._settings
        for entry in tick.inputs:
            if entry.key == SWITCH_ON:
                self._on, self._triggered = True, entry.value == "triggered"
        if not (self._on and tick.running):
            return Request()
        if not self._triggered:
            train = Train(settings.current_ma, settings.pulse_width_us, settings.frequency_hz)
            setpoints = {ROLE: settings.setpoints} if settings.setpoints else {}
            return Request(dict.fromkeys(self._channels, train), setpoints=setpoints)
        if tick.running_s < self._fired_s + 1 / settings.frequency_hz:
            return Request()
        self._fired_s = tick.running_s
        return Request(
            triggers=tuple(Trigger(name, at * settings.stagger_us) for at, name in enumerate(self._channels))
        )

    def screen(self) -> Screen:
        return Screen(step="Bench acceptance", instruction="Only `faradic acceptance` turns the output on.")

    def views(self) -> Sequence[View]:
        return ()

    def results(self) -> Results:
        return Results()


class Generator:
    """A rehearsal's bench: 1 mV at 125 Hz on any EMG input."""

    def stimulate(self, pulse: Pulse) -> None:
        """A resistor does not respond."""

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        wave = np.sin(2 * np.pi * 125 * times_s) * (stream.kind == "emg")
        return np.repeat(wave[:, None], len(stream.names), axis=1)

    def watch(self, screen: Screen, now_s: float) -> None:
        """Only the engineer presses anything."""


@hookimpl
def faradic_therapy() -> Therapy:
    return Therapy(
        title="Bench acceptance",
        description="Steady output into a dummy load. Never for a person.",
        api_version=API_VERSION,
        roles=(Role(ROLE, "Stimulator", ("pulse_train", "triggered", "self_controlled")),),
        settings=Settings,
        demo={},
    )


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> SteadyRequest:
    return SteadyRequest(settings, setup)


@hookimpl
def faradic_virtual_patient() -> Generator:
    return Generator()
