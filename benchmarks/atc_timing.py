"""ATC-FES: responsive timing against classic, by the pulses that the emulated stimulator delivers."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.kit.figures import Figure
from benchmarks.kit.replay import RATE_HZ, Comparison, abrupt_delays_s, synthetic

RECORDINGS = Path(__file__).resolve().parents[2] / "shared/data/emg_voluntary"


def compare(path: Path, inputs: list[int], hold_s: tuple[float, float] | None = None) -> Iterator[Figure]:
    both, name = Comparison(path, inputs), path.stem
    if hold_s is None:
        bursts = len(both.classic.bursts_s)
        yield Figure(f"{name}: bursts", len(both.responsive.bursts_s), "", bursts, bursts)
        if len(both.responsive.bursts_s) == bursts:
            leads_ms = 1000 * both.leads_s()
            each = ", ".join(f"{lead_ms:.0f}" for lead_ms in leads_ms)
            yield Figure(f"{name}: starts sooner, mean", leads_ms.mean(), "ms", at_least=150, note=each)
            yield Figure(f"{name}: starts sooner, least", leads_ms.min(), "ms", at_least=150)
    shakiness = zip(("SD", "variation"), ("mA", "mA/s"), *both.shakiness(hold_s), strict=True)
    for measure, unit, responsive, classic in shakiness:
        note = f"responsive {responsive:.1f}, classic {classic:.1f} {unit}"
        yield Figure(f"{name}: hold's {measure}, ratio", responsive / classic, "", at_most=1, note=note)


def run() -> Iterator[Figure]:
    folder = Path(os.environ["FARADIC_HOME"])
    if RECORDINGS.is_dir():
        yield from compare(RECORDINGS / "knee_extension_1N.txt", [1, 3])
        yield from compare(RECORDINGS / "knee_extension_5N.txt", [1, 3])
        yield from compare(RECORDINGS / "biceps_hold.txt", [1], (8, 62))
    else:
        times_s = np.arange(22 * RATE_HZ) / RATE_HZ
        effort = np.interp(times_s % 5, [2, 2.6, 4.2, 4.8], [0, 0.3, 0.3, 0])
        yield from compare(synthetic(folder / "synthetic.txt", effort), [1, 2])
    for timing, at_most in (("responsive", 100), ("classic", None)):
        delays_ms = 1000 * abrupt_delays_s(folder, timing)
        note = f"median {np.median(delays_ms):.0f} of {len(delays_ms)}"
        yield Figure(
            f"Abrupt onset to first pulse, {timing}, worst", delays_ms.max(), "ms", at_most, note=note
        )
