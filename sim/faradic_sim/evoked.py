"""What stimulation adds to a recording of EMG."""

from dataclasses import dataclass, field

import numpy as np

from faradic_core import Array, Pulse
from faradic_sim.muscle import StimulatedMuscle

_FADED = 12  # time constants, after which a pulse is forgotten


@dataclass(kw_only=True)
class EvokedEmg:
    """Each pulse leaves an artefact and, in the fibres that it recruits, an M-wave.

    The artefact is the pulse's two phases, then the electrodes' exponential discharge. The M-wave is the
    derivative of a Gaussian, whose size and latency differ from pulse to pulse.
    """

    seed: int
    muscle: StimulatedMuscle = field(default_factory=StimulatedMuscle)  # only its recruitment is used
    artefact_mv_per_ma: float = 0.2
    discharge_s: float = 0.0015
    m_wave_mv: float = 2.0  # the peak at full recruitment
    m_wave_latency_s: float = 0.009  # to its zero crossing
    m_wave_spread_s: float = 0.002  # from there to either peak
    variation: float = 0.15  # the standard deviation of the logarithm of its size
    _recent: list[tuple[Pulse, float, float]] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self._random = np.random.default_rng([self.seed, 2])

    def stimulate(self, pulse: Pulse) -> None:
        share = self.muscle.recruitment(pulse.current_ma, pulse.pulse_width_us)
        size_mv = self.m_wave_mv * share * self._random.lognormal(0, self.variation)
        latency_s = self.m_wave_latency_s + self._random.normal(0, 0.1 * self.m_wave_spread_s)
        self._recent.append((pulse, size_mv, latency_s))

    def sample(self, times_s: Array) -> Array:
        """The mV to add at each time. Times only move forward."""
        total: Array = np.zeros(len(times_s))
        if not len(times_s):
            return total
        lasts_s = self.m_wave_latency_s + _FADED * max(self.discharge_s, self.m_wave_spread_s)
        self._recent = [each for each in self._recent if each[0].time_s + lasts_s > times_s[0]]
        for pulse, size_mv, latency_s in self._recent:
            since_s = times_s - pulse.time_s
            width_s = pulse.pulse_width_us / 1e6
            discharge = np.exp(-np.maximum(since_s - 2 * width_s, 0) / self.discharge_s)
            artefact = self.artefact_mv_per_ma * pulse.current_ma * np.where(since_s < width_s, 1, -discharge)
            spreads = (latency_s - since_s) / self.m_wave_spread_s
            total += (since_s >= 0) * (artefact + size_mv * spreads * np.exp((1 - spreads**2) / 2))
        return total
