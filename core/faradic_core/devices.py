"""What the core asks of hardware.

A `Device` turns bytes into events and commands into bytes. It owns no port, thread or clock, so the same
object runs live and on the virtual clock. A `Link` carries its bytes, and an `Emulator` plays the other end.
Each further ability is a small structural protocol.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol, runtime_checkable
from urllib.parse import unquote

import numpy as np

from faradic_core.data import Array, Data
from faradic_core.errors import BadInput, M, validate

Ability = Literal[
    "pulse_train", "triggered", "self_controlled", "emg", "atc", "angle", "imu", "crank", "power"
]
STIMULATOR_KINDS = frozenset({"pulse_train", "triggered", "self_controlled"})


class Train(Data, frozen=True):
    """Biphasic pulses at a steady rate. The width is that of one phase."""

    current_ma: float
    pulse_width_us: float
    frequency_hz: float


class Capabilities(Data, frozen=True, kw_only=True):
    """What a stimulator can make."""

    outputs: int
    max_current_ma: float
    current_step_ma: float
    min_pulse_width_us: float
    max_pulse_width_us: float
    pulse_width_step_us: float
    min_frequency_hz: float
    max_frequency_hz: float
    period_step_us: float
    shared_frequency: bool  # all outputs pulse at one rate
    watchdog_s: float  # how long it may go on once the host is silent
    water_safe: bool
    self_controlled: bool = False  # it chooses each pulse's current, and a train is its ceiling
    max_trigger_delay_us: float = 0  # for a triggered stimulator: the longest delay within one stimulus


class Stream(Data, frozen=True):
    """What a sensor sends. Its columns go by `names`, in any order, and a sensor may lack some.

    emg: any names, in mV. atc: counts in a window. angle: degrees.
    imu: acc_x to acc_z in m/s2 and gyr_x to gyr_z in rad/s, or quat_w to quat_z, or both.
    crank: angle (deg; 0 with the right crank up, rising forward), speed (rpm), torque (Nm).
    power: power (W), cadence (rpm).
    """

    kind: Ability
    rate_hz: float
    names: tuple[str, ...]
    units: tuple[str, ...]
    full_scale: float | None = None  # the magnitude at which a value clips
    recording: Array | None = None  # a recording's samples, for a first pass


class Samples(Data, frozen=True):
    """Consecutive samples, one row each. A jump in `first_index` is a gap."""

    first_index: int  # the device's own count, unwrapped
    time_s: float  # the host's time of the last row: its arrival from a driver, its measuring for a therapy
    values: Array

    def times_s(self, rate_hz: float) -> Array:
        """The time of each row, given the stream's rate."""
        return self.time_s - np.arange(len(self.values))[::-1] / rate_hz


class Pulse(Data, frozen=True):
    """One pulse: in an emulator as delivered, from a driver as implied by what the device acknowledged."""

    time_s: float
    output: int
    current_ma: float
    pulse_width_us: float
    channel: str = ""  # the prescription's name for the output, which the core fills in
    declared: bool = False  # current and width are the operator's word for a dial, not the device's


class Acknowledged(Data, frozen=True):
    """The device accepted a command that changes its output."""

    command: str
    detail: str = ""


class DeviceFault(Data, frozen=True):
    """Ends stimulation. `emergency` stops every session; `link` means that delivery is uncertain."""

    kind: Literal["emergency", "electrode", "device", "link", "sensor"]
    cause: str
    cure: str
    output: int | None = None


class Notice(Data, frozen=True):
    """Worth recording and showing, but no reason to stop."""

    text: str


class Ended(Data, frozen=True):
    """A recording has played its last sample."""


DeviceEvent = Samples | Pulse | Acknowledged | DeviceFault | Notice | Ended


