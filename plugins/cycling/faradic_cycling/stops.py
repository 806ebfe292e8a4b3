"""The ride's own reasons to stop, judged from the cadence."""

from collections import deque

from faradic_core import Halt
from faradic_cycling.settings import Settings

_AGAIN = "then acknowledge and arm again."
SPASM_WITHIN_S = 0.7
SPASM_FROM_RPM = 25.0
SPASM_TO_SHARE = 0.25
HELD_BACK_SHARE = 0.7  # of the motor's speed: it can drag rigid legs round, but not this fast
HELD_BACK_S = 0.15
STALL_RPM = 8.0
STALL_S = 1.0
START_S = 6.0  # from a standstill, the gate's ramp and the muscles need this long
UNDER_WAY_RPM = 20.0
REVERSE_RPM = -5.0
REVERSE_S = 0.5
OVERSPEED_S = 0.3
FATIGUE_SHARE = 0.85  # of the target

_SPASM = Halt(
    "The pedals slowed abruptly, as in a spasm.",
    f"Let the legs relax and check that nothing is caught. Turn the pedals gently by hand, {_AGAIN}",
)
_STALL = Halt("The pedals stalled.", f"Lower the resistance, check the electrodes and the pattern, {_AGAIN}")
_REVERSE = Halt(
    "The pedals are turning backwards.",
    f"Check that each lead goes to its own muscle and that the pattern is right, {_AGAIN}",
)
_FATIGUE = Halt(
    "The muscles are fatigued: the cadence stays low with the intensity at its ceiling.",
    "Acknowledge, arm again and go to the cool-down. Or first rest the legs and lower the resistance.",
)


class Stops:
    """Made anew whenever the legs set off: at each block, and after each pause."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._recent: deque[tuple[float, float]] = deque()
        self._since_s: dict[str, float] = {}
        self._under_way = False
        self._carried_rpm = 0.0  # how much of the motor's speed has been reached

    def check(
        self, now_s: float, rpm: float, mean_rpm: float, *, stimulated: bool, motor_rpm: float, spent: bool
    ) -> Halt | None:
        """`motor_rpm` is 0 unless we command a motor. `spent`: at the ceiling, and short of the target."""

        def lasted(what: str, holds: bool, limit_s: float) -> bool:
            if not holds:
                self._since_s.pop(what, None)
            return holds and now_s - self._since_s.setdefault(what, now_s) >= limit_s

        self._recent.append((now_s, min(rpm, mean_rpm)))
        while self._recent[0][0] < now_s - SPASM_WITHIN_S:
            self._recent.popleft()
        before_rpm = self._recent[0][1]
        driven = stimulated or motor_rpm > 0
        self._under_way = mean_rpm >= UNDER_WAY_RPM or (self._under_way and driven)
        self._carried_rpm = min(motor_rpm, max(self._carried_rpm, mean_rpm))

        most_rpm = self._settings.overspeed_rpm
        if lasted("overspeed", rpm > most_rpm, OVERSPEED_S):
            cure = f"Raise the resistance or lower the intensity, {_AGAIN}"
            return Halt(f"The pedals are turning too fast, at over {most_rpm:g} rpm.", cure)
        collapsed = driven and before_rpm >= SPASM_FROM_RPM and rpm < SPASM_TO_SHARE * before_rpm
        held_back = self._carried_rpm > STALL_RPM and rpm < HELD_BACK_SHARE * self._carried_rpm
        if collapsed or lasted("held back", held_back, HELD_BACK_S):
            return _SPASM
        if lasted("reverse", driven and rpm < REVERSE_RPM, REVERSE_S):
            return _REVERSE
        # Legs that only rock to and fro have stalled as well, so a start goes by the mean.
        slow = min(rpm, mean_rpm) < STALL_RPM if self._under_way else mean_rpm < STALL_RPM
        if lasted("stall", driven and slow, STALL_S if self._under_way else START_S):
            return _STALL
        return _FATIGUE if lasted("fatigue", spent, self._settings.fatigue_s) else None
