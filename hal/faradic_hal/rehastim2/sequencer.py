"""Which command comes next, and when, to make the wanted trains in each of the device's three ways."""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from faradic_core import Capabilities, Train
from faradic_hal.rehastim2.messages import (
    Group,
    InitChannelListMode,
    Message,
    SinglePulse,
    StartChannelListMode,
    StopChannelListMode,
)
from faradic_hal.rehastim2.timeline import PulseList

Mode = Literal["auto", "continuous", "one_shot", "single_pulse"]

_EFFECT_SPREAD_S = 0.014  # a command acts after 10 to 24 ms; this also covers a change of slot
_USUAL_ACK_S = 0.020
_OFF = Group("single", 20, 0)  # width 0 would not be off: the device raises it to 20


class DeviceMode(IntEnum):
    START = 0
    INITIALISED = 1
    STARTED = 2


class Command(NamedTuple):
    message: Message
    pulses: PulseList | None = None


@cache
def capabilities(mode: Mode, count: int) -> Capabilities:
    """The ranges with `count` outputs in use."""
    max_frequency_hz = 100.0 if count <= 4 else 50.0 if count < 8 else 40.0
    if mode == "single_pulse":  # each pulse waits for the answer to the one before
        max_frequency_hz = 100.0 / max(count, 1)
    return Capabilities(
        outputs=8,
        max_current_ma=126,
        current_step_ma=2,
        min_pulse_width_us=20,
        max_pulse_width_us=500,
        pulse_width_step_us=1,
        min_frequency_hz=1,
        max_frequency_hz=max_frequency_hz,
        period_step_us=500,
        shared_frequency=mode != "single_pulse",
        watchdog_s=1.2,
        water_safe=False,
    )


def _whole(name: str, value: float, low: float, high: float, step: float) -> int:
    if not (low - 1e-6 <= value <= high + 1e-6 and abs(math.remainder(value, step)) <= 1e-6):
        raise ValueError(
            f"the RehaStim2 makes a {name} of {low:g} to {high:g} in steps of {step:g}, not {value}"
        )
    return round(value)


@lru_cache(maxsize=1024)
def _read(train: Train, can: Capabilities) -> tuple[Group, int]:
    """A train's pulses, and its period in µs."""
    current = _whole("current (mA)", train.current_ma, 0, can.max_current_ma, can.current_step_ma)
    widths = can.min_pulse_width_us, can.max_pulse_width_us, can.pulse_width_step_us
    width = _whole("pulse width (µs)", train.pulse_width_us, *widths)
    periods = 1e6 / can.max_frequency_hz, 1e6 / can.min_frequency_hz, can.period_step_us
    period_us = _whole("period (µs)", 1e6 / train.frequency_hz if train.frequency_hz else math.inf, *periods)
    return Group("single", width, current), period_us


