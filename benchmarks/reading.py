"""Reading 6 and 60 minutes of 32 channels at 2 kHz, from CSV and from EDF.

It needs 2.5 GB of temporary disk space, and as much memory.
"""

import multiprocessing
import os
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time
from typing import NamedTuple

import edfio
import numpy as np

from benchmarks.kit.figures import Figure, Unmeasured
from faradic_signals import read_recording

LONG = True

CHANNELS, RATE_HZ = 32, 2000
_SECOND_MV = np.random.default_rng(1).normal(0, 0.2, (RATE_HZ, CHANNELS)).round(5)


class Reading(NamedTuple):
    cpu_s: float
    grown_bytes: int
    values_bytes: int
    reports: int


def write_csv(path: Path, seconds: int) -> None:
    second = "".join(
        f"@.{n * 10_000 // RATE_HZ:04}," + ",".join(f"{value:.5f}" for value in row) + "\n"
        for n, row in enumerate(_SECOND_MV)
    ).encode()
    with path.open("wb") as file:
        file.write(",".join(["time [s]", *(f"emg {n} [mV]" for n in range(CHANNELS))]).encode() + b"\n")
        for whole in range(seconds):
            file.write(second.replace(b"@", b"%d" % whole))


def write_edf(path: Path, seconds: int) -> None:
    signals = [
        edfio.EdfSignal(values, RATE_HZ, label=f"emg {n}", physical_dimension="mV", physical_range=(-2, 2))
        for n, values in enumerate(_SECOND_MV.T)
    ]
    second, header = edfio.Edf(signals).to_bytes(), 256 * (CHANNELS + 1)
    with path.open("wb") as file:
        file.write(second[:236] + b"%-8d" % seconds + second[244:header])
        file.writelines([second[header:]] * seconds)


def _peak_bytes() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _read(path: Path, seconds: int) -> Reading:
    shares: list[float] = []
    before, start = _peak_bytes(), process_time()
    signals = read_recording(path, progress=shares.append).signals
    cpu_s, grown = process_time() - start, _peak_bytes() - before
    if [(len(s.values), s.rate_hz, s.flaw) for s in signals] != [
        (seconds * RATE_HZ, RATE_HZ, None)
    ] * CHANNELS:
        raise Unmeasured(f"{path.name} gave other counts or rates than were written")
    if not np.allclose([signal.values[-RATE_HZ:] for signal in signals], _SECOND_MV.T, rtol=0, atol=1e-4):
        raise Unmeasured(f"{path.name} gave other values than were written")
    return Reading(cpu_s, grown, sum(signal.values.nbytes for signal in signals), len(shares))


def run() -> Iterator[Figure]:
    for name, write in (("CSV", write_csv), ("EDF", write_edf)):
        path = Path(os.environ["FARADIC_HOME"]) / f"long.{name.lower()}"
        readings = []
        for minutes in (6, 60):
            try:
                write(path, 60 * minutes)
                size_mb = path.stat().st_size / 1e6
                # A new process for each, so that its peak memory is that of one reading.
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    reading = pool.submit(_read, path, 60 * minutes).result()
            finally:
                path.unlink(missing_ok=True)
            readings.append(reading)
            note = f"{size_mb:,.0f} MB, {reading.reports} reports of progress"
            yield Figure(f"{name}, {minutes} minutes: CPU time", reading.cpu_s, "s", note=note)
        short, long = readings
        yield Figure(f"{name}: time, 60 minutes over 6", long.cpu_s / short.cpu_s, "", at_most=13)
        share, note = long.grown_bytes / long.values_bytes, f"{long.grown_bytes / 1e6:,.0f} MB"
        yield Figure(f"{name}: memory over the values' size", share, "", at_most=1.3, note=note)
