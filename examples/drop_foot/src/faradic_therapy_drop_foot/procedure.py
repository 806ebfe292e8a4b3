"""One session: samples in, requests out."""

import numpy as np

import faradic_core as fc
from faradic_signals import History, ImuColumns, Orientation, up_in_sensor
from faradic_therapy_drop_foot.gait import Gait
from faradic_therapy_drop_foot.settings import Settings


class DropFoot:
    def __init__(self, settings: Settings, setup: fc.Setup) -> None:
        for key in ("current_ma", "pulse_width_us", "frequency_hz"):
            setup.require("peroneal", key, key, getattr(settings, key))
        stream = setup.streams["shank"]
        columns = ImuColumns(stream)
        if columns.acc is None or columns.gyr is None:
            raise fc.BadInput("devices.shank: it sends no acceleration and rate of turn. Use another sensor.")
        self.needs = fc.Needs(
            controlling={"shank": columns.acc + columns.gyr},
            checklist=("The sensor is on the shank, with x forward and z towards the knee.",),
        )
        self._settings, self._acc, self._gyr = settings, columns.acc, columns.gyr
        self._orientation = Orientation(stream.rate_hz)
        self._gait = Gait(settings.trigger_deg, settings.hold_s, settings.max_burst_s)
        self._history = History(2, span_s=10)
        self._percent = 100.0
        self._endings: list[str] = []

    def step(self, tick: fc.Tick) -> fc.Request:
        settings, before = self._settings, len(self._endings)
        for entry in tick.inputs:
            if entry.key == "intensity" and entry.number is not None:
                self._percent = min(100.0, max(0.0, entry.number))
        if tick.restarted:  # the leg may have moved during the pause
            self._orientation.reset()
            self._gait.reset()
        for samples in tick.samples.get("shank", ()):
            self._follow(samples.values, tick.running_s)
        trains = {}
        if self._gait.lifting and self._percent:
            current_ma = settings.current_ma * self._percent / 100
            trains["peroneal"] = fc.Train(current_ma, settings.pulse_width_us, settings.frequency_hz)
        done = tick.running_s >= settings.duration_s and not self._gait.lifting  # never in mid-swing
        return fc.Request(trains=trains, marks=tuple(self._endings[before:]), done=done)

    def _follow(self, values: fc.Array, time_s: float) -> None:
        gyr = values[:, self._gyr]
        up = up_in_sensor(self._orientation.update(gyr, values[:, self._acc]))
        leans_deg = np.degrees(np.arctan2(-up[:, 0], up[:, 2]))
        for lean_deg, rate_deg_s in zip(leans_deg, np.degrees(gyr[:, 1]), strict=True):
            if ending := self._gait.update(time_s, lean_deg, rate_deg_s):
                self._endings.append(ending)
            self._history.append(time_s, (lean_deg, self._settings.trigger_deg * self._gait.lifting))

    def screen(self) -> fc.Screen:
        intensity = fc.Control.for_intensity(self._percent)
        return fc.Screen(step="Walk", instruction="Walk at your own pace.", controls=(intensity,))

    def views(self) -> list[fc.View]:
        times_s, values = self._history.read()
        series = fc.Series("Lean", times_s, values[:, 0]), fc.Series("Burst", times_s, values[:, 1], "steps")
        return [fc.TimePlot(key="lean", title="Shank", y_label="Lean (°)", series=series)]

    def results(self) -> fc.Results:
        strides = fc.Measure("strides", "Strides", self._endings.count("stride"), trend=True)
        cut_short = fc.Measure("cut_short", "Bursts cut short", self._endings.count("cut short"))
        return fc.Results(measures=(strides, cut_short), views=tuple(self.views()))
