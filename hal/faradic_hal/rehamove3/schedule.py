"""Which output pulses next, and when. Each counts from its own last pulse, so none ever catches up."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from faradic_core import Capabilities, Train
from faradic_hal.rehamove3.codec import MAX_CURRENT_MA, MAX_PHASE_US, Point, pack_pulse

_GAP_US = 100  # between the phases
_TURN_S = 0.002  # what a pulse costs beyond its own length: the device's processing, and the USB's latency

CAPABILITIES = Capabilities(
    outputs=4,
    max_current_ma=MAX_CURRENT_MA,
    current_step_ma=0.5,
    min_pulse_width_us=20,
    max_pulse_width_us=MAX_PHASE_US,
    pulse_width_step_us=1,
    min_frequency_hz=1,
    max_frequency_hz=100,
    period_step_us=10,
    shared_frequency=False,
    watchdog_s=0.01,  # the one pulse that was already sent
    water_safe=False,
)


class Shot(NamedTuple):
    """One pulse of a train, ready to send."""

    output: int
    train: Train
    data: bytes

    @property
    def duration_s(self) -> float:
        return (2 * self.train.pulse_width_us + _GAP_US) / 1e6


def _shot(output: int, train: Train) -> Shot:
    can, width_us = CAPABILITIES, train.pulse_width_us
    if not (
        train.current_ma > 0
        and can.min_pulse_width_us <= width_us <= can.max_pulse_width_us
        and abs(width_us - round(width_us)) < 1e-6
        and can.min_frequency_hz - 1e-6 <= train.frequency_hz <= can.max_frequency_hz + 1e-6
    ):
        raise ValueError(f"the RehaMove3 cannot make {train}")
    phase = Point(round(width_us), train.current_ma)
    points = phase, Point(_GAP_US, 0), Point(phase.duration_us, -phase.current_ma)
    return Shot(output, train, pack_pulse(output - 1, points))


class Schedule:
    def __init__(self) -> None:
        self.shots: list[Shot] = []
        self._outputs: Sequence[int] = ()
        self._fired_s = dict.fromkeys(range(1, CAPABILITIES.outputs + 1), -math.inf)  # outlives a stop

    @property
    def crowded(self) -> bool:
        return sum((shot.duration_s + _TURN_S) * shot.train.frequency_hz for shot in self.shots) > 1

    def choose(self, outputs: Sequence[int]) -> None:
        if len(set(outputs)) != len(outputs) or not set(outputs) <= self._fired_s.keys():
            raise ValueError(f"the RehaMove3 has outputs 1 to 4, each usable once, not {list(outputs)}")
        self._outputs = tuple(outputs)

    def want(self, trains: Mapping[int, Train]) -> None:
        """Raises ValueError, and changes nothing, unless the device can make these trains."""
        if not trains.keys() <= set(self._outputs):
            raise ValueError(f"outputs {list(trains)} are not all among those prepared: {self._outputs}")
        self.shots = [_shot(output, train) for output, train in trains.items() if train.current_ma != 0]

    def next(self) -> tuple[float, Shot | None]:
        """The pulse that is due first, and when."""
        dues = ((self._fired_s[shot.output] + 1 / shot.train.frequency_hz, shot) for shot in self.shots)
        return min(dues, default=(math.inf, None))

    def fired(self, output: int, time_s: float) -> None:
        self._fired_s[output] = time_s
