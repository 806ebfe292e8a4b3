"""`faradic --help`, and each `faradic demo` against real time, as whole commands."""

import json
import resource
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks.kit.figures import Figure, Unmeasured
from benchmarks.kit.ward_plans import THERAPIES

HELP_ROUNDS = 11


def _children_cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def faradic(*arguments: str) -> tuple[str, float, float]:
    """What it printed, and its elapsed and CPU time from launch to exit."""
    command = [str(Path(sys.executable).with_name("faradic")), *arguments]
    began_s, cpu_s = perf_counter(), _children_cpu_s()
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    elapsed_s = perf_counter() - began_s
    if done.returncode:
        raise Unmeasured(f"`faradic {' '.join(arguments)}` failed: {done.stderr.strip()[-500:]}")
    return done.stdout, elapsed_s, _children_cpu_s() - cpu_s


def run() -> Iterator[Figure]:
    helps_ms = [1e3 * faradic("--help")[1] for _ in range(HELP_ROUNDS)]
    note = f"of {HELP_ROUNDS}, worst {max(helps_ms):.0f}"
    yield Figure("`faradic --help`, median", median(helps_ms), "ms", at_most=300, note=note)
    for therapy in THERAPIES:
        printed, elapsed_s, cpu_s = faradic("demo", therapy, "--json")
        session_s = json.loads(printed)["duration_s"]
        note = f"{session_s:.0f} s in {elapsed_s:.1f} s, with {cpu_s:.1f} s of CPU"
        label = f"`faradic demo {therapy}`, times real time"
        yield Figure(label, session_s / elapsed_s, "x", at_least=10, note=note)
