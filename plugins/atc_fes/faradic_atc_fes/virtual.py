"""The people of a simulated session: a driver who follows the cues, and a patient who is stimulated."""

import math
from array import array
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from faradic_atc_fes.library import Exercise, find
from faradic_core import Array, Input, Plan, Pulse, Screen, Stream
from faradic_sim import EvokedEmg, Joint, StimulatedMuscle, SurfaceEmg

Spans = Sequence[tuple[float, float]]  # when a muscle works, in shares of the movement

_THROUGHOUT: Spans = ((0.0, 1.0),)
_MOVE_S = 2.5
_REACTION_S = 0.25
_RAMP_S = 1.0
_FORCE_LAG_S = 0.1  # from a voluntary muscle's EMG to its force
_STEP_S = 0.01
_CATCH_UP_S = 0.25  # the limbs are moved on in batches, which is quicker
_SEEN_S = 3.0  # how long an onlooker remembers a contraction
_ANGLE_NOISE_DEG = 0.1
_FULL_ATC = 16.0  # a wearable's count when every wave of the EMG passes its threshold
_THRESHOLD_EFFORT = 0.08  # the effort whose EMG has an RMS equal to that threshold


class Driver:
    """Performs the movement on the cue to move and relaxes otherwise, never twice quite the same."""

    def __init__(self, seed: int, muscles: Sequence[Spans], move_s: float) -> None:
        self._random = np.random.default_rng([seed, 1])
        self._muscles, self._move_s = muscles, move_s
        self._moving = False
        self._knots = [np.zeros((2, 1)) for _ in muscles]  # times, over the root of the effort

    def follow(self, cue: str, now_s: float) -> None:
        if (cue == "Move") == self._moving:
            return
        self._moving = not self._moving
        start_s = now_s + _REACTION_S * self._random.uniform(0.8, 1.2)
        vigour, pace = self._random.uniform(0.65, 0.85), self._random.uniform(0.93, 1.07)
        for index, spans in enumerate(self._muscles):
            past = self._knots[index]
            knots = [(start_s, float(np.interp(start_s, past[0], past[1])))]
            if self._moving:
                knots += self._bursts(spans, start_s, pace, vigour + self._random.uniform(-0.05, 0.05))
            else:
                knots.append((start_s + self._ramp_s(spans[-1]) * pace, 0.0))
            self._knots[index] = np.hstack([past[:, past[0] < start_s], np.transpose(knots)])

    def _ramp_s(self, span: tuple[float, float]) -> float:
        return min(_RAMP_S, 0.4 * (span[1] - span[0]) * self._move_s)

    def _bursts(self, spans: Spans, start_s: float, pace: float, level: float) -> list[tuple[float, float]]:
        knots = []
        for span in spans:
            on_s, off_s = (start_s + share * self._move_s * pace for share in span)
            ramp_s = self._ramp_s(span) * pace
            if span[0] > 0:
                knots.append((on_s, 0.0))
            knots.append((on_s + ramp_s, level))
            if span[1] < 1:  # a burst that ends the movement is held until the cue to relax
                knots += [(off_s - ramp_s / 2, level), (off_s, 0.0)]
        return knots

    def effort(self, times_s: Array) -> Array:
        """The activation of the driver's muscles from 0 to 1: one row for each time."""
        return np.array([np.interp(times_s, knots[0], knots[1]) for knots in self._knots]).T ** 2


class _Hinge:
    """A joint, and the angles that it has been through."""

    def __init__(self) -> None:
        self._joint = Joint()
        self._start_s = math.nan
        self._angles_deg = array("d", [0.0])

    def steps_until(self, time_s: float) -> Array:
        """The times of the steps that `turn` has yet to take."""
        if math.isnan(self._start_s):
            self._start_s = time_s
        last = int((time_s - self._start_s) / _STEP_S)
        return self._start_s + _STEP_S * np.arange(len(self._angles_deg), last + 1, dtype=float)

    def turn(self, activation: float) -> None:
        self._joint.advance(activation, _STEP_S)
        self._angles_deg.append(self._joint.angle_deg)

    def angle_deg(self, times_s: Array) -> Array:
        last = len(self._angles_deg) - 1
        steps = np.clip(np.nan_to_num((times_s - self._start_s) / _STEP_S), 0, last)
        first = int(steps.min(initial=last))
        return np.asarray(np.interp(steps, np.arange(first, last + 1), self._angles_deg[first:]))


def _pulls(channels: Sequence[str], exercise: Exercise | None) -> dict[str, float]:
    """Each channel's share of the joint's torque. An antagonist's is negative."""
    placed = exercise.channels if exercise else {}
    signs = {name: -1 if name in placed and placed[name].antagonist else 1 for name in channels}
    return {name: sign / list(signs.values()).count(sign) for name, sign in signs.items()}


class Limb:
    """A joint that the stimulated muscles move together."""

    def __init__(self, plan: Plan, pulls: Mapping[str, float] | None = None) -> None:
        self._pulls = pulls or _pulls(list(plan.channels), None)
        self._names = {limits.output: name for name, limits in plan.channels.items()}
        self._muscles = {name: StimulatedMuscle() for name in plan.channels}
        self._seen = {name: deque([0.0], round(_SEEN_S / _STEP_S)) for name in plan.channels}
        self.hinge = _Hinge()

    def stimulate(self, pulse: Pulse) -> None:
        if name := self._names.get(pulse.output):
            self._muscles[name].stimulate(pulse)

    def advance(self, time_s: float) -> None:
        for step_s in self.hinge.steps_until(time_s).tolist():
            for name, muscle in self._muscles.items():
                self._seen[name].append(muscle.activation(step_s))
            self.hinge.turn(sum(self._pulls.get(name, 0) * seen[-1] for name, seen in self._seen.items()))

    def angle_deg(self, time_s: float) -> float:
        self.advance(time_s)
        return float(self.hinge.angle_deg(np.array([time_s]))[0])

    def contraction(self, channel: str) -> float:
        return max(self._seen[channel])


