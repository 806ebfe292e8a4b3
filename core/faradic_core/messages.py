"""Everything that the front, the engine, the worker and the simulator say to each other."""

from typing import Any

import msgspec

from faradic_core.data import Data
from faradic_core.devices import Ability, Samples, Stream
from faradic_core.gate import Grant
from faradic_core.lifecycle import Alarm, State
from faradic_core.plugins import Kind
from faradic_core.therapy import Channel, Input, Needs, Preset, Request, Role, Setup, Tick
from faradic_core.views import Results, Screen


class Message(Data, frozen=True, tag=True):
    pass


class Refused(Message, frozen=True):
    """A BadInput, on its way to the user."""

    text: str


# Front to engine


class Launch(Message, frozen=True, kw_only=True):
    plan: dict[str, Any]
    folder: str  # where the plan's relative paths start
    record: str
    clinic_limits: dict[str, Any] = {}
    context: dict[str, str] = {}  # recorded as it is: who, and under which prescription
    autopilot: bool = (
        False  # the virtual patient's operator presses the buttons; never with a real stimulator
    )
    views: bool = True  # whether anyone draws plots


class Arm(Message, frozen=True):
    """The checklist was gone through. `findings` are the keys of what is present."""

    confirmed_by: str
    findings: tuple[str, ...] = ()
    override_reason: str = ""
    confirmed: tuple[str, ...] = ()  # the items of `Opened.checklist` that hold


class Start(Message, frozen=True):
    """Start, or resume."""


class Pause(Message, frozen=True):
    pass


class Finish(Message, frozen=True):
    """End the session, in whatever state, and close its record."""


class Stop(Message, frozen=True):
    cause: str = "Emergency stop."


class Acknowledge(Message, frozen=True):
    pass


class CheckElectrodes(Message, frozen=True):
    """In place of Start: a low current on each channel in turn, then a pause."""


class Operate(Message, frozen=True):
    input: Input


class Note(Message, frozen=True):
    text: str


class Inject(Message, frozen=True):
    """Begin a fault in a simulated device."""

    role: str
    fault: str


class Heartbeat(Message, frozen=True):
    pass


Command = Arm | Start | Pause | Finish | Stop | Acknowledge | CheckElectrodes | Operate | Note | Inject


# Engine to front


class DeviceInfo(Data, frozen=True, kw_only=True):
    role: str
    uri: str
    title: str
    version: str
    checked_against: str
    stimulator: bool
    simulated: bool
    real: bool  # neither simulated nor a recording
    faults: dict[str, str] = {}  # what can be injected
    stream: Stream | None = None


class Opened(Message, frozen=True, kw_only=True):
    """The plan is sound and the ports are open."""

    therapy_title: str
    therapy_version: str
    devices: tuple[DeviceInfo, ...]
    channels: dict[str, Channel]
    notes: tuple[str, ...] = ()  # to be shown before arming
    checklist: tuple[str, ...] = ()  # the therapy's own, each to be confirmed in `Arm`

    @property
    def stimulator(self) -> DeviceInfo:
        return next(device for device in self.devices if device.stimulator)


class DeviceStatus(Data, frozen=True):
    ready: bool
    problem: str = ""
    lost_samples: int = 0
    battery_percent: float | None = None


class Status(Message, frozen=True, kw_only=True):
    state: State = State.CREATED
    reason: str = ""
    time_s: float = 0.0
    started_s: float | None = None  # when the therapy first ran
    running_s: float = 0.0
    pulses: int = 0
    charge_mc: float = 0.0
    grants: dict[str, Grant] = {}  # by channel; one left out is silent
    channels: dict[str, Channel] = {}  # the limits in force, which a therapy may have lowered
    devices: dict[str, DeviceStatus] = {}  # by role
    alarms: tuple[Alarm, ...] = ()  # until acknowledged
    notice: str = ""  # the latest thing worth telling the operator, such as why a command was refused
    refusals: int = 0  # how many commands were refused
    checking: str = ""  # the channel whose electrodes are being checked


class Signals(Message, frozen=True):
    samples: dict[str, list[Samples]]


class Display(Message, frozen=True):
    screen: Screen
    views: msgspec.Raw  # passed on unread, to keep the engine's loop short


class Closed(Message, frozen=True):
    status: Status
    results: Results | None


# Engine or front to worker, and back


class Load(Message, frozen=True):
    kind: Kind
    name: str


class TherapyDescription(Message, frozen=True, kw_only=True):
    version: str
    title: str
    description: str
    roles: tuple[Role, ...]
    settings_schema: dict[str, Any]
    demo: dict[str, Any]
    presets: tuple[Preset, ...] = ()
    analysis_schema: dict[str, Any] | None = None


class DriverDescription(Message, frozen=True, kw_only=True):
    version: str
    title: str
    abilities: tuple[Ability, ...]
    checked_against: str
    example_uri: str
    has_emulator: bool
    has_hardware: bool


class CheckSettings(Message, frozen=True):
    settings: dict[str, Any]


class Accepted(Message, frozen=True):
    pass


class Show(Message, frozen=True):
    views: bool


class Summarise(Message, frozen=True):
    pass


class Summary(Message, frozen=True):
    results: Results


class Crashed(Message, frozen=True):
    error: str
    traceback: str = ""


ToFront = Refused | Crashed | Opened | Status | Signals | Display | Closed
ToWorker = Load | CheckSettings | Setup | Tick | Show | Summarise
FromWorker = (TherapyDescription | DriverDescription | Accepted | Needs | Request | Display | Summary) | (
    Refused | Crashed
)


# Engine to simulator, and back


class Begin(Message, frozen=True):
    epoch_s: float  # the `clock_s` reading that is the session's time 0


class Wire(Message, frozen=True):
    role: str
    data: bytes
    up: bool = True


class Watch(Message, frozen=True):
    screen: Screen
