"""A whole session in one process on the virtual clock: real gate, drivers and record, but no real device.

with VirtualRun(plan, folder) as run:
    run.begin()                       # connect, arm and start
    run.run(4.0)                      # for four seconds
    run.inject("stimulator", "electrode")
    run.run()                         # until it completes, stops or faults
run.delivered                         # the emulator's pulses, timed from the start
run.status, run.results
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Self

import msgspec

from faradic_core import messages as m
from faradic_core.data import decoder, take
from faradic_core.devices import DeviceEvent, Driver, Pulse, Samples
from faradic_core.errors import BadInput
from faradic_core.lifecycle import State
from faradic_core.plan import ClinicLimits, Plan
from faradic_core.plugins import Plugin
from faradic_core.record import WRITE_EVERY_S, Recorder
from faradic_core.rig import Rig, Slot, launch_for
from faradic_core.session import Session
from faradic_core.therapy import Input, VirtualPatient
from faradic_core.therapy_host import TherapyHost
from faradic_core.views import Results, Screen, View
from faradic_core.world import World


class _TappedSession(Session):
    """Lets a test spoil or drop a sensor's samples between its driver and the core."""

    def __init__(self, rig: Rig, recorder: Recorder, now_s: float) -> None:
        self.taps: dict[str, Callable[[Samples], Samples | None]] = {}  # by role
        super().__init__(rig, recorder, now_s)

    def _take_event(self, slot: Slot, event: DeviceEvent, now_s: float) -> None:
        tap = self.taps.get(slot.address.role)
        passed = tap(event) if tap and isinstance(event, Samples) else event
        if passed is not None:
            super()._take_event(slot, passed, now_s)


