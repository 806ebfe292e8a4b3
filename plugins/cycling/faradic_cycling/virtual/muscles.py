"""The stimulated muscles, as torques at the knees and hips."""

import math

import numpy as np

from faradic_core import Plan, Pulse
from faradic_cycling.virtual.linkage import Leverage
from faradic_sim import StimulatedMuscle

# Extending torques at the knee and at the hip, in Nm, when fresh, still and fully active.
_TORQUES_NM = {"quadriceps": (50.0, -6.0), "hamstrings": (-22.0, 18.0), "gluteus": (0.0, 30.0)}
_SIDES = ("right", "left")
_THRESHOLD_MA = (13.0, 17.0)  # at 300 µs; each channel draws its own
_SATURATION_MA = 70.0
_DELAY_S = 0.03  # the twitch adds a mean of 100 ms
_FASTEST_RAD_S = 12.0  # the shortening at which no force is left
_STRETCHED = 1.3  # the most force in lengthening, as a share of the isometric
_TIRING_S, _RECOVERY_S = 120.0, 300.0
_SEEN_S = 0.5  # how long an onlooker remembers a twitch


class _Pull:
    """What one muscle does to its leg."""

    def __init__(self, muscle: StimulatedMuscle, side: int, knee_nm: float, hip_nm: float) -> None:
        self.muscle, self.side, self.knee_nm, self.hip_nm = muscle, side, knee_nm, hip_nm
        self.stall_w = _FASTEST_RAD_S * max(abs(knee_nm), abs(hip_nm))
        self.fitness = 1.0


class Muscles:
    """Every channel has a muscle that twitches. Those named like "left_hamstrings" also move a leg."""

    def __init__(self, plan: Plan, fatigue: float) -> None:
        random = np.random.default_rng([plan.seed, 4])
        self._tiring_hz = fatigue / _TIRING_S
        self.by_channel = {
            name: StimulatedMuscle(
                threshold_ma=random.uniform(*_THRESHOLD_MA), saturation_ma=_SATURATION_MA, delay_s=_DELAY_S
            )
            for name in plan.channels
        }
        self._pulls = {
            name: _Pull(self.by_channel[name], index, *torques_nm)
            for index, side in enumerate(_SIDES)
            for group, torques_nm in _TORQUES_NM.items()
            if (name := f"{side}_{group}") in plan.channels
        }
        self._twitched_s = dict.fromkeys(plan.channels, -math.inf)

    def stimulate(self, channel: str, pulse: Pulse) -> None:
        muscle = self.by_channel[channel]
        if muscle.recruitment(pulse.current_ma, pulse.pulse_width_us) > 0:
            self._twitched_s[channel] = pulse.time_s
            if channel in self._pulls:
                muscle.stimulate(pulse)

    def twitching(self, channel: str, now_s: float) -> bool:
        return now_s - self._twitched_s[channel] < _SEEN_S

    def pull(self, at: Leverage, speed_rad_s: float, time_s: float, step_s: float) -> float:
        """Work for one step, and return the torque at the crank in Nm."""
        total_nm = 0.0
        for pull in self._pulls.values():
            active = pull.muscle.activation(time_s)
            recovering = (1 - pull.fitness) * (1 - active) / _RECOVERY_S
            pull.fitness += step_s * (recovering - pull.fitness * active * self._tiring_hz)
            if active > 1e-4:
                crank_nm = pull.knee_nm * at.knees[pull.side] + pull.hip_nm * at.hips[pull.side]
                force = 1 - crank_nm * speed_rad_s / pull.stall_w
                force = 0.0 if force < 0 else _STRETCHED if force > _STRETCHED else force
                total_nm += crank_nm * force * active * pull.fitness
        return total_nm
