"""The simulated side of `sim:` devices: their emulators, wired to the therapy's virtual patient."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from faradic_core import messages as m
from faradic_core.data import Array
from faradic_core.devices import Address, Emulator, Pulse, Stream
from faradic_core.errors import validate
from faradic_core.plan import Plan
from faradic_core.plugins import Plugin
from faradic_core.rig import load_driver
from faradic_core.setting_files import read_files
from faradic_core.therapy import Dial, Input, VirtualPatient
from faradic_core.views import Screen


@dataclass(frozen=True)
class _Wiring:
    """The Body that one emulator meets."""

    role: str
    stimulate: Callable[[Pulse], None]
    patient: VirtualPatient | None

    def sense(self, stream: Stream, times_s: Array) -> Array:
        assert self.patient is not None  # World refuses a simulated sensor without one
        return self.patient.sense(self.role, stream, times_s)

    def actuate(self, name: str, value: float, now_s: float) -> None:
        if feel := getattr(self.patient, "actuate", None):
            feel(self.role, name, value, now_s)


class World:
    def __init__(
        self,
        launch: m.Launch,
        plugin: Plugin | None = None,
        on_pulse: Callable[[Pulse], None] | None = None,
        patient: VirtualPatient | None = None,
    ) -> None:
        plan = validate(Plan, launch.plan)
        plugin = plugin or Plugin.load("therapy", plan.therapy)
        model = plugin.therapy().settings
        files = read_files(plan, Path(launch.folder), model.model_json_schema())
        settings = validate(model, plan.settings, "settings.")
        self.patient: VirtualPatient | None = patient or plugin.hook.faradic_virtual_patient(
            settings=settings, plan=plan, files=files
        )
        self.emulators: dict[str, Emulator] = {}
        self._names = {limits.output: name for name, limits in plan.channels.items()}
        self._on_pulse = on_pulse
        self._dials: dict[str, float] = {}
        addresses = [Address.parse(role, uri, Path(launch.folder)) for role, uri in plan.devices.items()]
        simulated = [(address, load_driver(address)[0]) for address in addresses if address.simulated]
        # Stimulators go first, so that a sensor sees the pulses that came before its samples.
        for address, driver in sorted(simulated, key=lambda pair: not pair[1].stimulates):
            if self.patient is None and not driver.stimulates:
                raise address.refuse(f"{plan.therapy} has no virtual patient to measure. Use a recording.")
            assert driver.emulator is not None
            wiring = _Wiring(address.role, self._stimulate, self.patient)
            self.emulators[address.role] = driver.emulator(address, wiring)

    @property
    def wake_s(self) -> float:
        return min((emulator.wake_s for emulator in self.emulators.values()), default=math.inf)

    def advance(self, now_s: float) -> None:
        for emulator in self.emulators.values():
            if now_s >= emulator.wake_s:
                emulator.advance(now_s)

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        return self.patient.watch(screen, now_s) if self.patient else None

    def operate(self, entry: Input) -> None:
        """An operator turns a simulated dial to what they declare, whether or not the gate then allows it."""
        if isinstance(entry.value, int | float):
            self._dials[entry.key] = entry.value

    def _stimulate(self, pulse: Pulse) -> None:
        name = self._names.get(pulse.output, "")
        current_ma, width_us = pulse.current_ma, pulse.pulse_width_us
        if not width_us:  # a bare trigger
            current_ma, width_us = (self._dials.get(key, 0.0) for key in Dial.keys(name))
        pulse = Pulse(pulse.time_s, pulse.output, current_ma, width_us, name)
        if self.patient:
            self.patient.stimulate(pulse)
        if self._on_pulse:
            self._on_pulse(pulse)
