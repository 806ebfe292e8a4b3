"""Laps of front crawl, in steps of equal length. Pairs are (left, right); a stroke is a whole roll cycle."""

import math
from typing import Literal, NamedTuple

import numpy as np

from faradic_core import BadInput, Pulse
from faradic_sim import Joint, StimulatedMuscle

Phase = Literal["rest", "push_off", "glide", "crawl", "finish", "turn"]

SIDES = ("left", "right")
STEP_S = 0.01
_LASTS_S: dict[Phase, float] = {"push_off": 1.0, "glide": 1.5, "finish": 1.5, "turn": 2.0}
_FINISH_M = 0.5
_PULL_AT = (-0.15, 0.35)  # in the stroke: an arm pulls once its shoulder is on the way down
_FLOATING_DEG = 50.0  # the bend at which an ankle float holds a limp knee
_PUSH_M_S = 1.0
_DRAG_PER_M = 0.9
_PULL_M_S2 = 0.3  # the arms' mean thrust at 30 strokes a minute
_KICK_M_PER_RAD_S = 0.2  # the speed gained for each radian of a perfectly timed kick


class Pose(NamedTuple):
    """The body at one step. Angles that go round keep counting."""

    phase: Phase
    along_m: float
    speed_m_s: float
    yaw_deg: float
    pitch_deg: float  # 0 is prone and 90 is upright
    roll_deg: float  # positive with the right shoulder up
    hip_deg: tuple[float, ...]  # flexion
    knee_deg: tuple[float, ...]  # flexion
    arm_deg: tuple[float, ...]  # 0 by the side, 90 in mid-pull, 180 overhead; falls as the arm circles


def _ease(share: float) -> float:
    """From 0 to 1, with no jump in speed or acceleration."""
    share = min(max(share, 0.0), 1.0)
    return share**3 * (10 - 15 * share + 6 * share * share)


