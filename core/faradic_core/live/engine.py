"""The engine: one process a session, which owns its ports and its record. It runs no therapy or Qt code."""

import math
import os
import select
import signal
import sys
import traceback
from contextlib import ExitStack, suppress
from pathlib import Path

from faradic_core import messages as m
from faradic_core.data import decoder, take
from faradic_core.devices import Address, Link
from faradic_core.errors import BadInput
from faradic_core.lifecycle import Alarm, State
from faradic_core.live.channel import Channel
from faradic_core.live.process import STOP_SIGNALS, Child, clock_s, join_parent, settle_memory
from faradic_core.live.stop_line import SWITCH, StopLine
from faradic_core.plugins import bundled, describe_error, installed
from faradic_core.record import Recorder
from faradic_core.rig import Rig, Slot, expect
from faradic_core.session import Session

REPORT_EVERY_S = 0.025  # so that each of 30 frames a second has news; also the heartbeat (S10)
REOPEN_EVERY_S = 1.0
FROZEN_S = 0.5  # a front that was not frozen too would have ended this process by then (S10)
# Views, reports, the routine check and writing the record are chores. On their own timers they would get in
# a packet's way, so those that are nearly due are done in the lull that follows the therapy's answer.
LULL_AFTER_S = 0.001
NEARLY_DUE_S = 0.008
MAX_UNSENT_BYTES = 2_000_000  # beyond this, a front that does not read misses plots

_from_front = decoder(m.Launch | m.Heartbeat | m.Command).decode
_from_simulator = decoder(m.Wire | m.Operate).decode


