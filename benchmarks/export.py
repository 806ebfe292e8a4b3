"""Export: peak memory and time for 6 and 60 minutes of 32 channels at 2 kHz."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks.kit.figures import Figure, Unmeasured
from faradic_core import Pulse, Samples, Stream, home
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.record import RecordFile
from faradic_core.record_reader import Record
from faradic_core.therapy import Tick

LONG = True
RATE_HZ, COLUMNS, PACKET_ROWS = 2000, 32, 16
# It tells its own peak, since the one in a child's rusage starts from the parent's.
_FARADIC = """
import atexit
from faradic_ui.cli import main
atexit.register(lambda: print(open("/proc/self/status").read()))
main()
"""


def make_record(model: Record, path: Path, minutes: int) -> None:
    """Noise in packets of 8 ms, and on each of the model's channels a burst at 42 Hz every 2 s."""
    stream = Stream("emg", RATE_HZ, tuple(f"ch{n + 1}" for n in range(COLUMNS)), ("mV",) * COLUMNS)
    opened = model.header.opened
    devices = (opened.stimulator, replace(opened.stimulator, role="emg", stimulator=False, stream=stream))
    noise = np.random.default_rng(0).normal(0, 0.1, (4099, PACKET_ROWS, COLUMNS)).astype(np.float32)
    file = RecordFile(path, model.header.epoch_ns)
    file.add("session", 0, replace(model.header, opened=replace(opened, devices=devices)))
    file.add("state", 0, State.RUNNING)
    for packet in range(minutes * 60 * RATE_HZ // PACKET_ROWS):
        time_s = ((packet + 1) * PACKET_ROWS - 1) / RATE_HZ
        samples = Samples(packet * PACKET_ROWS, time_s, noise[packet % len(noise)])
        file.add("tick", time_s, Tick(time_s, time_s, True, samples={"emg": [samples]}))
        if packet % 3 == 0 and time_s % 2 < 1:
            for name, channel in opened.channels.items():
                file.add("pulse", time_s, Pulse(time_s, channel.output, 20, 300, name))
    file.add("end", 60 * minutes, m.Status(state=State.COMPLETED, started_s=0))
    file.finish()


def _usage(*arguments: str) -> tuple[float, float]:
    """The real command's peak memory in MB, and its CPU time."""
    before = os.times()
    done = subprocess.run([sys.executable, "-c", _FARADIC, *arguments], capture_output=True, text=True)
    after = os.times()
    if done.returncode:
        raise Unmeasured(f"`faradic {arguments[0]}` failed: {done.stderr[-300:]}")
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return int(re.findall(r"VmHWM:\s*(\d+)", done.stdout)[-1]) / 1024, cpu_s


def run() -> Iterator[Figure]:
    _usage("demo", "atc_fes")
    model = Record(next((home() / "records").glob("*.mcap")))
    for minutes in (6, 60):
        make_record(model, home() / f"{minutes}.mcap", minutes)
    for suffix in ("edf", "bdf", "mat", "csv"):
        out = home() / f"out.{suffix}"
        (short_mb, short_s), (long_mb, long_s) = (
            _usage("export", str(home() / f"{minutes}.mcap"), "-o", str(out)) for minutes in (6, 60)
        )
        sizes = f"{short_mb:.0f} MB, then {long_mb:.0f} MB"
        yield Figure(
            f"{suffix}: memory for 10x the length", long_mb / short_mb, "x", at_most=1.25, note=sizes
        )
        times = f"{short_s:.0f} s, then {long_s:.0f} s, for a file of {out.stat().st_size / 1e6:.0f} MB"
        yield Figure(f"{suffix}: CPU time for 10x the length", long_s / short_s, "x", at_most=12, note=times)
        out.unlink()