class Body:
    """Rest, push-off, glide, crawl, finish and turn, over and over. Only pulses move the knees."""

    def __init__(
        self,
        seed: int,
        *,
        strokes_per_min: float,
        lopsided: float,
        roll_deg: float,
        length_m: float,
        rest_s: float,
        laps: int | None,
    ) -> None:
        for name, value, least, most in (
            ("strokes_per_min", strokes_per_min, 15, 60),
            ("lopsided", lopsided, -0.6, 0.6),
            ("roll_deg", roll_deg, 0, 50),
            ("length_m", length_m, 5, 100),
            ("rest_s", rest_s, 0, 3600),
            ("laps", laps or 0, 0, 1000),
        ):
            if not least <= value <= most:
                raise BadInput(f"The virtual swimmer's {name} is {value}. Give {least} to {most}.")
        self.period_s = 60 / strokes_per_min
        self.muscles = [StimulatedMuscle(threshold_ma=12, saturation_ma=55) for _ in SIDES]
        self.laps: list[tuple[float, float]] = []  # from the push-off to standing again
        self.pulls: list[tuple[float, str]] = []  # when an arm started its pull, and which
        self._lopsided, self._roll_deg, self._length_m = lopsided, roll_deg, length_m
        self._rest_s, self._most_laps = rest_s, math.inf if laps is None else laps
        self._wander = np.random.default_rng([seed, 0]).uniform(0, math.tau, 2).tolist()
        # The float's lift stands in for the pendulum's weight, so a joint's angle is its extension.
        self._knees = [
            Joint(inertia_kg_m2=0.4, damping_nm_s=4, gravity_nm=12, muscle_nm=26, range_deg=(-40, 50))
            for _ in SIDES
        ]
        self._phase: Phase = "rest"
        self._since_s = self._lap_start_s = 0.0
        self._along_m = self._swum_m = self._speed_m_s = self._arrival_m_s = self._strokes = 0.0
        self._overhead = [0, 0]  # the circles at which the arms stop as a lap ends
        self._turns = 0

    def stimulate(self, side: str, pulse: Pulse) -> None:
        self.muscles[SIDES.index(side)].stimulate(pulse)

    def step(self, time_s: float) -> Pose:
        self._move_on(time_s)
        phase = self._phase
        share = (time_s - self._since_s) / _LASTS_S.get(phase, math.inf)
        eased = _ease(share)
        level = {"rest": 0.0, "turn": 0.0, "push_off": eased, "finish": 1 - eased}.get(phase, 1.0)
        self._stroke(time_s)
        self._travel(share, self._kick(time_s))
        rolling = _ease(self._strokes / 0.3) * level
        wave = math.sin(math.tau * self._strokes)
        reach_deg = self._roll_deg * (1 + 0.06 * math.sin(0.47 * time_s + self._wander[1]))
        knees = tuple(level * (_FLOATING_DEG - knee.angle_deg) for knee in self._knees)
        sway_deg = 4 * rolling * wave
        return Pose(
            phase,
            self._along_m,
            self._speed_m_s,
            180 * (self._turns + (eased if phase == "turn" else 0)) + sway_deg,
            90 - level * 82,  # the legs hang a little low
            rolling * reach_deg * wave * (1 + self._lopsided * wave),
            (0.4 * knees[0] + sway_deg, 0.4 * knees[1] - sway_deg),
            knees,
            (self._arm_deg(0, level), self._arm_deg(1, level)),
        )

    def _move_on(self, time_s: float) -> None:
        phase, lasted_s = self._phase, time_s - self._since_s
        if phase == "rest" and lasted_s >= self._rest_s and len(self.laps) < self._most_laps:
            self._phase, self._lap_start_s, self._swum_m = "push_off", time_s, 0.0
        elif phase == "crawl" and self._swum_m >= self._length_m - _FINISH_M:
            self._phase, self._arrival_m_s = "finish", self._speed_m_s
            self._overhead = [max(math.ceil(self._strokes - at), 0) for at in _PULL_AT]
        elif lasted_s < _LASTS_S.get(phase, math.inf):
            return
        elif phase == "push_off":
            self._phase = "glide"
        elif phase == "glide":
            self._phase = "crawl"
        elif phase == "finish":
            self.laps.append((self._lap_start_s, time_s))
            self._phase = "turn" if len(self.laps) < self._most_laps else "rest"
            self._strokes, self._overhead = 0.0, [0, 0]
        else:
            self._phase, self._turns = "rest", self._turns + 1
        self._since_s = time_s

    def _stroke(self, time_s: float) -> None:
        before = self._strokes
        if self._phase == "glide":  # the left arm sets off just before the roll does
            self._strokes = min((time_s - self._since_s - _LASTS_S["glide"]) / self.period_s, 0.0)
        elif self._phase == "push_off":
            self._strokes = -_LASTS_S["glide"] / self.period_s
        elif self._phase in ("crawl", "finish"):
            self._strokes += STEP_S / self.period_s * (1 + 0.04 * math.sin(0.61 * time_s + self._wander[0]))
        if self._phase in ("glide", "crawl"):
            for side, at in zip(SIDES, _PULL_AT, strict=True):
                if self._strokes >= at and math.floor(before - at) < math.floor(self._strokes - at):
                    self.pulls.append((time_s, side))

    def _arm_deg(self, side: int, level: float) -> float:
        if not level and self._phase != "finish":
            return 0.0
        circles = max(self._strokes - _PULL_AT[side], 0.0)
        if self._phase == "finish":
            circles = min(circles, self._overhead[side])
        circles -= math.sin(math.tau * circles) / math.tau  # the arm lingers overhead
        if self._phase == "finish":  # on round to the side
            return level * (180 - 360 * circles) - (1 - level) * 360 * self._overhead[side]
        return level * 180 - 360 * circles

    def _kick(self, time_s: float) -> float:
        """Move the knees. Returns the speed gained, which is greatest early in the opposite arm's pull."""
        gained_m_s = 0.0
        for knee, muscle, at in zip(self._knees, self.muscles, reversed(_PULL_AT), strict=True):
            activation = muscle.activation(time_s)
            # Ligaments take the load before the knee is straight.
            knee.advance(activation * (1 - _ease((knee.angle_deg - 25) / 30)), STEP_S)
            timing = 0.6 + 0.4 * math.cos(math.tau * (self._strokes - at - 0.1))
            gained_m_s += _KICK_M_PER_RAD_S * timing * math.radians(max(knee.speed_deg_s, 0.0)) * STEP_S
        return gained_m_s

    def _travel(self, share: float, kick_m_s: float) -> None:
        if self._phase == "push_off":
            self._speed_m_s = _PUSH_M_S * _ease(share)
        elif self._phase == "finish":
            self._speed_m_s = self._arrival_m_s * (1 - _ease(share))
        elif self._phase in ("glide", "crawl"):
            self._speed_m_s += kick_m_s - _DRAG_PER_M * self._speed_m_s**2 * STEP_S
            if self._phase == "crawl":
                surge = 1 - math.cos(2 * math.tau * (self._strokes - _PULL_AT[1]))
                self._speed_m_s += _PULL_M_S2 * 2 / self.period_s * surge * STEP_S
        else:
            self._speed_m_s = 0.0
        self._swum_m += self._speed_m_s * STEP_S
        self._along_m += self._speed_m_s * STEP_S * (1 if self._turns % 2 else -1)
