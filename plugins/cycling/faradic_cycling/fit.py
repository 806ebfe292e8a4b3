"""The segment lengths that put the two pedals a constant two crank arms apart."""

import math
from dataclasses import dataclass

import numpy as np

from faradic_core import Array
from faradic_cycling.geometry import Lengths

LENGTH_BOUND = 0.35  # either way, as a part of the stated length
TILT_BOUND_RAD = math.radians(10)
# How the three tilts that the fit can see (between the thighs, between the shanks, at the knees)
# fall on the four sensors, in the order of `ROLES`.
TILTS = np.array([[1.0, 0, -1, 0], [0, 1, 0, -1], [0.5, -0.5, 0.5, -0.5]])


@dataclass(frozen=True)
class Fit:
    thigh_m: float
    shank_m: float
    residual_m: float  # RMS, of the distance between the pedals
    tilts_rad: tuple[float, ...]  # added to the four inclinations, to undo errors of mounting


def fit_lengths(angles_rad: Array, stated: Lengths) -> Fit:
    """Bounded least squares on one revolution of the four inclinations, a column each.

    Gauss-Newton steps, with a parameter held while it presses on its bound. Their number is fixed,
    because this runs between two requests for stimulation.
    """
    start = np.array([stated.thigh_m, stated.shank_m, 0, 0, 0])
    room = np.array([*(LENGTH_BOUND * start[:2]), *[TILT_BOUND_RAD] * 3])
    low, high, now = start - room, start + room, start
    for _ in range(7):
        found, lengths = now, now[[0, 1, 0, 1]]
        units = np.exp(1j * (angles_rad + now[2:] @ TILTS)) * [1, 1, -1, -1]
        apart = (units * lengths).sum(axis=1)
        error_m = np.abs(apart) - 2 * stated.crank_m
        turned = units * np.exp(-1j * np.angle(apart))[:, None]
        slope = np.hstack([turned.real[:, :2] + turned.real[:, 2:], -(turned.imag * lengths) @ TILTS.T])
        downhill = -slope.T @ error_m
        free = ~(((now <= low) & (downhill < 0)) | ((now >= high) & (downhill > 0)))
        slope *= free
        step = np.linalg.solve(slope.T @ slope + 1e-6 * np.eye(5), downhill * free)
        now = np.clip(now + step, low, high)
    residual_m = float(np.sqrt(np.mean(error_m**2)))
    return Fit(float(found[0]), float(found[1]), residual_m, tuple((found[2:] @ TILTS).tolist()))
