"""Inertial sensors on the thighs, the shanks and the crank."""

import cmath
import math
import re

from faradic_core import BadInput
from faradic_cycling.virtual.linkage import CRANK_M, SEGMENT_M, Linkage, Turning
from faradic_sim import VirtualImu

_PLACES = ("right_thigh", "right_shank", "left_thigh", "left_shank", "crank")
_MOVE = re.compile(r"Move the (right|left) (leg|thigh|shank)")
_SWING_RAD, _SWING_S = math.radians(25), 1.0
_SLIP_S = 0.2


def _acceleration(length_m: float, turning: Turning) -> complex:
    """That of a rod's end, relative to its pivot."""
    angle, speed, acceleration = turning
    return cmath.rect(length_m, angle) * complex(-speed * speed, acceleration)


def _eased(turning: Turning, size_rad: float, half_s: float, since_s: float) -> Turning:
    """Add a cosine that rises from 0 to `size_rad` in `half_s`."""
    rate = math.pi / half_s
    cos, sin = size_rad / 2 * math.cos(rate * since_s), size_rad / 2 * math.sin(rate * since_s)
    return turning[0] + size_rad / 2 - cos, turning[1] + rate * sin, turning[2] + rate * rate * cos


class Imus:
    """Each sits halfway along its segment, with x pointing away from the hip or the axle."""

    def __init__(self, linkage: Linkage, seed: int, noise: float) -> None:
        self._linkage = linkage
        self._places = {place: place for place in _PLACES}
        self._sensors = {
            place: VirtualImu([seed, 5, index], noise=noise, roll_deg=90 if place == "crank" else None)
            for index, place in enumerate(_PLACES)
        }
        self._slips: list[tuple[str, float, float]] = []  # role, start and angle
        self._swings: dict[str, tuple[float, float]] = {}  # a segment's start and end, off the pedal

    def swap(self, role_a: str, role_b: str) -> None:
        self._places[role_a], self._places[role_b] = self._place(role_b), self._place(role_a)

    def slip(self, role: str, degrees: float, now_s: float) -> None:
        self._place(role)
        self._slips.append((role, now_s, math.radians(degrees)))

    def follow(self, cue: str, now_s: float) -> None:
        """Swing the segments that a new cue names. The others finish the swing that they are in."""
        for segment, (start_s, end_s) in self._swings.items():
            if end_s == math.inf:
                self._swings[segment] = start_s, now_s + (start_s - now_s) % _SWING_S
        if move := _MOVE.match(cue):
            for part in ("thigh", "shank") if move[2] == "leg" else (move[2],):
                start_s, end_s = self._swings.get(segment := f"{move[1]}_{part}", (now_s, now_s))
                self._swings[segment] = start_s if end_s > now_s else now_s, math.inf

    def read(self, role: str, crank: Turning, time_s: float) -> tuple[float, ...]:
        place = self._place(role)
        if place == "crank":
            turning = (math.pi / 2 - crank[0], -crank[1], -crank[2])
            acceleration = _acceleration(CRANK_M / 2, turning)
        else:
            turning = self._turning(place, crank, time_s)
            acceleration = _acceleration(SEGMENT_M / 2, turning)
            if place.endswith("shank"):
                thigh = self._turning(place.replace("shank", "thigh"), crank, time_s)
                acceleration += _acceleration(SEGMENT_M, thigh)
        for slipped, start_s, size_rad in self._slips:
            if slipped == role and time_s > start_s:
                turning = _eased(turning, size_rad, _SLIP_S, min(time_s - start_s, _SLIP_S))
        # The world's x is forward and its y is to the left, so a rising segment turns about -y.
        body = (math.cos(turning[0] / 2), 0.0, -math.sin(turning[0] / 2), 0.0)
        linear = (acceleration.real, 0.0, acceleration.imag)
        return self._sensors[role].read(body, linear, (0.0, -turning[1], 0.0))

    def _place(self, role: str) -> str:
        if role not in self._places:
            raise BadInput(f"The virtual rider wears no IMU as '{role}'. Use one of {', '.join(_PLACES)}.")
        return self._places[role]

    def _turning(self, segment: str, crank: Turning, time_s: float) -> Turning:
        turning = self._linkage.inclination(segment, crank)
        swing = self._swings.get(segment)
        if swing and swing[0] < time_s < swing[1]:
            return _eased(turning, _SWING_RAD, _SWING_S / 2, time_s - swing[0])
        return turning