class Sequencer:
    """The driver asks it for a command only while none is in flight."""

    def __init__(self, mode: Mode) -> None:
        self._choice = mode
        self._mode = mode
        self._outputs: tuple[int, ...] = ()
        self._wanted: dict[int, Group] = {}
        self._periods_us: dict[int, int] = {}
        self._listed_period_us: int | None = None  # what the device was initialised with
        self._listed: tuple[Group, ...] = ()  # what it was last told to repeat
        self._repeating = False  # it may be making pulses unaided
        # For each output, the latest time at which a command can have been given for its last pulse.
        self._fired_s = dict.fromkeys(range(1, 9), -math.inf)
        self.device_mode = DeviceMode.START

    @property
    def active(self) -> bool:
        return self._repeating or bool(self._wanted)

    def prepare(self, outputs: Sequence[int], varying_frequency: bool) -> None:
        if self.device_mode != DeviceMode.START and self._wanted:
            raise ValueError("stop the RehaStim2 before choosing its outputs again")
        if len(set(outputs)) != len(outputs) or not set(outputs) <= self._fired_s.keys():
            raise ValueError(f"the RehaStim2 has outputs 1 to 8, each usable once, not {list(outputs)}")
        self._outputs = tuple(sorted(outputs))
        if self._choice == "auto":
            self._mode = "one_shot" if varying_frequency else "continuous"
        self._fired_s = {output: time_s + _EFFECT_SPREAD_S for output, time_s in self._fired_s.items()}

    def want(self, trains: Mapping[int, Train]) -> None:
        """Raises ValueError, and changes nothing, unless the device can make exactly these trains."""
        can = capabilities(self._choice, len(self._outputs))
        wanted, periods_us = {}, {}
        for output, train in trains.items():
            if output not in self._outputs:
                raise ValueError(f"output {output} is not among those prepared: {self._outputs}")
            if train.current_ma != 0:
                wanted[output], periods_us[output] = _read(train, can)
        if can.shared_frequency and len(set(periods_us.values())) > 1:
            raise ValueError("the RehaStim2 has one frequency for all outputs")
        self._wanted, self._periods_us = wanted, periods_us

    def next(self, now_s: float) -> Command | float:
        """The command to send now, or else the time at which to ask again."""
        if self._mode == "single_pulse":
            return self._next_pulse(now_s)
        continuous = self._mode == "continuous"
        period_us = next(iter(self._periods_us.values()), None)
        if period_us is not None:
            list_period_us = period_us if continuous else None
            if self.device_mode == DeviceMode.START:
                self._listed_period_us = list_period_us
                interval_ms = period_us / 1000 if continuous else None
                return Command(InitChannelListMode(0, self._outputs, (), 8, interval_ms))
            if list_period_us != self._listed_period_us:
                return Command(StopChannelListMode())
        groups = tuple([self._wanted.get(output, _OFF) for output in self._outputs])
        if continuous and self.device_mode == DeviceMode.STARTED:
            return math.inf if groups == self._listed else self._start(groups, now_s)
        if period_us is None:
            return math.inf
        due_s = max(self._fired_s.values()) + period_us / 1e6
        return due_s if now_s < due_s else self._start(groups, now_s)

    def accepted(self, command: Command, now_s: float) -> None:
        if isinstance(command.message, InitChannelListMode):
            self.device_mode = DeviceMode.INITIALISED
        elif isinstance(command.message, StartChannelListMode):
            self.device_mode = DeviceMode.STARTED
        if command.pulses and command.pulses.period_us is None:
            # A slow answer may mean that the command left late, and the next must not crowd it.
            self._fired(command.pulses.outputs, now_s - _USUAL_ACK_S)
        elif command.pulses and not command.pulses.audible:
            self._fell_silent(now_s)

    def stopped(self, now_s: float) -> None:
        """The device is back in its start mode."""
        self.device_mode = DeviceMode.START
        self._fell_silent(now_s)

    def _next_pulse(self, now_s: float) -> Command | float:
        dues = ((self._fired_s[output] + period / 1e6, output) for output, period in self._periods_us.items())
        due_s, output = min(dues, default=(math.inf, 0))
        if now_s < due_s:
            return due_s
        group = self._wanted[output]
        self._fired((output,), now_s)
        message = SinglePulse(output, group.pulse_width_us, group.current_ma)
        return Command(message, PulseList((output,), (group,), None))

    def _start(self, groups: tuple[Group, ...], now_s: float) -> Command:
        if self._listed_period_us is None:
            self._fired(self._outputs, now_s)
        elif self._wanted:
            self._repeating = True
        self._listed = groups
        return Command(StartChannelListMode(groups), PulseList(self._outputs, groups, self._listed_period_us))

    def _fell_silent(self, now_s: float) -> None:
        if self._repeating:  # the device's own clock timed the last pulse, so assume the latest
            self._repeating = False
            self._fired(tuple(self._fired_s), now_s + _EFFECT_SPREAD_S)

    def _fired(self, outputs: tuple[int, ...], time_s: float) -> None:
        for output in outputs:
            self._fired_s[output] = max(self._fired_s[output], time_s)
