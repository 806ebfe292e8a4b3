"""Keeps our own pulses out of the EMG, when the driver is also the one who is stimulated.

Reported pulse times are too rough to blank by, and an artefact can be of any size. But a pulse's artefact and
M-wave fade before the next pulse, while voluntary EMG goes on. So in each period the calmest stretch is kept,
with as much around it as is like it. The rest is bridged before the band-pass, which would ring.
What does not fade in time is the amplifier's own slow recovery, so each stretch is levelled first.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faradic_core import Array, Pulse

_CALM_S = 0.005  # the least gap that an M-wave must leave before the next pulse
_PERIODS_S = (0.025, 0.05)  # the search spans one period, within these bounds
_LINGER_S = 0.3  # outlasts a late report, and the pulses that follow a request to stop
_SETTLED_S = 0.18  # the end of that time, in which the recovery is over
_HUM_BEND = 0.15  # of the hum's amplitude, since its phase drifts from the fit during a burst
_ALIKE = 4.0  # times the calm stretch's standard deviation
_HARMLESS = 0.6  # of the threshold
_STRAIGHT = 0.4  # of the threshold: a stretch that keeps this near to a line holds no EMG
_BEND = 0.03  # of the recovery's fall over a stretch: it is not quite a line
_SLOPES = 9  # periods over which the recovery's slope is taken
_HUM_MEMORY_S = 0.08
_RESPONSE_S = 0.017  # from a pulse to the end of its M-wave
_SLOT_S = 0.0015  # from one channel's pulse to the next channel's


def fastest_hz(channels: int) -> float:
    """The highest pulse rate at which this many channels still leave a calm stretch."""
    return float(min(40, int(1 / (_RESPONSE_S + _CALM_S + channels * _SLOT_S) + 1e-6)))


def _lines(stretches: Array) -> tuple[Array, Array]:
    """Along the last axis: the slope of the best line, and the standard deviation about it."""
    rows = np.arange(stretches.shape[-1]) - (stretches.shape[-1] - 1) / 2
    slopes = stretches @ rows / (rows @ rows)
    return slopes, (stretches - slopes[..., None] * rows).std(axis=-1)


class _Hum:
    """Fits the mains hum between bursts, so that the notch meets no break in it."""

    def __init__(self, rate_hz: float, mains_hz: Sequence[float], inputs: int) -> None:
        self._radians = 2 * np.pi * np.array(mains_hz) / rate_hz
        self._memory_rows = _HUM_MEMORY_S * rate_hz
        terms = 2 * len(mains_hz) + 1  # the last is a slope, which is fitted but is no hum
        self._normal, self._moments = np.zeros((inputs, terms, terms)), np.zeros((inputs, terms))
        self._learnt_row = 0

    def _waves(self, first: int, rows: int) -> Array:
        phases = np.arange(first, first + rows)[:, None] * self._radians
        return np.hstack((np.sin(phases), np.cos(phases)))

    def predict(self, first: int, rows: int) -> Array:
        ridge = (1e-3 * np.trace(self._normal, axis1=1, axis2=2) + 1e-30)[:, None, None]
        gains = np.linalg.solve(
            self._normal + ridge * np.eye(self._normal.shape[1]), self._moments[..., None]
        )
        hum: Array = self._waves(first, rows) @ gains[:, :-1, 0].T
        return hum

    def learn(self, first: int, block: Array) -> None:
        # Differences drop the offset. Quiet blocks weigh most, so that a contraction is not taken for hum.
        waves, steps = np.diff(self._waves(first, len(block)), axis=0), np.diff(block, axis=0)
        waves = np.column_stack((waves, np.full(len(waves), self._radians[0])))
        power = steps.var(axis=0)
        weights = np.divide(1, power, out=np.zeros_like(power), where=power > 0)
        fading = np.exp((self._learnt_row - first) / self._memory_rows)
        self._normal = fading * self._normal + weights[:, None, None] * (waves.T @ waves)
        self._moments = fading * self._moments + weights[:, None] * (steps.T @ waves)
        self._learnt_row = first


class Blanker:
    """Passes raw EMG straight on, except during stimulation, when it runs up to a period behind."""

    def __init__(self, rate_hz: float, mains_hz: Sequence[float], thresholds_mv: Sequence[float]) -> None:
        self._rate_hz = rate_hz
        self._straight_mv = _STRAIGHT * np.array(thresholds_mv)
        self._harmless_mv = _HARMLESS * np.array(thresholds_mv)
        self._hum = _Hum(rate_hz, mains_hz, len(thresholds_mv))
        self._calm_rows = max(3, round(_CALM_S * rate_hz))
        self._period_s = _PERIODS_S[0]
        self._pulsed_s: dict[int, float] = {}
        self._wary_rows = 0
        self._held = np.empty((0, len(thresholds_mv)))
        self._row = 0  # of the first sample held
        self._passed = self._held  # the latest samples passed on, which the hum has yet to learn from
        self._slopes: deque[Array] = deque(maxlen=_SLOPES)
        self._last: Array | None = None  # the last sample put out
        self._centre: Array | None = None  # the level at which stretches are put out, while blanking
        self._offset = np.zeros(len(thresholds_mv))  # joins the signal on again without a step

    def expect(self) -> None:
        """Pulses are being asked for, or have just been made."""
        self._wary_rows = round(_LINGER_S * self._rate_hz)

    def note_pulses(self, pulses: Sequence[Pulse]) -> None:
        for pulse in pulses:
            self.expect()
            interval_s = pulse.time_s - self._pulsed_s.get(pulse.output, pulse.time_s)
            self._period_s = min(max(interval_s, _PERIODS_S[0]), _PERIODS_S[1])
            self._pulsed_s[pulse.output] = pulse.time_s

    def process(self, block: Array) -> list[tuple[Array, list[bool] | None]]:
        """The next pieces of the signal, each with whether each input holds EMG. A bridge has None."""
        self._held = np.concatenate((self._held, block))
        self._wary_rows -= len(block)
        if not len(self._held):
            return []
        if self._wary_rows <= 0 or self._last is None:
            return [(self._pass(), [True] * block.shape[1])]
        pieces: list[tuple[Array, list[bool] | None]] = []
        span = round(self._period_s * self._rate_hz) + self._calm_rows
        while len(self._held) >= span:
            hum = self._hum.predict(self._row - 1, span + 1)
            last = self._last - hum[0]
            self._centre = last if self._centre is None else self._centre
            first, stretch, holds_emg = self._calmest(self._held[:span] - hum[1:], np.abs(hum).max(axis=0))
            end = first + len(stretch)
            if self._wary_rows < _SETTLED_S * self._rate_hz:  # the recovery would be taken for hum
                self._hum.learn(self._row, self._held[:end])
            stretch = stretch + self._centre
            bridge = np.linspace(last, stretch[0], first + 2)[1:-1]
            both = np.concatenate((bridge, stretch)) + hum[1 : 1 + end]
            pieces += [(both[:first], None), (both[first:], holds_emg)]
            self._held, self._row, self._last = self._held[end:], self._row + end, both[-1]
        return pieces

    def _recovery(self, signal: Array) -> Array:
        """The slope that recurs from period to period."""
        slopes, roughness = _lines(sliding_window_view(signal, self._calm_rows, axis=0))
        self._slopes.append(np.take_along_axis(slopes, roughness.argmin(axis=0)[None], axis=0)[0])
        return np.asarray(np.median(self._slopes, axis=0))

    def _calmest(self, signal: Array, hum_mv: Array) -> tuple[int, Array, list[bool]]:
        """The first row to keep, the stretch from there about its own mean, and which inputs hold EMG."""
        recovery = self._recovery(signal)
        signal = signal - np.arange(len(signal))[:, None] * recovery
        stretches = sliding_window_view(signal, self._calm_rows, axis=0)
        spreads = stretches.std(axis=2)
        # Logs give a resting input as much say as a contracting one.
        calm = int(np.log(spreads + 0.1 * self._harmless_mv).sum(axis=1).argmin())
        bound = np.maximum(self._harmless_mv, _ALIKE * spreads[calm])
        unlike = np.flatnonzero((np.abs(signal - stretches[calm].mean(axis=1)) > bound).any(axis=1))
        first = int(unlike[unlike < calm].max(initial=-1)) + 1
        stretch = signal[first : unlike[unlike >= calm + self._calm_rows].min(initial=len(signal))]
        bend_mv = _BEND * np.abs(recovery) * len(stretch) + _HUM_BEND * hum_mv
        holds_emg = _lines(stretch.T)[1] > self._straight_mv + bend_mv
        return first, stretch - stretch.mean(axis=0), holds_emg.tolist()

    def _pass(self) -> Array:
        piece, self._held = self._held, self._held[:0]
        if self._centre is not None:
            self._offset = self._centre - (piece - self._hum.predict(self._row, len(piece))).mean(axis=0)
            self._centre, self._passed = None, piece[:0]
            self._slopes.clear()
        self._row, self._last = self._row + len(piece), piece[-1] + self._offset
        self._passed = np.concatenate((self._passed, piece))
        if len(self._passed) >= self._calm_rows:
            self._hum.learn(self._row - len(self._passed), self._passed)
            self._passed = piece[:0]
        joined: Array = piece + self._offset
        return joined
