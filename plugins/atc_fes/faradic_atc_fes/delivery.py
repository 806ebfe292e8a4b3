"""What happened to the patient: the pulses that the stimulator made, and how the limbs moved."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from faradic_atc_fes.steps import Context, Step
from faradic_atc_fes.steps.exercise import Series
from faradic_core import Array, Pulse, Samples, Stream

ANGLE_ROLES = ("driver_angle", "patient_angle")
_BURST_GAP_S = 0.3  # beyond the period


@dataclass
class Burst:
    start_s: float  # on the clock of the time spent running
    end_s: float
    step: str
    pulses: int = 0
    peak_current_ma: float = 0.0
    charge_uc: float = 0.0


class Delivery:
    """Sums the pulses that the stimulator made, which may be less than what was asked for."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.bursts: dict[str, list[Burst]] = {name: [] for name in context.modulators}
        self._charges_uc: dict[tuple[str, str, int], float] = defaultdict(float)
        self._begun: dict[str, int] = {}  # by step: with a repetition that the session's end cut short

    def add(self, pulses: Iterable[Pulse], offset_s: float, step: Step) -> None:
        for pulse in pulses:
            bursts, time_s = self.bursts[pulse.channel], pulse.time_s + offset_s
            period_s = 1 / self._context.modulators[pulse.channel].frequency_hz
            if not bursts or time_s - bursts[-1].end_s > _BURST_GAP_S + period_s:
                bursts.append(Burst(time_s, time_s, step.title))
            burst, charge_uc = bursts[-1], pulse.current_ma * pulse.pulse_width_us / 1000
            burst.end_s = time_s
            burst.pulses += 1
            burst.peak_current_ma = max(burst.peak_current_ma, pulse.current_ma)
            burst.charge_uc += charge_uc
            if isinstance(step, Series):
                self._charges_uc[step.title, pulse.channel, step.count] += charge_uc
                if step.repetition and step.repetition.real:
                    self._begun[step.title] = step.count + 1

    def charges_mc(self, title: str) -> dict[str, list[float]]:
        """Each channel's charge in each repetition of a step."""
        count = max(self._context.repetitions[title], self._begun.get(title, 0))
        return {
            name: [round(self._charges_uc.get((title, name, index), 0) / 1000, 3) for index in range(count)]
            for name in self.bursts
        }


class Angles:
    """The first column of each angle source. It is only compared, and never steers."""

    def __init__(self, streams: Mapping[str, Stream]) -> None:
        self._streams = streams
        self._rows: dict[str, list[Array]] = {role: [np.empty((0, 2))] for role in ANGLE_ROLES}

    def add(self, samples: Mapping[str, list[Samples]], offset_s: float) -> None:
        for role, rows in self._rows.items():
            for block in samples.get(role, ()):
                times_s = block.times_s(self._streams[role].rate_hz) + offset_s
                rows.append(np.column_stack((times_s, block.values[:, 0])))

    def trace(self, role: str) -> tuple[Array, Array]:
        """Seconds of running, and degrees."""
        times_s, angles = np.vstack(self._rows[role]).T
        return times_s, np.degrees(angles) if self._streams[role].units[0] == "rad" else angles