class Engine:
    def __init__(self, front: Channel, stop_line: StopLine, cleanup: ExitStack) -> None:
        self._front, self._stop_line = front, stop_line
        self._worker = Child("worker")
        cleanup.callback(self._worker.end)
        launch = self._await_launch()
        self._simulator: Child | None = None
        if any(uri.lower().startswith("sim:") for uri in launch.plan["devices"].values()):
            self._simulator = Child("simulator")
            cleanup.callback(self._simulator.end)
            self._simulator.channel.send(launch)
        self._try_drivers(launch)
        rig = Rig(launch, self._ask)
        if simulator := self._simulator:
            expect(m.Accepted, lambda _: simulator.answer(self._mind_the_front), None, name=rig.plan.therapy)
        # Nobody but a person may press the buttons that raise a real current.
        self._autopilot = rig.stimulator_slot.info.simulated
        self._slots = sorted(rig.slots.values(), key=lambda slot: not slot.info.stimulator)
        settle_memory()
        with suppress(OSError, AttributeError):  # where permitted; the worker is third parties' code
            os.nice(-10)

        self._links: dict[Slot, Link] = {}
        for slot in self._slots:
            if slot.info.real and slot.driver.link:
                link = slot.driver.link(slot.address)
                try:
                    link.open()
                except BadInput as error:
                    named = str(error).startswith("devices.")
                    raise (error if named else slot.address.refuse(str(error))) from None
                cleanup.callback(link.close)
                self._links[slot] = link
        self._recorder = Recorder(Path(launch.record), background=True)
        self._epoch_s = clock_s()
        self._session = Session(rig, self._recorder, 0.0)
        self._reported_s = self._reopened_s = 0.0
        self._lull_s = math.inf
        self._reported: tuple[State, m.Display | None] = (State.CREATED, None)

    def run(self) -> None:
        session = self._session
        self._front.send(session.rig.opened)
        if self._simulator:
            self._simulator.channel.send(m.Begin(self._epoch_s))
        try:
            for slot in self._slots:
                if not slot.info.simulated and (slot not in self._links or self._links[slot].up):
                    session.link_changed(slot, True, self._now_s())
            while not session.finished:
                self._turn()
        except Exception as error:
            if isinstance(error, BadInput) and session.state is State.CREATED:
                self._recorder.discard()
                diagnoses = [link.diagnosis for link in self._links.values() if link.diagnosis]
                raise BadInput(" ".join([str(error), *diagnoses])) from None
            # A bug here or in a driver. The front sends a stop of its own as well.
            with suppress(Exception):
                if session.state is State.RUNNING:
                    session.rig.stimulator.stop(self._now_s())
                    self._send_on()
            crash = m.Crashed(describe_error(error), traceback.format_exc())
            self._recorder.log("crash", self._now_s(), crash)
            self._recorder.close()
            self._front.send(crash)
            return
        self._front.send(session.status(self._now_s()))
        for link in self._links.values():  # now, since the front ends this process on hearing Closed
            link.close()
        self._front.send(session.close(self._now_s()))

    def _now_s(self) -> float:
        return clock_s() - self._epoch_s

    def _await_launch(self) -> m.Launch:
        while self._front.open:
            for raw in self._front.wait(None):
                if isinstance(message := _from_front(raw), m.Launch):
                    return message
        raise SystemExit

    def _ask(self, raw: bytes) -> bytes:
        return self._worker.ask(raw, self._mind_the_front)

    def _try_drivers(self, launch: m.Launch) -> None:
        """The worker imports a third party's driver first, since it can hang or die there and be named."""
        drivers = installed("driver")
        for role, uri in launch.plan["devices"].items():
            name = Address.parse(role, uri).driver
            if not all(map(bundled, drivers.get(name, ()))):
                expect(m.DriverDescription, self._ask, m.Load("driver", name), f"devices.{role}: ")

    def _mind_the_front(self) -> None:
        """While starting, no port is open. A front that wants to give up just ends this process."""
        self._front.wait(0)
        if not self._front.open:
            raise SystemExit

    def _turn(self) -> None:
        """Sleep until data or a deadline. Then: stops, stimulator, therapy, sensors, and last the timers."""
        session, front, worker = self._session, self._front, self._worker.channel
        channels = [front, worker, self._simulator.channel] if self._simulator else [front, worker]
        fds = [channel.fd for channel in channels if channel.open]
        # The line stays tripped until the front has seen it, so a stopped session does not listen.
        if session.state not in (State.STOPPED, State.FAULTED, State.COMPLETED):
            fds.append(self._stop_line.fd)
        link_fds = [(slot, link, link.filenos()) for slot, link in self._links.items()]
        for _, _, filenos in link_fds:
            fds += filenos
        wake_s = min(session.wake_s, self._reported_s + REPORT_EVERY_S, self._lull_s)
        full = [channel.fd for channel in channels if channel.unsent]
        ready, writable, _ = select.select(fds, full, (), max(0.0, wake_s - self._now_s()))
        now_s = self._check_clock()

        if self._stop_line.fd in ready and (cause := self._stop_line.cause()):
            session.command(m.Stop(cause), now_s)
            self._send_on()
        if front.fd in ready:
            self._hear_front(now_s)
        for slot, link, filenos in link_fds:
            if any(map(ready.__contains__, filenos)):
                data = link.read()
                now_s = self._check_clock()  # an earlier time would date samples before they were measured
                self._receive(slot, data, link.up, now_s)
        if self._simulator and self._simulator.channel.fd in ready:
            messages = self._simulator.channel.receive()
            now_s = self._check_clock()
            self._hear_simulator(self._simulator.channel, messages, now_s)
        if worker.fd in ready:
            self._hear_worker(now_s)
        ahead_s = 0.0
        if now_s >= self._lull_s:
            ahead_s, self._lull_s = NEARLY_DUE_S, math.inf
        if now_s >= wake_s:
            session.advance(now_s, ahead_s)
            self._send_on()
            self._reopen(now_s)
        if writable:
            for channel in channels:
                if channel.fd in writable:
                    channel.flush()
        if now_s + ahead_s >= self._reported_s + REPORT_EVERY_S or session.state is not self._reported[0]:
            self._report(now_s)
        if ahead_s:
            self._recorder.use_lull()

    def _check_clock(self) -> float:
        """The time, once a freeze since the last report has been made a fault."""
        now_s = self._now_s()
        if now_s > self._reported_s + FROZEN_S and self._session.state is State.RUNNING:
            self._session.rig.stimulator_slot.device.output.clear()  # it was decided before the freeze
            cure = "Close other programs, then acknowledge and arm again."
            self._session.fault(Alarm("S10", "The session's engine stood still.", cure), now_s)
            self._send_on()
        return now_s

    def _send_on(self) -> None:
        self._send_to_devices()
        outbox = self._session.therapy.outbox
        while outbox:
            self._worker.channel.send(outbox.pop(0))

    def _send_to_devices(self) -> None:
        session = self._session
        if session.rig.stimulator_slot.device.output:
            self._check_clock()
        for slot in self._slots:
            if not slot.device.output:
                continue
            data = take(slot.device.output)
            if (link := self._links.get(slot)) and link.up:
                link.write(data)
                if not link.up:
                    session.link_changed(slot, False, self._now_s())
                    self._send_on()
            elif self._simulator and slot.info.simulated:
                self._simulator.channel.send(m.Wire(slot.address.role, data))
        if session.stop_the_others:
            session.stop_the_others = False
            self._stop_line.trip(SWITCH)

    def _receive(self, slot: Slot, data: bytes, up: bool, now_s: float) -> None:
        if up and not slot.linked:
            self._session.link_changed(slot, True, now_s)
        if data and slot.linked:
            self._session.receive(slot, data, now_s)
        if slot.linked and not up:
            self._session.link_changed(slot, False, now_s)
        self._send_on()

    def _hear_front(self, now_s: float) -> None:
        session = self._session
        session.front_heard_s = now_s
        commands = [c for c in map(_from_front, self._front.receive()) if not isinstance(c, m.Heartbeat)]
        if stops := [command for command in commands if isinstance(command, m.Stop)]:
            # A stop jumps the queue, and what would undo it must not follow it.
            undoing = m.Stop | m.Acknowledge | m.Arm | m.Start | m.CheckElectrodes
            commands = [stops[0], *(command for command in commands if not isinstance(command, undoing))]
        for command in commands:
            injected = session.command(command, now_s) and isinstance(command, m.Inject)
            if self._simulator and (injected or isinstance(command, m.Operate)):
                self._simulator.channel.send(command)
            self._send_on()
        if stops and session.rig.dials:  # a declaration that the stop overtook
            session.rig.dials.forget_currents()
        if not self._front.open:
            session.fault(Alarm("S9", "The application ended without warning.", "Start it again."), now_s)
            self._send_on()
            session.command(m.Finish(), now_s)

    def _hear_worker(self, now_s: float) -> None:
        session, worker = self._session, self._worker.channel
        for raw in worker.receive():
            session.hear_therapy(raw, now_s)
            self._send_to_devices()
        chore_s = min(session.check_s, self._reported_s + REPORT_EVERY_S)
        if not session.therapy.drained:  # the next tick is waiting, so there is no lull
            self._send_on()
        elif session.therapy.outbox or chore_s < now_s + NEARLY_DUE_S:
            self._lull_s = min(self._lull_s, now_s + LULL_AFTER_S)
        if not worker.open and not session.therapy.failure:
            session.fault(session.therapy.fail("S8", "The therapy is gone: its process ended.").alarm, now_s)
            self._send_on()

    def _hear_simulator(self, simulator: Channel, messages: list[bytes], now_s: float) -> None:
        for message in map(_from_simulator, messages):
            if isinstance(message, m.Wire):
                self._receive(self._session.rig.slots[message.role], message.data, message.up, now_s)
            elif self._autopilot:
                self._session.command(message, now_s)
                self._send_on()
        if not simulator.open:
            for slot in self._slots:
                if slot.info.simulated:
                    self._receive(slot, b"", False, now_s)

    def _reopen(self, now_s: float) -> None:
        """Take a lost port again. Opening may block, so never while running; and nothing resumes (S13)."""
        if self._session.state is State.RUNNING or now_s < self._reopened_s + REOPEN_EVERY_S:
            return
        self._reopened_s = now_s
        for slot, link in self._links.items():
            if not link.filenos() and not self._session.closing:
                link.close()
                with suppress(BadInput):
                    link.open()
                    self._receive(slot, b"", link.up, now_s)

    def _report(self, now_s: float) -> None:
        session, front = self._session, self._front
        display = session.therapy.display
        fresh = display if display is not self._reported[1] else None
        if session.therapy.failure:
            self._worker.kill()  # it may be spinning, or eating memory
        if fresh and self._simulator and session.state is State.RUNNING:
            self._simulator.channel.send(m.Watch(fresh.screen))
        if len(front.unsent) < MAX_UNSENT_BYTES:
            front.send(session.status(now_s))
            if fresh:
                front.send(fresh)
            if session.signals and session.rig.launch.views:
                front.send(m.Signals(session.signals))
        session.signals.clear()
        self._reported_s, self._reported = now_s, (session.state, display)


def main() -> None:
    front_end, *stop_ends = join_parent()
    front, stop_line = Channel(front_end), StopLine(*stop_ends)
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    signal.set_wakeup_fd(stop_line.tripping_fd, warn_on_full_buffer=False)
    sys.setswitchinterval(0.0002)  # the longest that the record's thread can hold up the loop
    try:
        with ExitStack() as cleanup:
            Engine(front, stop_line, cleanup).run()
    except BadInput as error:
        front.send(m.Refused(str(error)))
    except Exception as error:
        front.send(m.Crashed(describe_error(error), traceback.format_exc()))
    front.close(linger_s=5)


if __name__ == "__main__":
    main()
