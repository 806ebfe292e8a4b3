"""Knee and hip flexion from sensors whose headings are unrelated.

Both segments share the joint's axis, so the angle between their two views of it, seen from above, is the
difference of their headings (Laidig, Schauer and Seel, 2017).
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from faradic_core import Array
from faradic_swimming.analysis.sensors import Sensor

SIDES = ("left", "right")
_HEADING_WINDOW_S = 8.0  # a few strokes, in which a heading drifts by about a degree


def joint_angles_deg(sensors: Mapping[str, Sensor], times_s: Array) -> dict[str, Array]:
    """By names such as left_knee. 0 is straight and flexion positive. NaN where a sensor was off."""
    angles = {}
    for side in SIDES:
        for joint, upper, lower, sign in (
            ("knee", f"{side}_thigh", f"{side}_shank", -1),
            ("hip", "lower_back", f"{side}_thigh", 1),
        ):
            if upper in sensors and lower in sensors:
                frames = (_frame(role, sensors[role], times_s) for role in (upper, lower))
                angles[f"{side}_{joint}"] = sign * _hinge_deg(*frames, step_s=times_s[1] - times_s[0])
    return angles


def _frame(role: str, sensor: Sensor, times_s: Array) -> tuple[Array, Array]:
    """The segment's long axis and the axis to the swimmer's right. On a leg, z points away from the skin."""
    right = sensor.axis("y" if role == "lower_back" else "z", times_s)
    return sensor.axis("x", times_s), -right if role.startswith("left") else right


def _hinge_deg(upper: tuple[Array, Array], lower: tuple[Array, Array], *, step_s: float) -> Array:
    (upper_long, hinge), (lower_long, lower_hinge) = upper, lower
    # The product's size weights each sample: a hinge that points upwards says nothing of the heading.
    offsets = (hinge[:, 0] + 1j * hinge[:, 1]) * (lower_hinge[:, 0] - 1j * lower_hinge[:, 1])
    headings = np.angle(uniform_filter1d(np.nan_to_num(offsets), round(_HEADING_WINDOW_S / step_s)))
    lower_long = Rotation.from_rotvec(np.outer(headings, [0, 0, 1])).apply(lower_long)
    sine = (np.cross(upper_long, lower_long) * hinge).sum(axis=1)
    return np.asarray(np.degrees(np.arctan2(sine, (upper_long * lower_long).sum(axis=1))))
