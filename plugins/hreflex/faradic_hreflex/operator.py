"""The operator of a simulated session, who reads the screen and does as it says."""

import re

from faradic_core import Array, Dial, Input, Plan, Pulse, Screen, Stream
from faradic_hreflex.virtual import VirtualSubject

_THINKING_S = 0.4
_PATIENCE_S = 5.0  # with a fault that nobody mends, before going on anyway
_DIAL = re.compile(r"Set (\w+) to ([\d.]+) (mA|µs)")


class VirtualClinic:
    """The virtual patient, and someone to turn the dials."""

    def __init__(self, plan: Plan) -> None:
        self.subject = VirtualSubject(plan)
        self._sync_input = plan.settings.get("sync_input")
        self._seen: object = None
        self._since_s = 0.0

    def stimulate(self, pulse: Pulse) -> None:
        self.subject.stimulate(pulse)

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        if self._sync_input:  # the operator has plugged the sync lead in there
            names = tuple("sync" if n == self._sync_input else name for n, name in enumerate(stream.names, 1))
            stream = Stream(stream.kind, stream.rate_hz, names, stream.units)
        return self.subject.sense(role, stream, times_s)

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        if (seen := (screen.instruction, screen.cue, screen.actions)) != self._seen:
            self._seen, self._since_s = seen, now_s
        waited_s = now_s - self._since_s
        if waited_s < _THINKING_S:
            return None
        if asked := _DIAL.fullmatch(screen.cue):
            self._seen = None
            return Input(Dial.keys(asked[1])[asked[3] == "µs"], float(asked[2]))
        for action in screen.actions:
            if action.primary or (action.key == "continue" and waited_s > _PATIENCE_S):
                self._seen = None
                return Input(action.key)
        return None
