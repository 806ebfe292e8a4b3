"""The window's start, and 32 channels of 2 kHz EMG plotted in it, on a virtual X server."""

import json
import subprocess
import sys
from collections.abc import Iterator
from statistics import median

from benchmarks.kit.figures import Figure, Unmeasured

DURATION_S = 30


def in_a_window(*arguments: str) -> dict[str, float]:
    server = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24"]
    command = [
        *server,
        "env",
        "QT_QPA_PLATFORM=xcb",
        sys.executable,
        "-m",
        "benchmarks.kit.window",
        *arguments,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise Unmeasured(done.stderr.strip()[-500:])
    figures: dict[str, float] = json.loads(done.stdout)
    return figures


def run() -> Iterator[Figure]:
    starts_s = [in_a_window("start")["window_s"] for _ in range(5)]
    yield Figure("Launch to the first paint, median", median(starts_s), "s", at_most=2)
    plotted = in_a_window("plot", str(DURATION_S))
    yield Figure("32 channels at 2 kHz, frames painted", plotted["frames_per_s"], "/s", at_least=30)
    yield Figure("The window's share of one core", 100 * plotted["cpu_share"], "%")
    yield Figure("Interlocks tripped", plotted["alarms"], "", at_most=0)
    yield Figure("Samples lost", plotted["lost"], "", at_most=0)
