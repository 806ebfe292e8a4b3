"""A lab's synergies, from the MATLAB files H.mat (activations) and W.mat (weights)."""

from collections.abc import Mapping, Sequence

import numpy as np

from faradic_core import Array, BadInput
from faradic_cycling.sensory.envelopes import BINS
from faradic_signals import load_matlab

_LEAST_POINTS, _MOST_VALUES = 8, 1_000_000


def _matrix(files: Mapping[str, bytes], name: str) -> Array:
    key = f"{name.lower()}_file"
    if key not in files:
        raise BadInput(f"settings.{key}: synergies need both H.mat and W.mat. Give {name}.mat too.")
    try:
        variables = load_matlab(files[key])
    except BadInput as error:
        raise BadInput(f"settings.{key}: {error}") from None
    chosen = name if name in variables or len(variables) != 1 else next(iter(variables))
    if chosen not in variables:
        raise BadInput(f"settings.{key}: the file has no variable {name}. Save the matrix under that name.")
    found = variables[chosen]
    matrix = np.atleast_2d(found if isinstance(found, np.ndarray | int | float) else "")
    if not (matrix.dtype.kind in "fiub" and matrix.ndim == 2 and matrix.size <= _MOST_VALUES):
        raise BadInput(
            f"settings.{key}: {name} is not a full matrix of at most a million real numbers. Save it as one."
        )
    if not (np.isfinite(matrix).all() and (matrix >= 0).all() and matrix.any()):
        raise BadInput(
            f"settings.{key}: {name} is all zero, or has a negative or missing value. "
            "Save the result of a non-negative factorisation."
        )
    return np.asarray(matrix / matrix.max(), float)


def read_synergies(
    files: Mapping[str, bytes], channels: Sequence[str], muscles: Mapping[str, int]
) -> tuple[Array, Array]:
    """W with a row for each channel, and H with a column for each degree.

    H's longer side is the cycle. A square W is taken to have a row for each muscle.
    """
    h, w = _matrix(files, "H"), _matrix(files, "W")
    h = h.T if h.shape[0] > h.shape[1] else h
    count, points = h.shape
    if points < _LEAST_POINTS:
        raise BadInput(
            f"settings.h_file: H has {points} points in a cycle, and needs {_LEAST_POINTS} or more. "
            "Check that the two files are not swapped."
        )
    if count not in w.shape:
        raise BadInput(
            f"settings.w_file: H has {count} synergies, but W is {w.shape[0]} by {w.shape[1]}. "
            "Give two files from the same factorisation."
        )
    w = w if w.shape[1] == count else w.T
    if not muscles and len(w) == len(channels):
        muscles = {name: row for row, name in enumerate(channels, 1)}
    for name in channels:
        if not 1 <= muscles.get(name, 0) <= len(w):
            raise BadInput(
                f"settings.sensory.w_muscles: W has {len(w)} muscles, for {len(channels)} channels. "
                f"Say which is '{name}', from 1 to {len(w)}, and check that the files are not swapped."
            )
    at_deg = np.arange(points) * BINS / points
    by_degree = np.array([np.interp(np.arange(BINS), at_deg, row, period=BINS) for row in h])
    return w[[muscles[name] - 1 for name in channels]], by_degree
