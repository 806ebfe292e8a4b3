"""The compiled firmware and the emulator behind one interface, each on its own clock."""

import os
import select
import shutil
import subprocess
from contextlib import ExitStack
from functools import cache
from importlib.resources import files
from pathlib import Path

import pytest

from faradic_core import Address, DeviceFault, Pulse
from faradic_core.data import take
from faradic_hal.digitimer.emulator import TriggerBoxEmulator
from faradic_hal.digitimer.plugin import faradic_driver
from faradic_hal.standalone import BenchBody
from tests.hal.ptys import Pty

HZ = 16_000_000
PINS = {1: 9, 2: 10}
SYNC_PIN = 7


@cache
def build(folder):
    """The harness and the firmware, compiled once."""
    probe = ["gcc", "-E", "-include", "simavr/sim_avr.h", "-include", "libelf.h", "-xc", os.devnull]
    if (
        not all(map(shutil.which, ("gcc", "avr-gcc")))
        or subprocess.run(probe, capture_output=True).returncode
    ):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs avr-gcc and simavr: scripts/setup --dev"
        )
    harness, elf = folder / "digitimer_simavr", folder / "trigger_box.elf"
    source = files("faradic_hal.digitimer") / "firmware/trigger_box/firmware.c"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000UL", "-std=gnu11", "-Os", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["avr-gcc", *flags, "-o", elf, source], check=True)
    own = Path(__file__).with_name("digitimer_simavr.c")
    subprocess.run(["gcc", "-O2", "-o", harness, own, "-lsimavr", "-lelf"], check=True)
    return harness, elf


class Firmware(ExitStack):
    """simavr, reached through the driver's own serial link and a pty."""

    def __init__(self, folder):
        super().__init__()
        programs = build(folder)
        self.now_s = 0.0
        self.edges = []  # pin, level, cycle
        pty = self.enter_context(Pty())
        self._link = faradic_driver().link(Address.parse("stimulator", f"digitimer:{pty.port}"))
        self._link.open()
        self.callback(self._link.close)
        reading, writing = os.pipe()
        self._report = self.enter_context(os.fdopen(reading))
        self._process = self.enter_context(
            subprocess.Popen(
                [*programs, str(pty.master), str(writing)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=(pty.master, writing),
                bufsize=0,
            )
        )
        self.callback(self._process.kill)
        os.close(writing)

    def cycles(self, pin, level=1):
        return [cycle for *edge, cycle in self.edges if edge == [pin, level]]

    @property
    def fired(self):
        rises = sorted((cycle, output) for output, pin in PINS.items() for cycle in self.cycles(pin))
        return [Pulse(cycle / HZ, output, 0, 0) for cycle, output in rises]

    def step(self, data, duration_s, reset=False):
        self._link.write(data)
        self._process.stdin.write(b"%d %d %d\n" % (len(data), round((self.now_s + duration_s) * HZ), reset))
        while (words := self._report.readline().split())[0] != "sent":
            self.edges.append(tuple(map(int, words)))
        self.now_s, heard = int(words[2]) / HZ, b""
        while len(heard) < int(words[1]):
            assert select.select(self._link.filenos(), [], [], 60)[0]
            heard += self._link.read()
        return heard

    def reset(self):
        self.step(b"", 0, reset=True)


class Emulated:
    def __init__(self, **options):
        body = BenchBody()
        self.now_s, self.fired = 0.0, body.pulses
        self.emulator = TriggerBoxEmulator(body, **options)

    def step(self, data, duration_s):
        self.emulator.receive(data, self.now_s)
        self.now_s += duration_s
        self.emulator.advance(self.now_s)
        return take(self.emulator.output)

    def inject(self, fault):
        self.emulator.inject(fault, self.now_s)

    def reset(self):
        self.inject("reset")


class Driven:
    """The real driver, stepped on its box's clock."""

    def __init__(self, box):
        self.box, self.written = box, b""
        self.driver = faradic_driver().device(Address.parse("stimulator", "sim:digitimer"))
        self.driver.connected(box.now_s)
        self.run(0.01)

    def run(self, duration_s):
        end_s = self.box.now_s + duration_s
        while self.box.now_s < end_s:
            self.written += (data := take(self.driver.output))
            self.driver.receive(self.box.step(data, 0.005), self.box.now_s)
            if self.box.now_s >= self.driver.wake_s:
                self.driver.advance(self.box.now_s)

    def arm(self, interval_s=0.2):
        self.driver.arm(interval_s, self.box.now_s)
        self.run(0.01)
        return self

    def trigger(self, delays_us, then_s):
        self.driver.trigger(delays_us, self.box.now_s)
        self.run(then_s)

    @property
    def pulses(self):
        return [event for event in self.driver.events if isinstance(event, Pulse)]

    @property
    def faults(self):
        return [event for event in self.driver.events if isinstance(event, DeviceFault)]
