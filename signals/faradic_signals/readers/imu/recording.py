"""What an inertial sensor's file holds, whatever its format."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from faradic_core import Array, BadInput, Stream
from faradic_signals.orientation import ACC, GYR, QUAT
from faradic_signals.readers.limits import MAX_STREAM_VALUES

GAP_S = 0.5  # a shorter stall is bridged without a word


@dataclass(frozen=True, eq=False)
class ImuRecording:
    """At least two finite samples, a row each. None stands for a quantity that the file lacks."""

    path: Path
    start_s: float  # the first sample on the file's own clock, by which files are aligned
    times_s: Array  # from 0, always rising, perhaps unevenly
    acc: Array | None = None  # m/s2
    gyr: Array | None = None  # rad/s
    quat: Array | None = None  # w first, of length 1, with no change of sign between rows
    notes: tuple[str, ...] = ()  # what the reader inferred or left out, for the user to see

    @property
    def gaps_s(self) -> Array:
        """The start and the end of each stretch with no samples."""
        before = np.flatnonzero(np.diff(self.times_s) > GAP_S)
        return np.column_stack([self.times_s[before], self.times_s[before + 1]])

    @property
    def rate_hz(self) -> float:
        """The mean rate outside the gaps."""
        steps = np.diff(self.times_s)
        return float(1 / steps[steps <= max(GAP_S, steps.min())].mean())

    def resampled(self, rate_hz: float) -> "ImuRecording":
        """Evenly spaced, by linear interpolation, which also bridges the gaps."""
        rows = self.times_s[-1] * rate_hz
        if not 1 <= rows <= MAX_STREAM_VALUES / 10:
            cure = "Record for longer" if rows < 1 else "Check its times, or export a shorter part"
            raise BadInput(f"{self.path}: it lasts {self.times_s[-1]:.3g} s. {cure}.")
        times_s = np.arange(int(rows + 1e-6) + 1) / rate_hz

        def even(values: Array | None) -> Array | None:
            if values is None:
                return None
            return np.column_stack([np.interp(times_s, self.times_s, column) for column in values.T])

        quat = even(self.quat)
        if quat is not None:
            quat /= np.linalg.norm(quat, axis=1, keepdims=True)
        return replace(self, times_s=times_s, acc=even(self.acc), gyr=even(self.gyr), quat=quat)

    def as_stream(self) -> Stream:
        """Resampled at its mean rate, for a session to play."""
        rate_hz = round(self.rate_hz, 3)
        even = self.resampled(rate_hz)
        every = ((ACC, "m/s2", even.acc), (GYR, "rad/s", even.gyr), (QUAT, "", even.quat))
        values = np.hstack([part for _, _, part in every if part is not None]).astype(np.float32)
        values.flags.writeable = False
        labels = [(name, unit) for names, unit, part in every if part is not None for name in names]
        names, units = zip(*labels, strict=True)
        return Stream("imu", rate_hz, names, units, recording=values)
