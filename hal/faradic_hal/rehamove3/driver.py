"""The host's side of ScienceMode3, in low-level mode: one command for each pulse, and one at a time.

So the device never holds more than one pulse, and output ends when the host does. Only a stop may join a
command in flight. A stop, asked for or after a fault, makes `apply` do nothing until `prepare`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec

from faradic_core import Acknowledged, Capabilities, Device, DeviceFault, Pulse, Train
from faradic_hal.rehamove3 import codec, faults
from faradic_hal.rehamove3.codec import Answer, Command, Decoder, Frame
from faradic_hal.rehamove3.schedule import CAPABILITIES, Schedule, Shot

# These four add up to the longest time from the device's silence to Stop: 270 ms.
_KEEP_ALIVE_S = 0.100  # since the last answer of any kind
_CLEARANCE_S = 0.010  # a query gives way to a pulse that is due this soon
_ACK_TIMEOUT_S = 0.120  # three times what the high voltage takes to come on
_GRACE_S = 0.040  # counted from when we notice, in case it was the host that stalled before writing

_STOP_RETRY_S = 0.200  # the high voltage may have to come on first, and then go off for each mode
_STOP_TRIES = 3
_BATTERY_EVERY_S = 10.0
_PROCESSING_S = 0.001  # from a command to its pulse
_USUAL_LAG_S = 0.003  # of an answer, beyond the pulse's own length

_STOPS = (Command.LL_STOP, Command.ML_STOP)
_IDLE, _LOW_LEVEL = 0, 1  # statuses
_ELECTRODE_ERROR = 10


class _Sent(NamedTuple):
    command: Command
    time_s: float
    shot: Shot | None

    def settled_by(self, answer: Answer) -> bool:
        """Any other answer is a refusal: a fault when ready, and otherwise as good as silence."""
        withheld = self.shot is not None and answer.result == _ELECTRODE_ERROR
        return answer.result == 0 or withheld or self.command in _STOPS


class RehaMove3(Device):
    """A `TrainStimulator`. `sealed` is the operator's word that it is sealed against water."""

    def __init__(self, *, sealed: bool = False) -> None:
        super().__init__()
        self._capabilities = msgspec.structs.replace(CAPABILITIES, water_safe=sealed)
        self._decoder = Decoder()
        self._schedule = Schedule()
        self._trains: dict[int, Train] = {}
        self._number = 0
        self._in_flight: dict[int, _Sent] = {}  # by packet number
        self._deadline_s = math.inf
        self._overdue = False
        self._answered_s = self._battery_due_s = -math.inf
        self._linked = self._identified = False
        self._prepared = False  # and not stopped since
        self._status = _IDLE  # what the device should say
        self._stops_sent = 0  # for the stop that is not yet confirmed
        self._stop_frames = b""
        self._reported: set[object] = set()

    def capabilities(self, outputs: Sequence[int]) -> Capabilities:
        return self._capabilities

    @property
    def idle(self) -> bool:
        firing = any(sent.shot for sent in self._in_flight.values())
        return not (self._stops_sent or self._schedule.shots or firing)

    def prepare(self, outputs: Sequence[int], *, varying_frequency: bool) -> None:
        self._schedule.choose(outputs)
        self._prepared = self.ready
        self._reported.clear()
        self.wake_s = 0.0  # the high voltage comes on now, so that no first pulse waits for it

    def apply(self, trains: Mapping[int, Train], now_s: float) -> None:
        if trains == self._trains or not self._prepared:
            return
        self._schedule.want(trains)
        self._trains = dict(trains)
        if self._schedule.crowded and faults.CROWDED not in self._reported:
            self._reported.add(faults.CROWDED)
            self.events.append(faults.CROWDED)
        self._proceed(now_s)

    def stop(self, now_s: float) -> None:
        self._want_nothing()
        if not (self._stops_sent and self.output.endswith(self._stop_frames)):  # else one is about to leave
            self._stops_sent = 0
            self._send_stop(now_s)
        self._proceed(now_s)

    def close(self, now_s: float) -> None:
        if self._identified:
            self.stop(now_s)

    def connected(self, now_s: float) -> None:
        self._linked = True
        self._proceed(now_s)

    def disconnected(self, now_s: float) -> None:
        self._start_over()
        self._linked, self.wake_s = False, math.inf

    def receive(self, data: bytes, now_s: float) -> None:
        for frame in self._decoder.feed(data):
            if (answer := codec.unpack_answer(frame)) is None:
                continue
            sent = self._in_flight.get(frame.number)
            if sent and frame.command == sent.command + 1 and sent.settled_by(answer):
                del self._in_flight[frame.number]
                self._answered_s = now_s
                self._on_answer(sent, answer, now_s)
            elif self.ready and not self._stops_sent:
                refused = sent and frame.command == sent.command + 1
                if refused or frame.command in (codec.GENERAL_ERROR, codec.UNKNOWN_COMMAND):
                    self._fail(faults.refusal(answer.result), now_s)
        self._proceed(now_s)

    def advance(self, now_s: float) -> None:
        if self._in_flight and now_s >= self._deadline_s:
            self._on_deadline(now_s)
        self._proceed(now_s)

    def _proceed(self, now_s: float) -> None:
        """Send what is due if the line is free, and set `wake_s`."""
        wake_s = self._send_next(now_s) if self._linked and not self._in_flight else math.inf
        self.wake_s = self._deadline_s if self._in_flight else wake_s

    def _send_next(self, now_s: float) -> float:
        """Returns when to try again, if nothing was due."""
        pulse_s, shot = self._schedule.next()
        query_s = self._answered_s + _KEEP_ALIVE_S
        if self._stops_sent or (self._identified and not self.ready):
            self._send(Command.GET_STIM_STATUS, now_s)
        elif not self._identified:
            self._send(Command.GET_DEVICE_ID, now_s)
        elif self._prepared and self._status == _IDLE:
            self._send(Command.LL_INIT, now_s, b"\0")  # the default voltage
        elif shot and now_s >= pulse_s:
            self._send(Command.LL_CHANNEL_CONFIG, now_s, shot.data, shot)
            self._schedule.fired(shot.output, now_s)
        elif pulse_s - now_s < _CLEARANCE_S:
            return pulse_s
        elif now_s >= self._battery_due_s:
            self._battery_due_s = now_s + _BATTERY_EVERY_S
            self._send(Command.GET_BATTERY_STATUS, now_s)
        elif now_s >= query_s:
            self._send(Command.GET_STIM_STATUS, now_s)
        return min(pulse_s, query_s)

    def _send(self, command: Command, now_s: float, data: bytes = b"", shot: Shot | None = None) -> None:
        self.output += codec.encode(Frame(self._number, command, data))
        self._in_flight[self._number] = _Sent(command, now_s, shot)
        self._number = (self._number + 1) % 64
        self._deadline_s, self._overdue = now_s + _ACK_TIMEOUT_S, False

    def _send_stop(self, now_s: float) -> None:
        """For both modes, since another program may have left it pulsing by itself."""
        # A pulse cannot be recalled, so its answer still counts.
        self._in_flight = {number: sent for number, sent in self._in_flight.items() if sent.shot}
        start = len(self.output)
        for command in _STOPS:
            self._send(command, now_s)
        self._stop_frames = bytes(self.output[start:])
        self._stops_sent += 1
        self._deadline_s = now_s + _STOP_RETRY_S

    def _on_answer(self, sent: _Sent, answer: Answer, now_s: float) -> None:
        if sent.command in _STOPS:
            # Whatever these say, it is the status after them that confirms the stop.
            if not any(other.command in _STOPS for other in self._in_flight.values()):
                self._in_flight.clear()
        elif sent.shot and answer.result == _ELECTRODE_ERROR:
            self._fail(faults.electrode(sent.shot.output), now_s)
        elif sent.shot:
            # A slow answer may mean that the command left late, and the next must not crowd it.
            output, train, _ = sent.shot
            fired_s = max(sent.time_s, now_s - sent.shot.duration_s - _USUAL_LAG_S)
            self._schedule.fired(output, fired_s)
            time_s = min(now_s, fired_s + _PROCESSING_S)
            self.events.append(Pulse(time_s, output, train.current_ma, train.pulse_width_us))
        elif sent.command is Command.LL_INIT:
            self._status = _LOW_LEVEL
            self.events.append(Acknowledged("start", "low-level mode"))
        elif sent.command is Command.GET_DEVICE_ID:
            self._identified = True
        elif sent.command is Command.GET_BATTERY_STATUS:
            self.battery_percent = min(answer.values[0], 100)
        else:
            self._on_status(answer.values[0], now_s)

    def _on_status(self, status: int, now_s: float) -> None:
        if self._stops_sent and status != _IDLE:
            self._repeat_stop(now_s)
        elif self._stops_sent:
            self._stops_sent, self._status, self.ready = 0, _IDLE, self._identified
            self.events.append(Acknowledged("stop"))
        elif status == self._status:
            self.ready = True
            self._reported &= {faults.CROWDED}
        elif self.ready:
            self._fail(faults.WRONG_MODE, now_s)
        else:
            self.stop(now_s)  # it was left on

    def _on_deadline(self, now_s: float) -> None:
        if not self._overdue:
            self._deadline_s, self._overdue = now_s + _GRACE_S, True
        elif self._stops_sent:
            self._repeat_stop(now_s)
        elif self.ready:
            self._fail(faults.SILENT, now_s)
        else:
            self._start_over()

    def _repeat_stop(self, now_s: float) -> None:
        if self._stops_sent < _STOP_TRIES:
            self._send_stop(now_s)
        else:
            self._start_over()
            self._report(faults.STOP_UNCONFIRMED)

    def _fail(self, fault: DeviceFault, now_s: float) -> None:
        if fault.kind == "link":
            self.ready = False
        self.stop(now_s)
        self._report(fault)

    def _report(self, fault: DeviceFault) -> None:
        if fault not in self._reported:
            self._reported.add(fault)
            self.events.append(fault)

    def _start_over(self) -> None:
        """Whatever answers next must say what it is."""
        self._want_nothing()
        self._in_flight.clear()
        self._decoder = Decoder()
        self._stops_sent, self._status = 0, _IDLE
        self._identified = self.ready = False

    def _want_nothing(self) -> None:
        self._prepared = False
        self._trains = {}
        self._schedule.want({})
