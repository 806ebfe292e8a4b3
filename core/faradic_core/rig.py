"""Checks a plan against its therapy and its drivers, and assembles them. It opens no port."""

import math
import platform
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import msgspec

from faradic_core import messages as m
from faradic_core.data import decoder, encode
from faradic_core.devices import (
    STIMULATOR_KINDS,
    Actuator,
    Address,
    Device,
    DeviceFault,
    Driver,
    Pulse,
    Source,
    Stimulator,
    TrainStimulator,
    TriggeredStimulator,
)
from faradic_core.dials import Dials
from faradic_core.errors import BadInput, suggest, validate
from faradic_core.gate import TELL_AUTHOR, Gate
from faradic_core.lifecycle import Alarm, Lifecycle, Trip
from faradic_core.plan import ClinicLimits, Plan
from faradic_core.plugins import Plugin, admission
from faradic_core.record import FORMAT_VERSION, new_record_path
from faradic_core.record_reader import Header
from faradic_core.sensors import SensorWatch
from faradic_core.setting_files import read_files
from faradic_core.therapy import Dial, Needs, Role, Setup

T = TypeVar("T")
Ask = Callable[[bytes], bytes]  # one question to a therapy's host, and its answer

_INTERLOCKS = {"emergency": "S6", "electrode": "S7", "device": "S7", "link": "S12", "sensor": "S11"}

decode_from_worker = decoder(m.FromWorker).decode


def expect(kind: type[T], ask: Ask, question: object, prefix: str = "", name: str = "") -> T:
    """The host's answer to `question`, or BadInput that says what came instead, and from which plugin."""
    try:
        answer = decode_from_worker(ask(encode(question)))
    except msgspec.DecodeError as error:
        answer = m.Crashed(str(error))
    if isinstance(answer, kind):
        return answer
    if isinstance(answer, m.Refused):
        raise BadInput(prefix + answer.text)
    why = answer.error if isinstance(answer, m.Crashed) else f"it sent {type(answer).__name__}"
    name = question.name if isinstance(question, m.Load) else name
    raise BadInput(
        f"{prefix}The plugin{name and f' {name!r}'} failed ({why}). Update it, or tell its author."
    )


def require_admitted(plan: Plan) -> None:
    try:
        admission.require("therapy", plan.therapy)
    except BadInput as error:
        raise BadInput(f"therapy: {error}") from None
    for role, uri in plan.devices.items():
        address = Address.parse(role, uri)
        try:
            admission.require("driver", address.driver)
        except BadInput as error:
            raise address.refuse(str(error)) from None


def launch_for(
    plan: Plan,
    folder: Path,
    autopilot: bool,
    views: bool,
    clinic_limits: ClinicLimits | None,
    context: dict[str, str] | None,
) -> m.Launch:
    """Raises BadInput if the plan names a plugin that the clinic has not enabled."""
    require_admitted(plan)
    return m.Launch(
        plan=plan.model_dump(),
        folder=str(folder.absolute()),
        record=str(new_record_path()),
        clinic_limits=clinic_limits.model_dump() if clinic_limits else {},
        context=context or {},
        autopilot=autopilot,
        views=views,
    )


def load_driver(address: Address, *, admitted: bool = False) -> tuple[Driver, str]:
    """The driver for an address, and its version."""
    try:
        plugin = Plugin.load("driver", address.driver, admitted=admitted)
        driver = plugin.driver()
    except BadInput as error:
        raise address.refuse(str(error)) from None
    if address.simulated and driver.emulator is None:
        raise address.refuse(f"'{address.driver}' has no emulator. Write {driver.example_uri}.")
    return driver, plugin.version


