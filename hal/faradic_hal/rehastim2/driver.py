"""The host's side of ScienceMode2: handshake, acknowledgements, keep-alive and stopping.

One command is in flight at a time, and only Stop may join it. The driver writes nothing but Stop until it has
heard Init. It is `ready` once the device has answered a mode query, and any doubt about the link withdraws
that until the next good answer. A fault stops the device and makes `apply` do nothing until `prepare`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from faradic_core import Acknowledged, Capabilities, Device, DeviceFault, Notice, Train
from faradic_hal.rehastim2 import faults
from faradic_hal.rehastim2.codec import Decoder, encode
from faradic_hal.rehastim2.messages import (
    IDS,
    Ack,
    GetStimulationMode,
    Init,
    InitAck,
    Message,
    StimulationError,
    StopChannelListMode,
    UnknownCommand,
)
from faradic_hal.rehastim2.sequencer import Command, Mode, Sequencer, capabilities
from faradic_hal.rehastim2.timeline import EFFECT_DELAY_S, Timeline

# These three add up to the longest time from the device's silence to Stop: 270 ms.
# An update must wait for a keep-alive's answer, so the first is as long as the other two allow.
_KEEP_ALIVE_S = 0.130  # since the last answer of any kind, so a stream of updates needs no keep-alive
_ACK_TIMEOUT_S = 0.100  # the vendor's longest; the grace is the margin on it
_GRACE_S = 0.040  # counted from when we notice, in case it was the host that stalled before writing

_WATCHDOG_S = capabilities("auto", 1).watchdog_s
_CLEARANCE_S = 0.030  # a keep-alive goes at least this long before a host-timed pulse
_STOP_RETRY_S = 0.120
_STOP_TRIES = 5  # outlasts the 500 ms between Inits, by which a device that has reset shows itself
_PARTING_STOPS = 5  # after giving up, until its watchdog has ended, in case the line comes back before that
_ERROR_TRAVEL_S = 0.001  # a pulse this close before an error is taken to be the one withheld

_STOP = Command(StopChannelListMode())
_QUERY = Command(GetStimulationMode())


class _Sent(NamedTuple):
    command: Command
    time_s: float


class RehaStim2(Device):
    """A `TrainStimulator`."""

    _parting: tuple[Message, ...] = (StopChannelListMode(),)

    def __init__(self, mode: Mode = "auto") -> None:
        super().__init__()
        self._mode = mode
        self._decoder = Decoder()
        self._sequencer = Sequencer(mode)
        self._timeline = Timeline()
        self._trains: dict[int, Train] = {}
        self._number = 0
        self._in_flight: dict[int, _Sent] = {}  # by packet number, oldest first
        self._deadline_s = math.inf
        self._overdue = False
        self._answered_s = -math.inf
        self._lapse_s = math.inf  # when its watchdog ends, unless we send again
        self._greeted = False  # an Init was answered, so the port is known and may be written to
        self._stops_sent = 0  # for the stop that still awaits its acknowledgement
        self._parting_s: list[float] = []  # when to send each Stop that awaits no answer
        self._last_frame = b""
        self._latched = False
        self._reported: set[str] = set()

    def capabilities(self, outputs: Sequence[int]) -> Capabilities:
        return capabilities(self._mode, len(outputs))

    @property
    def idle(self) -> bool:
        firing = any(sent.command.pulses for sent in self._in_flight.values())
        return not (self._stops_sent or self._sequencer.active or firing)

    def prepare(self, outputs: Sequence[int], *, varying_frequency: bool) -> None:
        self._sequencer.prepare(outputs, varying_frequency)
        self._latched = False
        self._reported.clear()

    def apply(self, trains: Mapping[int, Train], now_s: float) -> None:
        if trains == self._trains or self._latched or not self.ready:
            return
        self._sequencer.want(trains)
        self._trains = dict(trains)
        self._proceed(now_s)

    def stop(self, now_s: float) -> None:
        self._want_nothing()
        if not (self._stops_sent and self.output.endswith(self._last_frame)):  # else one is about to leave
            self._stops_sent = 0
            self._send_stop(now_s)
        self._proceed(now_s)

    def close(self, now_s: float) -> None:
        if self._greeted:
            self.stop(now_s)

    def connected(self, now_s: float) -> None:
        self._decoder = Decoder()

    def disconnected(self, now_s: float) -> None:
        self._latched = self._latched or self.ready
        self._give_up(now_s)
        self.wake_s = math.inf

    def receive(self, data: bytes, now_s: float) -> None:
        newest_init = None
        for number, message in self._decoder.feed(data):
            if isinstance(message, Ack):
                self._on_answer(number, message.command, message, now_s)
            elif isinstance(message, UnknownCommand):
                self._on_answer(number, message.echoed_command, None, now_s)
            elif isinstance(message, StimulationError):
                self._output_ended(now_s - _ERROR_TRAVEL_S, now_s)
                self._fail(faults.stimulation_error(message.error), now_s)
            elif isinstance(message, Init):
                newest_init = number, message
            else:
                self._on_report(number, message, now_s)
        if newest_init:
            self._on_init(*newest_init, now_s)
        self._report_pulses(now_s)
        self._proceed(now_s)

    def advance(self, now_s: float) -> None:
        if now_s >= self._deadline_s:
            self._on_deadline(now_s)
        if self._parting_s and now_s >= self._parting_s[0]:
            self._parting_s = [time_s for time_s in self._parting_s if time_s > now_s]
            for message in self._parting:
                self.output += encode(self._number, message)
                self._number = (self._number + 1) % 256
        self._report_pulses(now_s)
        self._proceed(now_s, keep_alive=True)

    def _on_report(self, number: int, message: Message, now_s: float) -> None:
        """A frame that is not about stimulation."""

    def _next(self, now_s: float) -> Command | float:
        """The command for the free line, or else the time at which to ask again."""
        return self._sequencer.next(now_s) if self.ready else math.inf

    def _report_pulses(self, now_s: float) -> None:
        if now_s >= self._timeline.wake_s:
            self.events += self._timeline.take(self._known_until_s(), now_s)

    def _proceed(self, now_s: float, keep_alive: bool = False) -> None:
        """Send what is due if the line is free, and set `wake_s`."""
        wake_s = math.inf
        if self._greeted and not self._in_flight:
            step = self._next(now_s)
            if isinstance(step, Command):
                self._send(step, now_s)
            else:
                query_s = self._answered_s + _KEEP_ALIVE_S
                if query_s < step:
                    query_s = min(query_s, step - _CLEARANCE_S)
                if keep_alive and now_s >= query_s:
                    self._send(_QUERY, now_s)
                else:
                    wake_s = min(step, query_s)
        if self._timeline.wake_s > now_s or not self._in_flight:  # else it waits for the answer
            wake_s = min(wake_s, self._timeline.wake_s)
        self.wake_s = min(wake_s, self._deadline_s, *self._parting_s)

    def _send(self, command: Command, now_s: float) -> None:
        if now_s > self._lapse_s:
            self._lapsed()
        self._lapse_s = now_s + _WATCHDOG_S
        self._last_frame = encode(self._number, command.message)
        self.output += self._last_frame
        self._in_flight[self._number] = _Sent(command, now_s)
        self._number = (self._number + 1) % 256
        self._deadline_s, self._overdue = now_s + _ACK_TIMEOUT_S, False

    def _lapsed(self) -> None:
        """The host was away for so long that the device stopped by itself. No later pulse is reported."""
        self.events += self._timeline.end(self._known_until_s())
        for number, sent in self._in_flight.items():
            if sent.command.pulses:
                self._in_flight[number] = _Sent(Command(sent.command.message), sent.time_s)

    def _send_stop(self, now_s: float) -> None:
        self._send(_STOP, now_s)
        self._stops_sent += 1
        self._deadline_s = now_s + _STOP_RETRY_S

    def _on_init(self, number: int, init: Init, now_s: float) -> None:
        was_ready, stopping = self.ready, self._stops_sent
        self._output_ended(now_s, now_s)
        self.output += encode(number, InitAck(0))
        self._greeted, self.ready = True, False
        if init.version != 1:
            self.events.append(Notice(f"The RehaStim2 speaks protocol version {init.version}; 1 is usual."))
        if was_ready:
            self._fail(faults.RESET, now_s)
        elif stopping:
            self.stop(now_s)
        else:
            self._send(_QUERY, now_s)

    def _on_answer(self, number: int, command_id: int, ack: Ack | None, now_s: float) -> None:
        sent = self._in_flight.get(number)
        if sent is None or IDS[type(sent.command.message)] != command_id:
            return
        message, pulses = sent.command
        accepted = ack is not None and ack.result == 0
        is_stop = isinstance(message, StopChannelListMode)
        if is_stop and self._stops_sent and not accepted:
            if self._stops_sent < _STOP_TRIES:
                self._send_stop(now_s)
            return
        self._settle(number, now_s)
        if ack is None or not accepted:
            if self.ready and not self._stops_sent:
                self._fail(faults.refusal(type(message).__name__, ack.result if ack else None), now_s)
        elif is_stop:
            self._on_stopped(sent, now_s)
        elif sent.command is _QUERY:
            self._on_mode(ack.mode, now_s)
        else:
            self._sequencer.accepted(sent.command, now_s)
            if pulses:
                self._timeline.play(pulses, sent.time_s + EFFECT_DELAY_S)
                levels = zip(pulses.outputs, pulses.groups, strict=True)
                detail = ", ".join(f"{n}: {g.current_ma} mA {g.pulse_width_us} µs" for n, g in levels)
                self.events.append(Acknowledged("start" if pulses.period_us else "pulse", detail))

    def _settle(self, number: int, now_s: float) -> None:
        del self._in_flight[number]
        self._answered_s = now_s
        if not self._in_flight:
            self._deadline_s = math.inf

    def _on_stopped(self, stop: _Sent, now_s: float) -> None:
        # Earlier commands no longer matter. A later Stop keeps the line busy until it is answered.
        later = {n: s for n, s in self._in_flight.items() if s.command is _STOP and s.time_s >= stop.time_s}
        # Stop cuts a list short, but cannot recall a single pulse, even one sent at the same instant.
        margin_s = 1e-6 if self._mode == "single_pulse" else 0.0
        self.events += self._timeline.end(stop.time_s + EFFECT_DELAY_S + margin_s)
        self.events.append(Acknowledged("stop"))
        self._sequencer.stopped(now_s)
        self._in_flight, self._stops_sent = later, 0
        if not later:
            self._deadline_s = math.inf
            if self._greeted and not self.ready:
                self._send(_QUERY, now_s)

    def _on_mode(self, mode: int | None, now_s: float) -> None:
        if self._stops_sent:
            return
        if mode == self._sequencer.device_mode:
            self.ready = True
            self._reported.clear()
        elif faults.WRONG_MODE.cause not in self._reported:
            self._fail(faults.WRONG_MODE, now_s)

    def _on_deadline(self, now_s: float) -> None:
        if 0 < self._stops_sent < _STOP_TRIES:
            self._send_stop(now_s)
        elif not self._overdue:
            self._deadline_s, self._overdue = now_s + _GRACE_S, True
        elif self._stops_sent:
            self._give_up(now_s)
            self._fail(faults.STOP_UNCONFIRMED, now_s)
            self._parting_s = [now_s + n * _STOP_RETRY_S for n in range(_PARTING_STOPS)]
        elif all(sent.command is _STOP for sent in self._in_flight.values()):
            self._output_ended(now_s, now_s)  # only repeats of a Stop that was acknowledged
        elif self.ready:
            self._fail(faults.SILENT, now_s)
        else:
            self._give_up(now_s)

    def _fail(self, fault: DeviceFault, now_s: float) -> None:
        self._latched = True
        if fault.kind == "link":
            self.ready = False
        if self._greeted:
            self.stop(now_s)
        if fault.cause not in self._reported:
            self._reported.add(fault.cause)
            self.events.append(fault)

    def _give_up(self, now_s: float) -> None:
        """Fall silent, so that the device's watchdog stops it and makes it send Init."""
        self._want_nothing()
        self._output_ended(now_s, now_s)
        self._greeted = self.ready = False

    def _output_ended(self, at_s: float, now_s: float) -> None:
        """Nothing that was sent will be answered, or matters any more."""
        self.events += self._timeline.end(min(at_s, self._known_until_s()))
        self._sequencer.stopped(now_s)
        self._in_flight.clear()
        self._parting_s = []
        self._stops_sent, self._deadline_s = 0, math.inf

    def _want_nothing(self) -> None:
        self._trains = {}
        self._sequencer.want({})

    def _known_until_s(self) -> float:
        unanswered = (sent.time_s for sent in self._in_flight.values() if sent.command is not _QUERY)
        return min(min(unanswered, default=math.inf) + EFFECT_DELAY_S, self._lapse_s)
