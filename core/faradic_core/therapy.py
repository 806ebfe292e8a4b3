"""The contract of a therapy: it maps samples, operator input and time to requests. The core decides."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from pydantic import BaseModel

from faradic_core.data import Array, Data
from faradic_core.devices import Ability, Capabilities, Pulse, Samples, Stream, Train
from faradic_core.errors import BadInput, suggest
from faradic_core.views import Results, Screen, View

API_VERSION = 1


class Role(Data, frozen=True):
    """A place for a device: a key of the plan's `[devices]`."""

    name: str
    title: str
    abilities: tuple[Ability, ...]  # any one will do
    required: bool = True


class Preset(Data, frozen=True):
    """A named starting point, such as an exercise or a mode."""

    name: str
    title: str
    plan: dict[str, Any]  # like `Therapy.demo`, but with the settings and durations of real use
    description: str = ""


@dataclass(frozen=True, kw_only=True)
class Therapy:
    """A therapy's identity. Its name is that of its entry point."""

    title: str
    description: str
    api_version: int
    roles: tuple[Role, ...]
    settings: type[BaseModel]
    demo: Mapping[str, Any]  # a plan on `sim:` devices, less `therapy` and `patient`
    presets: tuple[Preset, ...] = ()
    # The options of `faradic analyze`. Describe each field with `option`.
    analysis: type[BaseModel] | None = None


class Channel(Data, frozen=True):
    """The most that the gate will grant on a channel: the least of device, clinic and prescription."""

    output: int
    max_current_ma: float
    max_pulse_width_us: float
    max_frequency_hz: float
    max_charge_uc: float
    lasts_session: bool = False  # its on-time limit lets it stay on for as long as the session may run


class Setup(Data, frozen=True, tag=True):
    """What a procedure starts from. With the ticks, it decides all that the procedure does."""

    settings: dict[str, Any]
    channels: dict[str, Channel]
    streams: dict[str, Stream]  # by role
    stimulator: Capabilities
    seed: int
    files: dict[str, bytes] = {}  # by setting: the content of each file that a `path` setting names
    setpoints: dict[str, dict[str, tuple[float, float]]] = {}  # by role: what each Actuator takes

    def channel(self, name: str, key: str) -> Channel:
        """The limits of a channel that the setting `key` names, or BadInput."""
        if name not in self.channels:
            raise BadInput(
                f"settings.{key}: the channel '{name}' is not prescribed. Add it to the prescription, "
                f"or use another. {suggest(name, self.channels)}"
            )
        return self.channels[name]

    def require(
        self,
        name: str,
        key: str,
        quantity: Literal["current_ma", "pulse_width_us", "frequency_hz"],
        value: float,
    ) -> None:
        """Refuse the setting `key` if its value is over the channel's limit."""
        most = getattr(self.channel(name, key), f"max_{quantity}")
        if value > most:
            raise BadInput(
                f"settings.{key}: {value:g} is above the {most:g} that the prescription "
                f"(channels.{name}.max_{quantity}), the stimulator and any clinic's limits allow. "
                "Lower the setting, or have that limit raised."
            )


class Needs(Data, frozen=True, tag=True):
    """What a procedure needs from the core, given its settings."""

    controlling: dict[str, tuple[int, ...]] = {}  # role -> the columns that steer output, from 0 (S11)
    varying_frequency: bool = False  # the rate changes within a burst
    in_water: bool = False
    checklist: tuple[str, ...] = ()  # statements that the operator must confirm before arming (S16)


class Input(Data, frozen=True):
    """An operator's action, a control's new value, or a dragged span's start and end."""

    key: str
    value: float | str | tuple[float, float] | None = None

    @property
    def number(self) -> float | None:
        """The value, if it is one finite number. It may still lie outside its control's range."""
        value = self.value
        return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


class Dial(Data, frozen=True):
    """A triggered stimulator's setting, as the operator declared it."""

    current_ma: float
    pulse_width_us: float

    @staticmethod
    def keys(channel: str) -> tuple[str, str]:
        """The keys of the Controls through which the operator declares the current and the width."""
        return f"dial_ma.{channel}", f"dial_us.{channel}"


class Trigger(Data, frozen=True):
    """One pulse of a triggered stimulator, at its declared setting."""

    channel: str
    delay_us: float = 0


class Tick(Data, frozen=True, tag=True):
    """All that happened since the last tick.

    While the session runs there is one for each arrival of samples, and at least one every 50 ms.
    Otherwise there is one only to carry operator input, and it has no samples.
    """

    time_s: float  # the clock of `Samples` and `Pulse`
    running_s: float  # time spent running: the clock for a procedure's own timers
    running: bool
    restarted: bool = False  # the first tick after a start or a resume: forget stale signal state
    samples: dict[str, list[Samples]] = {}  # by role, oldest first
    inputs: tuple[Input, ...] = ()
    pulses: tuple[Pulse, ...] = ()  # what the stimulator made, after the gate
    dials: dict[str, Dial] = {}  # by channel: those that are declared and within the limits
    withheld: str = ""  # why the gate did not fire the triggers of the last request


class Halt(Data, frozen=True):
    """A therapy's own reason to fault the session, such as a spasm."""

    cause: str
    cure: str


class Limit(Data, frozen=True):
    """A lower ceiling that the gate holds for the rest of the session, such as a motor threshold."""

    channel: str
    max_current_ma: float
    reason: str


class Request(Data, frozen=True, tag=True):
    """The answer to a tick. Its trains hold until the next answer, but no longer than 250 ms after that tick.

    So with output on, two steps and the views between them must together take less than that.
    """

    trains: dict[str, Train] = {}  # by channel; one left out is silent
    marks: tuple[str, ...] = ()  # events for the record, such as a repetition
    done: bool = False
    halt: Halt | None = None
    triggers: tuple[Trigger, ...] = ()  # one stimulus, fired once or not at all
    limits: tuple[Limit, ...] = ()
    setpoints: dict[str, dict[str, float]] = {}  # by role, for a device that is an Actuator


class Procedure(Protocol):
    """One session of a therapy. It reads no clock, file or unseeded random source, so that it replays."""

    needs: Needs

    def step(self, tick: Tick) -> Request:
        """The only method that may change the procedure's state."""

    def screen(self) -> Screen: ...

    def views(self) -> Sequence[View]: ...

    def results(self) -> Results:
        """The summary so far. A session can end at any step."""


class VirtualPatient(Protocol):
    """The people of a simulated session. An independent model: it shares no code with the procedure.

    To feel a device's motor, it may also have `actuate(role, name, value, now_s)`.
    """

    def stimulate(self, pulse: Pulse) -> None:
        """An emulator delivered a pulse."""

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        """One row for each time, one column for each of `stream.names`. Times only move forward."""

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        """Follow the instructions. Return what an operator would press, for sessions that have none."""
