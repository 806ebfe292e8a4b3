"""A RehaStim2 with a MOTOmed plugged into it: also a crank sensor and a motor.

The motor's commands take their turn on the stimulator's line, as a keep-alive does, under the same deadline.
Stop waits for none of them.
"""

import math
from collections.abc import Mapping

import numpy as np

from faradic_core import Acknowledged, DeviceFault, Samples, Stream
from faradic_hal.rehastim2 import faults
from faradic_hal.rehastim2.driver import RehaStim2
from faradic_hal.rehastim2.messages import (
    IDS,
    Ack,
    ActualValues,
    Init,
    Message,
    MotomedCommandDone,
    MotomedError,
    PausePhase,
    SetGear,
    SetSpeed,
    StartPhase,
    StopPhaseTraining,
)
from faradic_hal.rehastim2.motor import Motor, MotorMode
from faradic_hal.rehastim2.sequencer import Command, Mode

_RATE_HZ = 50.0
_ROOM_S = 0.020  # the usual wait for an answer
_PATIENCE_S = 0.25  # after this, a motor command goes ahead of a pulse or an update


class RehaStim2WithMotomed(RehaStim2):
    """Also a `Source` and an `Actuator`."""

    # A Stop that is heard feeds the watchdog, so the motor needs its own. Only Stop is obeyed when busy.
    _parting = (StopPhaseTraining(), *RehaStim2._parting)

    def __init__(self, mode: Mode, max_speed_rpm: int) -> None:
        super().__init__(mode)
        self.stream = Stream("crank", _RATE_HZ, ("angle", "speed", "torque"), ("deg", "rpm", "Nm"))
        self.setpoints: Mapping[str, tuple[float, float]] = {
            "speed_rpm": (0.0, float(max_speed_rpm)),
            "gear": (0.0, 20.0),
        }
        self._motor = Motor()
        self._waiting_since_s = math.inf
        self._motor_fault: DeviceFault | None = None  # reported, and not seen to have ended
        self._index = -1
        self._expected_number: int | None = None
        self._interrupted = True  # values may have stopped, which the device's count would not show

    @property
    def idle(self) -> bool:
        """The motor counts as output, so that a session's end waits for its pause."""
        return super().idle and not self._motor.driving

    @property
    def _awaiting_crank(self) -> bool:
        return self._index < 0 and self._motor_fault is None

    def set_running(self, running: bool, now_s: float) -> None:
        self._motor.set_running(running)
        if running and self._motor_fault:
            self._fail(self._motor_fault, now_s)
        self._proceed(now_s)

    def actuate(self, values: Mapping[str, float], now_s: float) -> None:
        for name, value in values.items():
            least, most = self.setpoints[name]
            if not least <= value <= most:
                raise ValueError(f"the MOTOmed takes a {name} of {least:g} to {most:g}, not {value}")
        self._motor.want(values)
        self._proceed(now_s)

    def close(self, now_s: float) -> None:
        """No answer can be awaited. If the device is busy and refuses, its watchdog ends the training."""
        self._motor.set_running(False)
        if not self._greeted:
            return
        if not super().idle:
            self.stop(now_s)
        self._send(Command(StopPhaseTraining()), now_s)
        super().close(now_s)

    def _next(self, now_s: float) -> Command | float:
        if not (self.ready or self._awaiting_crank):
            return math.inf
        if self._motor.unanswered:  # the line is free, so its answer was lost
            self._lose_motor()
        message = self._motor.next(now_s)
        if not isinstance(message, Message):
            self._waiting_since_s = math.inf
            step = super()._next(now_s)
            return step if isinstance(step, Command) else min(step, message)
        self._waiting_since_s = min(self._waiting_since_s, now_s)
        # An update that ends stimulation always goes first.
        if not self._trains or now_s < self._waiting_since_s + _PATIENCE_S:
            step = super()._next(now_s)
            if isinstance(step, Command) or step < now_s + _ROOM_S:
                return step
        self._waiting_since_s = math.inf
        self._interrupted |= isinstance(message, PausePhase)
        self._motor.sent(message)
        return Command(message)

    def _on_answer(self, number: int, command_id: int, ack: Ack | None, now_s: float) -> None:
        sent, message = self._in_flight.get(number), self._motor.unanswered
        if sent is None or sent.command.message is not message or IDS[type(message)] != command_id:
            super()._on_answer(number, command_id, ack, now_s)
            return
        self._settle(number, now_s)
        if fault := self._motor.answered(ack, now_s):
            self._on_motor_fault(fault, now_s)
        elif isinstance(message, StartPhase | SetSpeed | SetGear | PausePhase):
            self.events.append(Acknowledged("motomed", repr(message)))

    def _on_mode(self, mode: int | None, now_s: float) -> None:
        super()._on_mode(mode, now_s)
        # A session that started before the first values would soon find its sensor silent.
        self.ready = self.ready and not self._awaiting_crank

    def _on_report(self, number: int, message: Message, now_s: float) -> None:
        if isinstance(message, ActualValues):
            self._on_values(number, message, now_s)
            return
        if number == self._expected_number:
            self._expected_number = (number + 1) % 256
        if isinstance(message, MotomedCommandDone) and message.result == 0:
            self._motor.done()
        elif isinstance(message, MotomedCommandDone | MotomedError):
            code = message.error if isinstance(message, MotomedError) else message.result
            self._on_motor_fault(self._motor.failed(faults.motomed_error(code), now_s), now_s)

    def _on_values(self, number: int, values: ActualValues, now_s: float) -> None:
        periods = (now_s - self._motor.heard_s) * _RATE_HZ
        if self._index < 0:
            steps = 1
            self._answered_s = -math.inf  # ask for the mode at once, to become ready
        elif self._expected_number is None or (self._interrupted and periods > 1.5):
            steps = max(1, math.ceil(periods - 1e-6))  # rounding down would make later samples look old
        else:
            steps = min(1 + (number - self._expected_number) % 256, max(1, round(periods)))
        self._index += steps
        self._expected_number = (number + 1) % 256
        self._motor.heard_s = now_s
        if self._motor.settled:
            self._motor_fault = None
            self._interrupted = self._motor.mode is not MotorMode.RUNNING
        # The MOTOmed's zero is the left crank.
        row = (values.angle_deg + 180) % 360, values.speed_rpm, values.torque_nm
        self.events.append(Samples(self._index, now_s, np.array([row], np.float32)))

    def _on_init(self, number: int, init: Init, now_s: float) -> None:
        self._lose_motor()
        self._expected_number = None
        super()._on_init(number, init, now_s)

    def _on_motor_fault(self, fault: DeviceFault, now_s: float) -> None:
        self._interrupted = True
        if fault != self._motor_fault:
            self._motor_fault = fault
            self._fail(fault, now_s)

    def _fail(self, fault: DeviceFault, now_s: float) -> None:
        self._motor.set_running(False)
        super()._fail(fault, now_s)

    def _lose_motor(self) -> None:
        self._motor.forget()
        self._motor.unanswered = None
        self._interrupted = True
