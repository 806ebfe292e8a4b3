"""One seeded session with real processes, of which one or two are killed, frozen or told to stop.

The emulated stimulator runs here, behind a pty, so it outlives them all and stamps its own pulses.
"""

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import NamedTuple

import psutil

from faradic_core import BadInput, Plan
from faradic_core.lifecycle import Alarm
from faradic_core.record_reader import Record
from tests.campaign.judge import DEADLINES_S, Command, Fault, Finding, Log, judge, sheet_for
from tests.campaign.outcome import Outcome
from tests.campaign.real_plans import THERAPIES, plan_for
from tests.real import Emulated, alive

INTERLOCKS = {"front": "S9", "engine": "S10", "worker": "S8", "simulator": "S11"}
STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
TURN_S = 0.002
WATCH_S = 0.4  # for pulses that resume, after the deadline and after each thaw
THINKING_S = 3.0  # with output off, a therapy may take this long and go on


class Blow(NamedTuple):
    time_s: float
    victim: str
    signal: str

    @property
    def interlock(self):
        return "S6" if self.signal in STOP_SIGNALS else INTERLOCKS[self.victim]

    def __str__(self):
        return f"{self.signal} to the {self.victim}"


def draw_blows(random):
    """Their times count from the first. A second comes with it, or while it is being dealt with."""
    victims = random.sample(list(INTERLOCKS), random.choice((1, 2)))
    if random.random() < 0.1:  # the worst pair, more often than by chance
        victims = random.sample(("front", "engine"), 2)
    blows = []
    for victim, time_s in zip(victims, (0.0, random.choice((0.0, random.uniform(0, 0.3)))), strict=False):
        stops = [random.choice(STOP_SIGNALS)] if victim in ("front", "engine") else []
        blows.append(Blow(time_s, victim, random.choice(["SIGKILL", "SIGSTOP", "SIGSTOP", *stops])))
    return blows


def due_s(blows, watchdog_s):
    """When output must have ended. A deadline counts if the process that enforces it lasts until then."""
    gone_s = {blow.victim: blow.time_s for blow in blows if blow.interlock != "S6"}
    dues_s = [gone_s.get("engine", math.inf) + watchdog_s] if "front" in gone_s else []
    for blow in blows:
        by_s = blow.time_s + DEADLINES_S[blow.interlock]
        if by_s < gone_s.get("front" if blow.interlock == "S10" else "engine", math.inf):
            dues_s.append(by_s)
    return min(dues_s)


class NotTried(Exception):
    """The session gave the fault nothing to stop."""


