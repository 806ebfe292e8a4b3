"""Sensory stimulation, live: the delivered pulses against the true crank angle.

FARADIC_BENCH_CYCLES shortens the run of 500 cycles.
"""

import gc
import math
import os
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from time import perf_counter
from typing import NamedTuple

import msgspec
import numpy as np

from benchmarks.kit.figures import Figure, Unmeasured
from faradic_core import Address, Array, Plan, Pulse, Results, Stream
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.live.front import Front, LiveSession
from faradic_core.rig import load_driver
from faradic_cycling.sensory import SENSORY_PRESET, operate
from faradic_cycling.virtual import Rider
from faradic_hal.standalone import EmulatorHost

LONG = True

_DEVICE_DELAY_MS = 10
_PERIOD_S = 0.01
_SETTLING_CYCLES = 2  # the gate's ramp holds the first bursts back


class Score(NamedTuple):
    onsets_ms: Array  # positive when late
    ends_ms: Array
    correlation: float


def score(pulses: Sequence[Pulse], crank: Sequence[tuple[float, float]], levels: Array, cycles: int) -> Score:
    """One channel, over whole cycles. `crank` has true times and angles, and `levels` one for each degree.

    A pulse stands for the period after it. A missing burst gets the lag of the nearest one that came.
    """
    if not pulses:
        raise Unmeasured("a channel gave no pulse.")
    crank_s, wrapped_deg = np.array(crank).T
    crank_deg = np.maximum.accumulate(np.unwrap(wrapped_deg, period=360))
    times_s, currents_ma = np.array([(pulse.time_s, pulse.current_ma) for pulse in pulses]).T
    turns = np.interp(times_s[0], crank_s, crank_deg) // 360 + _SETTLING_CYCLES + np.arange(cycles)
    if crank_deg[-1] < 360 * (turns[-1] + 1):
        raise Unmeasured(f"the session ended before {cycles} cycles.")
    last = np.append(np.diff(times_s) > 0.05, True)  # of its burst

    def lags_ms(seen_s: Array, edge: int) -> Array:
        at_deg = np.flatnonzero(np.diff(np.sign(levels), prepend=np.sign(levels[-1])) == edge)
        due_s = np.interp(np.add.outer(360 * turns, at_deg).ravel(), crank_deg, crank_s)
        return np.array([1e3 * min(seen_s - at_s, key=abs) for at_s in due_s])

    first_s, last_s = np.interp([360 * turns[0], 360 * (turns[-1] + 1)], crank_deg, crank_s)
    grid_s = np.arange(first_s, last_s, 0.0005)
    latest = np.searchsorted(times_s, grid_s, "right") - 1
    delivered_ma = currents_ma[latest] * (grid_s - times_s[latest] < np.where(last, 1, 2)[latest] * _PERIOD_S)
    wanted = levels[np.interp(grid_s, crank_s, crank_deg).astype(int) % 360]
    return Score(
        lags_ms(times_s[np.roll(last, 1)], 1),
        lags_ms(times_s[last] + _PERIOD_S, -1),
        float(np.corrcoef(wanted, delivered_ma)[0, 1]),
    )


class _Seat:
    """The rider as every emulator meets them. It keeps the truth, on a clock that starts at 0."""

    def __init__(self, plan: Plan) -> None:
        self.rider = Rider(plan)
        self.pulses: list[Pulse] = []
        self.crank: list[tuple[float, float]] = []
        self.stall_s = 0.0  # the latest that this process played the encoder, once pulses had begun
        self.epoch_s = perf_counter()

    def stimulate(self, pulse: Pulse) -> None:
        self.pulses.append(msgspec.structs.replace(pulse, time_s=pulse.time_s - self.epoch_s))
        self.rider.stimulate(self.pulses[-1])

    def sense(self, stream: Stream, times_s: Array) -> Array:
        times_s = times_s - self.epoch_s
        values = self.rider.sense(stream.kind, stream, times_s)
        if stream.kind == "crank":
            self.crank += zip(times_s.tolist(), values[:, 0].tolist(), strict=True)
            if self.pulses and times_s[0] < self.pulses[-1].time_s + 0.5:
                self.stall_s = max(self.stall_s, perf_counter() - self.epoch_s - times_s[0])
        return values

    def actuate(self, name: str, value: float, now_s: float) -> None:
        self.rider.actuate("crank", name, value, now_s - self.epoch_s)


