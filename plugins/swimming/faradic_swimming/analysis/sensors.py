"""The sensors' files on one clock, each with its own orientation and an arbitrary heading."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from vqf import offlineVQF

from faradic_core import Array, BadInput, Stream, suggest
from faradic_signals import ImuRecording, read_imu
from faradic_swimming.analysis.options import ROLES

_LEAST_RATE_HZ = 5.0
_LEAST_S = 4.0
_GRAVITY_M_S2 = (6.0, 20.0)


@dataclass(frozen=True, eq=False)
class Sensor:
    """Evenly spaced samples."""

    stream: Stream  # as a live session would get them
    times_s: Array  # from the first sample of the leading sensor
    acc: Array
    gyr: Array
    axes: Array  # for each sample, a matrix whose columns are the sensor's axes in its own world

    @property
    def rate_hz(self) -> float:
        return self.stream.rate_hz

    def axis(self, name: str, times_s: Array) -> Array:
        """NaN where the sensor was not recording."""
        rows = self.axes[:, :, "xyz".index(name)]
        return np.column_stack([np.interp(times_s, self.times_s, part, np.nan, np.nan) for part in rows.T])

    def inclination_deg(self, name: str, times_s: Array) -> Array:
        """Of an axis above the horizontal."""
        return np.asarray(np.degrees(np.arcsin(np.clip(self.axis(name, times_s)[:, 2], -1, 1))))


def read_sensors(specs: Mapping[str, str], warnings: list[str]) -> dict[str, Sensor]:
    """In the order of ROLES. The first leads."""
    for role, spec in specs.items():
        if role not in ROLES or not spec:
            hint = f"Write {role}=lap.csv." if role in ROLES else suggest(role, ROLES)
            raise BadInput(f"imu: '{role}={spec}' is not a role with its file. {hint}")
    recordings = {role: read_imu(specs[role], role=role) for role in ROLES if role in specs}
    lead = next(iter(recordings.values()))
    sensors = {}
    for role, recording in recordings.items():
        warnings += (f"{role}: {note}" for note in recording.notes)
        offset_s = recording.start_s - lead.start_s
        if -recording.times_s[-1] <= offset_s <= lead.times_s[-1]:
            sensors[role] = _sensor(recording, offset_s)
        else:
            warnings.append(f"Left out {role}: its times do not overlap the others'. Put them on one clock.")
    return sensors


def _sensor(recording: ImuRecording, offset_s: float) -> Sensor:
    if recording.rate_hz < _LEAST_RATE_HZ or recording.times_s[-1] < _LEAST_S:
        raise BadInput(
            f"{recording.path}: {recording.times_s[-1]:.3g} s at {recording.rate_hz:.3g} Hz is no lap. "
            f"Record a whole one at {_LEAST_RATE_HZ:g} Hz or more, and check the unit of time."
        )
    stream = recording.as_stream()
    even = recording.resampled(stream.rate_hz)
    if even.acc is None or even.gyr is None:
        raise BadInput(f"{recording.path}: laps need acceleration and angular rate. Export both.")
    size = float(np.median(np.linalg.norm(even.acc, axis=1)))
    if not _GRAVITY_M_S2[0] < size < _GRAVITY_M_S2[1]:
        raise BadInput(
            f"{recording.path}: its acceleration is about {size:.2g} m/s2, which is not gravity. "
            "Export it with gravity left in, and check its unit."
        )
    quats = offlineVQF(even.gyr, even.acc, None, 1 / stream.rate_hz)["quat6D"]
    axes = Rotation.from_quat(np.roll(quats, -1, axis=1)).as_matrix()
    return Sensor(stream, even.times_s + offset_s, even.acc, even.gyr, axes)