@dataclass(eq=False)
class Slot:
    """A device in its role."""

    address: Address
    driver: Driver
    device: Device
    info: m.DeviceInfo
    watch: SensorWatch | None = None
    linked: bool = False

    @property
    def name(self) -> str:
        return f"{self.driver.title} ({self.address.role})"

    @classmethod
    def fill(cls, address: Address, role: Role, given: Driver | None = None) -> "Slot":
        driver, driver_version = (given, "") if given else load_driver(address)
        device = driver.device(address)
        stream = device.stream if isinstance(device, Source) else None
        stimulator = isinstance(device, Stimulator)
        abilities = driver.abilities if stimulator or stream is None else (stream.kind,)
        if not set(abilities) & set(role.abilities):
            raise address.refuse(
                f"{driver.title} cannot serve here. The therapy needs {' or '.join(role.abilities)}; this "
                f"gives {' and '.join(abilities)}. `faradic devices` lists what each driver can do."
            )
        info = m.DeviceInfo(
            role=address.role,
            uri=address.uri,
            title=driver.title,
            version=driver_version,
            checked_against=driver.checked_against,
            stimulator=stimulator,
            simulated=address.simulated,
            real=not address.simulated and driver.link is not None,
            faults=dict(driver.faults) if address.simulated else {},
            stream=stream and msgspec.structs.replace(stream, recording=None),
        )
        return cls(address, driver, device, info)


