"""A therapy that asks for whatever a test tells it to, and a plan to run it."""

from types import SimpleNamespace

import numpy as np

from faradic_core import (
    API_VERSION,
    Model,
    Needs,
    Plan,
    Request,
    Results,
    Role,
    Screen,
    Therapy,
    Train,
    hookimpl,
)
from faradic_core.plugins import Plugin
from faradic_core.virtual import VirtualRun

STEADY = Train(20, 300, 40)
LIMITS = {
    "output": 1,
    "max_current_ma": 40,
    "max_pulse_width_us": 500,
    "max_frequency_hz": 40,
    "electrode_area_cm2": 45,
    "ramp_ma_per_s": 1000,
}


class Scripted:
    def __init__(self, script, needs):
        self.step, self.needs = script, needs

    def screen(self):
        return Screen(step="Test", instruction="")

    def views(self):
        return ()

    def results(self):
        return Results()


class Resting:
    def __init__(self):
        self.random = np.random.default_rng(0)

    def stimulate(self, pulse):
        pass

    def sense(self, role, stream, times_s):
        return self.random.normal(0, 0.01, (len(times_s), len(stream.names)))

    def watch(self, screen, now_s):
        return None


def plugin_for(script, needs=None):
    roles = (
        Role("stimulator", "stimulator", ("pulse_train", "triggered", "self_controlled")),
        Role("emg", "EMG amplifier", ("emg",), False),
    )

    def procedure(setup):
        return Scripted(script, needs or Needs(controlling=dict.fromkeys(setup.streams, (0,))))

    therapy = Therapy(
        title="Test", description="", api_version=API_VERSION, roles=roles, settings=Model, demo={}
    )
    hooks = SimpleNamespace(
        faradic_therapy=hookimpl(lambda: therapy),
        faradic_procedure=hookimpl(procedure),
        faradic_virtual_patient=hookimpl(lambda: Resting()),
    )
    return Plugin.wrap("scripted", "1", hooks)


def asking(train=STEADY):
    return lambda tick: Request({"quad": train})


def scripted_run(
    script=None, *, emg=None, stimulator="sim:rehastim2", quad=None, plan=None, needs=None, **options
):
    """A ready session whose therapy answers each tick with `script(tick)`."""
    values = {
        "therapy": "scripted",
        "patient": "test",
        "devices": {"stimulator": stimulator, **({"emg": emg} if emg else {})},
        "channels": {"quad": {**LIMITS, **(quad or {})}},
        **(plan or {}),
    }
    return VirtualRun(Plan(**values), plugin=plugin_for(script or asking(), needs), **options)


def between(pulses, start_s, end_s=float("inf")):
    return [pulse for pulse in pulses if start_s <= pulse.time_s < end_s]