class Device:
    """The host's side of a protocol. It appends to `output` and `events`, and the core empties both."""

    def __init__(self) -> None:
        self.output = bytearray()
        self.events: list[DeviceEvent] = []
        self.ready = False  # the handshake is done, and no fault is known to persist
        self.wake_s = math.inf  # when `advance` is next due
        self.battery_percent: float | None = None

    def connected(self, now_s: float) -> None:
        """The link came up, for the first time or again."""

    def disconnected(self, now_s: float) -> None:
        """The link went down. The core raises the alarm."""
        self.ready = False

    def receive(self, data: bytes, now_s: float) -> None:
        """Bytes arrived, cut anywhere."""

    def advance(self, now_s: float) -> None:
        """Do what is due, keep-alives included, and move `wake_s` past `now_s`."""

    def set_running(self, running: bool, now_s: float) -> None:
        """The session entered or left `running`. A recording plays only while it runs."""

    def close(self, now_s: float) -> None:
        """Say goodbye, if the protocol has a way."""


@runtime_checkable
class Source(Protocol):
    """An EMG amplifier, an IMU or a crank sensor. It emits `Samples`."""

    stream: Stream


@runtime_checkable
class Stimulator(Protocol):
    """What every kind of stimulator has."""

    def capabilities(self, outputs: Sequence[int]) -> Capabilities:
        """Its ranges when these outputs, counted from 1, are in use."""

    def stop(self, now_s: float) -> None:
        """Put the stop command in `output` now, whatever the state, even before any handshake."""

    @property
    def idle(self) -> bool:
        """True unless output is on, or a stop still awaits its acknowledgement."""


@runtime_checkable
class TrainStimulator(Stimulator, Protocol):
    """A stimulator whose pulse trains the host sets. It emits a `Pulse` for each pulse.

    A self-controlled one takes a train's current as its ceiling and reads that back, has the settings of its
    loop as an Actuator's setpoints, and emits the pulses that it reports, unclipped, for the gate to watch.
    """

    def prepare(self, outputs: Sequence[int], *, varying_frequency: bool) -> None:
        """Choose the outputs for the next run. Called only before the first `apply` or after `stop`."""

    def apply(self, trains: Mapping[int, Train], now_s: float) -> None:
        """Make exactly these trains, by output, and silence the rest. Called often with no change."""


@runtime_checkable
class TriggeredStimulator(Stimulator, Protocol):
    """A stimulator set by its own dials, which the host only fires. Its `Pulse`s have no current or width."""

    def arm(self, least_interval_s: float, now_s: float) -> None:
        """Accept triggers from now until `stop`, and none closer together than this."""

    def trigger(self, delays_us: Mapping[int, float], now_s: float) -> None:
        """One pulse on each output, that long after the stimulus begins. The device times the delays."""


@runtime_checkable
class Actuator(Protocol):
    """A device that takes setpoints, such as a motor. It comes to rest on `set_running(False)`."""

    setpoints: Mapping[str, tuple[float, float]]  # the least and the most of each; a motor's is `speed_rpm`

    def actuate(self, values: Mapping[str, float], now_s: float) -> None:
        """Called only while running, within `setpoints`, and often with no change."""


class Link(Protocol):
    """A port or socket. No method but `open` may block."""

    up: bool  # bytes can flow; `open`, `read` and `write` change it
    diagnosis: str  # what it has seen that may explain a device's silence, or nothing

    def open(self) -> None:
        """Take the port exclusively, or raise BadInput. May be called again after `close`."""

    def filenos(self) -> Sequence[int]:
        """What to wait on with `select`. Empty once the link is lost and needs opening again."""

    def read(self) -> bytes:
        """What has arrived, perhaps nothing. A failure clears `up` and never raises."""

    def write(self, data: bytes) -> None:
        """Send. A failure, or a full buffer, clears `up` and never raises."""

    def close(self) -> None: ...


class Body(Protocol):
    """The patient, as an emulator meets them."""

    def stimulate(self, pulse: Pulse) -> None: ...

    def sense(self, stream: Stream, times_s: Array) -> Array:
        """One row for each time, one column for each of `stream.names`. Times only move forward."""

    def actuate(self, name: str, value: float, now_s: float) -> None:
        """The device acted on the patient, as a motor does."""


