"""The EMG of someone pedalling, with what stimulation adds to it."""

import numpy as np

from faradic_core import Array, Plan, Pulse, Stream
from faradic_cycling.virtual.muscles import Muscles
from faradic_sim import EvokedEmg, SurfaceEmg

# From and to, in degrees after that leg's crank is up, and the words by which a column is known.
_ACTIVITY = (
    (320, 110, ("quadriceps", "vastus")),
    (60, 230, ("hamstring", "biceps")),
    (250, 30, ("tibialis",)),
    (50, 220, ("gastrocnemius",)),
    (280, 80, ("rectus",)),
    (345, 130, ("gluteus",)),
    (20, 160, ("soleus",)),
    (90, 260, ("semi",)),
)
_TONE = 0.03  # a pedalling muscle's activation between its bursts
_CROSSTALK = 0.05  # the share of a channel's artefact and M-wave that the other columns see


def active_range_deg(name: str, column: int) -> tuple[float, float]:
    """The crank angles between which a column's muscle works.

    Columns whose names tell nothing are eight muscles of the right leg, then the same of the left.
    """
    name = name.casefold()
    named = (row for row in _ACTIVITY if any(word in name for word in row[2]))
    start_deg, end_deg, _ = next(named, _ACTIVITY[column % len(_ACTIVITY)])
    left = "left" in name or ("right" not in name and column >= len(_ACTIVITY))
    return (start_deg + 180 * left) % 360, (end_deg + 180 * left) % 360


class PedallingEmg:
    """A channel's electrodes lie by the column of its name, or else by the column of its output's number."""

    def __init__(self, plan: Plan, stream: Stream, muscles: Muscles) -> None:
        columns = len(stream.names)
        self._surface = SurfaceEmg(stream.rate_hz, columns, plan.seed)
        starts, ends = np.transpose([active_range_deg(name, at) for at, name in enumerate(stream.names)])
        self._starts_deg, self._spans_deg = starts, (ends - starts) % 360
        self._evoked: dict[str, tuple[EvokedEmg, Array]] = {}
        for name, limits in plan.channels.items():
            nearest = stream.names.index(name) if name in stream.names else limits.output - 1
            evoked = EvokedEmg(seed=plan.seed + limits.output, muscle=muscles.by_channel[name])
            self._evoked[name] = evoked, np.where(np.arange(columns) == nearest, 1.0, _CROSSTALK)

    def stimulate(self, channel: str, pulse: Pulse) -> None:
        self._evoked[channel][0].stimulate(pulse)

    def sample(self, times_s: Array, crank_deg: Array, effort: Array) -> Array:
        through = np.minimum((crank_deg[:, None] - self._starts_deg) % 360 / self._spans_deg, 1)
        activation = effort[:, None] * (_TONE + 0.7 * np.sin(np.pi * through))
        samples = self._surface.sample(times_s, activation)
        for evoked, shares in self._evoked.values():
            samples += evoked.sample(times_s)[:, None] * shares
        return samples
