"""One session: devices, therapy, gate and record under the lifecycle. It owns no port, thread or clock."""

import math
from typing import cast

import msgspec

from faradic_core import messages as m
from faradic_core import screening
from faradic_core.devices import (
    Acknowledged,
    DeviceEvent,
    DeviceFault,
    Ended,
    Notice,
    Pulse,
    Samples,
    TrainStimulator,
    TriggeredStimulator,
)
from faradic_core.electrode_check import ElectrodeCheck
from faradic_core.gate import LEASE_S, TELL_AUTHOR, Grant
from faradic_core.lifecycle import Alarm, Event, State, Trip
from faradic_core.record import Recorder
from faradic_core.rig import Rig, Slot
from faradic_core.supervision import Supervision
from faradic_core.therapy import Request, Tick
from faradic_core.therapy_line import TherapyLine

FRONT_SILENCE_S = 0.9
CHECK_EVERY_S = 0.04
_AGAIN = "then acknowledge and arm again."


class Session:
    """Its host feeds it, calls `advance` by `wake_s`, and after every call sends on the devices' `output` and
    the therapy's `outbox`. Until the session is ready, a device that fails raises BadInput.
    """

    def __init__(self, rig: Rig, recorder: Recorder, now_s: float) -> None:
        self.rig = rig
        self.therapy = TherapyLine(recorder, rig.launch.views)
        self.signals: dict[str, list[Samples]] = {}  # for plots; the host empties it
        self.stop_the_others = False  # a stimulator's own switch was pressed (S6)
        self.closing = False
        self.front_heard_s = now_s
        self._recorder = recorder
        self._lifecycle, self._gate = rig.lifecycle, rig.gate
        self._outputs = {name: output for output, name in rig.names.items()}
        self._devices = Supervision(rig, now_s)
        self._checked_s = self._run_began_s = self._closing_s = now_s
        self._started_s: float | None = None
        self._electrode_check: ElectrodeCheck | None = None
        self._electrode_checks_s = 0.0
        self._grants: dict[str, Grant] = {}
        self._alarms: list[Alarm] = []
        self._reason = self._notice = self._step = ""
        self._pulses = self._refusals = 0
        self._source_ended = self._identified = self._summarising = self._stop_owed = False

        recorder.log("session", now_s, rig.header(recorder.epoch_ns))
        recorder.log("setup", now_s, rig.setup)
        self.therapy.show(now_s)

    @property
    def state(self) -> State:
        return self._lifecycle.state

    @property
    def finished(self) -> bool:
        return self._summarising and not self.therapy.busy

    @property
    def check_s(self) -> float:
        return self._checked_s + CHECK_EVERY_S

    @property
    def wake_s(self) -> float:
        therapy_s = self.therapy.due_s(self._devices.treating)
        return min(self.check_s, self._gate.due_s, therapy_s, self._devices.due_s)

    def status(self, now_s: float) -> m.Status:
        return m.Status(
            state=self.state,
            reason=self._reason,
            time_s=now_s,
            started_s=self._started_s,
            running_s=self._gate.running_s,
            pulses=self._pulses,
            charge_mc=self._gate.delivered_mc,
            channels=self._gate.channels,
            grants=self._grants,
            devices=self._devices.statuses(now_s),
            alarms=tuple(self._alarms),
            notice=self._notice,
            refusals=self._refusals,
            checking=self._electrode_check.channel if self._electrode_check else "",
        )

    def close(self, now_s: float) -> m.Closed:
        """Once `finished`: end the record."""
        if self.therapy.failure:  # it may have come while summing up
            self._halt("fault", self.therapy.failure, now_s)
        if self.therapy.results:
            self._recorder.log("results", now_s, self.therapy.results)
        self._recorder.log("end", now_s, self.status(now_s))
        if problem := self._recorder.close():
            self._halt("fault", Alarm("S17", problem, "Make room on the disk."), now_s)
        return m.Closed(self.status(now_s), self.therapy.results)

    # What the host feeds in

    def link_changed(self, slot: Slot, up: bool, now_s: float) -> None:
        slot.linked = up
        if up:
            slot.device.connected(now_s)
            if slot.info.stimulator and self._stop_owed:
                self.rig.stimulator.stop(now_s)  # it may have run on, and a driver forgets what was in flight
        else:
            if slot.info.stimulator:
                self._stop_owed = self._identified and not (self._devices.stop_confirmed or self._summarising)
            slot.device.disconnected(now_s)
            slot.device.output.clear()
            if self._devices.is_vital(slot) and self.state is not State.CREATED:
                cause, cure = f"The connection to the {slot.name} was lost.", f"Reconnect it, {_AGAIN}"
                slot.device.events.append(
                    DeviceFault("link" if slot.info.stimulator else "sensor", cause, cure)
                )
        if slot.watch:
            slot.watch.restart(now_s)
        self._take_events(slot, now_s)

    def receive(self, slot: Slot, data: bytes, now_s: float) -> None:
        if slot.info.stimulator and now_s >= self._gate.due_s:
            self._check_gate(now_s)  # after a stall, an acknowledgement must not set off the next pulse
        stopping = slot.info.stimulator and self.state is not State.RUNNING
        if stopping and not self._devices.stop_confirmed:
            self._gate.run_on(now_s)
        slot.device.receive(data, now_s)
        self._take_events(slot, now_s)
        if stopping and self._devices.stop_confirmed:
            self._gate.confirm_stop()
            if self.rig.dials:
                self.rig.dials.settle(now_s)

    def hear_therapy(self, raw: bytes, now_s: float) -> None:
        try:
            if answered := self.therapy.hear(raw, now_s):
                self._grant(*answered, now_s)
        except Trip as trip:
            self.fault(trip.alarm, now_s)
        if (display := self.therapy.display) and display.screen.step != self._step:
            self._step = display.screen.step
            self._recorder.log("step", now_s, self._step)
        self._offer_tick(now_s)

    def fault(self, alarm: Alarm, now_s: float) -> None:
        if not self.closing:
            self._halt("fault", alarm, now_s)

    def advance(self, now_s: float, ahead_s: float = 0.0) -> None:
        """Check every deadline, and only then let the devices send their keep-alives (S8).

        The routine check is made now if it is due within `ahead_s`.
        """
        self._check_gate(now_s)
        try:
            self.therapy.check(now_s)
            if now_s + ahead_s >= self.check_s:
                self._checked_s = now_s
                self._check_surroundings(now_s)
            self._devices.check(now_s)
        except Trip as trip:
            self.fault(trip.alarm, now_s)
        for slot in self.rig.slots.values():
            if slot.linked and now_s >= slot.device.wake_s:
                slot.device.advance(now_s)
            self._take_events(slot, now_s)
        self._offer_tick(now_s)
        if self.state is State.CREATED and self._devices.all_answered(now_s):
            self._move("connect", "", now_s)
        elif self.closing and not self._summarising and self._stimulator_quiet(now_s):
            self._wind_up(now_s)

    def command(self, command: m.Command, now_s: float) -> bool:
        """Returns whether it was accepted. The host passes an accepted Inject on to the emulator."""
        if isinstance(command, m.Stop):
            self._halt("stop", Alarm("S6", command.cause, f"See to the patient, {_AGAIN}"), now_s)
        self._recorder.log("command", now_s, command)
        if refusal := self._obey(command, now_s):
            self._notice = refusal
            self._refusals += 1
            self._recorder.log("refusal", now_s, refusal)
        self._offer_tick(now_s)
        return not refusal

    # Commands

    def _obey(self, command: m.Command, now_s: float) -> str:
        """Returns why not, if the command is refused."""
        if self.closing:
            harmless = isinstance(command, m.Finish | m.Stop | m.Note | m.Operate)
            return "" if harmless else "The session has ended."
        match command:
            case m.Arm():
                room = self._recorder.lack_of_room() if self._lifecycle.allows("arm") else ""
                missing = [item for item in self.rig.opened.checklist if item not in command.confirmed]
                return (
                    screening.objection(command.findings, command.override_reason)
                    or (missing and f"Confirm this before arming: {missing[0]}")
                    or (room and f"{room} Make room on the disk, then arm again.")
                    or self._proceed("arm", now_s)
                )
            case m.CheckElectrodes() if self.rig.stimulator_kind != "pulse_train":
                return "This stimulator cannot test its electrodes. Check them by hand."
            case m.Start() | m.CheckElectrodes():
                return self._proceed("start", now_s) or self._begin_run(command, now_s)
            case m.Acknowledge():
                return self._proceed("acknowledge", now_s)
            case m.Pause() if self.state is State.RUNNING:
                self._move("pause", "", now_s)
            case m.Finish():
                self._finish("The operator finished the session.", now_s)
            case m.Inject(role, fault):
                slot = self.rig.slots.get(role)
                if not (slot and slot.info.simulated and (fault in slot.info.faults or fault == "clear")):
                    return f"'{role}' is not a simulated device with a fault named '{fault}'."
            case m.Operate(input=entry):
                self._notice = ""
                objection = self.rig.dials.declare(entry) if self.rig.dials else ""
                numbers = entry.value if isinstance(entry.value, tuple) else (entry.value,)
                if any(isinstance(number, float) and not math.isfinite(number) for number in numbers):
                    return f"{entry.key} must be a number."
                self.therapy.inputs.append(entry)
                return objection
        return ""

    def _proceed(self, event: Event, now_s: float) -> str:
        """A move towards stimulation, which needs everything to be in order (S13)."""
        if not self._lifecycle.allows(event):
            return f"Cannot {event} while the session is {self.state}."
        if failure := self.therapy.failure:
            return f"{failure.cause} {failure.cure}"
        self._recorder.catch_up()
        if problem := self._recorder.problem(now_s):
            return f"{problem} Finish this session, and make room on the disk."
        if obstacle := self._devices.obstacle(now_s):
            return obstacle
        self._alarms.clear()
        self._notice = ""
        self._move(event, "", now_s)
        return ""

    def _begin_run(self, command: m.Command, now_s: float) -> str:
        self._run_began_s = now_s
        self._gate.open(now_s)
        if isinstance(command, m.CheckElectrodes) and isinstance(self.rig.stimulator, TrainStimulator):
            self._electrode_check = ElectrodeCheck(self.rig.setup.channels, self.rig.stimulator, now_s)
            return ""
        self.rig.prepare(now_s)
        self._started_s = now_s if self._started_s is None else self._started_s
        self.therapy.restarted = True
        self._devices.set_treating(True, now_s)
        return ""

    # Leaving `running`

    def _move(self, event: Event, reason: str, now_s: float) -> None:
        before = self.state
        self._lifecycle.move(event)
        self._identified |= self.state is State.READY  # until then, the port may hold some other device
        if before is State.RUNNING or (event == "stop" and self._identified and not self._summarising):
            self.rig.stimulator.stop(now_s)
        if before is State.RUNNING:
            self._gate.shut(now_s)
            self._show_grants({}, now_s)
            self.therapy.samples = {}
            if self._electrode_check:
                self._electrode_checks_s += now_s - self._electrode_check.began_s
                self._electrode_check = None
            self._devices.set_treating(False, now_s)
        if self.state is not before:
            self._reason = reason
            self._recorder.log("state", now_s, self.state)

    def _halt(self, event: Event, alarm: Alarm, now_s: float) -> None:
        if self.state is State.COMPLETED and event == "stop":
            return  # output has ended already, and in good order
        if alarm.interlock in ("S5", "S8"):  # the gate and the line do not know whom they judge
            named = alarm.cause.replace("The therapy ", f"The therapy '{self.rig.plan.therapy}' ", 1)
            alarm = msgspec.structs.replace(alarm, cause=named)
        self._move(event, alarm.cause, now_s)
        if self.rig.dials:
            self.rig.dials.forget_currents()
        stopped_already = event == "stop" and any(earlier.interlock == "S6" for earlier in self._alarms)
        if alarm not in self._alarms and not stopped_already:
            self._alarms.append(alarm)
            self._recorder.log("alarm", now_s, alarm)

    def _finish(self, reason: str, now_s: float) -> None:
        if self._lifecycle.allows("finish"):
            self._move("finish", reason, now_s)
        self.closing = True
        self._closing_s = now_s

    def _stimulator_quiet(self, now_s: float) -> bool:
        return self.rig.stimulator.idle or not self.rig.stimulator_slot.linked or now_s > self._closing_s + 1

    def _wind_up(self, now_s: float) -> None:
        self._summarising = True
        self.therapy.summarise(now_s)
        for slot in self.rig.slots.values():
            if slot.linked and (self._identified or not slot.info.stimulator):
                slot.device.close(now_s)

    # The control loop

    def _take_events(self, slot: Slot, now_s: float) -> None:
        if not slot.device.events:
            return
        events, slot.device.events = slot.device.events, []
        for event in events:
            try:
                self._take_event(slot, event, now_s)
            except Trip as trip:
                if self.state is not State.RUNNING:  # it is pulsing though it was told to stop
                    self.rig.stimulator.stop(now_s)
                self._halt("fault", trip.alarm, now_s)
        self._offer_tick(now_s)

    def _take_event(self, slot: Slot, event: DeviceEvent, now_s: float) -> None:
        role = slot.address.role
        match event:
            case Samples() if slot.watch:
                samples = slot.watch.accept(event, now_s)
                self.signals.setdefault(role, []).append(samples)
                if self._devices.treating:
                    self.therapy.samples.setdefault(role, []).append(samples)
                    self._devices.check(now_s)
            case Pulse():
                pulse = self.rig.identify(event)
                self._pulses += 1
                if self.rig.dials:
                    self.rig.dials.settle(now_s)
                if self._electrode_check:
                    self._electrode_check.count(pulse)
                self.therapy.pulses.append(pulse)
                self._recorder.log("pulse", now_s, pulse)
                self._gate.count(pulse)
            case DeviceFault():
                self._device_fault(slot, event, now_s)
            case Ended():
                self._source_ended = True
            case Acknowledged() | Notice():
                self._notice = event.text if isinstance(event, Notice) else self._notice
                self._recorder.log("device", now_s, {"role": role, type(event).__name__.lower(): event})

    def _device_fault(self, slot: Slot, fault: DeviceFault, now_s: float) -> None:
        if self.state is State.CREATED:
            raise slot.address.refuse(f"{fault.cause} {fault.cure}")
        if self._summarising or (self.closing and not slot.info.stimulator):
            return
        if fault.kind == "link" and self.state is State.RUNNING:
            self._recorder.log("device", now_s, {"role": slot.address.role, "delivery": "uncertain"})
        self.stop_the_others |= fault.kind == "emergency"
        alarm = self.rig.alarm_for(fault, self._electrode_check.channel if self._electrode_check else "")
        self._halt("stop" if fault.kind == "emergency" else "fault", alarm, now_s)

    def _offer_tick(self, now_s: float) -> None:
        if self._source_ended and self._devices.treating and self.therapy.drained:
            self._finish("The recording ended.", now_s)
        if not self._summarising:
            running_s = self._gate.running_s_at(now_s) - self._electrode_checks_s
            dials = self.rig.dials.declared if self.rig.dials else {}
            self.therapy.offer_tick(self._devices.treating, running_s, dials, now_s)

    def _grant(self, tick: Tick, request: Request, now_s: float) -> None:
        for limit in request.limits:
            self._gate.tighten(limit)
        # An answer to a tick from before this run is out of date, however quick.
        if self._devices.treating and tick.running and tick.time_s >= self._run_began_s and not request.halt:
            if request.setpoints and now_s - tick.time_s < LEASE_S:
                self.rig.actuate(request.setpoints, now_s)
            self._apply(Request() if request.done else request, tick.time_s, now_s)
        for mark in request.marks[:16]:
            self._recorder.log("mark", now_s, mark[:200])
        if request.halt:
            raise Trip("therapy", request.halt.cause[:500], request.halt.cure[:500])
        if request.done and not self.closing and not self._alarms:
            self._finish("The therapy completed.", now_s)

    def _apply(self, request: Request, asked_s: float, now_s: float) -> None:
        """The only way to the stimulator's output."""
        stimulator, dials = self.rig.stimulator, self.rig.dials
        if request.trains if dials else request.triggers:
            raise Trip("S5", "The therapy asked for what this kind of stimulator cannot do.", TELL_AUTHOR)
        if dials is None:
            grants = self._gate.review(request.trains, asked_s, now_s, self.rig.moving)
            self._devices.check(now_s)
            trains = {self._outputs[name]: grant.granted for name, grant in grants.items() if grant.granted}
            cast(TrainStimulator, stimulator).apply(trains, now_s)
            self._show_grants(grants, now_s)
        elif request.triggers:
            self._devices.check(now_s, firing=True)
            self._grants = {}  # each stimulus is recorded, even one just like the last
            self._show_grants(grants := dials.review(request.triggers, asked_s, now_s), now_s)
            if withheld := next(iter(grants.values())).limited_by:
                self.therapy.withheld = withheld[0]
            else:
                delays_us = {self._outputs[each.channel]: each.delay_us for each in request.triggers}
                self.rig.triggered = dials.declared
                cast(TriggeredStimulator, stimulator).trigger(delays_us, now_s)

    def _show_grants(self, grants: dict[str, Grant], now_s: float) -> None:
        if grants != self._grants:
            self._grants = grants
            self._recorder.log("grant", now_s, grants)

    # Deadlines

    def _check_gate(self, now_s: float) -> None:
        try:
            self._gate.check(now_s)
        except Trip as trip:
            self.fault(trip.alarm, now_s)

    def _check_surroundings(self, now_s: float) -> None:
        self._devices.inspect(now_s)
        if self.state is not State.RUNNING:
            return
        if now_s - self.front_heard_s > FRONT_SILENCE_S:
            raise Trip("S9", "The application stopped responding.", f"Close other programs, {_AGAIN}")
        if problem := self._recorder.problem(now_s):
            raise Trip("S17", problem, "Finish this session, and make room on the disk.")
        for grant in self._grants.values():  # the gate holds it down, but its author should hear of it
            if (
                not self._notice
                and (asked_ma := grant.asked.current_ma) > self.rig.setup.stimulator.max_current_ma
            ):
                name = self.rig.plan.therapy
                self._notice = (
                    f"The therapy '{name}' asked for {asked_ma:g} mA, more than the stimulator has."
                )
        if self._electrode_check:
            trains = self._electrode_check.request(now_s)
            if trains is None:
                self._notice = self._electrode_check.verdict
                self._move("pause", "", now_s)
            else:
                self._apply(Request(trains), now_s, now_s)
