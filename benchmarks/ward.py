"""Escape to the stop command's last byte, with all five therapies side by side in the window."""

import os
import random
import sys
from collections.abc import Iterator
from contextlib import closing
from time import perf_counter

from benchmarks.deadlines import PROMPT_MS, figure
from benchmarks.kit.figures import Figure, Unmeasured
from benchmarks.kit.ward import EscapeKey, Ward
from benchmarks.kit.ward_plans import LONGEST_S

STEADY_S = 20
_HUSH_S = 0.06  # for which the devices only stamp what arrives; a later stop is stamped all the same
_PATIENCE_S = 5.0
_BY_KEY = "S6: Emergency stop: the Escape key."
_BETWEEN_S = (1.0, 2.5)


def press(ward: Ward, key: EscapeKey) -> tuple[float, float, float] | None:
    """When the key went down, when the window began to handle it, and when the last wire had its stop.

    None if something else had stopped a session, which would give a false figure.
    """
    down_s = perf_counter()
    key.move(down=True)
    while perf_counter() < down_s + _HUSH_S:
        ward.listen(down_s + _HUSH_S)
    key.move(down=False)
    ward.until(lambda: ward.report.stopped_s > down_s, "the window to take the key", _PATIENCE_S)
    ward.until(lambda: not any(each.running for each in ward.report.sittings), "the stops", _PATIENCE_S)
    if others := [each.alarms for each in ward.report.sittings if not each.alarms.startswith(_BY_KEY)]:
        print(f"  A press is left out: {others}", file=sys.stderr)
        return None
    seen_s = ward.report.stopped_s
    ward.until(lambda: all(bed.stop_heard_s(seen_s) for bed in ward.beds), "every stop command", _PATIENCE_S)
    return down_s, seen_s, max(bed.stop_heard_s(seen_s) or 0.0 for bed in ward.beds)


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
    timings: list[tuple[float, float, float]] = []
    pulsing = spoilt = 0
    with Ward(min(LONGEST_S, 600 + 12 * presses)) as ward, closing(EscapeKey(ward.display)) as key:
        ward.warm_up()
        yield from steady(ward)
        while len(timings) < presses:
            ward.wait(chance.uniform(*_BETWEEN_S))
            in_train = sum(perf_counter() - bed.pulsed_s < 0.1 for bed in ward.beds)
            if halted := [each.alarms or each.state for each in ward.report.sittings if not each.running]:
                print(f"  Halted between presses: {halted}", file=sys.stderr)
            if not halted and (timing := press(ward, key)):
                timings.append(timing)
                pulsing += in_train
            elif (spoilt := spoilt + 1) > 3 * presses:
                raise Unmeasured("the sessions kept stopping for other reasons.")
            ward.resume()
    for label, delays_s in (
        ("From the key press, to the last of five wires", [end - down for down, _, end in timings]),
        ("From its handling, to the last of five wires", [end - seen for _, seen, end in timings]),
    ):
        yield figure(label, PROMPT_MS, [1e3 * delay_s for delay_s in delays_s])
    waits_ms = sorted(1e3 * (seen - down) for down, seen, _ in timings)
    note = f"worst {waits_ms[-1]:.2f}"
    yield Figure("The key's wait for the window, median", waits_ms[len(waits_ms) // 2], "ms", note=note)
    yield Figure("Stimulators in mid-train at a press, mean", pulsing / presses, "")
    yield Figure("Rounds left out, as a session had halted", spoilt, "", at_most=0)
