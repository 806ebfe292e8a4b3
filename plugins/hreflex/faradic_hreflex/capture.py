"""The latest EMG: whether the soleus is relaxed, and the sweep around a stimulus."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from faradic_core import Array, BadInput, Samples, Stream
from faradic_hreflex.settings import LATEST_MS, Settings
from faradic_hreflex.study import MUSCLES, SOLEUS, TIBIALIS, Stimulus
from faradic_hreflex.sweeps import Sweep, diagnose_rest, find_stimulus

# The host knows a pulse's time only to within the delays of two links.
_EARLY_S, _LATE_S = 0.02, 0.06
_BEFORE_S, _AFTER_S = 0.02, LATEST_MS / 1e3
SWEEP_S = _LATE_S + 0.01 + _AFTER_S  # from the first pulse until its sweep is surely whole
REST_S = 1.0
_RELAXED_S = 0.4  # whole cycles of either mains
_LEAST_RATE_HZ = 2000

LOST = "EMG samples were lost inside the sweep"
NO_ARTEFACT = "no stimulus artefact, so the stimulator may not have fired"
NO_SYNC = "no edge on the sync input"


class Capture:
    def __init__(self, settings: Settings, stream: Stream) -> None:
        if stream.rate_hz < _LEAST_RATE_HZ:
            raise BadInput(
                f"devices.emg: {stream.rate_hz:g} Hz is too slow to time a sweep. "
                f"Sample at {_LEAST_RATE_HZ} Hz or more."
            )
        if stream.recording is not None:
            raise BadInput(
                "devices.emg: a recording cannot answer a stimulus. Use `faradic analyze hreflex`."
            )
        for key, number in settings.inputs.items():
            if number > len(stream.names):
                raise BadInput(
                    f"settings.{key}: the amplifier has no input {number}. Give 1 to {len(stream.names)}."
                )
        self.columns = tuple(number - 1 for number in settings.inputs.values())
        self._rate_hz = stream.rate_hz
        self._blocks: deque[Samples] = deque()

    @property
    def latest_s(self) -> float:
        return self._blocks[-1].time_s if self._blocks else -math.inf

    def clear(self) -> None:
        self._blocks.clear()

    def feed(self, blocks: Sequence[Samples]) -> None:
        self._blocks.extend(blocks)
        while self._blocks and self._blocks[0].time_s < self.latest_s - 2 * REST_S:
            self._blocks.popleft()

    def _since(self, start_s: float) -> Array:
        """By the amplifier's own count, with NaN for what was lost."""
        rows = round((self.latest_s - start_s) * self._rate_hz) + 1 if self._blocks else 0
        values = np.full((max(rows, 1), len(self.columns)), np.nan)
        origin = self._blocks[-1].first_index + len(self._blocks[-1].values) - rows if self._blocks else 0
        for block in self._blocks:
            first = block.first_index - origin
            part = block.values[max(0, -first) : max(0, rows - first)]
            if len(part):
                values[max(0, first) : max(0, first) + len(part)] = part[:, self.columns]
        return values

    def soleus_uv(self) -> float:
        """RMS less mains hum, or NaN unless the latest stretch is whole."""
        values = self._since(self.latest_s - _RELAXED_S)[1:, SOLEUS]
        if not len(values):
            return math.nan
        turns = np.outer((50, 60), np.arange(len(values)) / self._rate_hz)
        hum = 2 * np.abs(np.exp(2j * np.pi * turns) @ (values - values.mean()) / len(values)) ** 2
        return 1e3 * float(np.sqrt(np.maximum(values.var() - hum.sum(), 0)))

    def rest_problems(self) -> list[str]:
        values = self._since(self.latest_s - REST_S)
        muscles: dict[str, list[str]] = {}
        for column, muscle in enumerate(MUSCLES):
            for problem in diagnose_rest(values[:, column], self._rate_hz):
                muscles.setdefault(problem, []).append(muscle)
        return [f"{', '.join(names)}: {problem}" for problem, names in muscles.items()]

    def sweep(self, stimulus: Stimulus, first_pulse_s: float) -> Sweep | str:
        """The sweep, timed from the stimulus's last pulse, or why there is none."""
        rate_hz = self._rate_hz
        before, after = round(_BEFORE_S * rate_hz), round(_AFTER_S * rate_hz)
        searched = (before, before + round((_EARLY_S + _LATE_S) * rate_hz))
        whole = round((_BEFORE_S + _EARLY_S + SWEEP_S) * rate_hz)
        values = self._since(first_pulse_s - _EARLY_S - _BEFORE_S)[:whole]
        if len(values) < whole or not np.isfinite(values).all():
            return LOST
        synced = len(self.columns) > len(MUSCLES) and stimulus.test_ma  # the sync marks the test pulse
        if synced:
            first = _edge(values[: searched[1], -1], before)
        else:
            # The first artefact is surest in the muscle nearest to its electrodes.
            nearest = TIBIALIS if stimulus.conditioning_ma else SOLEUS
            first = find_stimulus(values[:, nearest], rate_hz, searched)
        if first is None:
            return NO_SYNC if synced else NO_ARTEFACT
        zero = round(first if synced else first + stimulus.interval_ms * rate_hz / 1e3)
        muscles = values[zero - before : zero + after + 1, : len(MUSCLES)]
        rest = np.median(muscles[: before // 2], axis=0)
        return Sweep(np.arange(-before, after + 1) * 1e3 / rate_hz, muscles - rest)


def _edge(sync: Array, quiet_rows: int) -> float | None:
    change = np.abs(sync - np.median(sync[:quiet_rows]))
    clear = change.max() > 10 * change[:quiet_rows].max()
    return float(np.argmax(change > change.max() / 2)) if clear else None
