"""The leg as a planar linkage, seen from the right: x forward, y up, points as complex numbers."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from faradic_core import Array

Side = Literal["right", "left"]
CRANK_RAD = np.radians(np.arange(360.0))  # the rows of every table by crank angle


@dataclass(frozen=True)
class Lengths:
    thigh_m: float
    shank_m: float
    crank_m: float


def wrapped(angle_rad: float) -> float:
    return (angle_rad + math.pi) % math.tau - math.pi


def pedals(thigh_rad: Array, shank_rad: Array, thigh_m: float, shank_m: float) -> NDArray[np.complex128]:
    """From the hip to the pedal."""
    return np.asarray(thigh_m * np.exp(1j * thigh_rad) + shank_m * np.exp(1j * shank_rad))


def by_crank(crank_rad: Array, values: Array) -> Array:
    """One revolution's values as a table with a row for each degree."""
    return np.asarray(np.interp(CRANK_RAD, crank_rad, values, period=math.tau))


def linkage(lengths: Lengths, distance_m: Array) -> tuple[Array, Array]:
    """The right thigh's and shank's inclinations by crank angle, a row for each distance to a level crank."""
    thigh, shank = lengths.thigh_m, lengths.shank_m
    pedal = distance_m[:, None] + lengths.crank_m * np.exp(1j * (math.pi - CRANK_RAD))
    reach, direction = np.abs(pedal), np.angle(pedal)
    at_hip = np.arccos(np.clip((thigh**2 + reach**2 - shank**2) / (2 * thigh * reach), -1, 1))
    at_foot = np.arccos(np.clip((shank**2 + reach**2 - thigh**2) / (2 * shank * reach), -1, 1))
    return direction + at_hip, direction - at_foot
