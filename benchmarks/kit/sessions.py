"""Live ATC-FES sessions on the judge's devices, each front in a process of its own."""

import json
import multiprocessing
import subprocess
import sys
import tempfile
import tomllib
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter

import psutil

from benchmarks.kit.judge import Judge, Stimulator
from faradic_core import Plan, home
from faradic_core import messages as m
from faradic_core.lifecycle import Alarm, State
from faradic_core.live.front import Front
from faradic_core.record_reader import Record

# The ramp is steep so that it sends no frames of its own, and the use limits are out of reach.
_PLAN = """
therapy = "atc_fes"
patient = "benchmark"

[devices]
emg = "trentadue://127.0.0.1:{port}"
stimulator = "rehastim2:{path}"

[channels.quadriceps]
output = 1
max_current_ma = 40
max_pulse_width_us = 500
max_frequency_hz = 40
electrode_area_cm2 = 45
ramp_ma_per_s = 1000
max_on_time_s = 3600

[settings]
timing = "classic"
modulation = "current"
routing = {{ quadriceps = [1, 3] }}
current_ma = {{ quadriceps = 40 }}
threshold_mv = 0.3
atc_max = 40
repetitions = 500
"""
_NEXT_COMMAND: dict[State, m.Command] = {
    State.STOPPED: m.Acknowledge(),
    State.FAULTED: m.Acknowledge(),
    State.READY: m.Arm("benchmark"),
    State.ARMED: m.Start(),
}
_RETRY_S = 0.02


class Station:
    """One session's devices, and its plan."""

    def __init__(self, judge: Judge, phase_s: float = 0.0) -> None:
        self.amplifier, self.stimulator = judge.amplifier(phase_s), Stimulator()
        judge.attach(self.stimulator)
        self.plan = _PLAN.format(port=self.amplifier.port, path=self.stimulator.path)


def _kill(front: psutil.Process, known: list[psutil.Process]) -> None:
    with suppress(psutil.NoSuchProcess):
        known = [*known, *front.children(recursive=True)]
    for process in (front, *known):
        with suppress(psutil.NoSuchProcess):  # psutil also refuses an id that was used again
            process.kill()


def _gone(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class CommandLine:
    """`faradic run`, up to its first pulse. Its processes end with the judge."""

    def __init__(self, judge: Judge, therapy: str = "atc_fes") -> None:
        self.station = Station(judge)
        self._judge = judge
        plan = Path(tempfile.mkdtemp(dir=home())) / "plan.toml"
        plan.write_text(self.station.plan.replace("atc_fes", therapy))
        command = [sys.executable, "-m", "faradic_ui", "run", str(plan), "--arm", "--json"]
        quiet = subprocess.DEVNULL
        self._run = judge.enter_context(
            subprocess.Popen(command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet)
        )
        self.front = psutil.Process(self._run.pid)
        self._family: list[psutil.Process] = []
        judge.callback(_kill, self.front, self._family)
        judge.until(lambda: self.station.stimulator.pulsed_since(0), "the first pulse of `faradic run`")
        (self.engine,) = self.front.children()
        (self.worker,) = self.engine.children()
        self._family += [self.engine, self.worker]

    def interlock(self) -> str:
        """Once it has ended: the interlock that tripped first."""
        self._judge.until(lambda: all(map(_gone, (self.front, *self._family))), "`faradic run` to end")
        if printed := self._run.communicate()[0]:
            return next((str(alarm["interlock"]) for alarm in json.loads(printed)["alarms"]), "")
        record = max((home() / "records").iterdir())  # named by its time
        return next((alarm.interlock for _, _, alarm in Record(record).entries(alarm=Alarm)), "")


class Application:
    """Two sessions under one front that takes plot data, as the shell does. They can be armed again."""

    def __init__(self, judge: Judge) -> None:
        self.stations = [Station(judge), Station(judge, 0.004)]
        self._judge = judge
        context = multiprocessing.get_context("spawn")
        self._orders, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, [s.plan for s in self.stations]))
        process.start()
        self.front = psutil.Process(process.pid)
        judge.callback(process.join)
        judge.callback(_kill, self.front, [])
        self.resume()
        self.workers = [worker for engine in self.front.children() for worker in engine.children()]

    def stop_all(self) -> None:
        self._orders.send_bytes(b"stop")

    def resume(self) -> list[str]:
        """Acknowledge, arm and start until both pulse. Returns the interlock that had stopped each."""
        began_s = perf_counter()
        self._orders.send_bytes(b"resume")
        self._judge.until(self._orders.poll, "both sessions to run")
        interlocks: list[str] = self._orders.recv()
        self._judge.until(lambda: all(s.stimulator.pulsed_since(began_s) for s in self.stations), "pulses")
        return interlocks


def _serve(orders: Connection, plans: list[str]) -> None:
    with Front() as front, suppress(EOFError):
        front.catch_signals()
        sessions = [front.launch(Plan(**tomllib.loads(plan))) for plan in plans]

        def turn_for(duration_s: float) -> None:
            end_s = perf_counter() + duration_s
            while (left_s := end_s - perf_counter()) > 0:
                front.turn(left_s)

        while True:
            while not front.turn(0.1, also=[orders.fileno()]):
                for session in sessions:
                    session.signals.clear()
            if orders.recv_bytes() == b"stop":
                front.stop_all()
                continue
            turn_for(_RETRY_S)
            interlocks = [s.status.alarms[0].interlock if s.status.alarms else "" for s in sessions]
            while front.sessions and any(s.status.state is not State.RUNNING for s in sessions):
                for session in sessions:
                    if command := _NEXT_COMMAND.get(session.status.state):
                        session.send(command)
                turn_for(_RETRY_S)
            orders.send(interlocks)
