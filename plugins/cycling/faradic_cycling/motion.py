"""Where the pedals are and how fast they turn, from the legs' sensors or from the crank's."""

from collections.abc import Mapping

from faradic_core import BadInput, Measure, Setup, Stream, Tick
from faradic_cycling.assignment import Assignment
from faradic_cycling.crank import Crank
from faradic_cycling.legs import Legs
from faradic_cycling.pattern import SIDES, Side
from faradic_cycling.segment import ROLES
from faradic_cycling.settings import Settings


class JointMotion:
    """With fewer than four sensors, a crank sensor gives the cadence if there is one: it can tell reverse."""

    def __init__(self, settings: Settings, setup: Setup, motorised: bool) -> None:
        self._settings, self._streams = settings, setup.streams
        self._legs = self._follow(setup.streams)
        roles = self._legs.roles
        self.both_legs_seen = len(roles) == len(ROLES)
        if not (self.both_legs_seen or motorised):
            raise BadInput(
                "devices: with fewer than four sensors, a motor must keep the pedals turning. Add the other "
                "sensors, connect a MOTOmed, or set settings.motorised if the ergometer has a motor."
            )
        crank = None if self.both_legs_seen else Crank.find(setup)
        self._crank = crank if crank and not crank.needs_zero else None
        self.controlling = {role: tuple(range(len(setup.streams[role].names))) for role in roles}
        if self._crank:
            self.controlling[self._crank.role] = self._crank.columns
        self._assignment: Assignment | None = None

    def _follow(self, streams: Mapping[str, Stream]) -> Legs:
        settings = self._settings
        return Legs(streams, thigh_m=settings.thigh_m, shank_m=settings.shank_m, crank_m=settings.crank_m)

    def reassign(self, assignment: Assignment) -> None:
        """From now on, take each sensor for the segment that it was found on."""
        self._assignment = assignment
        self._legs = self._follow(assignment.renamed(self._streams))

    def feed(self, tick: Tick) -> None:
        samples = self._assignment.renamed(tick.samples) if self._assignment else tick.samples
        if tick.restarted:
            self._legs.restart()
        self._legs.feed(samples, tick.time_s)
        if self._crank:
            _feed_crank(self._crank, tick)

    @property
    def problem(self) -> str:
        return self._legs.problem

    @property
    def learned(self) -> bool:
        return self._legs.learned

    @property
    def learning_progress(self) -> float | None:
        return self._legs.learning_progress

    @property
    def cadence_rpm(self) -> float:
        return (self._crank or self._legs).cadence_rpm

    @property
    def revolutions(self) -> float:
        return (self._crank or self._legs).revolutions

    def dial_deg(self, ahead_s: float, now_s: float) -> dict[Side, float]:
        """Each leg's place on the pattern's dial in `ahead_s`. A leg in doubt is left out."""
        return {
            side: (360 * share + 180 * (side == "left")) % 360
            for side in SIDES
            if (share := self._legs.cycle_percent(side, ahead_s, now_s)) is not None
        }

    def measures(self) -> list[Measure]:
        return [
            Measure(f"{side}_knee_deg", f"Range of the {side} knee", round(knee[1] - knee[0]), "deg", True)
            for side in SIDES
            if self.both_legs_seen and (knee := self._legs.knee_range_deg(side))
        ]


class CrankMotion:
    problem = ""
    learning_progress = None
    both_legs_seen = True

    def __init__(self, setup: Setup) -> None:
        crank = Crank.find(setup)
        if crank is None:
            raise BadInput(
                "devices.crank: missing. Crank-angle mode needs an encoder or an IMU on the crank, "
                "or a MOTOmed (add ?motomed=true to the RehaStim2's address)."
            )
        self.crank = crank
        self.controlling = {crank.role: crank.columns}

    def feed(self, tick: Tick) -> None:
        _feed_crank(self.crank, tick)

    @property
    def learned(self) -> bool:
        return not (self.crank.needs_zero or self.crank.needs_turn)

    @property
    def cadence_rpm(self) -> float:
        return self.crank.cadence_rpm

    @property
    def revolutions(self) -> float:
        return self.crank.revolutions

    def dial_deg(self, ahead_s: float, now_s: float) -> dict[Side, float]:
        angle_deg = self.crank.angle_deg(now_s + ahead_s)
        return {} if angle_deg is None else dict.fromkeys(SIDES, angle_deg)

    def measures(self) -> list[Measure]:
        return []


Motion = JointMotion | CrankMotion


def _feed_crank(crank: Crank, tick: Tick) -> None:
    if tick.restarted:
        crank.restart()
    crank.feed(tick.samples, tick.time_s)
