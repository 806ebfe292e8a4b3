"""Quaternions from the other ways in which a vendor's file gives an orientation."""

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.vendors.sheet import Sheet

_MATRIX = [f"mat_{row}{column}" for row in "123" for column in "123"]
_EULER = ["euler_x", "euler_y", "euler_z"]  # roll, pitch and yaw, about the earth's axes in that order


def quaternions(sheet: Sheet) -> Array | None:
    """With w first, and NaN for a row that lacks a value. None if the dialect knows of no orientation."""
    columns = {role: column for column, role in sheet.roles.items()}
    roles = next((roles for roles in (_MATRIX, _EULER) if set(roles) <= set(columns)), None)
    if roles is None:
        return None
    from scipy.spatial.transform import Rotation

    values = sheet.values[:, [columns[role] for role in roles]]
    whole = (np.abs(values) < 1e6).all(axis=1)
    if roles is _MATRIX:
        whole &= values.any(axis=1)
    quats = np.full((len(values), 4), np.nan)
    if not whole.any():
        return quats
    if roles is _EULER:
        turns = Rotation.from_euler("xyz", values[whole], degrees=True)
    else:
        matrices = values[whole].reshape(-1, 3, 3)
        skew = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        if (wrong := (skew > 0.1) | (np.linalg.det(matrices) <= 0)).any():
            raise BadInput(f"line {sheet.line_numbers[whole][wrong][0]} is no rotation matrix. Correct it.")
        turns = Rotation.from_matrix(matrices)
    quats[whole] = np.roll(turns.as_quat(), 1, axis=1)
    return quats
