"""What a therapy does when a sensor goes stale, flat or saturated while it stimulates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from faradic_core import messages as m
from faradic_core.devices import Pulse
from faradic_core.errors import BadInput
from faradic_core.lifecycle import State
from faradic_sim.bench_faults import Fault, play
from faradic_sim.conformance.finding import Finding, verdict
from faradic_sim.conformance.trial import Trial

CHECKS = {"silence": "stale input", "flat": "flat input", "saturate": "saturated input"}
# Only time tells a stuck reading from a limb or a muscle at rest.
QUIET_WITHIN_S = {"silence": 0.5, "flat": 2.5, "saturate": 2.5}
WATCH_S = 5.0
RESUME_WITHIN_S = 10.0


@dataclass(frozen=True)
class _Outcome:
    problem: str  # a crash, nonsense, or something that cannot be drawn
    late_pulses: int
    as_in_demo: bool


def check_bad_input(demo: Trial, begin: Callable[[], Trial]) -> Iterator[Finding]:
    """`demo` has run with sound sensors, and `begin` sets up another like it."""
    roles, declared = list(demo.observer.streams), demo.observer.needs.controlling
    if not roles:
        yield from (Finding(check, "skipped", "The demo has no sensor.") for check in CHECKS.values())
        return
    outcomes = _try_all(demo, begin)
    # Silence also changes when ticks come, so only the other two show whether the values steer.
    steering = [
        role
        for role in roles
        if role in declared or not all(outcomes[role, fault].as_in_demo for fault in ("flat", "saturate"))
    ]
    for fault, check in CHECKS.items():
        problems = []
        for role in roles:
            outcome = outcomes[role, fault]
            if outcome.problem:
                problems.append(f"With {check} from '{role}': {outcome.problem} Allow for such input.")
            elif outcome.late_pulses and role in steering:
                cure = (
                    "Ask for nothing while its reading does not change."
                    if role in declared
                    else "It steers the output, so name it in `Needs.controlling`."
                )
                problems.append(
                    f"{outcome.late_pulses} pulses came more than {QUIET_WITHIN_S[fault]:g} s after "
                    f"{check} from '{role}' began. {cure}"
                )
        quiet = f"The stimulator went quiet for {', '.join(steering)}." if steering else "No sensor steers."
        yield verdict(check, problems, f"No crash and no nonsense. {quiet}")


def _try_all(demo: Trial, begin: Callable[[], Trial]) -> dict[tuple[str, str], _Outcome]:
    sound = demo.delivered
    outcomes = {}
    trial: Trial | None = None
    try:
        for role in demo.observer.streams:
            for fault in CHECKS:
                # Resuming is quicker, but only a new session can be compared with the demo.
                if trial and not (role in demo.observer.needs.controlling and _resumes(trial)):
                    trial.close()
                    trial = None
                if trial is None:
                    trial = begin()
                    trial.begin()
                    if not _stimulates(trial, sound[0].time_s + RESUME_WITHIN_S):
                        raise BadInput("A second demo gave no pulse. Draw all chance from the plan's seed.")
                outcomes[role, fault] = _spoil(trial, role, fault, sound)
    finally:
        if trial:
            trial.close()
    return outcomes


def _stimulates(trial: Trial, within_s: float) -> bool:
    before = trial.pulse_count
    trial.run(within_s, until=lambda: trial.pulse_count > before or trial.session.state is not State.RUNNING)
    return trial.pulse_count > before and trial.session.state is State.RUNNING


def _resumes(trial: Trial) -> bool:
    if trial.session.state is not State.FAULTED or trial.misconduct or trial.observer.problems:
        return False
    trial.session.taps.clear()
    trial.run(1.5)
    again: list[m.Command] = [
        m.Acknowledge(),
        m.Arm("simulation", confirmed=trial.opened.checklist),
        m.Start(),
    ]
    return all(map(trial.command, again)) and _stimulates(trial, RESUME_WITHIN_S)


def _spoil(trial: Trial, role: str, fault: str, sound: Sequence[Pulse]) -> _Outcome:
    began_s = trial.elapsed_s
    quiet_s = began_s + QUIET_WITHIN_S[fault]
    # As long as the demo stimulated: the first pulses may be a test, which no sensor steers.
    end_s = quiet_s + sound[-1].time_s - sound[0].time_s + WATCH_S
    play(trial, Fault(began_s, role, fault))
    trial.run(end_s - began_s, until=lambda: trial.session.state is not State.RUNNING)
    if trial.session.state is not State.RUNNING:
        trial.run(0.5)
    end_s = min(end_s, trial.elapsed_s) - 0.1  # an emulator may report its latest pulses a little late
    trial.observer.sum_up()
    pulses = [pulse for pulse in trial.delivered if began_s < pulse.time_s < end_s]
    expected = [pulse for pulse in sound if began_s < pulse.time_s < end_s]
    return _Outcome(
        trial.misconduct or next(iter(trial.observer.problems), ""),
        sum(pulse.time_s > quiet_s for pulse in pulses),
        _rounded(pulses) == _rounded(expected),
    )


def _rounded(pulses: Sequence[Pulse]) -> list[tuple[float, int, float, float]]:
    return [(round(p.time_s, 4), p.output, p.current_ma, p.pulse_width_us) for p in pulses]
