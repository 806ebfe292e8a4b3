"""The person of a simulated H-reflex test. It shares no code with the analysis that it tests."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from faradic_core import Array, Input, Plan, Pulse, Screen, Stream
from faradic_sim import SurfaceEmg

_INPUTS = {"soleus_input": 1, "tibialis_input": 2, "peroneus_input": 3}  # unless the plan moves them
_MUSCLES = len(_INPUTS)
_SYNC_NAMES = ("sync", "aux1")
_SYNC_MV, _SYNC_S = 5.0, 0.005

# Currents are those of a 1 ms pulse. A recruitment curve is its midpoint and its spread.
_AFFERENT_MA, _MOTOR_MA, _PERONEAL_MA = (10.0, 1.2), (18.0, 1.9), (9.0, 0.65)
_AFFERENT_CHRONAXIE_US, _MOTOR_CHRONAXIE_US = 600.0, 300.0  # so a wide pulse favours the reflex
_REFLEX_SHARE = 0.6  # of the motor pool, that the afferents can fire
_TA_MAX_MV = 4.0
_THRESHOLD_SHARE = 0.01  # of its maximum, at which an M-wave is said to appear
_USUAL_STRENGTH = 1.5  # of the conditioning pulse, in motor thresholds
_INHIBITION_SPREAD_MS = 0.9
_DEPRESSION, _RECOVERY_S = 0.9, 1.8
_M_VARIATION = 0.01
_TENSE_EFFORT, _TENSE_GAIN = 0.3, 1.5

_ARTEFACT_MV_PER_MA = {"test": (0.15, 0.06, 0.06, 0.0), "conditioning": (0.04, 0.15, 0.08, 0.0)}
_M_WAVE_S, _H_WAVE_S, _TA_WAVE_S = (0.0135, 0.002), (0.036, 0.0025), (0.012, 0.002)  # centre and spread
_JITTER_S = 0.0001
_LASTS_S = 0.06


class Amplitudes(NamedTuple):
    """The soleus's answer to one test pulse, peak to peak."""

    m_mv: float
    h_mv: float


class _Wave(NamedTuple):
    centre_s: float  # from the pulse
    spread_s: float
    sizes_mv: Array  # peak to peak, on each input


def _recruited(current_ma: float, curve: tuple[float, float], width_us: float, chronaxie_us: float) -> float:
    """The share of a nerve's fibres that fire, by Weiss's law of strength and duration."""
    if current_ma <= 0 or width_us <= 0:
        return 0.0
    equivalent_ma = current_ma * (1 + chronaxie_us / 1000) / (1 + chronaxie_us / width_us)
    return 0.5 + 0.5 * math.tanh((equivalent_ma - curve[0]) / curve[1] / 2)


