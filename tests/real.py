"""Real processes, ptys and loopback sockets. All waits are on conditions, with room for a noisy machine."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil

from faradic_core import Address
from faradic_core.rig import load_driver
from faradic_hal.standalone import BenchBody, EmulatorHost

FARADIC = [sys.executable, "-m", "faradic_ui"]
PLAN = """
therapy = "atc_fes"
patient = "demo"

[devices]
emg = "{emg}"
stimulator = "{stimulator}"

[channels.quadriceps]
output = 1
max_current_ma = 40
max_pulse_width_us = 500
max_frequency_hz = 40
electrode_area_cm2 = 45

[settings]
timing = "classic"
modulation = "current"
routing = {{ quadriceps = [1, 3] }}
current_ma = {{ quadriceps = 30 }}
"""
ALWAYS_ON = "threshold_mv = 0.001\natc_max = 4\n"  # under the emulated amplifier's noise


def wait_for(condition, timeout_s=60, turn=lambda: time.sleep(0.01)):
    deadline_s = time.perf_counter() + timeout_s
    while not (found := condition()):
        assert time.perf_counter() < deadline_s, "the condition never came true"
        turn()
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def faradic(*arguments, **options):
    options.setdefault("input", "")
    return subprocess.run(
        [*FARADIC, *map(str, arguments)], capture_output=True, text=True, timeout=150, **options
    )


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Emulated:
    """A driver's emulator on a pty or loopback, in a thread of the test."""

    def __init__(self, name, body=None):
        address = Address.parse("test", f"sim:{name}")
        driver = load_driver(address)[0]
        self.body = body or BenchBody()
        dial = ("127.0.0.1", free_port()) if driver.emulator_dials else None
        self.host = EmulatorHost(driver.emulator(address, self.body), connect=dial)
        self.uri = f"{name}:{'//' if dial else ''}{self.host.port}"
        self.pulses, self.inject = self.body.pulses, self.host.inject

    def __enter__(self):
        self.host.start()
        return self

    def __exit__(self, *_):
        self.host.close()

    def quiet_for(self, duration_s):
        return self.pulses and time.perf_counter() - self.pulses[-1].time_s > duration_s


class Run(ExitStack):
    """`faradic run PLAN --arm --json` in a process of its own."""

    def __init__(self, plan, *arguments, stdin=subprocess.DEVNULL):
        super().__init__()
        command = [*FARADIC, "run", str(plan), "--arm", "--json", *map(str, arguments)]
        pipe = subprocess.PIPE
        self.front = psutil.Popen(command, stdin=stdin, stdout=pipe, stderr=pipe, text=True)
        self.processes = {"front": self.front}
        self.callback(self._end)

    def find_processes(self):
        for child in self.front.children(recursive=True):
            name = next(word for word in child.cmdline() if word.startswith("faradic_core.live."))
            self.processes[name.rpartition(".")[2]] = child
        return self.processes

    def finish(self):
        """Its exit code and JSON, once every one of its processes has gone."""
        out, self.errors = self.front.communicate(timeout=90)
        wait_for(lambda: not any(map(alive, self.processes.values())), 20)
        assert "Traceback" not in self.errors
        return self.front.returncode, json.loads(out) if out else None

    def _end(self):
        for process in self.processes.values():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.front.communicate()
