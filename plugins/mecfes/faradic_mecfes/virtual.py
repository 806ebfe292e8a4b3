"""The patient of a simulated session: weak finger extensors, the electrodes over them, and a hand."""

import math
from collections import deque

import numpy as np
from msgspec.structs import replace

from faradic_core import Array, Input, Plan, Pulse, Screen, Stream
from faradic_sim import EvokedEmg, Joint, StimulatedMuscle, SurfaceEmg

_CUED_EFFORT = {"Open hard": 1.0, "Open": 0.75}
_REACTION_S = 0.25
_RISE_S, _FALL_S = 0.4, 0.15
_OTHER_INPUTS = 0.4  # how much of the muscle, and of the stimulation, the other electrodes pick up
_OWN_STRENGTH = 0.08  # the best effort's force, as a share of a healthy muscle's
_OPEN_DEG = 70.0
_STEP_S = 0.02
_TRAIN_BREAK_S = 0.5


class VirtualHand:
    """Follows the cue, or `effort` (0 to 1 of the best) once that is set. Input 1 lies over the muscle.

    `best_mv` is the RMS of the best effort. `drift` is how much slower the stimulator's clock runs than a
    separate amplifier's. The amplifier saturates at `rail_mv`, or at its stream's full scale if that is less.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        best_mv: float = 0.06,
        m_wave_mv: float = 2.0,
        rail_mv: float = 4.0,
        drift: float = 2e-4,
    ) -> None:
        self.best_mv, self.rail_mv, self.drift = best_mv, rail_mv, drift
        self.connected = True  # a lead that is off picks up the mains and nothing else
        self.muscle = StimulatedMuscle(threshold_ma=5.0, saturation_ma=24.0)
        self.evoked = EvokedEmg(seed=plan.seed, muscle=self.muscle, m_wave_mv=m_wave_mv)
        self._seed = plan.seed
        self._mains_hz = float(plan.settings.get("mains_hz", 50))
        self._fingers = Joint(
            inertia_kg_m2=0.004, damping_nm_s=0.12, gravity_nm=0.6, muscle_nm=1.4, range_deg=(0.0, _OPEN_DEG)
        )
        self._random = np.random.default_rng([plan.seed, 4])
        self._emg: dict[str, SurfaceEmg] = {}
        self._knots = deque([(0.0, 0.0)], 16)  # times and efforts
        self._set_effort: float | None = None
        self._cue = ""
        self._now_s = 0.0
        self._moved_s = self._train_began_s = self._pulsed_s = -math.inf

    @property
    def effort(self) -> float | None:
        return self._set_effort

    @effort.setter
    def effort(self, effort: float | None) -> None:
        """It takes hold at once. None goes back to following the cue."""
        self._set_effort, self._cue = effort, ""
        self._head_for(effort or 0.0, self._now_s, 1e-3)

    @property
    def opening(self) -> float:
        """From 0, a fist, to 1."""
        return self._fingers.angle_deg / _OPEN_DEG

    def effort_at(self, times_s: Array | float) -> Array:
        """The effort at recent times."""
        knots = np.array(self._knots)
        return np.asarray(np.interp(times_s, knots[:, 0], knots[:, 1]))

    def stimulate(self, pulse: Pulse) -> None:
        self._advance(pulse.time_s)
        self.muscle.stimulate(pulse)
        if pulse.time_s - self._pulsed_s > _TRAIN_BREAK_S:
            self._train_began_s = pulse.time_s
        self._pulsed_s = pulse.time_s
        # A stimulator that has the electrodes to itself samples by its own clock.
        drift = 0.0 if "stimulator" in self._emg else self.drift
        if self._emg:
            late_s = drift * (pulse.time_s - self._train_began_s)
            self.evoked.stimulate(replace(pulse, time_s=pulse.time_s + late_s))

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        columns = len(stream.names)
        if role not in self._emg:
            self._emg[role] = SurfaceEmg(
                stream.rate_hz, columns, self._seed, full_mv=1.0, noise_mv=0.003, mains_hz=self._mains_hz
            )
        if len(times_s):
            self._advance(float(times_s[-1]))
        pickup = np.where(np.arange(columns) == 0, 1.0, _OTHER_INPUTS)
        if self.connected:
            values = self._emg[role].sample(times_s, self.best_mv * self.effort_at(times_s)[:, None] * pickup)
            values += self.evoked.sample(times_s)[:, None] * pickup
        else:
            hum = np.sin(2 * np.pi * self._mains_hz * times_s)[:, None]
            values = self._emg[role].sample(times_s, 0.0) + 0.5 * self.rail_mv * hum
        rail_mv = min(self.rail_mv, stream.full_scale or math.inf)
        return np.asarray(np.minimum(np.maximum(values, -rail_mv), rail_mv))

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        self._advance(now_s)
        if self._set_effort is None and screen.cue != self._cue:
            self._cue = screen.cue
            effort = _CUED_EFFORT.get(screen.cue, 0.0) * self._random.uniform(0.92, 1.0)
            self._head_for(effort, now_s + _REACTION_S, _RISE_S if effort else _FALL_S)
        return None

    def _head_for(self, effort: float, start_s: float, takes_s: float) -> None:
        present = float(self.effort_at(start_s))
        while self._knots and self._knots[-1][0] >= start_s:
            self._knots.pop()
        self._knots += [(start_s, present), (start_s + takes_s, effort)]

    def _advance(self, now_s: float) -> None:
        self._now_s = max(self._now_s, now_s)
        self._moved_s = max(self._moved_s, self._now_s - 1.0)
        while self._moved_s + _STEP_S <= self._now_s:
            self._moved_s += _STEP_S
            own = _OWN_STRENGTH * float(self.effort_at(self._moved_s))
            self._fingers.advance(min(1.0, own + self.muscle.activation(self._moved_s)), _STEP_S)