class VirtualRun:
    """With `autopilot`, the virtual patient's operator presses the buttons. `plugin` is for an uninstalled
    therapy. Set `therapy_frozen` or `front_frozen` to play those faults. `record`, `patient`, `host` and
    `drivers` (by role) replace what the session would otherwise choose.
    """

    def __init__(
        self,
        plan: Plan,
        folder: Path = Path(),
        *,
        autopilot: bool = True,
        views: bool = False,
        plugin: Plugin | None = None,
        clinic_limits: ClinicLimits | None = None,
        context: dict[str, str] | None = None,
        record: Path | None = None,
        patient: VirtualPatient | None = None,
        host: TherapyHost | None = None,
        drivers: dict[str, Driver] | None = None,
    ) -> None:
        self.now_s = 0.0
        self.therapy_frozen = self.front_frozen = False
        self.results: Results | None = None
        launch = launch_for(plan, folder, autopilot, views, clinic_limits, context)
        if record:
            launch = msgspec.structs.replace(launch, record=str(record))
        self.record = Path(launch.record)
        self._host = host or TherapyHost(plugin)
        self._rig = Rig(launch, self._host.answer, drivers)
        for slot in self._rig.slots.values():
            if slot.info.real:
                raise slot.address.refuse(
                    "the virtual clock cannot drive a real device. "
                    f"Drop --fast, or use sim:{slot.address.driver}."
                )
        self.opened = self._rig.opened
        self._pulses: list[Pulse] = []
        self.world = World(launch, plugin, self._pulses.append, patient)
        self.recorder = Recorder(self.record, background=False)
        self.session = _TappedSession(self._rig, self.recorder, self.now_s)
        self._written_s = 0.0
        self._watched: m.Display | None = None
        self._closed: m.Closed | None = None
        try:
            self.run(until=lambda: self.session.state is not State.CREATED)
        except BadInput:
            self.recorder.discard()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def status(self) -> m.Status:
        return self._closed.status if self._closed else self.session.status(self.now_s)

    @property
    def elapsed_s(self) -> float:
        """Now, on the clock of `delivered`."""
        return self.now_s - (self.status.started_s or 0.0)

    @property
    def delivered(self) -> list[Pulse]:
        """What the emulated stimulator delivered, with time 0 at the first start."""
        zero_s = self.status.started_s or 0.0
        return [msgspec.structs.replace(pulse, time_s=pulse.time_s - zero_s) for pulse in self._pulses]

    @property
    def pulse_count(self) -> int:
        """The length of `delivered`, cheap enough for a condition of `run`."""
        return len(self._pulses)

    @property
    def screen(self) -> Screen:
        assert self.session.therapy.display is not None
        return self.session.therapy.display.screen

    @property
    def views(self) -> tuple[View, ...]:
        assert self.session.therapy.display is not None
        views: tuple[View, ...] = decoder(tuple[View, ...]).decode(self.session.therapy.display.views)
        return views

    def begin(self, start: m.Command | None = None) -> None:
        """Arm and start, or raise BadInput with the reason why not."""
        arm = m.Arm("simulation", confirmed=self.opened.checklist)
        for command in (arm, start or m.Start()):
            if not self.command(command):
                raise BadInput(self.status.notice)

    def command(self, command: m.Command) -> bool:
        """Returns whether it was accepted."""
        if isinstance(command, m.Operate):
            self.world.operate(command.input)
        accepted = self.session.command(command, self.now_s)
        if accepted and isinstance(command, m.Inject):
            self.world.emulators[command.role].inject(command.fault, self.now_s)
        self._settle()
        return accepted

    def inject(self, role: str, fault: str) -> None:
        if not self.command(m.Inject(role, fault)):
            raise BadInput(self.status.notice)

    def operate(self, key: str, value: float | str | tuple[float, float] | None = None) -> None:
        self.command(m.Operate(Input(key, value)))

    def run(self, duration_s: float = math.inf, until: Callable[[], object] | None = None) -> None:
        """Let time pass. With no duration and no condition, until the session is no longer running."""
        if until is None and duration_s == math.inf:
            until = lambda: self.session.state is not State.RUNNING  # noqa: E731
        end_s = self.now_s + duration_s
        self._settle()
        while self.now_s < end_s and not (until and until()):
            wake_s = self.world.wake_s if self._closed else min(self.session.wake_s, self.world.wake_s)
            self.now_s = min(end_s, max(wake_s, self.now_s + 1e-6))
            self.world.advance(self.now_s)
            if self._closed:
                continue
            if not self.front_frozen:
                self.session.front_heard_s = self.now_s
            self._settle()
            if self.now_s >= self.session.wake_s:
                self.session.advance(self.now_s)
                self._settle()
            if self.now_s >= self._written_s + WRITE_EVERY_S:
                self._written_s = self.now_s
                self.recorder.write_pending()
                if not self._rig.launch.views:
                    self.session.signals.clear()

    def close(self) -> None:
        """Finish the session and its record."""
        if self._closed is None:
            self.command(m.Finish())
            self.run(until=lambda: self.session.finished)
            self._closed = self.session.close(self.now_s)
            self.results = self._closed.results

    def _settle(self) -> None:
        """Carry bytes between the parts until all are quiet. No time passes."""
        moved = self._closed is None
        while moved:
            moved = self._carry_device_bytes()
            outbox = self.session.therapy.outbox
            if outbox and not self.therapy_frozen:
                self.session.hear_therapy(self._host.answer(outbox.pop(0)), self.now_s)
                moved = True
        display = self.session.therapy.display
        if display is not self._watched and display and self.session.state is State.RUNNING:
            self._watched = display
            pressed = self.world.watch(display.screen, self.now_s)
            if pressed and self._rig.launch.autopilot:
                self.world.operate(pressed)
                self.session.command(m.Operate(pressed), self.now_s)

    def _carry_device_bytes(self) -> bool:
        moved = False
        for role, slot in self._rig.slots.items():
            emulator = self.world.emulators.get(role)
            up = emulator is None or emulator.up
            if up != slot.linked:
                self.session.link_changed(slot, up, self.now_s)
                moved = True
            if emulator is None:
                continue
            if slot.device.output:
                data = take(slot.device.output)
                if up:
                    emulator.receive(data, self.now_s)
                moved = True
            if emulator.output:
                data = take(emulator.output)
                if up:
                    self.session.receive(slot, data, self.now_s)
                moved = True
        return moved
