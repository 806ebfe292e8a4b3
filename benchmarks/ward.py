"""Escape, and a click on STOP, to the stop command's last byte, with all five therapies in the window."""

import os
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from time import perf_counter

from benchmarks.deadlines import PROMPT_MS, figure
from benchmarks.kit.figures import Figure, Unmeasured
from benchmarks.kit.ward import Ward
from benchmarks.kit.ward_plans import LONGEST_S
from benchmarks.kit.xserver import Hands

STEADY_S = 20
_HUSH_S = 0.06  # for which the devices only stamp what arrives; a later stop is stamped all the same
_PATIENCE_S = 5.0
_BETWEEN_S = (1.0, 2.5)


def press(ward: Ward, name: str, move: Callable[[bool], None]) -> float | None:
    """The seconds from the press until the last wire had its stop.

    None if something else had stopped a session, which would give a false figure.
    """
    down_s = perf_counter()
    move(True)
    while perf_counter() < down_s + _HUSH_S:
        ward.listen(down_s + _HUSH_S)
    move(False)
    ward.until(lambda: not any(each.running for each in ward.report.sittings), "the stops", _PATIENCE_S)
    cause = f"S6: Emergency stop: {name}."
    if others := [each.alarms for each in ward.report.sittings if not each.alarms.startswith(cause)]:
        print(f"  A press is left out: {others}", file=sys.stderr)
        return None
    ward.until(lambda: all(bed.stop_heard_s(down_s) for bed in ward.beds), "every stop command", _PATIENCE_S)
    return max(bed.stop_heard_s(down_s) or 0.0 for bed in ward.beds) - down_s


def steady(ward: Ward) -> Iterator[Figure]:
    began_s, before, before_s = perf_counter(), ward.report, ward.cpu_s()
    ward.wait(STEADY_S)
    elapsed_s = perf_counter() - began_s
    yield Figure("Frames drawn", (ward.report.frames - before.frames) / elapsed_s, "/s", at_least=30)
    yield Figure("Frames with a given session's plots", (ward.report.plots - before.plots) / elapsed_s, "/s")
    shares = {name: 100 * (used_s - before_s[name]) / elapsed_s for name, used_s in ward.cpu_s().items()}
    note = ", ".join(f"{name} {share:.0f}" for name, share in shares.items())
    yield Figure("Share of one core, all processes", sum(shares.values()), "%", note=note)


def run() -> Iterator[Figure]:
    presses = int(os.environ.get("FARADIC_BENCH_STOPS", 100))
    chance = random.Random(0)
    pulsing = spoilt = 0
    with Ward(min(LONGEST_S, 600 + 24 * presses)) as ward, closing(Hands(ward.display)) as hands:
        ward.warm_up()
        yield from steady(ward)
        hands.point_at(*ward.report.stop_button)
        for name, move in (("the Escape key", hands.key), ("the STOP button", hands.button)):
            delays_ms: list[float] = []
            while len(delays_ms) < presses:
                ward.wait(chance.uniform(*_BETWEEN_S))
                in_train = sum(perf_counter() - bed.pulsed_s < 0.1 for bed in ward.beds)
                if halted := [each.alarms or each.state for each in ward.report.sittings if not each.running]:
                    print(f"  Halted between presses: {halted}", file=sys.stderr)
                if not halted and (delay_s := press(ward, name, move)):
                    delays_ms.append(1e3 * delay_s)
                    pulsing += in_train
                elif (spoilt := spoilt + 1) > 3 * presses:
                    raise Unmeasured("the sessions kept stopping for other reasons.")
                ward.resume()
            yield figure(f"From {name}, to the last of five wires", PROMPT_MS, delays_ms)
    yield Figure("Stimulators in mid-train at a press, mean", pulsing / presses / 2, "")
    yield Figure("Rounds left out, as a session had halted", spoilt, "", at_most=0)
