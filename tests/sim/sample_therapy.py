"""A small sound therapy, whose parts a test replaces with broken ones."""

from types import SimpleNamespace
from typing import Annotated

import numpy as np

import faradic_core as fc
from faradic_sim import VirtualOperator

ON = {"quad": fc.Train(20, 300, 25)}
DEMO = {
    "devices": {"stimulator": "sim:rehastim2", "emg": "sim:trentadue?channels=8"},
    "channels": {
        "quad": {"output": 1, "max_current_ma": 40, "electrode_area_cm2": 45, "ramp_ma_per_s": 1000}
    },
}


class Settings(fc.Model):
    duration_s: Annotated[float, fc.setting("Duration", "How long it runs.", (1, 60), unit="s")] = 4


class Patient(VirtualOperator):
    """Contracts for the second half of every second."""

    def __init__(self, seed=0):
        self.random, self.felt = np.random.default_rng(seed), 0

    def stimulate(self, pulse):
        self.felt += 1

    def sense(self, role, stream, times_s):
        level = np.where(times_s % 1 > 0.5, 0.3, 0.01)[:, None]
        return level * self.random.normal(size=(len(times_s), len(stream.names)))


class Sound:
    """Stimulates while the EMG is strong."""

    needs = fc.Needs(controlling={"emg": (0,)})

    def __init__(self, settings):
        self.settings, self.level, self.peak = settings, 0.0, 0.0

    def step(self, tick):
        for samples in tick.samples.get("emg", ()):
            self.level += 0.3 * (float(np.abs(samples.values[:, 0]).mean()) - self.level)
        self.peak = max(self.peak, self.level)
        marks = tuple(f"{entry.key} at {tick.running_s:.1f}" for entry in tick.inputs)
        return fc.Request(self.trains(tick), marks=marks, done=tick.running_s > self.settings.duration_s)

    def trains(self, tick):
        return ON if self.level > 0.1 else {}

    def screen(self):
        return fc.Screen(step="Move", instruction="Contract.")

    def views(self):
        return [fc.SignalPlot(key="emg", title="EMG", role="emg")]

    def results(self):
        return fc.Results(measures=(fc.Measure("peak", "Peak", self.peak),))


def therapy(parts=None, **identity):
    """Hooks, as a module would hold them. `parts` replace attributes of the procedure."""
    roles = (fc.Role("stimulator", "stimulator", ("pulse_train",)), fc.Role("emg", "EMG", ("emg",)))
    fields = {"title": "Sample", "description": "A test.", "api_version": 1, "roles": roles, "demo": DEMO}
    described = fc.Therapy(**{**fields, "settings": Settings, **identity})
    procedure = type("Procedure", (Sound,), parts or {})
    return SimpleNamespace(
        faradic_therapy=fc.hookimpl(lambda: described),
        faradic_procedure=fc.hookimpl(lambda settings: procedure(settings)),
        faradic_virtual_patient=fc.hookimpl(lambda plan: Patient(plan.seed)),
    )
