"""A RehaStim2 in software. It shares no code with the driver or the codec, so that each checks the other.

Where the vendor is silent it takes the case that is harder on the host: width 0 still pulses, a Stop takes as
long to act as any other command, and only the newest Init can be answered.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from faradic_core import BadInput, Body, Emulator, Pulse, suggest
from faradic_hal.rehastim2.emulator_wire import Frame, Receiver, wrap

FAULTS = {
    "electrode": "an electrode error at once, and at every pulse until cleared",
    **{f"electrode_{n}": f"an electrode error whenever output {n} would pulse" for n in range(1, 9)},
    "emergency_switch": "the switch is pressed, and stays so until cleared",
    "module": "one stimulation module error",
    "silence": "it still obeys, but sends nothing until cleared",
    "deaf": "it hears nothing until cleared, so only its watchdog stops it",
    "reset": "it restarts and sends Init",
    "drop_ack": "the next acknowledgement is lost",
    "refuse": "the next command other than Stop is refused",
    "corrupt": "the next frame that it sends is damaged",
    "unplug": "the USB cable is out until cleared",
    "motomed_lost": "with motomed=true, the MOTOmed's cable is out until cleared",
    "motomed_busy": "with motomed=true, the MOTOmed finishes no command until cleared",
    "motomed_drop_done": "with motomed=true, the next report of a finished command is lost",
}

_INIT, _INIT_ACK, _UNKNOWN, _WATCHDOG, _GET_MODE, _GET_MOTOMED_MODE = 1, 2, 3, 4, 10, 12
_INIT_LIST, _START_LIST, _STOP_LIST, _SINGLE_PULSE, _ERROR = 30, 32, 34, 36, 38
_MOTOMED = {50, 52, 54, 56, 70, 72, 74, 76, 80, 82, 84, 86}
_ANSWERED = {_GET_MODE, _GET_MOTOMED_MODE, _INIT_LIST, _START_LIST, _STOP_LIST, _SINGLE_PULSE, *_MOTOMED}
_OK, _DAMAGED, _BAD_PARAMETER, _WRONG_MODE, _NO_MOTOMED, _BUSY = 0, -1, -2, -3, -4, -8
_SWITCH_ERROR, _ELECTRODE_ERROR, _MODULE_ERROR = -1, -2, -3

# The emulator's clock counts whole microseconds.
_INIT_EVERY_US, _WATCHDOG_US, _SLOT_US, _LEAST_INTERVAL_US = 500_000, 1_200_000, 1500, 8000
# What happens first at one instant.
_COMMAND, _OUTPUT, _ANSWER = range(3)


class _Level(NamedTuple):
    pulses: int
    width_us: int
    current_ma: int


class _List(NamedTuple):
    channels: list[int]
    slow_channels: list[int]
    slow_every: int
    group_gap_us: int
    period_us: int | None  # None in one-shot mode


class _Task(NamedTuple):
    time_us: int
    rank: int
    order: int
    action: Callable[[], None]


def _channels(bits: int) -> list[int]:
    return [n + 1 for n in range(8) if bits & 2**n]


def _level(pulses: int, width_high: int, width_low: int, current_ma: int) -> _Level | None:
    width_us = 256 * width_high + width_low
    if pulses > 3 or width_us > 500 or current_ma > 130:
        return None
    return _Level(pulses, max(width_us, 20), current_ma - current_ma % 2)


class RehaStim2Emulator(Emulator):
    def __init__(self, body: Body, *, ack_delay_s: float = 0.008, effect_delay_s: float = 0.010) -> None:
        super().__init__()
        self.connected = False  # a host has answered Init
        self.mode = 0  # as the mode query gives it
        self._body = body
        self._ack_delay_us = round(ack_delay_s * 1e6)
        self._effect_delay_us = round(effect_delay_s * 1e6)
        self._receiver = Receiver()
        self._faults: set[str] = set()
        self._tasks: list[_Task] = []
        self._order = itertools.count()
        self._now_us = 0
        self._timer_us: int | None = None  # the watchdog's end, or the next Init; None to send Init at once
        self._busy_until_us = 0
        self._counter = 0
        self._init_number: int | None = None
        self._list = _List([], [], 1, 0, None)
        self._levels: list[_Level] = []
        self._passes = 0

    def receive(self, data: bytes, now_s: float) -> None:
        self.advance(now_s)
        if self.up and "deaf" not in self._faults:
            for frame in self._receiver.take(data):
                self._hear(frame)
            self.advance(now_s)

    def advance(self, now_s: float) -> None:
        now_us = round(now_s * 1e6)
        if self._timer_us is None:
            self._timer_us = now_us
        while (due_us := min(self._tasks[0].time_us if self._tasks else math.inf, self._timer_us)) <= now_us:
            self._now_us = int(due_us)
            if due_us == self._timer_us:
                self._restart()
            else:
                heapq.heappop(self._tasks).action()
        self._now_us = now_us
        self.wake_s = due_us / 1e6

    def inject(self, fault: str, now_s: float) -> None:
        if fault != "clear" and fault not in FAULTS:
            raise BadInput(
                f"The RehaStim2 emulator has no fault '{fault}'. {suggest(fault, [*FAULTS, 'clear'])}"
            )
        self.advance(now_s)
        if fault == "clear":
            self._faults.clear()
        elif fault == "reset":
            self._restart()
        elif fault == "module":
            self._error(_MODULE_ERROR)
        else:
            self._faults.add(fault)
            if fault in ("electrode", "emergency_switch"):
                self._error(_ELECTRODE_ERROR if fault == "electrode" else _SWITCH_ERROR)
        self.up = "unplug" not in self._faults
        self.advance(now_s)

    def _hear(self, frame: Frame) -> None:
        number, command, data, intact = frame
        if not self.connected:
            self.connected = intact and (number, command, data) == (self._init_number, _INIT_ACK, b"\0")
        if not self.connected:
            return
        if intact:
            self._timer_us = self._now_us + _WATCHDOG_US
        if command not in _ANSWERED:
            if intact and command not in (_INIT_ACK, _WATCHDOG):
                self._after(self._ack_delay_us, _ANSWER, partial(self._say, number, _UNKNOWN, [command]))
            return
        if not intact or (command != _STOP_LIST and self._spend("refuse")):
            answer = [_DAMAGED]
        elif command != _STOP_LIST and self._now_us < self._busy_until_us:
            answer = [_BUSY]
        else:
            answer = self._obey(command, data)
            self._busy_until_us = self._now_us + self._ack_delay_us
        if not self._spend("drop_ack"):
            self._after(self._ack_delay_us, _ANSWER, partial(self._say, number, command + 1, answer))

    def _obey(self, command: int, data: bytes) -> list[int]:
        if command in _MOTOMED:
            return [_NO_MOTOMED]
        if command == _INIT_LIST:
            return [self._init_list(data)]
        if command == _START_LIST:
            return [self._start_list(data)]
        if command == _SINGLE_PULSE:
            return [self._single_pulse(data)]
        if data:
            return [_DAMAGED]
        if command == _STOP_LIST:
            self.mode = 0
            self._after(self._effect_delay_us, _COMMAND, partial(self._cancel, _OUTPUT))
            return [_OK]
        return [_OK, self.mode if command == _GET_MODE else -1]

    def _init_list(self, data: bytes) -> int:
        if self.mode != 0:
            return _WRONG_MODE
        if len(data) != 7:
            return _BAD_PARAMETER
        factor, active, slow, gap_code, period_high, period_low, execution = data
        period_code = 256 * period_high + period_low
        gap_us = (gap_code + 3) * 500
        period_us = (period_code + 2) * 500 if period_code else None
        if factor > 7 or not active or slow & ~active or execution or period_code > 2048:
            return _BAD_PARAMETER
        if gap_us < _LEAST_INTERVAL_US or (
            period_us and period_us < max(gap_us, active.bit_count() * _SLOT_US)
        ):
            return _BAD_PARAMETER
        self._list = _List(_channels(active), _channels(slow), factor + 1, gap_us, period_us)
        self.mode = 1
        return _OK

    def _start_list(self, data: bytes) -> int:
        if self.mode == 0:
            return _WRONG_MODE
        plan = self._list
        if len(data) != 4 * len(plan.channels):
            return _BAD_PARAMETER
        levels = []
        for at in range(0, len(data), 4):
            level = _level(data[at] + 1, *data[at + 1 : at + 4])
            if level is None or (plan.period_us and plan.period_us < level.pulses * plan.group_gap_us):
                return _BAD_PARAMETER
            levels.append(level)
        self._after(self._effect_delay_us, _COMMAND, partial(self._load, plan, levels, first=self.mode == 1))
        self.mode = 2
        return _OK

    def _single_pulse(self, data: bytes) -> int:
        if self.mode != 0:
            return _WRONG_MODE
        if len(data) != 4 or data[0] > 7 or (level := _level(1, *data[1:])) is None:
            return _BAD_PARAMETER
        self._after(self._effect_delay_us, _COMMAND, partial(self._fire, data[0] + 1, level))
        return _OK

    def _load(self, plan: _List, levels: list[_Level], first: bool) -> None:
        self._levels = levels
        if first:
            self._passes = 0
        if plan.period_us is None:
            self._cancel(_OUTPUT)  # a one-shot update overwrites what is left of the last
        if first or plan.period_us is None:
            self._after(0, _OUTPUT, partial(self._pass, plan))

    def _pass(self, plan: _List) -> None:
        if plan.period_us:
            self._after(plan.period_us, _OUTPUT, partial(self._pass, plan))
        resting = plan.slow_channels if self._passes % plan.slow_every else []
        self._passes += 1
        for slot, (channel, level) in enumerate(zip(plan.channels, self._levels, strict=True)):
            for repeat in range(level.pulses if level.current_ma and channel not in resting else 0):
                delay_us = slot * _SLOT_US + repeat * plan.group_gap_us
                self._after(delay_us, _OUTPUT, partial(self._fire, channel, level))

    def _fire(self, channel: int, level: _Level) -> None:
        if not level.current_ma:
            return
        if "emergency_switch" in self._faults:
            self._error(_SWITCH_ERROR)
        elif "electrode" in self._faults or f"electrode_{channel}" in self._faults:
            self._error(_ELECTRODE_ERROR)
        else:
            self._body.stimulate(
                Pulse(self._now_us / 1e6, channel, float(level.current_ma), float(level.width_us))
            )

    def _error(self, code: int) -> None:
        self.mode = 0
        self._cancel(_COMMAND, _OUTPUT)
        if self.connected:
            self._announce(_ERROR, code)

    def _restart(self) -> None:
        self.connected, self.mode = False, 0
        self._tasks.clear()
        self._busy_until_us = self._now_us
        self._timer_us = self._now_us + _INIT_EVERY_US
        self._init_number = self._counter
        self._announce(_INIT, 1)

    def _announce(self, command: int, *values: int) -> None:
        self._say(self._counter, command, list(values))
        self._counter = (self._counter + 1) % 256

    def _say(self, number: int, command: int, values: list[int]) -> None:
        if self.up and "silence" not in self._faults:
            frame = wrap([number, command, *values])
            if self._spend("corrupt"):
                frame[-2] ^= 0x10
            self.output += frame

    def _spend(self, fault: str) -> bool:
        """Whether a fault that strikes once does so now."""
        pending = fault in self._faults
        self._faults.discard(fault)
        return pending

    def _after(self, delay_us: int, rank: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._tasks, _Task(self._now_us + delay_us, rank, next(self._order), action))

    def _cancel(self, *ranks: int) -> None:
        self._tasks = sorted(task for task in self._tasks if task.rank not in ranks)
