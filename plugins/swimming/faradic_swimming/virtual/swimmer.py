"""A person in a pool, as the emulators and a test meet them."""

from collections import deque

import numpy as np

from faradic_core import Array, BadInput, Input, Plan, Pulse, Screen, Stream
from faradic_sim import VirtualImu
from faradic_swimming.virtual.body import SIDES, STEP_S, Body, Phase, Pose
from faradic_swimming.virtual.sensors import ROLES, Sensor

_REMEMBERED_STEPS = 3000  # sensors ask for their samples at different times
_PRONE_BELOW_DEG = 75.0


class Swimmer:
    """Swims lap after lap with paralysed legs, from the first time that they are told of.

    A stroke is a whole roll cycle. The roll reaches `roll_deg * (1 + lopsided)` with the right shoulder up
    and `roll_deg * (1 - lopsided)` with the left. Each lap follows `rest_s` at the wall, and `laps=None`
    never ends. `noise` scales the IMUs' noise, bias and mounting error.
    The properties hold at the latest time that the swimmer has been told of.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        strokes_per_min: float = 30.0,
        lopsided: float = 0.0,
        roll_deg: float = 40.0,
        length_m: float = 16.0,
        rest_s: float = 4.0,
        laps: int | None = None,
        noise: float = 1.0,
    ) -> None:
        self._body = Body(
            plan.seed,
            strokes_per_min=strokes_per_min,
            lopsided=lopsided,
            roll_deg=roll_deg,
            length_m=length_m,
            rest_s=rest_s,
            laps=laps,
        )
        self._legs = {
            limits.output: side for side in SIDES if (limits := plan.channels.get(f"{side}_quadriceps"))
        }
        self._sensors = {role: Sensor(role, self._pose_at, plan.seed, noise, 0.0) for role in ROLES}
        self._poses = deque([self._body.step(0.0)], _REMEMBERED_STEPS)
        self._last_step = self._now_step = 0
        self._start_s: float | None = None

    def stimulate(self, pulse: Pulse) -> None:
        elapsed_s = self._reach(pulse.time_s)
        if side := self._legs.get(pulse.output):
            self._body.stimulate(side, Pulse(elapsed_s, pulse.output, pulse.current_ma, pulse.pulse_width_us))

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        if role not in ROLES or not set(stream.names) <= set(VirtualImu.NAMES):
            raise BadInput(
                f"devices.{role}: the virtual swimmer wears no such sensor. "
                f"Use an IMU as one of: {', '.join(ROLES)}."
            )
        picks = [VirtualImu.NAMES.index(name) for name in stream.names]
        rows = [self._sensors[role].read(self._reach(time_s)) for time_s in times_s.tolist()]
        return np.array([[row[pick] for pick in picks] for row in rows]).reshape(len(rows), len(picks))

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        """There is no screen to see in the water."""
        self._reach(now_s)
        return None

    @property
    def phase(self) -> Phase:
        return self._pose.phase

    @property
    def prone(self) -> bool:
        return self._pose.pitch_deg < _PRONE_BELOW_DEG

    @property
    def roll_deg(self) -> float:
        """About the spine, positive with the right shoulder up."""
        return self._pose.roll_deg

    @property
    def knee_deg(self) -> dict[str, float]:
        """By side: 0 is straight."""
        return dict(zip(SIDES, self._pose.knee_deg, strict=True))

    @property
    def speed_m_s(self) -> float:
        return self._pose.speed_m_s

    @property
    def laps(self) -> list[tuple[float, float]]:
        """When each finished lap started and ended."""
        origin_s = self._start_s or 0.0
        return [(origin_s + start_s, origin_s + end_s) for start_s, end_s in self._body.laps]

    @property
    def _pose(self) -> Pose:
        return self._pose_at(self._now_step)

    def _reach(self, time_s: float) -> float:
        """Swim on to a time. Returns how long the swimmer has been in the pool."""
        if self._start_s is None:
            self._start_s = time_s
        elapsed_s = time_s - self._start_s
        self._now_step = max(self._now_step, round(elapsed_s / STEP_S))
        self._pose_at(self._now_step)
        return elapsed_s

    def _pose_at(self, step: int) -> Pose:
        while self._last_step < step:
            self._last_step += 1
            self._poses.append(self._body.step(self._last_step * STEP_S))
        return self._poses[max(step - self._last_step - 1, -len(self._poses))]
