"""Badly behaved plugins, in a distribution that is found through its entry points."""

import os

THERAPY = """
import os, pathlib, time
import numpy as np
from faradic_core import *

STEADY, kept, API = Request({"quad": Train(20, 300, 40)}), [], 1

class Procedure:
    needs = Needs()
    def step(self, tick): return misbehave() if tick.running_s > 0.3 else STEADY
    def screen(self): return Screen(step="Test", instruction="")
    def views(self): return views()
    def results(self): return Results()

def misbehave(): return STEADY
def views(): return ()

@hookimpl
def faradic_therapy():
    roles = (Role("stimulator", "stimulator", ("pulse_train",)),)
    demo = {"devices": {"stimulator": "sim:rehastim2"}, "channels": {"quad": LIMITS}}
    return Therapy(title="Test", description="", api_version=API, roles=roles, settings=Model, demo=demo)

@hookimpl
def faradic_procedure(): return Procedure()
"""
LIMITS = {
    "output": 1,
    "max_current_ma": 40,
    "max_pulse_width_us": 500,
    "max_frequency_hz": 40,
    "electrode_area_cm2": 45,
    "ramp_ma_per_s": 1000,
}

# By name: what is added to the therapy above, and words of the message that it earns.
UNLOADABLE = {
    "raises": ("raise RuntimeError('no luck')", "RuntimeError: no luck"),
    "dies": ("os._exit(3)", "its process ended"),
    "futuristic": ("API = 99", "needs plugin API 99"),
    "misspelt": ("@hookimpl\ndef faradic_analyse(): pass", "Name it faradic_analyze"),
    "unmarked": ("def faradic_virtual_patient(): pass", "mark it with @hookimpl"),
    "hookless": ("del faradic_procedure", "no hook faradic_procedure"),
}
FAULTING = {
    "nan": ("def misbehave(): return Request({'quad': Train(float('nan'), 300, 40)})", "nonsense"),
    "loops": (
        "def misbehave():\n pathlib.Path(__file__).with_name('looping').touch()\n while True: pass",
        "did not answer in time",
    ),
    "marks": ("def misbehave(): return Request(marks=('mark',) * 20_000)", "its request has"),
    # 2.8 GB if nothing stops it, and never touched, so it costs the machine nothing.
    "hungry": (
        "def misbehave():\n kept[:] = [np.empty(10**8, 'u1') for _ in range(28)]\n os._exit(3)",
        "MemoryError",
    ),
}
TAMED = {
    "greedy": ("def misbehave(): return Request({'quad': Train(500, 300, 40)})", "500 mA"),
    "wide": ("def views(): return [Figure(key='a', title='', svg='x' * 2_100_000)]", "too large"),
    "noisy": (
        "def views(): return [Meter(key=str(n), title='', value=0, maximum=1) for n in range(100)]\n"
        "def misbehave():\n print('x' * 100_000)\n os.write(1, b'x' * 100_000)\n return STEADY",
        "too many",
    ),
}
OTHERS = {
    "steady": "",
    "hangs": "time.sleep(600)",
    "atc_fes": "raise RuntimeError('the newcomer was imported')",
    "chatty": "os.write(1, b'hello')\ndef misbehave():\n print('again')\n return Request(done=True)",
    "bad_patient": "@hookimpl\ndef faradic_virtual_patient(): return 1 / 0",
    "wordy": "Procedure.results = lambda self: Results(details={'a': 'x' * 17_000_000})\n"
    "def misbehave(): return Request(done=True)",
}
THERAPIES = {**{name: code for name, (code, _) in (UNLOADABLE | FAULTING | TAMED).items()}, **OTHERS}
# A Trentadue whose 150th read is held up, as when the engine loses the processor just before it.
HELD_UP = """
import dataclasses, time
from faradic_core import hookimpl
from faradic_hal.tcp_link import TcpListener
from faradic_hal.trentadue import options, plugin

class HeldUp(TcpListener):
    reads = 0
    def read(self):
        self.reads += 1
        if self.reads == 150: time.sleep(0.08)
        return super().read()

@hookimpl
def faradic_driver():
    return dataclasses.replace(plugin.faradic_driver(), link=lambda a: HeldUp(*options.endpoint(a)))
"""
DRIVERS = {"dying_box": "import os\nos._exit(3)", "held_up": HELD_UP}


def install(site, monkeypatch, *names):
    info = site / "unruly-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: unruly\nVersion: 1.0\n")
    points = ""
    for group, sources, start in (
        ("therapies", THERAPIES, f"LIMITS = {LIMITS}\n{THERAPY}"),
        ("drivers", DRIVERS, ""),
    ):
        points += f"[faradic.{group}]\n"
        for name in (name for name in names if name in sources):
            (site / f"unruly_{name}.py").write_text(f"{start}\n{sources[name]}\n")
            points += f"{name} = unruly_{name}\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