def _ride(plan: Plan, seat: _Seat, cycles: int) -> Results:
    """This one thread plays the three devices, the rider and the front."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    with ExitStack() as stack:

        def host(uri: str, connect: tuple[str, int] | None = None) -> EmulatorHost:
            address = Address.parse("benchmark", uri)
            emulate = load_driver(address)[0].emulator
            assert emulate is not None
            return stack.enter_context(EmulatorHost(emulate(address, seat), connect=connect))

        stimulator = host(f"sim:rehastim2?effect_delay_ms={_DEVICE_DELAY_MS}")
        encoder, amplifier = host("sim:encoder"), host("sim:trentadue", ("127.0.0.1", port))
        devices = {
            "stimulator": f"rehastim2:{stimulator.port}",
            "crank": f"encoder:{encoder.port}",
            "emg": f"trentadue://{amplifier.port}",
        }
        front = stack.enter_context(Front())
        live = front.launch(plan.model_copy(update={"devices": devices}))
        gc.disable()
        stack.callback(gc.enable)

        def until(condition: Callable[[], object], timeout_s: float) -> None:
            deadline_s, watched = perf_counter() + timeout_s, None
            while not condition():
                _check(live, deadline_s)
                wake_s = min(encoder.emulator.wake_s, amplifier.emulator.wake_s)
                stimulator.turn(min(0.005, wake_s - perf_counter()))
                for other in (amplifier, stimulator, encoder, stimulator):
                    other.turn(0)
                front.turn(0)
                live.signals.clear()
                if (screen := live.screen) and screen is not watched and live.status.state is State.RUNNING:
                    watched = screen
                    seat.rider.watch(screen, perf_counter() - seat.epoch_s)
                    if pressed := operate(screen, seat.rider):
                        live.send(m.Operate(pressed))

        until(lambda: live.status.state is State.READY, 60)
        live.send(m.Arm("benchmark"))
        live.send(m.Start())
        until(lambda: seat.pulses, 120)
        turns = len(seat.rider.revolution_times_s) + _SETTLING_CYCLES + cycles + 1
        until(lambda: len(seat.rider.revolution_times_s) >= turns, 2 * cycles + 30)
        live.send(m.Finish())
        until(lambda: live.closed, 60)
    if live.results is None:
        raise Unmeasured("the session gave no results.")
    return live.results


def _check(live: LiveSession, deadline_s: float) -> None:
    if live.refusal or live.status.alarms or live.status.refusals:
        causes = [alarm.cause for alarm in live.status.alarms]
        raise Unmeasured(
            f"after {live.status.running_s:.0f} s: {live.refusal or causes or live.status.notice}"
        )
    if perf_counter() > deadline_s:
        raise Unmeasured(f"the session stalled while {live.status.state}.")


def run() -> Iterator[Figure]:
    asked = os.environ.get("FARADIC_BENCH_CYCLES", "500")
    if not (asked.isdecimal() and 1 <= int(asked) <= 2000):
        raise Unmeasured(f"FARADIC_BENCH_CYCLES is '{asked}'. Give a whole number from 1 to 2000.")
    cycles = int(asked)
    plan = Plan.model_validate({**SENSORY_PRESET.plan, "therapy": "cycling", "patient": "benchmark"})
    seat = _Seat(plan)
    sensory = {
        "motor_threshold_ma": {name: seat.rider.motor_threshold_ma(name) for name in plan.channels},
        "record_s": min(60, max(10, cycles // 2)),
        "duration_s": 7200,
        "device_delay_ms": _DEVICE_DELAY_MS,
    }
    results = _ride(plan.model_copy(update={"settings": {**plan.settings, "sensory": sensory}}), seat, cycles)
    scores = [
        score(
            [pulse for pulse in seat.pulses if pulse.output == limits.output],
            seat.crank,
            np.array(results.details["pattern"][name]),
            cycles,
        )
        for name, limits in plan.channels.items()
    ]
    onsets_ms = np.concatenate([each.onsets_ms for each in scores])
    ends_ms = np.concatenate([each.ends_ms for each in scores])
    sizes_ms = np.abs(onsets_ms)
    yield Figure(
        "Cycles", cycles, "", at_least=500, note=f"{len(onsets_ms)} bursts on {len(scores)} channels"
    )
    yield Figure("Device delay that the emulator adds", _DEVICE_DELAY_MS, "ms", note="and 1.5 ms an output")
    yield Figure("Mean onset lag, signed", onsets_ms.mean(), "ms", at_least=-6.7, at_most=6.7)
    yield Figure("Mean onset lag, absolute", sizes_ms.mean(), "ms", at_most=6.7)
    late = f"{(sizes_ms > 30).sum()} over 30 ms"
    yield Figure("Worst onset lag, absolute", sizes_ms.max(), "ms", at_most=30, note=late)
    yield Figure("Mean end lag, signed", ends_ms.mean(), "ms")
    yield Figure("Mean end lag, absolute", np.abs(ends_ms).mean(), "ms")
    yield Figure("Correlation, worst channel", 100 * min(s.correlation for s in scores), "%", at_least=98)
    load = f"load average {os.getloadavg()[0]:.1f}"
    yield Figure("Longest stall of the emulators themselves", 1e3 * seat.stall_s, "ms", note=load)
    for measure in results.measures:
        if measure.key in ("onset_lag_ms", "absolute_onset_lag_ms", "correlation_percent"):
            value = measure.value if isinstance(measure.value, float) else math.nan
            yield Figure(measure.label, value, measure.unit, note="the session's own check, from the EMG")
