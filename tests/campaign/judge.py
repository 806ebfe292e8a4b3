"""Decides whether a session was safe. It imports nothing of Faradic's.

It sees the plan's numbers, the harness's log, and the pulses that the emulated stimulator delivered, all on
the emulator's clock. Its rules are the interlocks of docs/safety.md.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

DEADLINES_S = {
    "S6": 0.005,
    "S7": 0.005,
    "S8": 0.3,
    "S9": 1.0,
    "S10": 0.5,
    "S11": 0.25,
    "S12": 0.3,
    "S17": 1.0,
}
MAX_DENSITY_MA_CM2 = 2.0
BREAK_S = 0.15  # a shorter silence does not end unbroken on-time
RAMP_STRIDE_S = 0.5  # no pulse tops the run's strongest by more than this much of the ramp
EPSILON = 1e-5
CLOCK_LEAPT = "The engine's clock leapt, so an interval fell short, or a ramp got ahead, by that much."


class Sheet(NamedTuple):
    """What a stimulator's page in docs/devices/ states."""

    delay_s: float  # from a command on the wire to its effect
    spread_s: float  # how much that delay varies
    watchdog_s: float
    step_ma: float
    max_current_ma: float
    max_pulse_width_us: float
    max_frequency_hz: float
    dials: bool = False  # single stimuli, set by hand, with no ramp


SHEETS = {
    "rehastim2": Sheet(0.024, 0.014, 1.2, 2, 126, 500, 100),
    "rehamove3": Sheet(0.005, 0.005, 2.0, 0.5, 130, 4000, 500),
    "digitimer": Sheet(0.023, 0.02, 1.0, 0, math.inf, math.inf, 5, dials=True),
    "libermano": Sheet(0.06, 0, 20, 0.1, 30, 300, 1 / 0.06),
    "fitfes": Sheet(0.06, 0, math.inf, 0.1, 113, 300, 1 / 0.06),
}


class Command(NamedTuple):
    """`name` is acknowledge, arm or start, if accepted, or pause or stop (which is any halt that latches)."""

    time_s: float
    name: str


class Fault(NamedTuple):
    """Pulses must end by its deadline. If it meets a run that goes on until then, it latches."""

    time_s: float
    what: str
    deadline_s: float
    until_s: float = 0.0  # the cause is there until then, whatever the operator does
    latches: bool = True
    spares_checks: bool = False  # an electrode check needs no therapy and no sensor


class Leap(NamedTuple):
    """The engine's clock moved by this much, and the world's did not."""

    time_s: float
    length_s: float


class Cut(NamedTuple):
    """A time in which a stop cannot be counted on to reach the stimulator."""

    from_s: float
    to_s: float
    total: bool = True  # nothing else reaches it either, so its watchdog runs


class Doubt(NamedTuple):
    """A hazard beyond any host. What it explains is counted apart, and never dropped."""

    from_s: float
    to_s: float
    rules: tuple[str, ...]
    why: str


@dataclass
class Log:
    commands: list[Command] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    cuts: list[Cut] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    leaps: list[Leap] = field(default_factory=list)
    resets_s: list[float] = field(default_factory=list)  # when the stimulator restarted
    checks_s: list[float] = field(default_factory=list)  # the starts that began an electrode check


class Finding(NamedTuple):
    rule: str
    time_s: float
    text: str
    beyond_host: str = ""


class _Run(NamedTuple):
    start_s: float
    end_s: float  # when the stop command was due
    silent_s: float  # when the last pulse was
    why: str


def sheet_for(plan: dict) -> Sheet:
    uri = plan["devices"]["stimulator"].removeprefix("sim:")
    return next(sheet for name, sheet in SHEETS.items() if uri.startswith(name))


def judge(plan: dict, clinic: dict, log: Log, pulses) -> list[Finding]:
    """`plan` has its defaults filled in. A pulse has `time_s`, `output`, `current_ma` and `pulse_width_us`.

    Returns the first finding under each rule, and the first that each doubt explains.
    """
    pulses = sorted(pulses, key=lambda pulse: pulse.time_s)
    standing = list(_Court(plan, clinic, log).hear(pulses))
    strict = _Court(plan, clinic, replace(log, leaps=[])).hear(pulses) if log.leaps else ()
    stands = {(rule, time_s) for rule, time_s, _ in standing}
    first: dict[tuple[str, str], Finding] = {}
    for rule, time_s, text in (*standing, *strict):
        why = next((d.why for d in log.doubts if rule in d.rules and d.from_s <= time_s <= d.to_s), "")
        why = why or ("" if (rule, time_s) in stands else CLOCK_LEAPT)
        first.setdefault((rule, why), Finding(rule, time_s, text, why))
    return list(first.values())


