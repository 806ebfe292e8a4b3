"""The crank's motion under muscles, gravity, load, a motor and helping hands."""

import math
from typing import NamedTuple

from faradic_cycling.virtual.linkage import Linkage, Turning
from faradic_cycling.virtual.muscles import Muscles

RAD_S_PER_RPM = math.tau / 60

_STEP_S = 0.004
_KEPT_STEPS = 2500
_FRICTION_NM, _NM_PER_GEAR = 2.0, 0.5
_CREEP_RAD_S = 0.05  # friction builds up over this speed
_DRAG_NM_S = 0.1
_JOINT_NM_S = 0.4
_SPASM_NM_S = 40.0  # a leg in spasm resists any movement of its joints
_MOTOR_NM, _PERSON_NM = 20.0, 30.0
_SETTLING_S = 0.15  # of a motor or a person, towards the speed that they want
_HELPER_RPM, _OWN_RPM = 30.0, 45.0
_EFFORT_S = 0.2
_METER_S = 1.0  # an ergometer's smoothing


class State(NamedTuple):
    angle_rad: float  # unwrapped
    speed_rad_s: float
    acceleration_rad_s2: float
    torque_nm: float  # of the legs on the crank
    effort: float  # voluntary, from 0 to 1
    mean_power_w: float
    mean_speed_rad_s: float


class Bike:
    """Integrates on demand, and remembers the last 10 s for sensors that ask late."""

    def __init__(self, linkage: Linkage, muscles: Muscles, crank_deg: float) -> None:
        self._linkage, self._muscles = linkage, muscles
        self.cue = ""
        self.motor_rpm = self.gear = self.external_torque_nm = 0.0
        self.spasm_until_s = self.now_s = -math.inf
        self.revolution_times_s: list[float] = []
        self._states = [State(math.radians(crank_deg), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)]
        self._first_s = self._last_s = -math.inf  # the times of the first and last of those
        self._lap_rad = math.tau * (crank_deg // 360 + 1)

    def advance(self, time_s: float) -> None:
        """Step to `time_s` or just past it. No pulse is missed by that, as muscles answer later still."""
        if time_s <= self.now_s:
            return
        if self.now_s == -math.inf:
            self._first_s = self._last_s = time_s
        self.now_s = time_s
        if len(self._states) > 2 * _KEPT_STEPS:
            del self._states[:_KEPT_STEPS]
            self._first_s += _KEPT_STEPS * _STEP_S
        while self._last_s < time_s:
            self._states.append(self._step(self._states[-1], self._last_s))
            self._last_s = self._first_s + (len(self._states) - 1) * _STEP_S

    def state_at(self, time_s: float) -> State:
        """The state at the end of the step that holds `time_s`."""
        return self._states[self._index(time_s)]

    def crank_at(self, time_s: float) -> Turning:
        index = self._index(time_s)
        angle, speed, acceleration = self._states[index][:3]
        early_s = self._first_s + index * _STEP_S - time_s if index else 0.0
        return angle - speed * early_s, speed - acceleration * early_s, acceleration

    def _index(self, time_s: float) -> int:
        if time_s <= self._first_s:
            return 0
        return min(math.ceil((time_s - self._first_s) / _STEP_S), len(self._states) - 1)

    def _step(self, before: State, time_s: float) -> State:
        angle, speed, _, _, effort, mean_power, mean_speed = before
        at = self._linkage.leverage(angle)
        inertia, inertia_slope, gravity_nm, knees, hips = at
        damping = _SPASM_NM_S if time_s < self.spasm_until_s else _JOINT_NM_S
        joints = knees[0] * knees[0] + knees[1] * knees[1] + hips[0] * hips[0] + hips[1] * hips[1]
        legs_nm = self._muscles.pull(at, speed, time_s, _STEP_S) + gravity_nm
        legs_nm -= (damping * joints + inertia_slope * speed / 2) * speed
        friction_nm = (_FRICTION_NM + _NM_PER_GEAR * self.gear) * speed / math.hypot(speed, _CREEP_RAD_S)
        net_nm = legs_nm + self.external_torque_nm - friction_nm - _DRAG_NM_S * speed
        pedalling = self.cue == "Pedal"
        if (wanted := self._wanted_rad_s(angle, time_s)) is not None:
            person_nm = min(max(inertia * (wanted - speed) / _SETTLING_S - net_nm, -_PERSON_NM), _PERSON_NM)
            net_nm += person_nm
            legs_nm += person_nm * pedalling
        if self.motor_rpm > 0:
            short = self.motor_rpm * RAD_S_PER_RPM - speed
            net_nm += min(max(inertia * short / _SETTLING_S - net_nm, 0.0), _MOTOR_NM)
        acceleration = net_nm / inertia
        speed += acceleration * _STEP_S
        angle += speed * _STEP_S
        if angle >= self._lap_rad:
            self.revolution_times_s.append(time_s + _STEP_S - (angle - self._lap_rad) / speed)
            self._lap_rad += math.tau
        effort += (pedalling - effort) * _STEP_S / _EFFORT_S
        mean_power += (legs_nm * speed - mean_power) * _STEP_S / _METER_S
        mean_speed += (speed - mean_speed) * _STEP_S / _METER_S
        return State(angle, speed, acceleration, legs_nm, effort, mean_power, mean_speed)

    def _wanted_rad_s(self, angle_rad: float, time_s: float) -> float | None:
        """The speed that the cue asks of the rider or a helper. Nobody turns a crank quite evenly."""
        if self.cue in ("Pedal", "Turn the pedals"):
            rpm = _OWN_RPM if self.cue == "Pedal" else _HELPER_RPM
            return rpm * RAD_S_PER_RPM * (1 + 0.05 * math.sin(2 * angle_rad) + 0.015 * math.sin(0.7 * time_s))
        if self.cue == "Right pedal up":
            return min(max(-2 * math.remainder(angle_rad, math.tau), -3.0), 3.0)
        return 0.0 if self.cue == "Hold still" or self.cue.startswith("Move the ") else None
