"""From a request for another current to the stimulator frame's last byte, beside pyScienceMode.

Faradic is timed from the therapy's return, so its time holds the passage between two processes and the gate.
pyScienceMode is timed from its call, with the channel made beforehand. Each has its own RehaStim2 emulator
and wakes for a packet every 8 ms. They take turns, since pyScienceMode spins while it awaits an answer.
"""

import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from statistics import median
from time import perf_counter

from benchmarks.kit import stamped
from benchmarks.kit.figures import Figure, Unmeasured, percentile
from benchmarks.kit.judge import HUSH_S, PACKET_S, UPDATE, Judge, Stimulator
from benchmarks.kit.sessions import CommandLine
from benchmarks.latency import WARM_UP_S, delays_ms

CHANGES = 400
_HALF_WINDOW_S = 0.06


def run() -> Iterator[Figure]:
    if not find_spec("pysciencemode"):
        raise Unmeasured("pyScienceMode is not installed. scripts/bench installs it.")
    with Judge(packet_hush_s=HUSH_S) as judge, stamped.installed():
        our_line, their_line = CommandLine(judge, stamped.NAME).station.stimulator, Stimulator()
        judge.attach(their_line)
        amplifier, pipe = judge.amplifier(PACKET_S / 2), subprocess.PIPE
        module = "benchmarks.kit.sciencemode_host"
        command = [sys.executable, "-m", module, str(amplifier.port), their_line.path]
        host = judge.enter_context(
            subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        )
        judge.callback(host.kill)
        assert host.stdin and host.stdout

        def await_change(line: Stimulator, whose: str) -> None:
            since_s = perf_counter()
            judge.until(lambda: line.times_s(UPDATE, since_s), f"a frame from {whose}", 5)

        judge.until(lambda: amplifier.sent_s and their_line.pulsed_since(0), "pyScienceMode's first pulse")
        began_s = perf_counter()
        for _ in range(CHANGES):
            await_change(our_line, "Faradic")
            judge.wait(_HALF_WINDOW_S)
            host.stdin.write(b".")
            await_change(their_line, "pyScienceMode")
        ended_s = perf_counter()
        judge.wait(_HALF_WINDOW_S)  # for the last times to be written
        if not all(line.pulsed_since(ended_s) for line in (our_line, their_line)):
            raise Unmeasured("a stimulator stopped pulsing.")
        host.kill()
        printed = host.stdout.read()

    p99s_ms = []
    for name, line, text in (
        ("pyScienceMode", their_line, printed),
        ("Faradic", our_line, stamped.stamps().read_bytes()),
    ):
        frames_s = [time_s for time_s in line.times_s(UPDATE, began_s + WARM_UP_S) if time_s < ended_s]
        delays = delays_ms([float(word) for word in text.split()], frames_s)
        p99s_ms.append(percentile(delays, 99))
        yield Figure(f"{name}, median", median(delays), "ms", note=f"{len(delays)} frames")
        yield Figure(f"{name}, p99", p99s_ms[-1], "ms", note=f"worst {max(delays):.2f}")
    yield Figure("Faradic's p99 over pyScienceMode's", p99s_ms[1] / p99s_ms[0], "x", at_most=1)