class VirtualPair:
    """With an exercise, each input lies on its own muscle. With none, all lie on one that moves the joint.

    `exercise` is for one that is not in the library. Otherwise it is the plan's.
    """

    def __init__(self, plan: Plan, exercise: Exercise | None = None) -> None:
        settings = plan.settings
        if exercise is None and settings.get("exercise") and not settings.get("exercise_file"):
            exercise = find(settings["exercise"])
        self._seed, self._exercise = plan.seed, exercise
        self._routing = settings.get("routing") or {}
        pulls = _pulls(list(exercise.channels if exercise else self._routing or plan.channels), exercise)
        muscles, self._weights = [_THROUGHOUT], np.ones(1)  # the driver's muscles' shares of the torque
        if exercise:
            muscles = [exercise.activity.get(muscle, _THROUGHOUT) for muscle in exercise.inputs]
            self._weights = np.zeros(len(muscles))
            for name, numbers in exercise.routing.items():
                self._weights[np.array(numbers) - 1] += pulls[name] / len(numbers)
        self.driver = Driver(plan.seed, muscles, settings.get("move_s") or _MOVE_S)
        self.limb = Limb(plan, pulls)
        self._driver_hinge = _Hinge()
        self._evoked = EvokedEmg(seed=plan.seed) if settings.get("mode") == "self" else None
        self._random = np.random.default_rng([plan.seed, 3])
        self._emg: SurfaceEmg | None = None
        self._wiring: Array | None = None
        self._now_s = self._moved_s = -math.inf

    def stimulate(self, pulse: Pulse) -> None:
        self._note(pulse.time_s)
        self.limb.stimulate(pulse)
        if self._evoked and self._emg:
            self._evoked.stimulate(pulse)

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        if len(times_s):
            self._note(float(times_s[-1]))
        if stream.kind == "angle":
            angle_deg = self.driver_angle_deg if role == "driver_angle" else self.patient_angle_deg
            noise_deg = self._random.normal(0, _ANGLE_NOISE_DEG, (len(times_s), len(stream.names)))
            return angle_deg(times_s)[:, None] + noise_deg
        if self._wiring is None:
            self._wiring = self._wire(stream)
        effort = self.driver.effort(times_s) @ self._wiring
        if stream.kind == "atc":
            # The rate at which Gaussian noise crosses a level (Rice, 1944).
            mean = _FULL_ATC * np.exp(-0.5 * (_THRESHOLD_EFFORT / np.maximum(effort, 1e-3)) ** 2)
            return np.asarray(self._random.normal(mean, 0.4 * np.sqrt(mean)).round().clip(min=0))
        if self._emg is None:
            self._emg = SurfaceEmg(stream.rate_hz, len(stream.names), self._seed)
        samples = self._emg.sample(times_s, effort)
        return samples + self._evoked.sample(times_s)[:, None] if self._evoked else samples

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        self._note(now_s)
        self.driver.follow(screen.cue, now_s)
        return None

    def contraction(self, channel: str) -> float:
        """The peak activation of a channel's muscle over the last 3 s, from 0 to 1."""
        self._move()
        return self.limb.contraction(channel)

    def driver_angle_deg(self, times_s: Array) -> Array:
        """The driver's joint, at any times so far."""
        self._move()
        return self._driver_hinge.angle_deg(times_s)

    def patient_angle_deg(self, times_s: Array) -> Array:
        """The patient's joint, at any times so far."""
        self._move()
        return self.limb.hinge.angle_deg(times_s)

    def _wire(self, stream: Stream) -> Array:
        """Which muscle (row) each input (column) lies on. A plan's own routing moves the electrodes."""
        if self._exercise is None:
            return np.ones((1, len(stream.names)))
        wiring = np.eye(len(self._exercise.inputs), len(stream.names))
        columns = {str(column + 1): column for column in range(len(stream.names))}
        columns |= {name.casefold(): column for column, name in enumerate(stream.names)}
        for name, given in self._routing.items():
            numbers = self._exercise.routing.get(name, [1])
            for place, reference in enumerate(given if isinstance(given, list | tuple) else [given]):
                if (column := columns.get(str(reference).casefold())) is not None:
                    wiring[:, column] = 0
                    wiring[numbers[place % len(numbers)] - 1, column] = 1
        return wiring

    def _note(self, time_s: float) -> None:
        self._now_s = max(self._now_s, time_s)
        if self._now_s > self._moved_s + _CATCH_UP_S:
            self._move()

    def _move(self) -> None:
        if self._now_s == self._moved_s:
            return
        self._moved_s = self._now_s
        self.limb.advance(self._now_s)
        steps_s = self._driver_hinge.steps_until(self._now_s)
        for activation in (self.driver.effort(steps_s - _FORCE_LAG_S) @ self._weights).tolist():
            self._driver_hinge.turn(activation)
