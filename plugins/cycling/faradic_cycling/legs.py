"""The pedalling cycle from inertial sensors on the legs, after Wiesener (2021)."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from faradic_core import Array, BadInput, Samples, Stream
from faradic_cycling.fit import Fit
from faradic_cycling.geometry import Lengths, Side
from faradic_cycling.phase import Progress
from faradic_cycling.plausibility import Watch, misplaced, motionless
from faradic_cycling.segment import LONGEST_GAP_S, ROLES, Mount, Segment, Turns, Vector, spoken
from faradic_cycling.trackers import BothLegs, OneThigh

LAYOUTS = (
    ROLES,
    ("right_thigh", "left_shank"),
    ("left_thigh", "right_shank"),
    ("right_thigh",),
    ("left_thigh",),
)
LEARNING_TURNS = 4  # of a thigh, so about two revolutions
LEARNING_STEP_S, LEARNING_ROWS = 0.015, 1000
NEAR_VERTICAL_RAD = math.radians(-65)
STILL_RAD_S = 0.3
STALE_S = 0.5
ROW_RAD = math.radians(2)  # between the poses that are kept for the next fit


class Legs:
    """Give it every sample. After about two revolutions it is `learned`, and knows where the legs are.

    `problem` names a sensor that cannot be believed. It stays until `restart`, and meanwhile there is
    no cycle percentage.
    """

    def __init__(
        self, streams: Mapping[str, Stream], *, thigh_m: float, shank_m: float, crank_m: float
    ) -> None:
        given = [role for role in ROLES if role in streams]
        layout = next((layout for layout in LAYOUTS if set(layout) == set(given)), None)
        if layout is None:
            sensors = f"sensors on the {spoken(given)}" if given else "no sensor"
            raise BadInput(
                f"devices: the legs cannot be followed with {sensors}. "
                "Use both thighs and both shanks, a thigh and the opposite shank, or one thigh."
            )
        if not 0 < 2 * crank_m < min(thigh_m, shank_m) <= max(thigh_m, shank_m) < math.inf:
            raise BadInput(
                "The thigh and the shank must each be longer than two crank arms. Check all three."
            )
        self.roles: tuple[str, ...] = layout
        self.revolutions = 0.0  # forward less backward, since learning
        self.problem = ""
        self._lengths = Lengths(thigh_m, shank_m, crank_m)
        self._segments = [Segment(role, streams[role]) for role in layout]
        self._mounts: list[Mount] = []
        self._tracker: BothLegs | OneThigh | None = None
        self._watch: Watch | None = None
        self._time_s = -math.inf
        self._break()

    def restart(self) -> None:
        """After a pause. What was learned is kept, unless there was a problem: that sensor was refitted."""
        if self.problem:
            self.problem, self._tracker, self._watch = "", None, None
        self._break()

    def _break(self) -> None:
        """Forget the motion so far, which the next sample does not continue."""
        self._progress: Progress | None = None
        self._turns = [Turns() for _ in self.roles]
        self._seen: deque[tuple[float, list[Vector]]] = deque(maxlen=LEARNING_ROWS)
        self._lap: list[tuple[float, list[float]]] = []
        if self._watch:
            self._watch.restart()

    @property
    def learned(self) -> bool:
        return self._tracker is not None

    @property
    def learning_progress(self) -> float:
        """From 0 to 1."""
        return 1.0 if self.learned else min(self._turns[0].count / LEARNING_TURNS, 0.9)

    @property
    def crank_deg(self) -> float | None:
        """0 with the right pedal at the back, 90 with it at the top."""
        return math.degrees(self._progress.angle_rad) % 360 if self._progress else None

    @property
    def cadence_rpm(self) -> float:
        """Negative backwards, which a single sensor cannot tell. Zero until learned."""
        return self._progress.speed_rad_s * 60 / math.tau if self._progress else 0.0

    @property
    def fit(self) -> Fit | None:
        """That of the latest revolution. It takes four sensors."""
        return self._tracker.fit if isinstance(self._tracker, BothLegs) else None

    def knee_range_deg(self, side: Side) -> tuple[float, float] | None:
        """The knee's peaks, where 180 is straight. Modelled, with fewer than four sensors."""
        if self._tracker is None:
            return None
        profile = self._tracker.profiles[side]
        return math.degrees(profile.low_rad), math.degrees(profile.high_rad)

    def cycle_percent(
        self, side: Side, ahead_s: float, now_s: float, *, by_mean_speed: bool = False
    ) -> float | None:
        """What will hold `ahead_s` after `now_s`: 0 to 0.5 in extension, then to 1. None when in doubt."""
        tracker, progress = self._tracker, self._progress
        if self.problem or tracker is None or progress is None or now_s - progress.time_s > STALE_S:
            return None
        shift_s = ahead_s + max(now_s - progress.time_s, 0.0)
        if shift_s <= 0 or abs(progress.speed_rad_s) < STILL_RAD_S:
            return tracker.percent(side)
        if by_mean_speed:
            return (tracker.percent(side) + shift_s * progress.mean_speed_rad_s / math.tau) % 1
        return tracker.profiles[side].at_crank(progress.angle_in(shift_s))

    def feed(self, samples: Mapping[str, Sequence[Samples]], now_s: float) -> None:
        """Advance to the latest moment that every sensor has measured. Other roles are ignored."""
        segments = self._segments
        for role, segment in zip(self.roles, segments, strict=True):
            for block in samples.get(role, ()):
                segment.feed(block)
        common_s = min([segment.latest_s for segment in segments])
        if common_s <= self._time_s or self.problem:
            return
        for time_s in [at_s for at_s, _ in segments[0].ups if self._time_s < at_s <= common_s]:
            ups = [up for segment in segments if (up := segment.up_at(time_s))]
            if len(ups) < len(segments) or self.problem:
                continue
            if time_s - self._time_s > LONGEST_GAP_S:
                self._break()
            self._time_s = time_s
            if self._tracker and self._watch:
                self._follow(time_s, ups, self._tracker, self._watch)
            else:
                self._learn(time_s, ups)

    def _inclinations(self, ups: Sequence[Vector]) -> list[float]:
        return [mount.inclination_rad(up) for mount, up in zip(self._mounts, ups, strict=True)]

    def _follow(self, time_s: float, ups: list[Vector], tracker: BothLegs | OneThigh, watch: Watch) -> None:
        angles = self._inclinations(ups)
        self.problem = watch.feed(time_s, ups, angles)
        crank_rad = tracker.feed(time_s, angles)
        if self._progress is None:
            self._progress = Progress(time_s, crank_rad)
            return
        self.revolutions += self._progress.feed(time_s, crank_rad) / math.tau
        if isinstance(tracker, BothLegs):
            lap, angle_rad = self._lap, self._progress.angle_rad
            if not lap or abs(angle_rad - lap[-1][0]) > ROW_RAD:
                lap.append((angle_rad, angles))
            if abs(angle_rad - lap[0][0]) >= math.tau:
                tracker.refine(np.array([pose for _, pose in lap]))
                lap.clear()
            elif len(lap) > LEARNING_ROWS:  # rocking to and fro
                lap.clear()

    def _learn(self, time_s: float, ups: list[Vector]) -> None:
        if self._seen and time_s - self._seen[-1][0] < LEARNING_STEP_S:
            return
        self._seen.append((time_s, ups))
        for at, (turns, up) in enumerate(zip(self._turns, ups, strict=True)):
            # Another sensor sets the pace only if the first does not swing.
            enough = LEARNING_TURNS if at == 0 else 2 * self._turns[0].count + LEARNING_TURNS + 1
            if turns.feed(time_s, math.asin(min(max(up[0], -1.0), 1.0))) and turns.count >= enough:
                start_s, _, end_s = turns.times_s
                if start_s >= self._seen[0][0]:
                    rows = [seen for at_s, seen in self._seen if start_s <= at_s <= end_s]
                    self._study(rows[:: 1 + len(rows) // 240], end_s - start_s)
                return

    def _study(self, rows: list[list[Vector]], period_s: float) -> None:
        """Learn from one revolution, unless it was none."""
        ups = np.array(rows)
        self.problem = motionless(self.roles, ups)
        if self.problem:
            return
        self._mounts = [Mount(ups[:, at]) for at in range(len(self.roles))]
        angles = np.array([self._inclinations(row) for row in rows])
        if not _went_round(angles):
            return
        for at in range(1, len(self.roles), 2):
            # A shank near the vertical could hang on either side. It rises as its own thigh falls.
            together = np.corrcoef(angles[:, at], angles[:, at - 1])[0, 1] > 0
            if angles[:, at].mean() < NEAR_VERTICAL_RAD and together == (len(self.roles) == 4):
                self._mounts[at].mirror()
                angles[:, at] = -math.pi - angles[:, at]
        self.problem = misplaced(self.roles, self._mounts, angles, self._lengths)
        if self.problem:
            return
        self._watch = Watch(self.roles, self._mounts, angles)
        if len(self.roles) == 4:
            self._tracker = BothLegs(angles, self._lengths)
        else:
            side: Side = "right" if self.roles[0] == "right_thigh" else "left"
            self._tracker = OneThigh(angles, self._lengths, side, period_s)


def _went_round(angles_rad: Array) -> bool:
    """A revolution ends where it began, and draws a loop where rocking to and fro draws a line."""
    scaled = (angles_rad - angles_rad.mean(axis=0)) / np.maximum(np.ptp(angles_rad, axis=0), 1e-6)
    if abs(scaled[0, 0] - scaled[-1, 0]) > 0.15:
        return False
    areas = np.abs(scaled[:, 0] @ (np.roll(scaled, 1, axis=0) - np.roll(scaled, -1, axis=0))) / 2
    return len(areas) == 1 or bool(areas.max() > 0.25)