@dataclass(eq=False)
class VirtualSubject:
    """A seated leg. Any attribute but `plan` may be changed during a session."""

    plan: Plan
    _: KW_ONLY
    inhibition_percent: float = 20.0  # at the best interval and 1.5 motor thresholds
    best_interval_ms: float = 2.0
    m_max_mv: float = 6.0
    variation: float = 0.12  # the SD of the logarithm of H
    tense: bool = False
    dead_input: int | None = None  # from 1
    hum_mv: float = 0.005  # amplitude
    mains_hz: float = 50.0
    artefact_ms: float = 3.0  # from the pulse's end until its discharge is down to 5 %
    crosstalk: float = 0.01  # the size of an M-wave in the muscles that should be silent, as a share
    no_reflex: bool = False

    def __post_init__(self) -> None:
        self._random = np.random.default_rng([self.plan.seed, 4])
        self._names = {limits.output: name for name, limits in self.plan.channels.items()}
        numbers = [self.plan.settings.get(key, usual) for key, usual in _INPUTS.items()]
        self._muscles = {int(number) - 1: muscle for muscle, number in enumerate(numbers)}
        self._recent: list[tuple[Pulse, str, list[_Wave]]] = []
        self._conditioning: Pulse | None = None
        self._tested_s = -math.inf
        self._emg: dict[str, SurfaceEmg] = {}

    @property
    def h_max_mv(self) -> float:
        return max(self.h_mv(current_ma) for current_ma in np.arange(5, 25, 0.05).tolist())

    @property
    def ratio(self) -> float:
        return self.h_max_mv / self.m_max_mv

    @property
    def ta_threshold_ma(self) -> float:
        """For a 1 ms pulse: where the M-wave of tibialis anterior is 1 % of its maximum."""
        return _PERONEAL_MA[0] + _PERONEAL_MA[1] * math.log(_THRESHOLD_SHARE / (1 - _THRESHOLD_SHARE))

    @property
    def test_ma(self) -> float:
        """The 1 ms pulse whose H is nearest to 20 % of Mmax on the rising limb."""
        currents_ma: list[float] = np.arange(5, _AFFERENT_MA[0] + 2, 0.01).tolist()
        return min(currents_ma, key=lambda current_ma: abs(self.h_mv(current_ma) - 0.2 * self.m_max_mv))

    def m_mv(self, current_ma: float, width_us: float = 1000) -> float:
        """The mean M-wave of the soleus."""
        return self.m_max_mv * _recruited(current_ma, _MOTOR_MA, width_us, _MOTOR_CHRONAXIE_US)

    def h_mv(self, current_ma: float, width_us: float = 1000) -> float:
        """The mean H after a long rest. In each motor axon that the pulse fires, a collision stops it."""
        fired = _REFLEX_SHARE * _recruited(current_ma, _AFFERENT_MA, width_us, _AFFERENT_CHRONAXIE_US)
        gain = 0.0 if self.no_reflex else _TENSE_GAIN if self.tense else 1.0
        return gain * fired * (self.m_max_mv - self.m_mv(current_ma, width_us))

    def inhibition_at(self, interval_ms: float, conditioning_ma: float, width_us: float = 1000) -> float:
        """The true RI in percent. It starts at 0.6 motor thresholds, and levels off above 1.5."""
        if interval_ms < 0 or width_us <= 0:
            return 0.0
        widening = (1 + _MOTOR_CHRONAXIE_US / width_us) / (1 + _MOTOR_CHRONAXIE_US / 1000)
        strength = conditioning_ma / (self.ta_threshold_ma * widening)
        drive, usual = (math.tanh(2 * max(each - 0.6, 0)) for each in (strength, _USUAL_STRENGTH))
        timing = math.exp(-0.5 * ((interval_ms - self.best_interval_ms) / _INHIBITION_SPREAD_MS) ** 2)
        return min(self.inhibition_percent * timing * drive / usual, 100.0)

    def draw(
        self,
        current_ma: float,
        interval_ms: float | None = None,
        conditioning_ma: float | None = None,
        *,
        width_us: float = 1000,
        conditioning_width_us: float = 1000,
        rest_s: float = math.inf,
    ) -> Amplitudes:
        """One response, with no EMG made. An interval conditions it, by default at 1.5 thresholds."""
        h_mv = self.h_mv(current_ma, width_us) * (1 - _DEPRESSION * math.exp(-rest_s / _RECOVERY_S))
        if interval_ms is not None:
            if conditioning_ma is None:
                conditioning_ma = _USUAL_STRENGTH * self.ta_threshold_ma
            h_mv *= 1 - self.inhibition_at(interval_ms, conditioning_ma, conditioning_width_us) / 100
        m_mv = self.m_mv(current_ma, width_us)
        return Amplitudes(self._vary(m_mv, _M_VARIATION), self._vary(h_mv, self.variation))

    def stimulate(self, pulse: Pulse) -> None:
        name = self._names.get(pulse.output, "")
        if name == "test":
            m_mv, h_mv = self._answer(pulse)
            waves = [self._wave(_M_WAVE_S, m_mv, 0), self._wave(_H_WAVE_S, h_mv, 0)]
        elif name == "conditioning":
            self._conditioning = pulse
            share = _recruited(pulse.current_ma, _PERONEAL_MA, pulse.pulse_width_us, _MOTOR_CHRONAXIE_US)
            waves = [self._wave(_TA_WAVE_S, self._vary(_TA_MAX_MV * share, _M_VARIATION), 1)]
        else:
            return
        self._recent.append((pulse, name, waves))

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        if not len(times_s):
            return np.zeros((0, len(stream.names)))
        if role not in self._emg:
            self._emg[role] = SurfaceEmg(stream.rate_hz, _MUSCLES + 1, self.plan.seed, hum_mv=0)
        # The last column is the bare noise that every spare input gets.
        inputs = self._emg[role].sample(times_s, np.array([_TENSE_EFFORT * self.tense, 0, 0, 0]))
        if self.hum_mv:
            inputs += self.hum_mv * np.sin(2 * np.pi * self.mains_hz * times_s)[:, None]
        sync = np.zeros(len(times_s))
        lasts_s = max(_LASTS_S, 4e-3 * self.artefact_ms)
        self._recent = [each for each in self._recent if each[0].time_s + lasts_s > times_s[0]]
        for pulse, name, waves in self._recent:
            since_s = times_s - pulse.time_s
            inputs += self._evoked(pulse, name, waves, since_s)
            if name == "test":
                sync[(since_s >= 0) & (since_s < _SYNC_S)] = _SYNC_MV
        values: Array = inputs.take([self._muscles.get(n, _MUSCLES) for n in range(len(stream.names))], 1)
        sync_input = self.plan.settings.get("sync_input")
        for column, name in enumerate(stream.names):
            if column + 1 == self.dead_input:
                values[:, column] = 0
            elif name in _SYNC_NAMES or column + 1 == sync_input:
                values[:, column] = sync
        return values

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        return None

    def _answer(self, test: Pulse) -> Amplitudes:
        rest_s = max(test.time_s - self._tested_s, 0)
        if test.current_ma > 0:
            self._tested_s = test.time_s
        before = self._conditioning or Pulse(test.time_s, 0, 0, 0)
        return self.draw(
            test.current_ma,
            1e3 * (test.time_s - before.time_s),
            before.current_ma,
            width_us=test.pulse_width_us,
            conditioning_width_us=before.pulse_width_us,
            rest_s=rest_s,
        )

    def _vary(self, mean: float, variation: float) -> float:
        return mean * self._random.lognormal(-(variation**2) / 2, variation)

    def _wave(self, shape_s: tuple[float, float], size_mv: float, muscle: int) -> _Wave:
        shares = np.array([self.crosstalk] * _MUSCLES + [0.0])
        shares[muscle] = 1
        return _Wave(shape_s[0] + self._random.normal(0, _JITTER_S), shape_s[1], size_mv * shares)

    def _evoked(self, pulse: Pulse, name: str, waves: list[_Wave], since_s: Array) -> Array:
        """The pulse and the electrodes' discharge, then each wave as the derivative of a Gaussian."""
        after_s = since_s - pulse.pulse_width_us / 1e6
        discharge = np.exp(-np.maximum(after_s, 0) * 3e3 / max(self.artefact_ms, 1e-3))
        artefact = pulse.current_ma * np.where(after_s < 0, 1, -0.6 * discharge)
        total = np.outer(artefact, _ARTEFACT_MV_PER_MA[name])
        for wave in waves:
            spreads = (wave.centre_s - since_s) / wave.spread_s
            total += np.outer(spreads * np.exp((1 - spreads**2) / 2) / 2, wave.sizes_mv)
        return np.asarray(total * (since_s >= 0)[:, None])