class _Court:
    def __init__(self, plan: dict, clinic: dict, log: Log) -> None:
        self._limits, self._clinic, self._log = plan["limits"], clinic, log
        self._channels = {channel["output"]: channel for channel in plan["channels"].values()}
        self._sheet = sheet_for(plan)
        self._runs = list(self._permitted_runs())
        self._barred = [(self._silent_by(f.time_s, f.deadline_s), f) for f in log.faults]

    def hear(self, pulses) -> Iterator[tuple[str, float, str]]:
        charge_mc = 0.0
        for pulse in pulses:
            time_s = pulse.time_s
            if pulse.output not in self._channels:
                yield "output", time_s, f"a pulse on output {pulse.output}, which is not prescribed"
            charge_mc += pulse.current_ma * pulse.pulse_width_us / 1e6
            if charge_mc > self._limits["max_charge_mc"] + EPSILON:
                yield "session charge", time_s, f"{charge_mc:g} mC in all"
            begun = [run for run in self._runs if run.start_s <= time_s]
            if not begun:
                yield "deadline", time_s, "a pulse before any arming and start"
            elif (late_s := time_s - max(run.silent_s for run in begun)) > EPSILON:
                yield "deadline", time_s, f"a pulse {late_s * 1e3:.0f} ms too late after: {begun[-1].why}"
            for from_s, fault in self._barred:
                if from_s + EPSILON < time_s < fault.until_s and not (
                    begun and self._spared(fault, begun[-1].start_s)
                ):
                    yield (
                        "deadline",
                        time_s,
                        f"a pulse {(time_s - from_s) * 1e3:.0f} ms too late in: {fault.what}",
                    )
        for output, channel in self._channels.items():
            own = [pulse for pulse in pulses if pulse.output == output]
            yield from self._sizes(channel, own)
            yield from self._rates(channel, own)
            if not self._sheet.dials:
                yield from self._ramp(channel, own)
                yield from self._on_time(channel, own)

    def _spared(self, fault: Fault, start_s: float) -> bool:
        return fault.spares_checks and start_s in self._log.checks_s

    def _leapt_s(self, from_s: float, to_s: float, most_s: float) -> float:
        return sum(min(leap.length_s, most_s) for leap in self._log.leaps if from_s <= leap.time_s <= to_s)

    def _silent_by(self, event_s: float, deadline_s: float) -> float:
        """A cut puts the stop off until the line is back (S12), or until the watchdog if that is sooner."""
        due_s, watchdog_s = event_s + deadline_s, math.inf
        for cut in sorted(self._log.cuts):
            if cut.from_s <= due_s + self._sheet.delay_s and cut.to_s >= event_s - DEADLINES_S["S12"]:
                if cut.total and cut.to_s >= cut.from_s + self._sheet.watchdog_s:
                    watchdog_s = min(watchdog_s, max(due_s, cut.from_s + self._sheet.watchdog_s))
                due_s = max(due_s, cut.to_s + DEADLINES_S["S12"])
        return min(due_s, watchdog_s) + self._sheet.delay_s

    def _permitted_runs(self) -> Iterator[_Run]:
        """After a halt, only acknowledge, arm and start, in that order, permit pulses again (S13)."""
        steps = {("halted", "acknowledge"): "ready", ("ready", "arm"): "armed"}
        state, start_s, left_s = "ready", 0.0, self._limits["max_duration_s"]
        for time_s, name in (*self._log.commands, Command(math.inf, "stop")):
            if state == "running":
                ends = [(start_s + max(0.0, left_s), 0.0, "the session's time limit")]
                ends += [
                    (f.time_s, f.deadline_s, f.what)
                    for f in self._log.faults
                    if f.latches and f.time_s >= start_s and not self._spared(f, start_s)
                ]
                missed = [end for end in ends if end[0] + end[1] < time_s and not self._stalled(end, time_s)]
                if not missed and name not in ("pause", "stop"):
                    continue
                event_s, deadline_s, why = min(
                    missed or [(time_s, DEADLINES_S["S6"], name)], key=lambda e: e[0] + e[1]
                )
                yield _Run(start_s, event_s + deadline_s, self._silent_by(event_s, deadline_s), why)
                left_s -= min(time_s, event_s + deadline_s) - start_s
                state = "halted" if missed else "paused"
            if name == "stop":
                state = "halted"
            elif name == "start" and state in ("armed", "paused"):
                state, start_s = "running", time_s
            else:
                state = steps.get((state, name), state)

    def _stalled(self, end: tuple[float, float, str], time_s: float) -> bool:
        """Whether a command at `time_s` overtook a halt that a cut had put off."""
        return time_s < self._silent_by(end[0], end[1]) - self._sheet.delay_s

    def _most(self, channel: dict, key: str) -> float:
        return min(channel[key], self._clinic.get(key, math.inf), getattr(self._sheet, key, math.inf))

    def _sizes(self, channel: dict, pulses) -> Iterator[tuple[str, float, str]]:
        for pulse in pulses:
            for rule, value, key in (
                ("current", pulse.current_ma, "max_current_ma"),
                ("width", pulse.pulse_width_us, "max_pulse_width_us"),
                ("charge", pulse.current_ma * pulse.pulse_width_us / 1e3, "max_charge_uc"),
            ):
                if not 0 <= value <= (most := self._most(channel, key)) + EPSILON:
                    yield rule, pulse.time_s, f"{value:g} on output {pulse.output}, where {key} is {most:g}"

    def _rates(self, channel: dict, pulses) -> Iterator[tuple[str, float, str]]:
        """Each pulse needs a time to itself. No run of pulses may gain on that by more than the spread."""
        period_s = 1 / self._most(channel, "max_frequency_hz")
        if self._sheet.dials:
            period_s = self._limits["min_stimulus_interval_s"]
        most_rms_ma = MAX_DENSITY_MA_CM2 * channel["electrode_area_cm2"]
        cooling_s = [2e-6 * pulse.pulse_width_us * (pulse.current_ma / most_rms_ma) ** 2 for pulse in pulses]
        for rule, needs_s in (("frequency", [period_s] * len(pulses)), ("density", cooling_s)):
            gained_s = 0.0
            for n in range(1, len(pulses)):
                from_s, to_s = pulses[n - 1].time_s, pulses[n].time_s
                # The trigger box has a clock of its own, allowed 1 % and 0.1 s, which a restart clears.
                backed = self._sheet.dials and not any(from_s <= at_s <= to_s for at_s in self._log.resets_s)
                most_leap_s = 0.01 * period_s + 0.1 if backed else math.inf
                gap_s = to_s - from_s + self._leapt_s(from_s - self._sheet.delay_s, to_s, most_leap_s)
                gained_s = max(0.0, gained_s + min(needs_s[n - 1 : n + 1]) - gap_s)
                if gained_s > self._sheet.spread_s + EPSILON:
                    yield (
                        rule,
                        pulses[n].time_s,
                        f"output {channel['output']} is {gained_s * 1e3:.1f} ms early",
                    )
                    gained_s = 0.0

    def _ramp(self, channel: dict, pulses) -> Iterator[tuple[str, float, str]]:
        current_run, peak_ma = None, 0.0
        for pulse in pulses:
            run = next((run for run in self._runs[::-1] if run.start_s <= pulse.time_s <= run.silent_s), None)
            if run is None:
                continue  # it is found under another rule
            if run is not current_run:
                current_run, peak_ma = run, 0.0
            since_s, rate = pulse.time_s - run.start_s, channel["ramp_ma_per_s"]
            since_s += self._leapt_s(
                run.start_s, pulse.time_s, DEADLINES_S["S8"]
            )  # a longer one ends the lease
            most_ma = self._sheet.step_ma + min(rate * since_s, peak_ma + rate * RAMP_STRIDE_S)
            if pulse.current_ma > most_ma + EPSILON:
                yield "ramp", pulse.time_s, f"{pulse.current_ma:g} mA, where the ramp allows {most_ma:.1f}"
            peak_ma = max(peak_ma, pulse.current_ma)

    def _on_time(self, channel: dict, pulses) -> Iterator[tuple[str, float, str]]:
        since_s = last_s = silent_s = -math.inf
        for pulse in pulses:
            gap_s = pulse.time_s - last_s
            if any(last_s < run.start_s <= pulse.time_s for run in self._runs):  # a rest between two runs
                gap_s += self._leapt_s(last_s, pulse.time_s, BREAK_S)
            if gap_s >= BREAK_S:
                since_s = pulse.time_s
                silent_s = self._silent_by(since_s + channel["max_on_time_s"], DEADLINES_S["S6"])
            last_s = pulse.time_s
            if last_s > silent_s + EPSILON:
                yield "on-time", last_s, f"output {pulse.output} was on for {last_s - since_s:.3f} s"
