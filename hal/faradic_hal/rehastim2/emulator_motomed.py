"""The emulated RehaStim2 with a MOTOmed that has a leg trainer only. It shares no code with the driver.

Where the vendor is silent it takes the case that is harder on the host: values flow only while a training
runs, and basic training starts the motor at a speed of its own.
"""

from functools import partial

import numpy as np

from faradic_core import Body, Stream
from faradic_hal.rehastim2.emulator import RehaStim2Emulator

_GET_MODE, _INIT_PHASE, _START_PHASE, _PAUSE_PHASE, _STOP_PHASE = 12, 50, 52, 54, 56
_DIRECTION, _SPEED, _GEAR, _LOCK = 70, 72, 74, 76
_START_BASIC, _PAUSE_BASIC, _CONTINUE_BASIC, _STOP_BASIC = 80, 82, 84, 86
_PHASE_RESULT, _VALUES, _DONE, _ERROR = 58, 60, 89, 90
_BAD_PARAMETER, _WRONG_MODE, _NO_LINK, _NO_TRAINER, _BUSY = -2, -3, -4, -6, -7

# For each command: the most that each of its bytes may be, and the mode that it leads to from each mode.
_COMMANDS: dict[int, tuple[tuple[int, ...], dict[int, int]]] = {
    _INIT_PHASE: ((1,), {0: 1}),
    _START_PHASE: ((3, 60, 20, 1, 100, 2, 2, 1), {1: 2, 2: 2, 3: 2}),
    _PAUSE_PHASE: ((), {2: 3}),
    _STOP_PHASE: ((), {1: 0, 2: 0, 3: 0}),
    _DIRECTION: ((1,), {2: 2, 4: 4}),
    _SPEED: ((60,), {2: 2, 4: 4}),
    _GEAR: ((20,), {2: 2, 4: 4}),
    _LOCK: ((1,), {mode: mode for mode in range(6)}),
    _START_BASIC: ((1,), {0: 4}),
    _PAUSE_BASIC: ((), {4: 5}),
    _CONTINUE_BASIC: ((), {5: 4}),
    _STOP_BASIC: ((), {4: 0, 5: 0}),
}
_TRAINING = (2, 4)
_COMMAND_US, _VALUES_US = 40_000, 20_000
_BASIC_RPM = 20
_RANK = 3  # after all that the stimulator does at one instant, and untouched by its errors
_CRANK = Stream("crank", 1e6 / _VALUES_US, ("angle", "speed", "torque"), ("deg", "rpm", "Nm"))


class MotomedEmulator(RehaStim2Emulator):
    def __init__(self, body: Body, *, ack_delay_s: float = 0.008, effect_delay_s: float = 0.010) -> None:
        super().__init__(body, ack_delay_s=ack_delay_s, effect_delay_s=effect_delay_s)
        self.motomed_mode = 0
        self._working = False
        self._speed_rpm, self._gear, self._forward = 0, 0, 1
        self._felt = {"speed_rpm": 0, "gear": 0}

    def inject(self, fault: str, now_s: float) -> None:
        super().inject(fault, now_s)
        if fault == "motomed_lost":
            self._drop_out()
            if self.connected:
                self._announce(_ERROR, _NO_LINK)

    def _obey(self, command: int, data: bytes) -> list[int]:
        lost = "motomed_lost" in self._faults
        if command == _GET_MODE and not data:
            return [0, -1 if lost else 6 if self._working else self.motomed_mode]
        if command not in _COMMANDS:
            return super()._obey(command, data)
        most, leads_to = _COMMANDS[command]
        if lost or self._working:
            return [_NO_LINK if lost else _BUSY]
        if len(data) != len(most) or any(byte > limit for byte, limit in zip(data, most, strict=True)):
            return [_BAD_PARAMETER]
        if self.motomed_mode not in leads_to:
            return [_WRONG_MODE]
        self._working = True
        finish = partial(self._finish, command, data, leads_to[self.motomed_mode])
        self._after(self._ack_delay_us + _COMMAND_US, _RANK, finish)
        return [0]

    def _finish(self, command: int, data: bytes, mode: int) -> None:
        if "motomed_busy" in self._faults:
            self._after(_COMMAND_US, _RANK, partial(self._finish, command, data, mode))
            return
        self._working = False
        if command in (_INIT_PHASE, _START_BASIC) and data[0]:
            self._announce(_ERROR, _NO_TRAINER)
            return
        if command == _START_PHASE:
            self._speed_rpm, self._gear, self._forward = data[1:4]
        elif command == _START_BASIC:
            self._speed_rpm, self._gear, self._forward = _BASIC_RPM, 0, 1
        elif command == _SPEED:
            self._speed_rpm = data[0]
        elif command == _GEAR:
            self._gear = data[0]
        elif command == _DIRECTION:
            self._forward = data[0]
        if self.motomed_mode == 2 and command in (_START_PHASE, _PAUSE_PHASE, _STOP_PHASE):
            self._announce(_PHASE_RESULT, *bytes(16))  # its totals are not modelled
        if (mode in _TRAINING) != (self.motomed_mode in _TRAINING):
            self._cancel(_RANK)
            self._after(_VALUES_US, _RANK, self._measure)
        self.motomed_mode = mode
        self._drive()
        if self._spend("motomed_drop_done"):
            self._counter = (self._counter + 1) % 256
        else:
            self._announce(_DONE, 0)

    def _measure(self) -> None:
        if self.motomed_mode not in _TRAINING:
            return
        self._after(_VALUES_US, _RANK, self._measure)
        right_deg, rpm, torque_nm = self._body.sense(_CRANK, np.array([self._now_us / 1e6]))[0].tolist()
        words = round(right_deg - 180) % 360, round(rpm), round(10 * torque_nm)
        self._announce(_VALUES, *(byte for word in words for byte in divmod(word, 256)))

    def _drive(self) -> None:
        on = self.motomed_mode in _TRAINING
        speed_rpm = self._speed_rpm if self._forward else -self._speed_rpm
        for name, value in (("speed_rpm", speed_rpm * on), ("gear", self._gear * on)):
            if value != self._felt[name]:
                self._felt[name] = value
                self._body.actuate(name, float(value), self._now_us / 1e6)

    def _drop_out(self) -> None:
        self._cancel(_RANK)
        self.motomed_mode, self._working = 0, False
        self._drive()

    def _restart(self) -> None:
        self._drop_out()
        super()._restart()
