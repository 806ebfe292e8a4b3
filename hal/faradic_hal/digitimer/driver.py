"""The host's side of the trigger box. Every request is answered, and none is ever sent twice (S12)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from faradic_core import Acknowledged, Capabilities, Device, DeviceFault, Pulse
from faradic_hal.digitimer import codec
from faradic_hal.digitimer.codec import Answer, Command, Status

_OUTPUTS = (1, 2)
_HELLO_EVERY_S = 0.25  # an Uno is deaf for a second or two after its port opens
_PING_EVERY_S = 0.1
_ANSWER_S = 0.17
_STALL_S = 0.025
_TRAVEL_S = codec.FRAME_BYTES * 10 / codec.BAUD + codec.LEAD_S
# The box's own check allows for its resonator and for a late delivery, or it would refuse a lawful stimulus.
_CLOCK_ERROR = 0.01
_LATE_S = 0.1

_RECONNECT = "Check its USB cable and power, then acknowledge and arm again."
_REFUSALS: dict[int, str] = {
    Status.RESTARTED: "The trigger box restarted.",
    Status.NOT_ARMED: "The trigger box refused a stimulus, because it was not armed.",
    Status.REPEATED: "The trigger box refused a stimulus that it had fired already.",
    Status.TOO_SOON: "The trigger box refused a stimulus that came too soon after the last.",
}

# The box knows nothing of the stimulators, so these ranges are too wide to bind: the clinic sets the limits.
_CAPABILITIES = Capabilities(
    outputs=len(_OUTPUTS),
    max_current_ma=1e6,
    current_step_ma=0.001,
    min_pulse_width_us=1,
    max_pulse_width_us=1e6,
    pulse_width_step_us=1,
    min_frequency_hz=0,
    max_frequency_hz=1 / codec.FLOOR_S,
    period_step_us=1,
    shared_frequency=True,
    watchdog_s=codec.QUIET_S,
    water_safe=False,
    max_trigger_delay_us=codec.MAX_DELAY_US,
)


@dataclass
class _Awaited:
    command: Command
    due_s: float
    armed: bool  # what the box should be once it has obeyed
    excused: bool = False


class TriggerBox(Device):
    def __init__(self) -> None:
        super().__init__()
        self._decoder = codec.Decoder()
        self._sequence = self._stimuli = 0
        self._awaited: dict[int, _Awaited] = {}
        self._hello: int | None = None
        self._poll_s = math.inf
        self._armed = self._maybe_armed = False
        self._least_interval_s = 0.0
        self._triggered_s = -math.inf
        self._unconfirmed: tuple[int, list[Pulse]] | None = None  # a FIRE's sequence number and pulses

    def capabilities(self, outputs: Sequence[int]) -> Capabilities:
        return _CAPABILITIES

    @property
    def idle(self) -> bool:
        return not self._maybe_armed and all(a.command is Command.PING for a in self._awaited.values())

    def connected(self, now_s: float) -> None:
        self._decoder = codec.Decoder()
        self._forget(now_s)
        self.advance(now_s)

    def disconnected(self, now_s: float) -> None:
        self._forget(math.inf)

    def arm(self, least_interval_s: float, now_s: float) -> None:
        if not self.ready:
            self._fail("The trigger box was not ready to be armed.", now_s)
            return
        interval_ms = max(0, math.floor(1000 * (least_interval_s * (1 - _CLOCK_ERROR) - _LATE_S)))
        self._least_interval_s = least_interval_s
        self._armed = self._maybe_armed = True
        self._send(Command.ARM, now_s, 0, *divmod(interval_ms, 0x10000))

    def trigger(self, delays_us: Mapping[int, float], now_s: float) -> None:
        if not delays_us or not all(
            output in _OUTPUTS and 0 <= delay_us <= codec.MAX_DELAY_US
            for output, delay_us in delays_us.items()
        ):
            raise ValueError(f"the trigger box cannot fire {delays_us}")
        if not self._armed:
            self._fail("A stimulus was asked for while the trigger box was not armed.", now_s)
        elif self._unconfirmed or now_s - self._triggered_s < self._least_interval_s:
            self._fail("A stimulus was asked for too soon after the last.", now_s)
        else:
            whole_us = {output: round(delay_us) for output, delay_us in delays_us.items()}
            self._send(
                Command.FIRE, now_s, self._stimuli, *(whole_us.get(o, codec.NO_PULSE) for o in _OUTPUTS)
            )
            # Timed from the request, since the answer also waits for the host to read it.
            pulses = [Pulse(now_s + _TRAVEL_S + us / 1e6, output, 0, 0) for output, us in whole_us.items()]
            self._unconfirmed = (self._sequence, sorted(pulses, key=lambda pulse: pulse.time_s))
            self._triggered_s = now_s

    def stop(self, now_s: float) -> None:
        self._armed = False
        self._send(Command.DISARM, now_s)

    def close(self, now_s: float) -> None:
        if self._maybe_armed:
            self.stop(now_s)

    def advance(self, now_s: float) -> None:
        stalled = now_s > self.wake_s + _STALL_S
        for awaited in self._awaited.values():
            if stalled and not awaited.excused:  # the host was away, and the answer may be waiting unread
                awaited.due_s, awaited.excused = max(awaited.due_s, now_s + _STALL_S), True
        if late := [awaited.command for awaited in self._awaited.values() if now_s >= awaited.due_s]:
            doubt = " The last stimulus may or may not have been given." if self._unconfirmed else ""
            what = "confirm its stop" if Command.DISARM in late else "answer"
            self._fail(f"The trigger box did not {what}.{doubt}", now_s)
        if now_s >= self._poll_s:
            self._poll_s = now_s + (_PING_EVERY_S if self.ready else _HELLO_EVERY_S)
            self._send(Command.PING if self.ready else Command.HELLO, now_s)
        self._schedule()

    def receive(self, data: bytes, now_s: float) -> None:
        for answer in self._decoder.feed(data):
            if answer.command == Command.FIRE:
                self._confirm(answer)
            awaited = self._awaited.get(answer.sequence)
            if (answer.command, answer.sequence) == (Command.HELLO, self._hello):
                self._greeted(answer, now_s)
            elif awaited and awaited.command == answer.command:
                self._judge(answer, self._awaited.pop(answer.sequence), now_s)
        self._schedule()

    def _greeted(self, answer: Answer, now_s: float) -> None:
        self._hello = None
        if answer.version != codec.VERSION:
            cause = f"The trigger box speaks version {answer.version} of the protocol, not {codec.VERSION}."
            self.events.append(DeviceFault("device", cause, "Flash the firmware that came with Faradic."))
        elif answer.status == Status.OK and not answer.armed:
            self.ready, self._maybe_armed = True, False
            self._stimuli, self._unconfirmed = answer.stimuli, None
            self._poll_s = now_s + _PING_EVERY_S

    def _confirm(self, answer: Answer) -> None:
        """Even after a fault, a late answer says what the patient was given."""
        if self._unconfirmed and self._unconfirmed[0] == answer.sequence:
            asked, self._unconfirmed = self._unconfirmed[1], None
            self._stimuli = answer.stimuli
            given = [pulse for pulse in asked if answer.pulsed >> (pulse.output - 1) & 1]
            self.events += given
            # A stop may cut a stimulus short. An armed box has no such excuse.
            if answer.armed and (missing := [pulse.output for pulse in asked if pulse not in given]):
                cause = f"Output {missing[0]} of the trigger box did not go high."
                self.events.append(DeviceFault("device", cause, "Check its lead for a short.", missing[0]))

    def _judge(self, answer: Answer, awaited: _Awaited, now_s: float) -> None:
        if answer.status != Status.OK:
            self._fail(_REFUSALS.get(answer.status, "The trigger box refused a command."), now_s)
        elif answer.armed != awaited.armed and awaited.command is not Command.FIRE:
            cause = "is armed, and should not be" if answer.armed else "disarmed itself"
            self._fail(f"The trigger box {cause}.", now_s)
        elif awaited.command is not Command.PING:
            if awaited.command is Command.DISARM:
                self._maybe_armed = self._armed
            self.events.append(Acknowledged(awaited.command.name.lower()))

    def _fail(self, cause: str, now_s: float) -> None:
        self.events.append(DeviceFault("link", cause, _RECONNECT))
        self._forget(now_s + _HELLO_EVERY_S)
        self.stop(now_s)

    def _forget(self, hello_s: float) -> None:
        self.ready = self._armed = False
        self._awaited.clear()
        self._hello = None
        self.wake_s = self._poll_s = hello_s

    def _send(self, command: Command, now_s: float, *values: int) -> None:
        self._sequence = (self._sequence + 1) % 256
        self.output += codec.encode(self._sequence, command, *values)
        if command is Command.HELLO:
            self._hello = self._sequence
        elif self.ready:
            self._awaited[self._sequence] = _Awaited(command, now_s + _ANSWER_S, self._armed)
            self.wake_s = min(self.wake_s, now_s + _ANSWER_S)

    def _schedule(self) -> None:
        self.wake_s = min([self._poll_s, *(awaited.due_s for awaited in self._awaited.values())])
