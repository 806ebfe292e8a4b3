"""Which sensor is on which segment, found by moving one part of the body at a time."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

from faradic_core import Samples, Stream
from faradic_cycling.segment import ROLES, Segment, Vector, spoken

T = TypeVar("T")

MOVED_RAD = math.radians(12)
CLEARLY = 2.5  # how many times further the moved sensors must have swung than the others
QUIET_RAD, QUIET_S = math.radians(3), 0.7


class Assignment:
    """Show `cue`, and `feed` until `done`. Then `roles` gives, for each segment, the role that is on it.

    The feet must be off the pedals, which would move both legs at once. A lone sensor is only checked to
    be on the leg that its role says.
    """

    def __init__(self, streams: Mapping[str, Stream]) -> None:
        self._segments = {role: Segment(role, streams[role]) for role in ROLES if role in streams}
        self.restart()

    def restart(self) -> None:
        self.roles: dict[str, str] = {}
        self.hint = ""  # why the movement so far has told nothing
        self._legs: dict[str, list[str]] = {}
        sides = [side for side in ("right", "left") if self._on(side)]
        self._steps = [(side, "leg") for side in sides[:1]]
        self._steps += [(side, "shank") for side in sides if len(self._on(side)) == 2]
        self._wait_for_quiet()

    def _on(self, side: str) -> list[str]:
        return [role for role in self._segments if role.startswith(side)]

    def _wait_for_quiet(self) -> None:
        self._moving = False
        self._measure_from(math.inf)

    def _measure_from(self, now_s: float) -> None:
        self._since_s = now_s
        self._rest: dict[str, Vector] = {}
        self._swing = dict.fromkeys(self._segments, 0.0)

    @property
    def done(self) -> bool:
        return not self._steps

    @property
    def cue(self) -> str:
        if self.done:
            return ""
        return "Move the {} {}".format(*self._steps[0]) if self._moving else "Hold still"

    @property
    def problem(self) -> str:
        """Once done, the sensors that are not where their roles say."""
        return " ".join(
            f"The {spoken([role])} sensor is on the {spoken([segment])}."
            for segment, role in self.roles.items()
            if role != segment and self.done
        )

    def renamed(self, by_role: Mapping[str, T]) -> dict[str, T]:
        """Streams or samples under the segments that they really come from, as `Legs` wants them."""
        return {segment: by_role[role] for segment, role in self.roles.items() if role in by_role}

    def feed(self, samples: Mapping[str, Sequence[Samples]], now_s: float) -> None:
        for role, segment in self._segments.items():
            for block in samples.get(role, ()):
                segment.feed(block)
            while segment.ups:
                up = segment.ups.popleft()[1]
                self._swing[role] = max(self._swing[role], math.dist(up, self._rest.setdefault(role, up)))
        if self.done or len(self._rest) < len(self._segments):
            return
        if self._moving:
            self._judge()
        elif self._since_s > now_s or max(self._swing.values()) > QUIET_RAD:
            self._measure_from(now_s)
        elif now_s - self._since_s >= QUIET_S:
            self._moving = True
            self._measure_from(now_s)

    def _judge(self) -> None:
        side, part = self._steps[0]
        among = list(self._segments) if part == "leg" else self._legs[side]
        count = len(self._on(side)) if part == "leg" else 1
        ranked = sorted(among, key=self._swing.__getitem__, reverse=True)
        moved, others = ranked[:count], ranked[count:]
        least = self._swing[moved[-1]]
        if least < MOVED_RAD:
            return
        if any(least < CLEARLY * self._swing[role] for role in others):
            self.hint = f"More than the {side} {part} moved. Take the feet off the pedals, and try again."
            self._wait_for_quiet()
            return
        if part == "shank":
            self.roles |= {f"{side}_thigh": others[0], f"{side}_shank": moved[0]}
        else:
            self._legs = {side: moved, "left" if side == "right" else "right": others}
            self.roles |= {self._on(leg)[0]: found[0] for leg, found in self._legs.items() if len(found) == 1}
        self.hint = ""
        del self._steps[0]
        self._wait_for_quiet()
