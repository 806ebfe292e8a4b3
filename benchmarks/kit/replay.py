"""Plays EMG through whole ATC-FES sessions on the virtual clock, and measures the delivered pulses."""

from pathlib import Path

import numpy as np

from benchmarks.kit.figures import Unmeasured
from faradic_atc_fes.plugin import faradic_therapy
from faradic_core import Array, Plan
from faradic_core.lifecycle import State
from faradic_core.virtual import VirtualRun
from faradic_signals import EmgFilter, read_recording
from faradic_sim import SurfaceEmg

RATE_HZ = 1000
_BREAK_S = 0.1
_PLATEAU = 0.7  # of the contraction's greatest RMS


class Replay:
    """One session at 30 mA and 40 Hz, calibrated on the recording itself."""

    def __init__(self, path: Path, inputs: list[int], timing: str) -> None:
        demo = faradic_therapy().demo
        plan = {
            **demo,
            "therapy": "atc_fes",
            "patient": "bench",
            "devices": {"emg": f"file:{path.name}?rate={RATE_HZ}", "stimulator": "sim:rehastim2"},
            "channels": {"quadriceps": {**demo["channels"]["quadriceps"], "max_on_time_s": 90}},
            "settings": {
                "timing": timing,
                "routing": {"quadriceps": inputs},
                "current_ma": {"quadriceps": 30},
            },
        }
        with VirtualRun(Plan.model_validate(plan), path.parent) as run:
            run.begin()
            run.run()
            if run.session.state is not State.COMPLETED or not run.delivered:
                raise Unmeasured(f"{path.name} did not play through with {timing} timing: {run.status}")
        self._times_s, self._currents_ma = np.array([(p.time_s, p.current_ma) for p in run.delivered]).T
        bursts = np.split(self._times_s, np.flatnonzero(np.diff(self._times_s) > _BREAK_S) + 1)
        self.bursts_s = np.array([(burst[0], burst[-1]) for burst in bursts])

    def current_ma(self, rows: int) -> Array:
        """The latest pulse's current at each sample of the EMG, or 0 between bursts."""
        times_s = np.arange(rows) / RATE_HZ
        latest = np.searchsorted(self._times_s, times_s, "right") - 1
        return np.where(
            (latest >= 0) & (times_s - self._times_s[latest] < 0.05), self._currents_ma[latest], 0
        )


class Comparison:
    def __init__(self, path: Path, inputs: list[int]) -> None:
        self.responsive, self.classic = (Replay(path, inputs, timing) for timing in ("responsive", "classic"))
        emg = read_recording(path, rate_hz=RATE_HZ).as_stream(columns=inputs).recording
        assert emg is not None
        power = (EmgFilter(RATE_HZ).process(emg) ** 2).sum(axis=1)
        self._envelope = np.sqrt(np.convolve(power, np.ones(RATE_HZ // 4), "same"))

    def leads_s(self) -> Array:
        """How much sooner each responsive burst begins."""
        leads_s: Array = self.classic.bursts_s[:, 0] - self.responsive.bursts_s[:, 0]
        return leads_s

    def shakiness(self, hold_s: tuple[float, float] | None = None) -> list[tuple[float, float]]:
        """For responsive and then classic: the current's SD in mA, and its total variation in mA/s.

        They are taken over `hold_s`, or else over the EMG's plateaus, delayed by each timing's own lag.
        """
        spans = [(round(hold_s[0] * RATE_HZ), round(hold_s[1] * RATE_HZ))] if hold_s else self._plateaus()
        figures = []
        for replay in (self.responsive, self.classic):
            rows = len(self._envelope)
            current_ma = replay.current_ma(rows + RATE_HZ)
            lag = 10 * int(np.argmax([current_ma[k : k + rows] @ self._envelope for k in range(0, 600, 10)]))
            holds = [current_ma[first + lag : end + lag] for first, end in spans]
            variation = sum(np.abs(np.diff(hold)).sum() for hold in holds) * RATE_HZ / sum(map(len, holds))
            figures.append((float(np.mean([hold.std() for hold in holds])), float(variation)))
        return figures

    def _plateaus(self) -> list[tuple[int, int]]:
        spans = []
        for first, end in (self.classic.bursts_s * RATE_HZ).astype(int):
            envelope = self._envelope[first:end]
            high = first + np.flatnonzero(envelope >= _PLATEAU * envelope.max())
            spans.append((high[0], high[-1]))
        return spans


def synthetic(path: Path, effort: Array) -> Path:
    """Write two inputs of seeded EMG, with an effort from 0 to 1 for each sample."""
    emg = SurfaceEmg(RATE_HZ, 2, seed=0).sample(np.arange(len(effort)) / RATE_HZ, effort[:, None])
    np.savetxt(path, emg, "%.5f", "\t")
    return path


def abrupt_delays_s(folder: Path, timing: str) -> Array:
    """From each of 13 steps in effort, spread over the window's phases, to the next pulse."""
    onsets_s = 2 + 2.09 * np.arange(13)
    since_s = np.arange(30 * RATE_HZ)[:, None] / RATE_HZ - onsets_s
    effort = np.where(((since_s >= 0) & (since_s < 1)).any(axis=1), 0.6, 0.0)
    starts_s = Replay(synthetic(folder / "abrupt.txt", effort), [1, 2], timing).bursts_s[:, 0]
    if len(starts_s) != len(onsets_s):
        raise Unmeasured(f"{len(onsets_s)} contractions gave {len(starts_s)} bursts with {timing} timing")
    delays_s: Array = starts_s - onsets_s
    return delays_s
