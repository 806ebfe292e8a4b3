"""The people of a simulated session: a driver who follows the cues, and a patient who is stimulated."""

import numpy as np

from faradic_core import Array, Input, Plan, Pulse, Screen, Stream
from faradic_sim import Joint, StimulatedMuscle, SurfaceEmg

_REACTION_S = 0.25
_RAMP_S = 1.0
_STEP_S = 0.01
_SETTLED_S = 10.0  # after this long without a pulse, the limb hangs still


class Driver:
    """Contracts on the cue to move and relaxes otherwise, never twice with quite the same effort."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 1])
        self._moving = False
        self._ramp_s = [0.0, _RAMP_S]
        self._ramp = [0.0, 0.0]

    def follow(self, cue: str, now_s: float) -> None:
        if (cue == "Move") == self._moving:
            return
        self._moving = not self._moving
        start_s = now_s + _REACTION_S
        target = self._random.uniform(0.6, 0.9) if self._moving else 0.0
        self._ramp = [float(self.effort(np.array([start_s]))[0]), target]
        self._ramp_s = [start_s, start_s + _RAMP_S]

    def effort(self, times_s: Array) -> Array:
        """The activation of the driver's muscles, from 0 to 1."""
        return np.asarray(np.interp(times_s, self._ramp_s, self._ramp) ** 2)


class Limb:
    """A joint that the stimulated muscles move together."""

    def __init__(self, plan: Plan) -> None:
        self._muscles = {limits.output: StimulatedMuscle() for limits in plan.channels.values()}
        self._joint = Joint()
        self._time_s = -np.inf

    def stimulate(self, pulse: Pulse) -> None:
        self.angle_deg(pulse.time_s)
        if muscle := self._muscles.get(pulse.output):
            muscle.stimulate(pulse)

    def angle_deg(self, time_s: float) -> float:
        """Where the limb is. Times only move forward."""
        self._time_s = max(self._time_s, time_s - _SETTLED_S)
        while self._time_s + _STEP_S <= time_s:
            self._time_s += _STEP_S
            activations = [muscle.activation(self._time_s) for muscle in self._muscles.values()]
            self._joint.advance(max(activations), _STEP_S)
        return self._joint.angle_deg


class VirtualPair:
    """Every EMG input lies on a muscle that takes part in the driver's movement."""

    def __init__(self, plan: Plan) -> None:
        self.driver = Driver(plan.seed)
        self.limb = Limb(plan)
        self._seed = plan.seed
        self._emg: SurfaceEmg | None = None

    def stimulate(self, pulse: Pulse) -> None:
        self.limb.stimulate(pulse)

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        if self._emg is None:
            self._emg = SurfaceEmg(stream.rate_hz, len(stream.names), self._seed)
        return self._emg.sample(times_s, self.driver.effort(times_s)[:, None])

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        self.driver.follow(screen.cue, now_s)
        return None
