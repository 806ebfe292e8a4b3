"""Two legs on a crank: a planar linkage whose one degree of freedom is the crank's angle.

Seen from the right, with the hip at the origin, points are complex: forward + 1j * up. The crank's angle is 0
with the right crank up and rises forward. A slope is a derivative by that angle, and a bend is the second.
"""

import math
from typing import NamedTuple

import numpy as np

from faradic_core import Array, BadInput

SEGMENT_M = 0.45
CRANK_M = 0.12
_REACH_M = 0.75  # from the hip to the crank's axle, level
_THIGH_KG, _SHANK_KG = 7.0, 4.5  # uniform rods; the shank's includes the foot
_FLYWHEEL_KG_M2 = 2.0  # as felt at the crank
_GRAVITY_M_S2 = 9.81
_POINTS = 1440
_POINT_RAD = math.tau / _POINTS

Turning = tuple[float, float, float]  # an angle in rad, and its first and second derivatives


class Leverage(NamedTuple):
    """The terms of Lagrange's equation at one angle of the crank."""

    inertia_kg_m2: float
    inertia_slope: float
    gravity_nm: float
    knees: tuple[float, float]  # the Jacobian: each joint's extension per turn of the crank, right then left
    hips: tuple[float, float]


def _slope(values: Array) -> Array:
    return (np.roll(values, -1, axis=-1) - np.roll(values, 1, axis=-1)) / (2 * _POINT_RAD)


class Linkage:
    """Everything that depends on the crank's angle alone, tabulated."""

    def __init__(self, seat_height_m: float) -> None:
        axle = complex(_REACH_M, -seat_height_m)
        if not abs(axle) + CRANK_M < 2 * SEGMENT_M:
            raise BadInput(f"The pedals are out of reach from a seat {seat_height_m} m high. Keep to ±0.2 m.")
        arm = 1j * CRANK_M * np.exp(-1j * _POINT_RAD * np.arange(_POINTS))
        pedals = np.array([axle + arm, axle - arm])
        half_flexion = np.arccos(np.abs(pedals) / (2 * SEGMENT_M))
        thighs, shanks = np.angle(pedals) + half_flexion, np.angle(pedals) - half_flexion
        knees = SEGMENT_M * np.exp(1j * thighs)
        inertia, height = np.full(_POINTS, _FLYWHEEL_KG_M2), np.zeros(_POINTS)
        for mass_kg, middles, angles in (
            (_THIGH_KG, knees / 2, thighs),
            (_SHANK_KG, (knees + pedals) / 2, shanks),
        ):
            spin = (SEGMENT_M * _slope(angles)) ** 2 / 12
            inertia += mass_kg * (np.abs(_slope(middles)) ** 2 + spin).sum(axis=0)
            height += mass_kg * middles.imag.sum(axis=0)
        self._leverage = [
            Leverage(*terms)
            for terms in zip(
                inertia.tolist(),
                _slope(inertia).tolist(),
                (-_GRAVITY_M_S2 * _slope(height)).tolist(),
                zip(*_slope(shanks - thighs).tolist(), strict=True),
                zip(*_slope(-thighs).tolist(), strict=True),
                strict=True,
            )
        ]
        self._inclinations: dict[str, list[list[float]]] = {
            f"{side}_{segment}": np.transpose([angles, _slope(angles), _slope(_slope(angles))]).tolist()
            for segment, both in (("thigh", thighs), ("shank", shanks))
            for side, angles in zip(("right", "left"), both, strict=True)
        }

    def leverage(self, crank_rad: float) -> Leverage:
        return self._leverage[round(crank_rad / _POINT_RAD) % _POINTS]

    def inclination(self, segment: str, crank: Turning) -> Turning:
        """How a segment such as "left_shank" turns: its distal end's angle above the horizontal."""
        angle, speed, acceleration = crank
        point = round(angle / _POINT_RAD)
        past = angle - point * _POINT_RAD
        value, slope, bend = self._inclinations[segment][point % _POINTS]
        value, slope = value + slope * past, slope + bend * past
        return value, slope * speed, slope * acceleration + bend * speed * speed
