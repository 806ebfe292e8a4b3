"""The voluntary EMG between stimulation pulses, period by period (after Crepaldi et al., 2021)."""

import math
from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput
from faradic_mecfes.comb import MAINS_HZ, lag_between, read_from, subtract, without_hum

CORNER_HZ = 70.0
MIN_RATE_HZ = 500.0
MIN_WINDOW_S = 0.008  # the least that is worth an RMS
_GUARD_S = 0.002  # left out before a pulse, whose artefact begins before it is plain; also a pulse's leeway
_RESPONSE_S = 0.02  # the artefact and the bulk of the M-wave
# An artefact is a bend in the signal so many times the median, and fewer where a pulse is due.
_SHARP, _SHARP_WHEN_DUE = 12.0, 7.0
_SHARE_OF_SHARPEST = 0.15  # lesser bends are an M-wave or ringing
_LEAST_BEND_MV = 0.02
_MEMORY_PERIODS = 3.5  # a response still serves the comb after two missed pulses
_OUTGROWN = 3.0  # an M-wave so many times the last cannot be cancelled by it
_MAX_HELD = 2
_CLIPPED_SHARE = 0.99


def period_for(mains_hz: float) -> float:
    """The pulse period in seconds: three cycles of the mains."""
    if mains_hz not in MAINS_HZ:
        raise BadInput(f"Mains of {mains_hz:g} Hz is not supported. Choose 50 or 60 Hz.")
    return 3 / mains_hz


@dataclass(frozen=True, kw_only=True)
class Period:
    """From one pulse to the next, or as long a stretch without any."""

    rms_mv: float
    cleaned: Array  # the samples up to `end_index`, with zeros where they are blanked
    locked: bool  # it begins with an artefact
    clipped: bool  # the amplifier saturated outside the blanked part
    artefact_mv: float  # its peak; 0 unless locked
    end_index: int  # of the sample after its last
    held: bool = False  # it could not be cleaned, so `rms_mv` is no more than the period before gave


@dataclass(frozen=True)
class _Stretch:
    start: int
    filtered: Array
    locked: bool


