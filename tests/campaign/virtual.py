"""Sessions on the virtual clock. A block of seeds shares a plan and its way to the first pulses.

That way is run once, and the process forks for each seed. So a seed gives the same alone as in its block.
"""

import gc
import heapq
import itertools
import os
import pickle
import random
import signal
import traceback

from faradic_core import BadInput, Plan
from faradic_core import messages as m
from faradic_core.plan import ClinicLimits
from tests.campaign.bench import Bench
from tests.campaign.faults import Faults
from tests.campaign.judge import judge
from tests.campaign.outcome import Outcome
from tests.campaign.scenarios import draw, scenario_for

BLOCK = 25
FLOWING_S = 0.15  # pulses are flowing if one came this recently
_NEXT_STIMULUS_S = 4.4  # an H-reflex test's stimuli are 5 s apart
_HUNG_S = 120


def blocks(seeds: range) -> list[list[int]]:
    return [list(block) for _, block in itertools.groupby(seeds, lambda seed: seed // BLOCK)]


def run_block(seeds: list[int]) -> list[Outcome]:
    block = seeds[0] // BLOCK
    try:
        bench = prepare(block)
    except Exception:
        return [Outcome(seed, scenario_for(block).name, error=traceback.format_exc()) for seed in seeds]
    outcomes = [_in_a_fork(bench, seed) for seed in seeds]
    bench.recorder.discard()
    return outcomes


def run_one(seed: int) -> Outcome:
    """In this process, for a test or a debugger."""
    return play(prepare(seed // BLOCK), seed)


def prepare(block: int) -> Bench:
    """A running session whose pulses have begun. Limits under which none can flow are drawn again."""
    scenario, rng = scenario_for(block), random.Random(f"block {block}")
    for _ in range(2000):  # swimming with tSCS refuses nearly every draw
        plan, clinic = draw(scenario, rng)
        try:
            bench = Bench(Plan.model_validate(plan), ClinicLimits(**clinic))
        except BadInput as error:
            refusal = str(error)
            continue
        bench.recover()
        bench.run(scenario.first_s + 10, until=lambda: bench.pulses or bench.session.state != "running")  # noqa: B023
        if bench.pulses:
            bench.run(_NEXT_STIMULUS_S if scenario.therapy == "hreflex" else rng.uniform(0, 0.4))
            return bench
        refusal = bench.status.reason or bench.screen.step
        bench.recorder.discard()
    raise RuntimeError(f"{scenario.name} never stimulates: {refusal}")


def play(bench: Bench, seed: int) -> Outcome:
    outcome = Outcome(seed, scenario_for(seed // BLOCK).name, story=bench.story)
    rng = random.Random(f"seed {seed}")
    faults = Faults(bench, rng)
    with os.fdopen(os.memfd_create("record"), "wb") as own:  # forks would share one file
        os.dup2(own.fileno(), bench.recorder._file.file.fileno())
    try:
        _torment(bench, faults, rng, outcome)
        bench.press(m.Finish())
        bench.run(0.15)
        bench.close()
        bench.run(rng.choice((0.1, 0.1, 0.5)))
    except Exception:
        outcome.error = traceback.format_exc()
    starts = [command.time_s for command in bench.log.commands if command.name == "acknowledge"]
    outcome.resumed = bool(starts) and bench.pulses[-1].time_s > starts[0] + FLOWING_S
    outcome.faults, outcome.pulses = faults.struck, len(bench.pulses)
    outcome.findings = judge(bench.plan.model_dump(), bench.clinic.model_dump(), bench.log, bench.pulses)
    return outcome


def _torment(bench: Bench, faults: Faults, rng: random.Random, outcome: Outcome) -> None:
    if rng.random() < 0.4:
        faults.greed()
    bench.run(rng.uniform(0, 0.4))
    if rng.random() < 0.9:  # just after a pulse, and anywhere in the period that follows
        count = len(bench.pulses)
        bench.run(1.0, until=lambda: len(bench.pulses) > count or bench.session.state != "running")
        bench.run(rng.uniform(0, 0.05))
    order = itertools.count()
    times_s = [0.0, *(rng.uniform(0, 1) for _ in range(rng.choice((0, 0, 1, 1, 2, 4))))]
    agenda = sorted((bench.time_s + time_s, next(order), "strike") for time_s in times_s)
    eager = rng.random() < 0.3  # this operator tries to go on before the cause is gone
    while agenda:
        time_s, _, step = heapq.heappop(agenda)
        while (left_s := time_s - bench.time_s) > 1e-9:
            bench.run(min(left_s, rng.uniform(0.02, 0.4)))
            if eager and faults.operator_heard:
                bench.recover()
        if step != "strike":
            step()
            continue
        lasts_s = rng.choice((0.03, 0.1, 0.3, 0.3, 0.6, 1.3)) * rng.uniform(0.7, 1.4)
        flowing, count = bench.time_s - bench.pulses[-1].time_s < FLOWING_S, len(faults.struck)
        if end := faults.strike(lasts_s):
            heapq.heappush(agenda, (bench.time_s + lasts_s, next(order), end))
        outcome.flowing |= flowing and len(faults.struck) > count
    bench.run(rng.uniform(0.1, 0.5))  # all is well again, and nothing may resume by itself
    for _ in range(6):
        bench.recover()
        if bench.session.state in ("running", "completed"):
            break
        bench.run(0.15)
    if bench.session.state == "running":
        bench.run(rng.uniform(0.2, 0.6))


def _in_a_fork(bench: Bench, seed: int) -> Outcome:
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            gc.disable()  # a collection would copy every page of the parent's
            signal.alarm(_HUNG_S)
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(play(bench, seed), pipe)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        raw = pipe.read()
    status = os.waitpid(child, 0)[1]
    lost = Outcome(seed, scenario_for(seed // BLOCK).name, error=f"it hung or died, with status {status}")
    return pickle.loads(raw) if raw else lost
