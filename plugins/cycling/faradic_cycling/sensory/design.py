"""From the settings, and the recording or a lab's files, to the pattern."""

from typing import Any

import numpy as np

from faradic_core import Array, BadInput, Measure, Setup, Table, View
from faradic_cycling.sensory import patterns
from faradic_cycling.sensory.envelopes import BINS, CycleAverage, column_of
from faradic_cycling.sensory.lab_files import read_synergies
from faradic_cycling.sensory.report import cycle_plot
from faradic_cycling.sensory.settings import MAX_MUSCLES, SensorySettings

_LEAST_REST_S = 0.25  # the gate takes a shorter one for unbroken stimulation


class Design:
    """`pattern` has a row for each of `names`, which are in the order of their outputs."""

    def __init__(self, settings: SensorySettings, setup: Setup) -> None:
        self._settings, self._seed = settings, setup.seed
        self.names = sorted(setup.channels, key=lambda name: setup.channels[name].output)
        self.pattern = np.zeros((len(self.names), BINS))
        self.columns: list[int] = []  # each channel's EMG input
        self.average: CycleAverage | None = None
        self.jumps_mv: Array = np.zeros(self.pattern.shape)  # the most that its own EMG jumps, by degree
        self.views: list[View] = []
        self.measures: list[Measure] = []
        self.warnings: list[str] = []
        self.details: dict[str, Any] = {}
        self._lab: tuple[Array, Array] | None = None
        if setup.files.keys() & {"h_file", "w_file"}:
            if settings.pattern != "synergies":
                raise BadInput(
                    "settings.sensory.pattern: H.mat and W.mat serve only the pattern 'synergies'. "
                    "Choose that, or leave the files out."
                )
            self._lab = read_synergies(setup.files, self.names, settings.w_muscles)
        if "emg" in setup.streams:
            self._choose_inputs(setup)
        elif not self._lab:
            raise BadInput("devices.emg: the pattern comes from EMG. Add an amplifier, or H.mat and W.mat.")

    def _choose_inputs(self, setup: Setup) -> None:
        settings, stream = self._settings, setup.streams["emg"]
        for name in self.names:
            given = settings.inputs.get(name, setup.channels[name].output)
            self.columns.append(column_of(stream, given, f"inputs.{name}"))
        others = [column_of(stream, given, "other_inputs") for given in settings.other_inputs]
        self.recorded = list(dict.fromkeys(self.columns + others))
        if len(self.recorded) > MAX_MUSCLES:
            raise BadInput(
                f"settings.sensory.other_inputs: that makes {len(self.recorded)} muscles. "
                f"Record at most {MAX_MUSCLES}."
            )
        if not self._lab and (settings.synergies or 0) > len(self.recorded):
            raise BadInput(
                f"settings.sensory.synergies: {len(self.recorded)} muscles cannot give {settings.synergies} "
                "synergies. Ask for fewer, or record more muscles."
            )
        own = dict(zip(self.columns, self.names, strict=True))
        self.muscles = [own.get(column, stream.names[column]) for column in self.recorded]
        self.average = CycleAverage(stream, self.recorded)

    def make(self) -> None:
        """Call it with output off."""
        self.views, self.measures, self.warnings, self.details = [], [], [], {}
        if self.average:
            envelopes = self.average.envelopes_mv()
            rows = [self.recorded.index(column) for column in self.columns]
            shares = 0.3 + 0.7 * patterns.to_peak(envelopes)  # with room for a burst out of its usual place
            self.jumps_mv = (self.average.largest_jumps_mv()[:, None] * shares)[rows]
            self.views.append(cycle_plot("envelopes", "Muscle activity", "EMG (mV)", self.muscles, envelopes))
            self.details["envelopes_mv"] = dict(zip(self.muscles, envelopes, strict=True))
        if self._lab:
            pattern = patterns.graded(self._combine(*self._lab, self.names))
        else:
            pattern = self._from_emg(envelopes)[rows]
        self.pattern = np.roll(pattern, round(self._settings.shift_deg), axis=1)
        self.details["pattern"] = dict(zip(self.names, self.pattern, strict=True))
        self.views.insert(0, cycle_plot("pattern", "Pattern", "Level", self.names, self.pattern))
        for name, row in zip(self.names, self.pattern, strict=True):
            if not row.any():
                self.warnings.append(f"{name} has no activity that follows the crank, and will stay off.")
            elif patterns.longest_rest_deg(row) < 6 * self._settings.cadence_rpm * _LEAST_REST_S:
                self.warnings.append(f"{name} hardly rests, so it may reach its limit of unbroken on-time.")

    def _from_emg(self, envelopes: Array) -> Array:
        usable = patterns.rhythmic(envelopes)[:, None]
        if self._settings.pattern == "on_off":
            return np.where(usable, patterns.on_off(envelopes), 0.0)
        activity = patterns.above_rest(envelopes) * usable
        if self._settings.pattern == "synergies" and usable.any():
            w, h, explained = patterns.factorise(activity, self._settings.synergies, self._seed)
            self.measures.append(Measure("explained_percent", "Variance explained", 100 * explained, "%"))
            activity = self._combine(w, h, self.muscles)
            # Too few synergies leave a muscle with next to nothing, which must not be scaled up to full.
            activity *= activity.max(axis=1, keepdims=True) >= patterns.LEAST_LEVEL
        return patterns.graded(activity)

    def _combine(self, w: Array, h: Array, muscles: list[str]) -> Array:
        labels = [f"Synergy {number}" for number in range(1, len(h) + 1)]
        rows = tuple((name, *row) for name, row in zip(muscles, w.round(2).tolist(), strict=True))
        self.views += [
            cycle_plot("activations", "Synergy activations (H)", "Level", labels, h),
            Table(key="weights", title="Synergy weights (W)", columns=("Muscle", *labels), rows=rows),
        ]
        self.measures.append(Measure("synergies", "Synergies", len(h)))
        self.details |= {"w": w, "h": h}
        activity: Array = w @ h
        return activity
