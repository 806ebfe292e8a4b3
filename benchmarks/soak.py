"""All five therapies in the window for an hour: no trip, no lost sample, and flat memory.

FARADIC_BENCH_SOAK_S sets another length. A session that trips is named, and started again.
"""

import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter

import psutil

from benchmarks.kit.figures import Figure, Unmeasured
from benchmarks.kit.ward import Ward
from benchmarks.kit.ward_plans import LONGEST_S

LONG = True
FLAT_MB = 5
QUIET_S = 60  # longer than any rest that the plans prescribe
_WARM_UP_SHARE = 1 / 6
_SPARE_S = 600  # the plans also have to cover starting the sessions
_LINE_EVERY_S = 60


def _length_s() -> int:
    text, most_s = os.environ.get("FARADIC_BENCH_SOAK_S", "3600"), LONGEST_S - _SPARE_S
    if not (text.isdecimal() and 10 <= int(text) <= most_s):
        raise Unmeasured(f"FARADIC_BENCH_SOAK_S is '{text}'. Give whole seconds, from 10 to {most_s}.")
    return int(text)


class Watch:
    """What has happened to a ward since all five first stimulated."""

    def __init__(self, ward: Ward) -> None:
        self._ward = ward
        self._began_s = perf_counter()
        self._first = self._last = self._reading()
        self._running = [True] * len(ward.beds)
        self._processes = ward.processes()
        self._halts = 0
        self._began_as = ward.report.sittings
        ward.longest_stall_s = 0.0
        self._memory_mb: dict[str, list[float]] = defaultdict(list)  # once a second
        for bed in ward.beds:
            bed.longest_gap_s = 0.0

    @property
    def elapsed_s(self) -> float:
        return perf_counter() - self._began_s

    def say(self, text: str) -> None:
        minutes, seconds = divmod(int(self.elapsed_s), 60)
        print(f"  [{minutes}:{seconds:02}] {text}", file=sys.stderr, flush=True)

    def look(self) -> None:
        sittings = self._ward.report.sittings
        for bed, sitting, was_running in zip(self._ward.beds, sittings, self._running, strict=True):
            if was_running and not sitting.running:
                self._halts += 1
                why = sitting.alarms or sitting.state
                self.say(f"HALT in {bed.therapy}: {why} ({self._conditions()})")
        self._running = [sitting.running for sitting in sittings]
        if not all(self._running):
            self._ward.ask_to_resume()
        for name, process in self._processes.items():
            with suppress(psutil.Error):  # its end shows as a halt
                self._memory_mb[name].append(process.memory_info().rss / 1e6)

    def print_line(self) -> None:
        before, self._last = self._last, self._reading()
        frames, cpu_s, *pulses = _rates(before, self._last)
        each = ", ".join(f"{b.therapy} {60 * n:.0f}" for b, n in zip(self._ward.beds, pulses, strict=True))
        memory_mb = sum(series[-1] for series in self._memory_mb.values())
        self.say(
            f"{sum(self._running)} running, {self._halts} halts, {self._lost()} lost, {frames:.1f} frames/s, "
            f"{100 * cpu_s:.0f} % of a core, {memory_mb:.1f} MB; pulses a minute: {each}; "
            + self._conditions()
        )
        self._ward.longest_stall_s = 0.0

    def figures(self, length_s: float) -> Iterator[Figure]:
        frames, cpu_s, *_ = _rates(self._first, self._reading())
        yield Figure("Time watched", self.elapsed_s, "s", at_least=length_s)
        yield Figure("Interlocks tripped, or sessions ended", self._halts, "", at_most=0)
        losers = ", ".join(f"{therapy} {count}" for therapy, count in self._lost_by().items() if count)
        yield Figure("Samples lost", self._lost(), "", at_most=0, note=losers)
        yield Figure("Frames drawn", frames, "/s", at_least=30)
        yield Figure("Share of one core, all processes", 100 * cpu_s, "%")
        for bed in self._ward.beds:
            gap_s = max(bed.longest_gap_s, perf_counter() - bed.pulsed_s)
            label = f"Longest time without a pulse, {bed.therapy}"
            yield Figure(label, gap_s, "s", at_most=QUIET_S, note=f"{bed.pulses} pulses")
        for name, series in self._memory_mb.items():
            warm_mb = series[int(_WARM_UP_SHARE * len(series))]
            note = f"from {warm_mb:.1f}, peak {max(series):.1f}"
            yield Figure(f"Growth after warm-up, {name}", series[-1] - warm_mb, "MB", FLAT_MB, note=note)

    def _conditions(self) -> str:
        stall_ms = 1e3 * self._ward.longest_stall_s
        return f"load {os.getloadavg()[0]:.1f}, the devices' longest stall this minute {stall_ms:.0f} ms"

    def _lost(self) -> int:
        return sum(self._lost_by().values())

    def _lost_by(self) -> dict[str, int]:
        beds = zip(self._ward.beds, self._ward.report.sittings, self._began_as, strict=True)
        return {bed.therapy: now.lost_samples - then.lost_samples for bed, now, then in beds}

    def _reading(self) -> list[float]:
        """The time, then the counts so far of frames, CPU seconds and each therapy's pulses."""
        ward = self._ward
        return [
            perf_counter(),
            ward.report.frames,
            sum(ward.cpu_s().values()),
            *(b.pulses for b in ward.beds),
        ]


def _rates(before: list[float], after: list[float]) -> list[float]:
    span_s, *gains = (new - old for old, new in zip(before, after, strict=True))
    return [gain / span_s for gain in gains]


def run() -> Iterator[Figure]:
    length_s = _length_s()
    with Ward(length_s + _SPARE_S) as ward:
        ward.warm_up()
        watch = Watch(ward)
        line_s = _LINE_EVERY_S
        try:
            while watch.elapsed_s < length_s:
                ward.wait(1)
                watch.look()
                if watch.elapsed_s >= line_s:
                    line_s += _LINE_EVERY_S
                    watch.print_line()
        except Unmeasured as error:  # the figures so far still stand
            watch.say(f"CUT SHORT: {error}")
        yield from watch.figures(length_s)
