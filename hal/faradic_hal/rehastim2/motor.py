"""Which command the MOTOmed gets next, to reach the wanted speed and gear.

It is run in phase training, where StartPhase carries the speed, so it never starts at one of its own.
A command is acknowledged when forwarded, and the next must wait until it is reported done.
"""

import math
from collections.abc import Mapping
from enum import IntEnum

from faradic_core import DeviceFault
from faradic_hal.rehastim2 import faults
from faradic_hal.rehastim2.messages import (
    Ack,
    GetMotomedMode,
    InitPhaseTraining,
    Message,
    PausePhase,
    SetGear,
    SetSpeed,
    StartPhase,
    StopBasicTraining,
)

_QUIET_S = 0.05  # without values for this long, the MOTOmed has stopped sending them
_ASK_AFTER_S = 0.25  # a report that a command is done is never repeated, so the mode must tell
_STUCK_S = 2.0
_RETRY_S = 0.5


class MotorMode(IntEnum):
    NO_LINK = -1
    START = 0
    INITIALISED = 1
    RUNNING = 2
    PAUSED = 3
    BASIC_RUNNING = 4
    BASIC_PAUSED = 5
    BUSY = 6


_LEADS_TO: dict[type[Message], MotorMode] = {
    StopBasicTraining: MotorMode.START,
    InitPhaseTraining: MotorMode.INITIALISED,
    StartPhase: MotorMode.RUNNING,
    SetSpeed: MotorMode.RUNNING,
    SetGear: MotorMode.RUNNING,
    PausePhase: MotorMode.PAUSED,
}


class Motor:
    """The methods that take news from the device return a fault if it holds one."""

    def __init__(self) -> None:
        self.mode: MotorMode | None = None  # None until it has been asked
        self.heard_s = -math.inf  # when values last came
        self.unanswered: Message | None = None
        self._running = False
        self._speed_rpm = self._gear = 0  # as wanted
        self._set_speed_rpm = self._set_gear = 0  # as last sent
        self._must_pause = False
        self._unfinished: Message | None = None
        self._free_s = -math.inf  # nothing is sent before this
        self._stuck_s = math.inf

    @property
    def settled(self) -> bool:
        """Its mode is known, and no command is under way."""
        return self.mode is not None and not (self.unanswered or self._unfinished)

    @property
    def driving(self) -> bool:
        """It was given a speed or a gear, and has not been seen to pause since."""
        return bool(self._set_speed_rpm or self._set_gear)

    def set_running(self, running: bool) -> None:
        """Each run begins at rest, whatever was wanted before."""
        self._must_pause |= not running and self.driving
        self._running = running
        self._speed_rpm = self._gear = 0

    def want(self, values: Mapping[str, float]) -> None:
        if self._running:
            self._speed_rpm = round(values.get("speed_rpm", self._speed_rpm))
            self._gear = round(values.get("gear", self._gear))

    def next(self, now_s: float) -> Message | float:
        """The command to send now, or else the time at which to ask again."""
        if now_s < self._free_s:
            return self._free_s
        if self._unfinished or self.mode is None:
            return GetMotomedMode()
        if self.mode is MotorMode.START:
            return InitPhaseTraining("leg")
        if self.mode >= MotorMode.BASIC_RUNNING:
            return StopBasicTraining()
        if self.mode is MotorMode.RUNNING:
            if self._must_pause:
                return PausePhase()
            if self._speed_rpm != self._set_speed_rpm:
                return SetSpeed(self._speed_rpm)
            return SetGear(self._gear) if self._gear != self._set_gear else math.inf
        # If values flow only within a phase, one at 0 rpm brings them.
        if not (self._speed_rpm or self._gear) and now_s < self.heard_s + _QUIET_S:
            return self.heard_s + _QUIET_S
        return StartPhase("active", self._speed_rpm, self._gear, "forward", 0, "on", "both", "diagonal")

    def sent(self, message: Message) -> None:
        self.unanswered = message
        if isinstance(message, StartPhase | SetSpeed):
            self._set_speed_rpm = message.passive_speed_rpm
        if isinstance(message, StartPhase | SetGear):
            self._set_gear = message.gear

    def answered(self, ack: Ack | None, now_s: float) -> DeviceFault | None:
        message, self.unanswered = self.unanswered, None
        if ack is None or ack.result:
            return self.failed(faults.motomed_error(ack.result if ack else None), now_s)
        if ack.mode is None:
            if self.mode is None:  # an error came between the command and its answer
                return None
            self._unfinished, self._free_s, self._stuck_s = message, now_s + _ASK_AFTER_S, now_s + _STUCK_S
        elif ack.mode == MotorMode.BUSY:
            self._free_s, self._stuck_s = now_s + _ASK_AFTER_S, min(self._stuck_s, now_s + _STUCK_S)
            if now_s >= self._stuck_s:
                return self.failed(faults.MOTOMED_STUCK, now_s)
        elif not MotorMode.START <= ack.mode < MotorMode.BUSY:
            return self.failed(faults.MOTOMED_LOST, now_s)
        elif self._unfinished is None:
            self._must_pause = True  # at what speed it runs, if it does, is not known
            self._enter(MotorMode(ack.mode))
        elif ack.mode == _LEADS_TO[type(self._unfinished)]:
            self.done()
        else:
            return self.failed(faults.MOTOMED_STUCK, now_s)
        return None

    def done(self) -> None:
        if self._unfinished:
            self._enter(_LEADS_TO[type(self._unfinished)])

    def failed(self, fault: DeviceFault, now_s: float) -> DeviceFault:
        # The first try to pause a motor that may be turning does not wait.
        retry_s = 0.0 if self.mode is MotorMode.RUNNING and not self._must_pause else _RETRY_S
        self.forget()
        self._free_s = now_s + retry_s
        return fault

    def forget(self) -> None:
        """Its state is in doubt: ask for it, and bring it to rest."""
        self.set_running(False)
        self.mode = self._unfinished = None
        self._free_s, self._stuck_s = -math.inf, math.inf

    def _enter(self, mode: MotorMode) -> None:
        self.mode, self._unfinished = mode, None
        self._free_s, self._stuck_s = -math.inf, math.inf
        if mode not in (MotorMode.RUNNING, MotorMode.BASIC_RUNNING):
            self._must_pause = False
            self._set_speed_rpm = self._set_gear = 0
