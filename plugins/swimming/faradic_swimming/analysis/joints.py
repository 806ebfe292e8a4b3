"""Knee and hip flexion from sensors whose headings are unrelated.

Two segments share their joint's axis. Its height is the same for both, which shows where it lies in each
sensor. Seen from above, the angle between their two views of it is then the difference of their headings.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from faradic_core import Array
from faradic_swimming.analysis.sensors import Sensor

SIDES = ("left", "right")
_HEADING_WINDOW_S = 8.0  # a few strokes, in which a heading drifts by about a degree
_ACROSS = 0.01  # how firmly a hinge is held across its segment, for a knee that hardly moves
_UPRIGHT_DEG = 75.0
_UPRIGHT_S = 2.0
_MOST_ASKEW_DEG = 12.0  # more than this is a bent joint


def joint_angles_deg(sensors: Mapping[str, Sensor], times_s: Array) -> dict[str, Array]:
    """By names such as left_knee. 0 is straight and flexion positive. NaN where a sensor was off."""
    frames = {
        role: np.stack([sensor.axis(name, times_s) for name in "xyz"], axis=2)
        for role, sensor in sensors.items()
        if role.endswith(("back", "thigh", "shank"))
    }
    window = round(_HEADING_WINDOW_S / (times_s[1] - times_s[0]))
    angles = {}
    for side in SIDES:
        if (thigh := frames.get(f"{side}_thigh")) is None:
            continue
        if (shank := frames.get(f"{side}_shank")) is not None:
            heights = np.c_[thigh[:, 2], -shank[:, 2]]
            heights = heights[np.isfinite(heights).all(axis=1)]
            across = np.diag([1, 0, 0, 1, 0, 0]) * _ACROSS * len(heights)
            hinges = np.linalg.eigh(heights.T @ heights + across)[1][:, 0]
            knee_deg = _flexion_deg(thigh, hinges[:3], shank, hinges[3:], window)
            # The axis may have come out either way round, but a knee bends one way.
            angles[f"{side}_knee"] = knee_deg if np.nansum(knee_deg) >= 0 else -knee_deg
        if (back := frames.get("lower_back")) is not None:
            both = np.isfinite(back[:, 2, 1] + thigh[:, 2, 1])
            hinge = np.linalg.lstsq(thigh[both, 2], back[both, 2, 1], rcond=None)[0]
            angles[f"{side}_hip"] = _flexion_deg(back, np.array([0.0, 1.0, 0.0]), thigh, hinge, window)
    return angles


def straight_deg(joint: str, angle_deg: Array, sensors: Mapping[str, Sensor], times_s: Array) -> float | None:
    """What a joint reads while both its segments hang upright, which is taken as the straps' error."""
    side, _, name = joint.partition("_")
    roles = f"{side}_thigh", f"{side}_shank" if name == "knee" else "lower_back"
    upright = np.all([sensors[role].inclination_deg("x", times_s) < -_UPRIGHT_DEG for role in roles], axis=0)
    if upright.sum() * (times_s[1] - times_s[0]) < _UPRIGHT_S:
        return None
    reading_deg = float(np.median(angle_deg[upright]))
    return reading_deg if abs(reading_deg) <= _MOST_ASKEW_DEG else None


def _flexion_deg(upper: Array, in_upper: Array, lower: Array, in_lower: Array, window: int) -> Array:
    """From the upper x axis to the lower, about a hinge that is given in each sensor's axes."""
    hinge, other = (
        frame @ axis / (np.linalg.norm(axis) or 1) for frame, axis in ((upper, in_upper), (lower, in_lower))
    )
    # The product's size weights each sample: a hinge that points upwards says nothing of the heading.
    offsets = (hinge[:, 0] + 1j * hinge[:, 1]) * (other[:, 0] - 1j * other[:, 1])
    headings = np.angle(uniform_filter1d(np.nan_to_num(offsets), window))
    lower_x = Rotation.from_rotvec(np.outer(headings, [0, 0, 1])).apply(lower[:, :, 0])
    sine = (np.cross(upper[:, :, 0], lower_x) * hinge).sum(axis=1)
    return np.asarray(np.degrees(np.arctan2(sine, (upper[:, :, 0] * lower_x).sum(axis=1))))
