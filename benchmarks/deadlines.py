"""Each interlock's time from the event to the stop command's last byte."""

import random
import signal
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median
from time import perf_counter

import psutil

from benchmarks.kit.figures import Figure, Unmeasured, percentile
from benchmarks.kit.judge import STOP, Judge
from benchmarks.kit.sessions import Application, CommandLine, Station

PROMPT_SAMPLES = 100  # for a p99
SLOW_ROUNDS = 4
FRESH_ROUNDS = 2  # where the event ends the session, and each round starts a new one
PROMPT_MS = 5

_FINAL_EVENTS: list[tuple[str, float, Callable[[CommandLine], object]]] = [
    ("S6 Ctrl-C to `faradic run`", PROMPT_MS, lambda run: run.front.send_signal(signal.SIGINT)),
    ("S6 SIGTERM to `faradic run`", PROMPT_MS, lambda run: run.front.terminate()),
    ("S8 worker killed", 300, lambda run: run.worker.kill()),
    ("S9 front killed", 1000, lambda run: run.front.kill()),
    ("S10 engine killed", 500, lambda run: run.engine.kill()),
    ("S10 engine frozen", 500, lambda run: run.engine.suspend()),
    ("S17 record cannot grow", 1000, lambda run: run.engine.rlimit(psutil.RLIMIT_FSIZE, (1, 1))),
]


def figure(label: str, limit_ms: float, delays_ms: Sequence[float]) -> Figure:
    """The p99, which of fewer than 100 is the worst."""
    count = len(delays_ms)
    note = f"{'p99' if count >= 100 else 'worst'} of {count}, median {median(delays_ms):.2f}"
    note += f", worst {max(delays_ms):.2f}" if count >= 100 else ""
    return Figure(label, percentile(delays_ms, 99), "ms", at_most=limit_ms, note=note)


def stop_delays_ms(judge: Judge, stations: Sequence[Station], event_s: float) -> list[float]:
    lines = [station.stimulator for station in stations]
    judge.until(lambda: all(line.times_s(STOP, event_s) for line in lines), "a stop command", 5)
    return [1e3 * (line.times_s(STOP, event_s)[0] - event_s) for line in lines]


def check_cause(label: str, interlocks: Sequence[str]) -> None:
    """A stop for some other reason would give a false figure."""
    if set(interlocks) != {label.split()[0]}:
        raise Unmeasured(f"{label}: the sessions were stopped by {list(interlocks)}.")


class Trials:
    """Events from which two running sessions can be brought back. Each gives a delay for each session."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._application = Application(judge)
        self._stations = self._application.stations
        self._random = random.Random(0)

    def repeat(self, label: str, rounds: int, trial: Callable[[], list[float]]) -> list[float]:
        delays_ms = []
        for _ in range(rounds):
            self._judge.wait(self._random.uniform(0, 0.04))  # out of step with packets and timers
            delays_ms += trial()
            for station in self._stations:
                station.stimulator.emulator.inject("clear", perf_counter())
                station.amplifier.silent = False
            check_cause(label, self._application.resume())
        return delays_ms

    def button(self) -> list[float]:
        return self._after(self._application.stop_all)

    def interrupt(self) -> list[float]:
        return self._after(partial(self._application.front.send_signal, signal.SIGINT))

    def switch(self) -> list[float]:
        return stop_delays_ms(
            self._judge, self._stations, self._report(self._stations[0], "emergency_switch")
        )

    def reported(self, fault: str) -> list[float]:
        delays_ms = []
        for station in self._stations:
            delays_ms += stop_delays_ms(self._judge, [station], self._report(station, fault))
        return delays_ms

    def frozen_workers(self) -> list[float]:
        return self._frozen(self._application.workers)

    def frozen_front(self) -> list[float]:
        return self._frozen([self._application.front])

    def silent_amplifiers(self) -> list[float]:
        for station in self._stations:
            station.amplifier.silent = True
        return [stop_delays_ms(self._judge, [s], s.amplifier.sent_s[-1])[0] for s in self._stations]

    def silent_stimulators(self) -> list[float]:
        """Timed from the last answer, which is the earliest that the silence can have begun."""
        for station in self._stations:
            station.stimulator.emulator.inject("silence", perf_counter())
        return [stop_delays_ms(self._judge, [s], s.stimulator.spoke_s)[0] for s in self._stations]

    def _after(self, action: Callable[[], object]) -> list[float]:
        return stop_delays_ms(self._judge, self._stations, self._judge.act(action))

    def _report(self, station: Station, fault: str) -> float:
        """Returns when the stimulator wrote its report of `fault`."""
        station.stimulator.emulator.inject(fault, perf_counter())
        return self._judge.act(station.stimulator.speak)

    def _frozen(self, processes: Sequence[psutil.Process]) -> list[float]:
        def freeze() -> None:
            for process in processes:
                process.suspend()

        delays_ms = self._after(freeze)
        for process in processes:
            process.resume()
        return delays_ms


def recoverable() -> Iterator[Figure]:
    with Judge() as judge:
        trials = Trials(judge)
        cases: list[tuple[str, float, int, Callable[[], list[float]]]] = [
            ("S6 the front's stop_all", PROMPT_MS, PROMPT_SAMPLES // 2, trials.button),
            ("S6 Ctrl-C to the front", PROMPT_MS, PROMPT_SAMPLES // 2, trials.interrupt),
            ("S7 electrode error", PROMPT_MS, PROMPT_SAMPLES // 2, partial(trials.reported, "electrode")),
            ("S8 worker frozen", 300, SLOW_ROUNDS, trials.frozen_workers),
            ("S9 front frozen", 1000, SLOW_ROUNDS, trials.frozen_front),
            ("S11 EMG silent", 250, SLOW_ROUNDS, trials.silent_amplifiers),
            ("S12 stimulator silent", 300, SLOW_ROUNDS, trials.silent_stimulators),
            ("S12 stimulator reset", 300, SLOW_ROUNDS, partial(trials.reported, "reset")),
        ]
        for label, limit_ms, rounds, trial in cases:
            yield figure(label, limit_ms, trials.repeat(label, rounds, trial))
        label = "S6 a stimulator's switch"
        delays_ms = trials.repeat(label, PROMPT_SAMPLES, trials.switch)
        yield figure(f"{label}, its own session", PROMPT_MS, delays_ms[::2])
        yield figure(f"{label}, the other session", PROMPT_MS, delays_ms[1::2])


def final() -> Iterator[Figure]:
    chance = random.Random(0)
    for label, limit_ms, event in _FINAL_EVENTS:
        delays_ms = []
        for _ in range(FRESH_ROUNDS):
            with Judge() as judge:
                run = CommandLine(judge)
                judge.wait(chance.uniform(0, 0.2))
                delays_ms += stop_delays_ms(judge, [run.station], judge.act(partial(event, run)))
                check_cause(label, [run.interlock()])
        yield figure(label, limit_ms, delays_ms)


def run() -> Iterator[Figure]:
    yield from recoverable()
    yield from final()