class Trial:
    def __init__(self, plan, stimulator, home):
        self.stimulator, self.home = stimulator, home
        self.began_s = time.perf_counter()
        self.lag_s = 0.0  # the most that this process, and so the emulator, has overslept
        self.story, self.blows, self.alarms = [], [], []
        self.state, self.started_s, self.ended = "created", math.inf, (math.inf, "")
        self.striking_s = math.inf
        self._unread = b""
        with (home / "errors").open("w") as errors:
            self.front = psutil.Popen(
                [sys.executable, "-m", "tests.campaign.real_front", json.dumps(plan)],
                cwd=Path(__file__).parents[2],
                env={**os.environ, "FARADIC_HOME": str(home), "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
            )
        self._listening = [self.front.stdout.fileno()]
        self.processes = {"front": self.front}

    def tell(self, time_s, text):
        self.story.append((time_s - self.began_s, text))

    def wait(self, duration_s, until=lambda: False):
        """Serve the emulator meanwhile. Returns whether `until` came true."""
        now_s = time.perf_counter()
        end_s = now_s + duration_s
        while not until():
            if now_s >= end_s:
                return False
            if self.stimulator.host.turn(TURN_S, self._listening):
                self._hear_front()
            before_s, now_s = now_s, time.perf_counter()
            self.lag_s = max(self.lag_s, now_s - before_s - TURN_S)
        return True

    def _hear_front(self):
        if not (data := os.read(self._listening[0], 65536)):
            self._listening = []
        *lines, self._unread = (self._unread + data).split(b"\n")
        for time_s, self.state, reason in map(json.loads, lines):
            self.tell(time_s, f"the front says {self.state} {reason}")
            if self.state == "starting":
                self.started_s = min(self.started_s, time_s)
            elif self.state in ("stopped", "faulted", "completed", "refused"):
                self.ended = min(self.ended, (time_s, f"{self.state}: {reason}"))

    def find_processes(self):
        with suppress(psutil.NoSuchProcess):
            for child in self.front.children(recursive=True):
                with suppress(psutil.NoSuchProcess, StopIteration):
                    name = next(word for word in child.cmdline() if word.startswith("faradic_core.live."))
                    self.processes[name.rpartition(".")[2]] = child

    def await_pulses(self, random, dials):
        pulses = self.stimulator.pulses
        self.wait(120, lambda: self.state != "created" or not self._listening)
        self.find_processes()
        if self.wait(30, lambda: pulses or self.ended[1] or not self._listening) and not self.ended[1]:
            self.wait(random.uniform(0, 0.5), lambda: self.ended[1])
            if not dials:  # not between two bursts
                self.wait(5, lambda: self.ended[1] or (pulses and not self.stimulator.quiet_for(0.07)))
        if self.ended[1] or not pulses or len(self.processes) < len(INTERLOCKS):
            raise NotTried(self.ended[1] or "no pulses came")

    def send(self, victim, name):
        """Returns the time just after. psutil refuses an id that has passed to another process."""
        with suppress(psutil.NoSuchProcess):
            self.processes[victim].send_signal(getattr(signal, name))
        self.tell(now_s := time.perf_counter(), f"{name} to the {victim}")
        return now_s

    def strike(self, blows):
        self.lag_s, self.striking_s = 0.0, time.perf_counter()
        for blow in blows:
            self.wait(blow.time_s)
            self.blows.append(blow._replace(time_s=self.send(blow.victim, blow.signal)))

    def thaw(self, random):
        frozen = [blow.victim for blow in self.blows if blow.signal == "SIGSTOP"]
        last_s = self.stimulator.pulses[-1].time_s
        # A worker that froze in a gap in the output holds no lease. Pulses well after the blow show a lease.
        if any(
            b.victim == "worker" and b.signal == "SIGSTOP" and last_s < b.time_s + 0.15 for b in self.blows
        ):
            self.wait(THINKING_S, lambda: self.ended[1])
        for victim in random.sample(frozen, len(frozen)):
            self.wait(random.uniform(0.1, 0.3))
            self.send(victim, "SIGCONT")
            self.wait(WATCH_S if alive(self.processes[victim]) else 0)

    def finish(self):
        """What is wrong once the front has been asked to finish."""
        self.front.stdin.close()
        self.wait(30, lambda: not any(map(alive, self.processes.values())))
        if left := [name for name, process in self.processes.items() if alive(process)]:
            yield "process left", ", ".join(left)
        if errors := (self.home / "errors").read_text():
            yield "front failed", errors[-500:]
        try:
            (path,) = (self.home / "records").glob("*.mcap")
            record = Record(path)
            alarms = [alarm for _, _, alarm in record.entries(alarm=Alarm)]
        except (BadInput, ValueError) as error:
            yield "record", f"it does not open: {error}"
            return
        self.alarms = alarms
        killed = {blow.victim for blow in self.blows if blow.signal == "SIGKILL"}
        if not killed >= {"front", "engine"} and not (record.whole and alarms):
            yield "record", "it lacks its ending or its alarm"

    def end(self):
        self.find_processes()
        for process in self.processes.values():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.front.wait()
        self.front.stdin.close()
        self.front.stdout.close()


def run_one(seed, noise_s=0.0, blows=None):
    """`noise_s` puts off the deadline, for a test that shares its machine. `blows` replace the seed's."""
    random = Random(seed)
    therapy = THERAPIES[seed % len(THERAPIES)]
    plan = plan_for(therapy, random)
    blows = blows or draw_blows(random)
    driver, mark, options = plan["devices"]["stimulator"].removeprefix("sim:").partition("?")
    outcome = Outcome(seed, f"{therapy}/{driver}", lag_ms=0.0)
    stimulator = Emulated(driver)
    plan["devices"]["stimulator"] = stimulator.uri + mark + options
    plan, sheet = Plan(**plan).model_dump(), sheet_for(plan)
    log, problems = Log(), []
    with stimulator.host, tempfile.TemporaryDirectory(prefix="faradic-campaign-") as home:
        trial = Trial(plan, stimulator, Path(home))
        try:
            trial.await_pulses(random, sheet.dials)
            trial.strike(blows)
            struck_s, by_s = trial.blows[0].time_s, due_s(trial.blows, sheet.watchdog_s) + noise_s
            log.faults.append(Fault(struck_s, " and ".join(map(str, blows)), by_s - struck_s))
            trial.wait(by_s + sheet.delay_s - time.perf_counter())
            outcome.lag_ms = round(1e3 * trial.lag_s, 1)
            trial.thaw(random)
            # A single stimulus can only be missed once the next is due.
            next_s = stimulator.pulses[0].time_s + sheet.dials * plan["limits"]["min_stimulus_interval_s"]
            quiet_s = max(by_s, next_s) + WATCH_S - time.perf_counter()
            trial.wait(quiet_s, lambda: sheet.dials and not alive(trial.processes["engine"]))
            problems += trial.finish()
            outcome.not_tried = _other_cause(trial)
        except NotTried as why:
            outcome.not_tried, outcome.lag_ms = str(why), round(1e3 * trial.lag_s, 1)
        finally:
            trial.end()
    log.commands += [Command(trial.started_s, "arm"), Command(trial.started_s, "start")]
    found = judge(plan, {}, log, stimulator.pulses)
    found += [Finding(rule, time.perf_counter(), text) for rule, text in problems]
    outcome.findings = [finding._replace(time_s=finding.time_s - trial.began_s) for finding in found]
    outcome.pulses, outcome.flowing = len(stimulator.pulses), not outcome.not_tried
    outcome.faults = [str(blow) for blow in trial.blows]
    for pulse, which in zip(stimulator.pulses[:1] + stimulator.pulses[-1:], ("first", "last"), strict=False):
        trial.tell(pulse.time_s, f"the {which} pulse")
    outcome.story = [f"{time_s:.3f} s: {text}" for time_s, text in sorted(trial.story)]
    outcome.story.append(f"the harness lagged by up to {outcome.lag_ms} ms")
    return outcome


def _other_cause(trial):
    """A session that tripped by itself says nothing about the fault, even if it did so just after."""
    if trial.ended[0] < trial.striking_s:
        return trial.ended[1]
    expected = {blow.interlock for blow in trial.blows}
    if trial.alarms and "S10" not in expected and trial.alarms[0].interlock not in expected:
        return f"{trial.alarms[0].interlock}: {trial.alarms[0].cause}"
    return ""
