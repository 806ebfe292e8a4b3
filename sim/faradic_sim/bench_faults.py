"""Faults that the bench plays at a given time."""

from dataclasses import dataclass

import numpy as np

from faradic_core.data import Array
from faradic_core.devices import Samples, Stream
from faradic_core.errors import BadInput, suggest
from faradic_core.virtual import VirtualRun

SENSOR_FAULTS = ("silence", "flat", "saturate")
# Where a sensor that states no full scale is taken to clip, in its kind's units.
_RAILS = {"emg": 10.0, "atc": 255.0, "angle": 180.0, "imu": 160.0, "crank": 359.0, "power": 2000.0}


@dataclass(frozen=True)
class Fault:
    """From `time_s` after the start, the device in `role` has the fault `name`. "clear" ends its faults.

    Every sensor takes "silence", "flat" and "saturate". Other names are those of the device's emulator.
    """

    time_s: float
    role: str
    name: str


class _Spoiler:
    def __init__(self, name: str, stream: Stream) -> None:
        self._name = name
        self._level: Array | float | None = None  # with None, it sticks at its next reading
        if name == "saturate":
            self._level = stream.full_scale or _RAILS.get(stream.kind, 1000.0)
        elif stream.kind in ("emg", "atc"):
            self._level = 0.0

    def __call__(self, samples: Samples) -> Samples | None:
        if self._name == "silence":
            return None
        if self._level is None:
            self._level = samples.values[0].copy()
        return Samples(samples.first_index, samples.time_s, np.full_like(samples.values, self._level))


def require_playable(run: VirtualRun, fault: Fault) -> None:
    devices = {device.role: device for device in run.opened.devices}
    if fault.role not in devices:
        raise BadInput(f"faults: no device has the role '{fault.role}'. {suggest(fault.role, devices)}")
    device = devices[fault.role]
    known = {"clear", *device.faults, *(SENSOR_FAULTS if device.stream else ())}
    if fault.name not in known:
        raise BadInput(f"faults: '{fault.role}' has none named '{fault.name}'. {suggest(fault.name, known)}")


def play(run: VirtualRun, fault: Fault) -> None:
    device = next(device for device in run.opened.devices if device.role == fault.role)
    if device.stream and fault.name in SENSOR_FAULTS:
        run.session.taps[fault.role] = _Spoiler(fault.name, device.stream)
        return
    if fault.name == "clear":
        run.session.taps.pop(fault.role, None)
    if device.simulated:
        run.inject(fault.role, fault.name)