class Rig:
    """All that a session is made of. Raises BadInput, naming the plan's key, where they do not fit."""

    stimulator_slot: Slot
    stimulator_kind: str
    moving: bool
    names: dict[int, str]  # of channels, by output
    outputs: list[int]
    lifecycle: Lifecycle
    gate: Gate
    setup: Setup
    needs: Needs
    opened: m.Opened
    _actuators: dict[str, Actuator]

    def __init__(self, launch: m.Launch, ask: Ask, drivers: dict[str, Driver] | None = None) -> None:
        """`drivers` stand in, by role, for those that the plan names."""
        self.launch = launch
        plan = validate(Plan, launch.plan)
        self.plan = plan
        therapy = expect(m.TherapyDescription, ask, m.Load("therapy", plan.therapy), "therapy: ")
        self.slots = _fill_roles(plan, Path(launch.folder), therapy.roles, drivers or {})

        found = [slot for slot in self.slots.values() if slot.info.stimulator]
        device = found[0].device if len(found) == 1 else None
        if not isinstance(device, TrainStimulator | TriggeredStimulator):
            raise BadInput("devices: a session needs exactly one stimulator.")
        self.stimulator_slot = found[0]
        self.stimulator: TrainStimulator | TriggeredStimulator = device
        self.stimulator_kind = next(kind for kind in found[0].driver.abilities if kind in STIMULATOR_KINDS)
        title = found[0].driver.title
        self.names = {limits.output: name for name, limits in plan.channels.items()}
        self.outputs = sorted(self.names)
        most = device.capabilities([1]).outputs
        for name, limits in plan.channels.items():
            if limits.output > most:
                raise BadInput(f"channels.{name}.output: {title} has outputs 1 to {most}. Use one of them.")
        capabilities = device.capabilities(self.outputs)

        self.lifecycle = Lifecycle()
        self.gate = Gate(plan, capabilities, validate(ClinicLimits, launch.clinic_limits), self.lifecycle)
        self.moving = False  # a motor was last told to turn
        self.dials: Dials | None = None
        self.triggered: dict[str, Dial] = {}  # the dials at the last trigger
        if isinstance(device, TriggeredStimulator):
            self.dials = Dials(plan, self.gate, self.lifecycle, capabilities.max_trigger_delay_us)
        streams = {role: s.device.stream for role, s in self.slots.items() if isinstance(s.device, Source)}
        files = read_files(plan, Path(launch.folder), therapy.settings_schema)
        self._actuators = {role: s.device for role, s in self.slots.items() if isinstance(s.device, Actuator)}
        setpoints = {role: dict(device.setpoints) for role, device in self._actuators.items()}
        self.setup = Setup(
            plan.settings, self.gate.channels, streams, capabilities, plan.seed, files, setpoints
        )
        self.needs = expect(Needs, ask, self.setup, name=plan.therapy)
        if self.needs.in_water and not capabilities.water_safe:
            raise found[0].address.refuse(f"{title} is not declared fit for use in water. Use one that is.")
        for role, columns in self.needs.controlling.items():
            if role not in streams or not all(0 <= column < len(streams[role].names) for column in columns):
                raise BadInput(
                    f"therapy: '{plan.therapy}' is steered by inputs that '{role}' lacks. Update it."
                )
        for role, stream in streams.items():
            self.slots[role].watch = SensorWatch(stream, self.needs.controlling.get(role))

        runs_on = [_runs_on(title, capabilities.watchdog_s)] if capabilities.self_controlled else []
        self.opened = m.Opened(
            therapy_title=therapy.title,
            therapy_version=therapy.version,
            devices=tuple(slot.info for slot in self.slots.values()),
            channels=self.setup.channels,
            notes=(*runs_on, *(slot.driver.caution for slot in self.slots.values() if slot.driver.caution)),
            checklist=self.needs.checklist,
        )

    def prepare(self, now_s: float) -> None:
        self.moving = False
        if isinstance(self.stimulator, TriggeredStimulator):
            self.stimulator.arm(self.plan.limits.min_stimulus_interval_s, now_s)
        else:
            self.stimulator.prepare(self.outputs, varying_frequency=self.needs.varying_frequency)

    def identify(self, pulse: Pulse) -> Pulse:
        """With its channel's name and, if a dial set it, what was declared."""
        name = self.names.get(pulse.output, "")
        if dial := self.triggered.get(name):
            return Pulse(
                pulse.time_s, pulse.output, dial.current_ma, dial.pulse_width_us, name, declared=True
            )
        return Pulse(pulse.time_s, pulse.output, pulse.current_ma, pulse.pulse_width_us, name)

    def actuate(self, setpoints: dict[str, dict[str, float]], now_s: float) -> None:
        """A setpoint that a device lacks, or that is out of its range, is nonsense (S5)."""
        for role, values in setpoints.items():
            for name, value in values.items():
                least, most = self.setup.setpoints.get(role, {}).get(name, (1, 0))
                if not least <= value <= most:
                    cause = (
                        f"The therapy asked {role!r:.40} for {name!r:.40} = {value:g}, which it cannot do."
                    )
                    raise Trip("S5", cause, TELL_AUTHOR)
            if values:
                self._actuators[role].actuate(values, now_s)
                self.moving = bool(values.get("speed_rpm", self.moving))

    def header(self, epoch_ns: int) -> Header:
        return Header(
            format_version=FORMAT_VERSION,
            epoch_ns=epoch_ns,
            versions={"python": platform.python_version(), **{n: version(n) for n in ("faradic", "numpy")}},
            plan=self.plan.model_dump(),
            clinic_limits=self.launch.clinic_limits,
            context=self.launch.context,
            opened=self.opened,
        )

    def alarm_for(self, fault: DeviceFault, checking: str) -> Alarm:
        """`checking` is the channel under an electrode check, if any."""
        cause, channel = fault.cause, self.names.get(fault.output or 0, checking)
        if channel and fault.kind == "electrode":
            cause += f" The channel is {channel} (output {self.plan.channels[channel].output})."
        return Alarm(_INTERLOCKS[fault.kind], cause, fault.cure, fault.kind == "electrode" and not channel)


def _runs_on(title: str, watchdog_s: float) -> str:
    how_long = f"for up to {watchdog_s:g} s" if math.isfinite(watchdog_s) else "until it is switched off"
    return f"If the link is lost, the {title} may go on stimulating {how_long}. Keep its switch within reach."


def _fill_roles(
    plan: Plan, folder: Path, roles: tuple[Role, ...], drivers: dict[str, Driver]
) -> dict[str, Slot]:
    by_name = {role.name: role for role in roles}
    for name in plan.devices:
        if name not in by_name:
            raise BadInput(f"devices.{name}: {plan.therapy} has no such role. {suggest(name, by_name)}")
    for role in roles:
        if role.required and role.name not in plan.devices:
            raise BadInput(f"devices.{role.name}: missing. Add the address of the {role.title}.")
    return {
        name: Slot.fill(Address.parse(name, uri, folder), by_name[name], drivers.get(name))
        for name, uri in plan.devices.items()
    }
