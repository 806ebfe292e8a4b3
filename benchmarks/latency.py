"""From an EMG packet's last byte to the stimulator frame's last byte, beside a bare relay."""

import subprocess
import sys
from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Sequence
from math import lcm
from statistics import median
from time import perf_counter

from benchmarks.kit.figures import Figure, Unmeasured, percentile
from benchmarks.kit.judge import HUSH_S, PACKET_ROWS, PACKET_S, UPDATE, WINDOW_ROWS, Amplifier, Judge, Line
from benchmarks.kit.sessions import CommandLine
from faradic_hal.rehastim2.emulator_wire import wrap

WARM_UP_S = 2.0
DURATION_S = 65.0  # about 400 changes of current
FLOOR_S = 10.0

# Windows and packets come back into step after this many packets, of which these complete a window.
_CYCLE = lcm(WINDOW_ROWS, PACKET_ROWS) // PACKET_ROWS
_CLOSING = [row // PACKET_ROWS for row in range(WINDOW_ROWS - 1, _CYCLE * PACKET_ROWS, WINDOW_ROWS)]


def closing_packets_s(sent_s: Sequence[float], frames_s: Sequence[float]) -> list[float]:
    """When each packet that completed a window was sent.

    Windows count from whichever packet came first after the start, so the frames vote on which that was. A
    late frame is then charged to its own window, and not to a packet that followed.
    """
    latest = [bisect(sent_s, frame_s) - 1 for frame_s in frames_s]
    first, votes = Counter((n - offset) % _CYCLE for n in latest for offset in _CLOSING).most_common(1)[0]
    if votes < 0.8 * len(frames_s):
        raise Unmeasured("too few frames came at a window's end to tell their causes. Is the machine busy?")
    return [time_s for n, time_s in enumerate(sent_s) if (n - first) % _CYCLE in _CLOSING]


def delays_ms(causes_s: Sequence[float], frames_s: Sequence[float]) -> list[float]:
    return [1e3 * (frame_s - causes_s[bisect(causes_s, frame_s) - 1]) for frame_s in frames_s]


def start_relay(judge: Judge, phase_s: float = PACKET_S / 2, *options: str) -> tuple[Amplifier, Line]:
    """Its packets fall halfway between Faradic's, so the two share the machine's moods but never meet."""
    amplifier, line = judge.amplifier(phase_s), Line()
    judge.attach(line)
    frame = wrap([0, UPDATE, 0, 1, 244, 20])
    arguments = [str(amplifier.port), line.path, "0001", frame.hex(), *options]
    relay = judge.enter_context(subprocess.Popen([sys.executable, "-m", "benchmarks.kit.relay", *arguments]))
    judge.callback(relay.kill)
    return amplifier, line


def floor() -> Figure:
    """What the three wakes cost with no work between them, in a session's place beside the relay."""
    with Judge(packet_hush_s=HUSH_S) as judge:
        relays = [start_relay(judge), start_relay(judge, 0.0, "--worker")]
        judge.wait(WARM_UP_S)
        began_s = perf_counter()
        judge.wait(FLOOR_S)
    bare, split = (median(delays_ms(source.sent_s, line.times_s(UPDATE, began_s))) for source, line in relays)
    note = f"{split:.3f} against {bare:.3f} ms"
    return Figure("Floor: a relay with a worker, over the relay", split / bare, "x", note=note)


def run() -> Iterator[Figure]:
    with Judge(packet_hush_s=HUSH_S) as judge:
        relay_amplifier, relay_line = start_relay(judge)
        station = CommandLine(judge).station
        judge.wait(WARM_UP_S)
        began_s = perf_counter()
        judge.wait(DURATION_S)
        if not station.stimulator.pulsed_since(perf_counter() - 0.1):
            raise Unmeasured("the session stopped by itself.")
    sent_s, frames_s = station.amplifier.sent_s, station.stimulator.times_s(UPDATE, began_s)
    ours = delays_ms(closing_packets_s(sent_s, frames_s), frames_s)
    bare = delays_ms(relay_amplifier.sent_s, relay_line.times_s(UPDATE, began_s))
    yield Figure("Bare relay, median", median(bare), "ms", note=f"{len(bare)} frames")
    yield Figure("Bare relay, p99", percentile(bare, 99), "ms")
    yield Figure("Faradic, median", median(ours), "ms", note=f"{len(ours)} frames")
    yield Figure("Faradic, p99", percentile(ours, 99), "ms", at_most=3, note=f"worst {max(ours):.2f}")
    yield Figure("Faradic's median over the relay's", median(ours) / median(bare), "x", at_most=3)
    yield floor()
