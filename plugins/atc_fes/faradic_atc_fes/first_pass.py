"""Calibration from a whole recording, which has no step of rest to measure.

The RMS envelope says where the contractions are. That gives each input's levels of rest and effort, and a
threshold between them. Nearby thresholds are then tried on the real signal path, and the one wins that best
turns each contraction into one burst.
"""

import math
from collections.abc import Mapping

import numpy as np

from faradic_atc_fes.calibration import Calibration
from faradic_atc_fes.drive import Drive
from faradic_atc_fes.modulation import Modulator
from faradic_atc_fes.profile import MIN_REPETITIONS, extract, segment
from faradic_atc_fes.repetitions import MIN_WINDOWS
from faradic_atc_fes.routing import Routing, combine
from faradic_atc_fes.settings import Settings
from faradic_atc_fes.thresholds import Levels, above_baseline, find_contractions, median_of_three, rms, runs
from faradic_atc_fes.timing import WINDOW_S, Median
from faradic_core import Array, BadInput, Samples, Stream
from faradic_signals import CrossingCounter

_SCALES = 1.08 ** np.arange(-4, 11)
_MIN_DURATION_S = 1.5
_LAG_WINDOWS = 2  # of the median of four


class FirstPass:
    def __init__(self, settings: Settings, routing: Routing, recording: Array, rate_hz: float) -> None:
        self._settings, self._routing = settings, routing
        if len(recording) < _MIN_DURATION_S * rate_hz:
            raise BadInput(
                f"devices.emg: the recording lasts {len(recording) / rate_hz:.2g} s, too short to calibrate "
                "on. Check its rate, or use one with a few repetitions and rests."
            )
        steps = [
            _resolution(recording[:, column], label)
            for column, label in zip(routing.columns, routing.labels, strict=True)
        ]
        drive = Drive(settings, routing, Stream("emg", rate_hz, (), ()))
        self._windows = np.array([window.emg for window in drive.feed(Samples(0, 0.0, recording))])
        # A baseline under the converter's step shows as rare flickers, whose RMS understates them.
        self._envelopes = np.maximum(median_of_three(rms(self._windows)), 0.4 * np.array(steps))
        self._active = [
            bool(step and find_contractions(envelope))  # a flat input leaves only rounding errors
            for step, envelope in zip(steps, self._envelopes.T, strict=True)
        ]
        self._contractions = {name: self._find(name, steps) for name in routing.channels}

    def complete(self, calibration: Calibration, modulators: Mapping[str, Modulator]) -> None:
        """Fill in what the settings left out."""
        if calibration.thresholds_mv is None:
            calibration.thresholds_mv = self.thresholds(modulators)
        if calibration.atc_max is None:
            calibration.atc_max = self._atc_max(self.counts(calibration.thresholds_mv))
        for name, inputs in self._routing.channels.items():
            if combine(calibration.atc_max, inputs) == 0:
                raise BadInput(
                    f"settings.routing.{name}: the EMG of {self._routing.describe(name)} hardly crosses its "
                    "threshold. Route a more active input, or lower threshold_mv if you gave it."
                )

    def thresholds(self, modulators: Mapping[str, Modulator]) -> list[float]:
        """One for each input. A channel with no modulator is only analysed, so its movements count too."""
        tried = [self._best_thresholds(name, modulators.get(name)) for name in self._routing.channels]
        return [max(found[index] for found in tried if index in found) for index in range(len(self._active))]

    def counts(self, thresholds: list[float]) -> Array:
        """Each input's ATC in each window. Row 0 is the second window: the filter takes the first."""
        return self._play(thresholds)[0]

    def _atc_max(self, counts: Array) -> list[int]:
        """From each channel's regular repetitions, or from all its contractions if too few are regular."""
        atc_max = np.zeros(counts.shape[1], dtype=int)
        for name, inputs in self._routing.channels.items():
            own = list(inputs)
            extraction = extract(counts[:, own])
            enough = len(extraction.kept) >= MIN_REPETITIONS
            peaks = extraction.atc_max if enough else self._median_peaks(name, counts)[own]
            atc_max[own] = np.maximum(atc_max[own], peaks)
        return [int(peak) for peak in atc_max]

    def _find(self, name: str, steps: list[float]) -> list[tuple[int, int]]:
        inputs = self._routing.channels[name]
        if active := [index for index in inputs if self._active[index]]:
            # Each input has a say by its contrast. A mean of logs keeps one input's artefact from ruling.
            logs = np.log(self._envelopes[:, active])
            weights = np.ptp(np.percentile(logs, [5, 95], axis=0), axis=0) ** 2 + 0.01
            if contractions := find_contractions(np.exp(np.average(logs, axis=1, weights=weights))):
                return contractions
            return find_contractions(self._envelopes[:, active[int(weights.argmax())]])
        problem = "no contraction stands out from the rest" if any(steps[i] for i in inputs) else "it is flat"
        raise BadInput(
            f"settings.routing.{name}: nothing to calibrate on in {self._routing.describe(name)}: {problem}. "
            "Choose another input, or use a recording with a few repetitions and rests between them."
        )

    def _best_thresholds(self, name: str, modulator: Modulator | None) -> dict[int, float]:
        inputs, contractions = self._routing.channels[name], self._contractions[name]
        levels = {i: Levels.measure(self._envelopes[:, i], contractions) for i in inputs if self._active[i]}
        # An input with no contractions gets a threshold clear of all that it holds. It is no lower than its
        # partners', or a dead lead would stimulate from noise once mended, if the calibration were reused.
        clear = np.maximum(above_baseline(self._windows), 5 * self._envelopes.max(axis=0))
        clear = clear.clip(min=max(level.threshold(1) for level in levels.values()))
        candidates, faults = [], []
        for scale in _SCALES:
            found = {i: levels[i].threshold(scale) if i in levels else clear[i] for i in inputs}
            candidates.append({index: float(f"{value:.4g}") for index, value in found.items()})
            thresholds = [candidates[-1].get(index, math.inf) for index in range(len(self._active))]
            faults.append(self._faults(name, modulator, thresholds))
        # Neighbours count a little, so that the choice lies inside a good range and not on its edge.
        costs = np.convolve(np.pad(faults, 1, mode="edge"), [0.15, 1, 0.15], mode="valid")
        return candidates[int(np.argmin(costs + 0.8 * np.abs(np.log(_SCALES))))]

    def _faults(self, name: str, modulator: Modulator | None, thresholds: list[float]) -> float:
        """How far these thresholds are from one burst over each contraction, and silence between."""
        counts, levels = self._play(thresholds)
        atc_max = combine(self._median_peaks(name, counts).tolist(), self._routing.channels[name])
        level = np.array([min(row[name], atc_max) for row in levels])
        if modulator:
            on = np.array([train is not None for train in modulator.table(atc_max)])[level]
            return self._mismatch(name, on, level, atc_max)
        moving = np.zeros(len(level), dtype=bool)
        for start, end in segment(median_of_three(counts))[0]:
            moving[start + _LAG_WINDOWS : end + _LAG_WINDOWS] = True
        return sum(self._mismatch(name, on, level, atc_max) for on in (level > 0, moving))

    def _mismatch(self, name: str, on: Array, level: Array, atc_max: int) -> float:
        bursts = np.array(runs(on), dtype=int).reshape(-1, 2)
        spans = np.array(self._contractions[name]) + _LAG_WINDOWS
        overlaps = (bursts[:, :1] < spans[:, 1]) & (bursts[:, 1:] > spans[:, 0])
        missed = np.sum(~overlaps.any(axis=0))
        split = np.sum((overlaps.sum(axis=0) - 1).clip(min=0))
        merged = np.sum((overlaps.sum(axis=1) - 1).clip(min=0))
        # A long, strong burst elsewhere is a weak repetition, and is welcome.
        stray = sum(
            end - start <= MIN_WINDOWS or level[start:end].max() < max(2, atc_max / 3)
            for start, end in bursts[~overlaps.any(axis=1)]
        )
        short_rests = np.sum((bursts[1:, 0] - bursts[:-1, 1]) * WINDOW_S < 0.5)
        uncovered = sum(np.sum(~on[start:end]) / (end - start) for start, end in spans)
        return float(2 * missed + split + merged + stray + 0.3 * short_rests + 0.5 * uncovered)

    def _play(self, thresholds: list[float]) -> tuple[Array, list[dict[str, int]]]:
        """Each window's counts and levels, with the classic timing. The windows are filtered only once."""
        counter = CrossingCounter(thresholds, self._settings.hysteresis_percent / 100)
        counts = [counter.count(window) for window in self._windows]
        channels = [(name, inputs, Median()) for name, inputs in self._routing.channels.items()]
        return np.array(counts), [
            {name: int(median.update([row[i] for i in inputs])) for name, inputs, median in channels}
            for row in counts
        ]

    def _median_peaks(self, name: str, counts: Array) -> Array:
        smoothed = median_of_three(counts)
        peaks = [smoothed[start:end].max(axis=0) for start, end in self._contractions[name]]
        rounded: Array = np.ceil(np.median(peaks, axis=0)).astype(int)  # up, which stimulates less
        return rounded


def _resolution(values: Array, label: str) -> float:
    """The least difference between two values: the converter's step, or 0 if the input is flat."""
    if not np.isfinite(values).all():
        raise BadInput(
            f"devices.emg: {label} has missing or infinite values, first at sample "
            f"{np.argmin(np.isfinite(values)) + 1}. Mend the recording, or choose another input."
        )
    differences = np.diff(np.unique(values))
    return float(differences.min()) if len(differences) else 0.0