class Estimator:
    """Cuts one EMG input into periods at its artefacts, and cleans each. Block sizes make no difference."""

    def __init__(
        self, rate_hz: float, *, period_s: float, blanking_s: float, full_scale_mv: float, comb: bool = True
    ) -> None:
        if not MIN_RATE_HZ <= rate_hz < math.inf:
            raise BadInput(
                f"EMG at {rate_hz:g} Hz is too slow to show the pulses. Sample at {MIN_RATE_HZ:g} Hz or more."
            )
        spare_s = MIN_WINDOW_S + _GUARD_S
        if not (blanking_s >= 0 and blanking_s + spare_s - 1e-9 <= period_s < math.inf):
            raise BadInput(
                f"Blanking of {blanking_s * 1e3:g} ms does not fit a period of {period_s * 1e3:g} ms. "
                f"It must lie between 0 and {spare_s * 1e3:g} ms less than the period."
            )
        if not full_scale_mv > 0:
            raise BadInput(f"The amplifier's full scale must be above 0 mV, not {full_scale_mv:g}.")
        self._rate_hz, self._comb, self._clip_mv = rate_hz, comb, _CLIPPED_SHARE * full_scale_mv
        self._length = round(period_s * rate_hz)
        self._blank = round(blanking_s * rate_hz)
        self._guard = max(round(_GUARD_S * rate_hz), 2)
        self._response = min(round(_RESPONSE_S * rate_hz), 2 * self._length // 3)
        self._least = max(round(0.75 * MIN_WINDOW_S * rate_hz), 8)
        # y[n] = a (y[n-1] + x[n] - x[n-1]) as its impulse response, so that it runs once a period, stateless.
        decay = 2 * math.pi * CORNER_HZ / rate_hz
        self._high_pass = np.exp(-decay * np.arange(1, math.ceil(14 / decay)))
        self._lead = len(self._high_pass)
        self.reset()

    def reset(self) -> None:
        """Forget the past: the next sample begins a new stream."""
        self._next: int | None = None
        self._reported_to = 0
        self._rms_mv, self._held = 0.0, 0
        self._begin(0, 0.0)

    def _begin(self, index: int, value_mv: float) -> None:
        self._blocks: list[Array] = [np.full(self._lead, value_mv)]  # from `_lead` samples before `_start`
        self._start, self._locked = index, False
        self._previous: _Stretch | None = None
        self._last_response: _Stretch | None = None

    def feed(self, values: Array, first_index: int) -> list[Period]:
        """Take the next samples, in mV. A jump in the index, or a value that is not finite, is a gap."""
        values = np.array(values, dtype=float)
        finite = np.isfinite(values)
        if finite.all():
            return self._take(values, first_index) if len(values) else []
        runs = np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2).tolist()
        return [each for start, end in runs for each in self._take(values[start:end], first_index + start)]

    def _take(self, values: Array, first_index: int) -> list[Period]:
        periods = []
        if first_index != self._next:
            if self._next is None or first_index < self._next:
                self._reported_to = first_index
            elif first_index - self._reported_to >= self._length:  # gaps must not freeze the estimate
                periods.append(self._report(first_index, np.zeros(self._length), self._hold(math.inf)))
            self._begin(first_index, values[0])
        self._blocks.append(values)
        self._next = first_index + len(values)
        needed = self._length + self._guard + 1
        while self._next - self._start >= needed:
            raw = np.concatenate(self._blocks) if len(self._blocks) > 1 else self._blocks[0]
            onset = self._find_artefact(raw[self._lead - 2 : self._lead + needed])
            length = self._length if onset is None else onset
            if length and (period := self._close(raw[: self._lead + length])):
                periods.append(period)
            self._blocks = [raw[length:]]
            self._start += length
            self._locked = onset is not None
        return periods

    def _find_artefact(self, raw: Array) -> int | None:
        """Where the next begins. EMG is smooth from sample to sample; a pulse, even clipped, is not."""
        bends = np.abs(raw[2:] - 2 * raw[1:-1] + raw[:-2])
        median = np.partition(bends, len(bends) // 2)[len(bends) // 2]
        least = max(_LEAST_BEND_MV, _SHARE_OF_SHARPEST * bends.max())
        sharp = bends > max(least, _SHARP * median)
        if self._locked:
            sharp[: self._response] = False
            due = self._length - self._guard
            sharp[due:] = bends[due:] > max(least, _SHARP_WHEN_DUE * median)
        return int(sharp.argmax()) if sharp.any() else None

    def _close(self, raw: Array) -> Period | None:
        filtered = np.convolve(raw[1:] - raw[:-1], self._high_pass, "valid")
        raw = raw[self._lead :]
        end_index = self._start + len(raw)
        stretch = _Stretch(self._start, filtered[: max(len(raw) - self._guard, 0)], self._locked)
        cleaned = np.zeros(len(raw))
        if len(stretch.filtered) - self._blank < self._least:  # cut short by a pulse out of step
            if end_index - self._reported_to < self._length:
                return None
            return self._report(end_index, cleaned, self._hold(math.inf), raw)
        rest, limit = self._clean(stretch)
        cleaned[self._blank : self._blank + len(rest)] = rest
        self._previous = stretch
        if stretch.locked:
            self._last_response = stretch
        rms_mv = math.sqrt(rest @ rest / len(rest))
        if limit:
            return self._report(end_index, cleaned, self._hold(rms_mv), raw)
        self._rms_mv, self._held = rms_mv, 0
        return self._report(end_index, cleaned, rms_mv, raw)

    def _clean(self, stretch: _Stretch) -> tuple[Array, bool]:
        """The part after the blanking, and whether an M-wave may be left in it."""
        window = stretch.filtered[self._blank :]
        earlier = self._last_response if stretch.locked else self._previous
        if not self._comb or not earlier or stretch.start - earlier.start > _MEMORY_PERIODS * self._length:
            return without_hum(window, self._rate_hz), self._comb
        lag, outgrown = 0.0, False
        if stretch.locked:
            count = min(self._response, len(stretch.filtered), len(earlier.filtered))
            now, then = stretch.filtered[:count], earlier.filtered[:count]
            lag = lag_between(now, then, self._guard)
            now, then = now[count // 2 :], then[count // 2 :]
            outgrown = self._held < _MAX_HELD and bool(now @ now > _OUTGROWN**2 * (then @ then))
        window = without_hum(window[: len(earlier.filtered) - self._blank], self._rate_hz)
        aligned = read_from(earlier.filtered, self._blank - 1 + lag, len(window) + 2)
        return subtract(window, aligned, self._rate_hz), outgrown

    def _hold(self, at_most_mv: float) -> float:
        """Doubt never raises the estimate, and lasting doubt ends it."""
        self._held += 1
        self._rms_mv = min(self._rms_mv, at_most_mv) if self._held <= _MAX_HELD else 0.0
        return self._rms_mv

    def _report(self, end_index: int, cleaned: Array, rms_mv: float, raw: Array | None = None) -> Period:
        self._reported_to = end_index
        locked, clipped, artefact_mv = False, False, 0.0
        if raw is not None:
            locked = self._locked
            window = raw[self._blank : -self._guard]
            clipped = bool(np.abs(window).max(initial=0.0) >= self._clip_mv)
            if locked:
                pulse = raw[: 2 * self._guard]
                artefact_mv = float(np.abs(pulse - raw[-1]).max())
        return Period(
            rms_mv=rms_mv,
            cleaned=cleaned,
            locked=locked,
            clipped=clipped,
            artefact_mv=artefact_mv,
            end_index=end_index,
            held=self._held > 0,
        )