class Emulator:
    """The device's side of a protocol. It appends to `output`, and its host empties that."""

    def __init__(self) -> None:
        self.output = bytearray()
        self.up = True  # False while unplugged
        self.wake_s = 0.0  # when `advance` is next due

    def receive(self, data: bytes, now_s: float) -> None:
        """Bytes arrived, cut anywhere."""

    def advance(self, now_s: float) -> None:
        """Do what is due, and move `wake_s` past `now_s`."""

    def inject(self, fault: str, now_s: float) -> None:
        """Begin one of the driver's `faults`, or end them all with 'clear'."""


@dataclass(frozen=True)
class Address:
    """A parsed device URI: `DRIVER:TARGET?option=value`, or `sim:DRIVER?option=value`."""

    role: str
    uri: str
    driver: str
    target: str
    options: Mapping[str, str]
    simulated: bool
    folder: Path  # relative paths start here

    @classmethod
    def parse(cls, role: str, uri: str, folder: Path = Path()) -> "Address":
        head, _, query = uri.partition("?")
        scheme, colon, target = head.partition(":")
        pairs = [pair.partition("=") for pair in query.split("&") if pair]
        options = {key.strip().lower(): unquote(value) for key, _, value in pairs}
        if not (scheme and colon) or len(options) < len(pairs) or not all(pair[1] for pair in pairs):
            raise BadInput(
                f"devices.{role}: '{uri}' is not a device address. Write DRIVER:TARGET?option=value, "
                "with each option once. `faradic devices` lists the drivers."
            )
        target = target.removeprefix("//")
        if scheme.lower() == "sim":
            return cls(role, uri, target.lower(), "", options, True, folder)
        return cls(role, uri, scheme.lower(), target, options, False, folder)

    def read_options(self, model: type[M]) -> M:
        """The options as `model`, or BadInput naming the wrong one. Names and choices may be in any case."""
        keys = {key.lower(): key for key in model.model_fields}
        options = {keys.get(key, key): value for key, value in self.options.items()}
        return validate(model, options, f"devices.{self.role}: option ")

    def refuse(self, problem: str) -> BadInput:
        """An error to raise, which names the plan's key."""
        return BadInput(f"devices.{self.role}: {problem}")


class Question(Data, frozen=True):
    """Something that only the hardware can settle."""

    key: str
    text: str
    how: str  # the way to find out
    train: Train | None = None  # made on output 1, into the dummy load, while it is asked


class BenchSheet(Data, frozen=True, kw_only=True):
    """What `faradic acceptance` needs to know of a device. All but `questions` is for a stimulator."""

    questions: tuple[Question, ...] = ()
    preparation: str = ""
    setpoints: dict[str, float] = {}  # those that drive a self-controlled device to its ceiling
    senses_electrodes: bool = False
    switch: str = "Switch the stimulator off"  # its own way to end output, as an instruction
    switch_interlock: str = "S12"  # what that must raise, or nothing if the host cannot see it
    switch_fault: str = "unplug"  # how the emulator plays it


@dataclass(frozen=True, kw_only=True)
class Driver:
    """What a driver plugin gives. The factories raise BadInput on a wrong address, and open no port."""

    title: str
    api_version: int
    abilities: tuple[Ability, ...]
    checked_against: str  # the vendor's document, a sibling's protocol, or nothing
    example_uri: str
    device: Callable[[Address], Device]
    link: Callable[[Address], Link] | None = None  # None when there is no hardware, as for a recording
    emulator: Callable[[Address, Body], Emulator] | None = None
    faults: Mapping[str, str] = field(default_factory=dict)  # what the emulator can inject, described
    emulator_dials: str = ""  # for a network device, the loopback ADDRESS:PORT that it calls; else a pty
    caution: str = ""  # shown before arming
    connect_hint: str = "Check that it is switched on and connected."
    connect_timeout_s: float = 3.0
    bench: BenchSheet = field(default_factory=BenchSheet)

    @property
    def stimulates(self) -> bool:
        return not STIMULATOR_KINDS.isdisjoint(self.abilities)
