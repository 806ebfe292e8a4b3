"""The conformance suite for a therapy."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from faradic_core import messages as m
from faradic_core.devices import STIMULATOR_KINDS
from faradic_core.errors import BadInput
from faradic_core.gate import LEASE_S
from faradic_core.lifecycle import State
from faradic_core.plugins import Plugin, describe_error
from faradic_core.replay import replay
from faradic_core.rig import expect
from faradic_core.therapy import API_VERSION
from faradic_core.therapy_host import TherapyHost
from faradic_sim.bench_plan import plan_for
from faradic_sim.conformance import bad_input
from faradic_sim.conformance.finding import Finding, verdict
from faradic_sim.conformance.form import form_problems
from faradic_sim.conformance.trial import Observer, Trial

LONGEST_DEMO_S = 1200.0
CHECKS = (
    *("identity", "settings form", "plans", "demo", "views", "time per step", "determinism"),
    *bad_input.CHECKS.values(),
)


def check_therapy(plugin: Plugin) -> Iterator[Finding]:
    """One finding for each of CHECKS, in order. Those that an earlier failure rules out are skipped."""
    left = list(CHECKS)
    with tempfile.TemporaryDirectory(prefix="faradic-check-", ignore_cleanup_errors=True) as folder:
        try:
            for finding in _findings(plugin, Path(folder)):
                left.remove(finding.check)
                yield finding
        except (Exception, SystemExit) as error:
            yield verdict(left.pop(0), [_explain(error)], "")
    yield from (Finding(check, "skipped", "Mend what failed first.") for check in left)


def _explain(error: BaseException) -> str:
    return str(error) if isinstance(error, BadInput) else f"It raised {describe_error(error)}. Mend that."


def _findings(plugin: Plugin, folder: Path) -> Iterator[Finding]:
    def begin(preset: str | None = None) -> Trial:
        return Trial(plugin, plan_for(plugin, preset), folder)

    therapy = plugin.therapy()
    yield verdict("identity", _identity_problems(plugin), f"{therapy.title}, for plugin API {API_VERSION}.")
    yield verdict(
        "settings form",
        form_problems(therapy.settings),
        "Every setting has a title and help, and every number its bounds.",
    )
    presets = [preset.name for preset in therapy.presets]
    unfit = {preset: problem for preset in (None, *presets) if (problem := _plan_problem(begin, preset))}
    yield verdict("plans", unfit.values(), f"The demo sets up, and so does each preset ({len(presets)}).")
    if None in unfit:
        return

    with begin() as demo:
        demo.begin()
        observer = demo.observer
        demo.run(
            LONGEST_DEMO_S, until=lambda: demo.session.state is not State.RUNNING or observer.hopelessly_slow
        )
        unfinished, took_s = demo.session.state is State.RUNNING, demo.elapsed_s
    if unfinished and observer.hopelessly_slow:
        ran = Finding("demo", "skipped", "It was cut short, since its steps are too slow.")
    else:
        done = f"It completed in {took_s:.0f} s, with {demo.pulse_count} pulses and no interlock."
        ran = verdict("demo", _demo_problems(demo, unfinished), done)
    yield ran
    yield verdict("views", observer.problems, "Its screens, views and results were valid throughout.")
    yield _time_per_step(observer)
    if ran.outcome == "passed":
        yield _determinism(plugin, demo.record)
        yield from bad_input.check_bad_input(demo, begin)


def _identity_problems(plugin: Plugin) -> Iterator[str]:
    therapy = expect(m.TherapyDescription, TherapyHost(plugin).answer, m.Load("therapy", plugin.name))
    if not (therapy.title.strip() and therapy.description.strip()):
        yield "Give the Therapy a title and a description."
    if not any(STIMULATOR_KINDS.intersection(role.abilities) for role in therapy.roles):
        yield "No role takes a stimulator. Add one."
    for what, names in (
        ("roles", [r.name for r in therapy.roles]),
        ("presets", [p.name for p in therapy.presets]),
    ):
        if len(set(names)) < len(names):
            yield f"Two {what} share a name. Give each its own."
    if not plugin.hook.faradic_procedure.get_hookimpls():
        yield "It has no hook faradic_procedure. Add it, and mark it with @hookimpl."


def _plan_problem(begin: Callable[[str | None], Trial], preset: str | None) -> str:
    try:
        with begin(preset) as trial:  # and end at once, as an operator may
            pass
        problem = trial.misconduct and f"Ended before its start: {trial.misconduct}"
    except Exception as error:
        problem = _explain(error)
    return problem and f"{'The demo' if preset is None else f'The preset {preset!r}'}: {problem}"


def _demo_problems(demo: Trial, unfinished: bool) -> Iterator[str]:
    if demo.misconduct:
        yield f"{demo.misconduct} Mend the procedure."
    elif demo.status.alarms:
        alarm = demo.status.alarms[0]
        yield f"It tripped an interlock ({alarm.interlock}): {alarm.cause} Mend the procedure or the demo."
    elif unfinished:
        yield (
            f"It was still at the step '{demo.screen.step}' after {LONGEST_DEMO_S:g} s. Keep the demo short, "
            "have the virtual patient press what it waits for, and end with Request(done=True)."
        )
    elif not demo.pulse_count:
        yield "It delivered no pulse. Have the virtual patient do what brings on stimulation."


def _time_per_step(observer: Observer) -> Finding:
    if not observer.steps_s:
        return Finding("time per step", "skipped", "It never asked for output.")
    step_s, views_s = (float(np.percentile(each or [0], 99)) for each in (observer.steps_s, observer.views_s))
    took = (
        f"A step takes {step_s * 1e3:.1f} ms of CPU and the views {views_s * 1e3:.1f} ms (99th percentile)."
    )
    cure = f"Two steps and the views must fit in {LEASE_S * 1e3:g} ms. Do less while output is on."
    return verdict("time per step", [f"{took} {cure}"] if 2 * step_s + views_s >= LEASE_S else [], took)


def _determinism(plugin: Plugin, record: Path) -> Finding:
    """The demo showed screens and views, and a replay shows none, so one replay tests both rules."""
    again = replay(record, plugin)
    problem = (
        "A replay asked for something else. Read no clock, file or unseeded random source, share no state "
        f"between sessions, and change nothing in screen() or views(). {again.difference}"
    )
    same = f"A replay without screens or views gave the same {again.requests} requests."
    return verdict("determinism", [] if again.matches else [problem], same)
