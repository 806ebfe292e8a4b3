"""What happened in a ride, revolution by revolution, and the views and measures made of it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from faradic_core import Measure, Meter, Samples, Series, Setup, Tick, TimePlot, View
from faradic_cycling.pattern import Side

BAND_RPM = 3.0
_PLOT_EVERY_S = 1.0
_MOST_POINTS = 600
_RECENT_REVOLUTIONS = 5
_EXTENSION_DEG = 270.0  # the crank's angle at which the right knee starts to extend
_PUSH_DEG = 110.0  # from there to the end of the push, on a dial that runs a delay ahead


@dataclass(frozen=True)
class Revolution:
    time_s: float
    rpm: float
    target_rpm: float
    intensity: float
    power_w: float | None
    right_percent: float | None


def _mean(values: list[float | None], digits: int = 1) -> float | None:
    known = [value for value in values if value is not None]
    return round(sum(known) / len(known), digits) if known else None


class _Symmetry:
    """The right leg's share: of the torque where that is measured, else of the speed after each push."""

    def __init__(self, setup: Setup, by_joints: bool, both_legs_seen: bool) -> None:
        right_deg = _PUSH_DEG + (0 if by_joints else _EXTENSION_DEG)
        self._pushed_deg: dict[Side, float] = {"right": right_deg, "left": right_deg + 180}
        self._torque = next(
            (
                (role, stream.names.index("angle"), stream.names.index("torque"))
                for role, stream in setup.streams.items()
                if stream.kind == "crank" and {"angle", "torque"} <= set(stream.names)
            ),
            None,
        )
        self.basis = "torque" if self._torque else "speed" if both_legs_seen else ""
        self._right = self._left = 0.0

    def add(
        self, samples: Mapping[str, list[Samples]], dial_deg: Mapping[Side, float], step_s: float
    ) -> None:
        if self._torque:
            role, angle, torque = self._torque
            for block in samples.get(role, ()):
                for angle_deg, torque_nm in block.values[:, (angle, torque)].tolist():
                    if torque_nm > 0 and (angle_deg - _EXTENSION_DEG) % 360 < 180:
                        self._right += torque_nm
                    elif torque_nm > 0:
                        self._left += torque_nm
        elif self.basis and len(dial_deg) == 2:
            past = {side: (dial_deg[side] - start) % 360 for side, start in self._pushed_deg.items()}
            # Time spent in the other leg's half is what makes this leg's the quicker one.
            self._right += step_s * (past["left"] < past["right"])
            self._left += step_s * (past["left"] >= past["right"])

    def take_percent(self) -> float | None:
        right, total = self._right, self._right + self._left
        self._right = self._left = 0.0
        return 100 * right / total if total else None


class RideLog:
    def __init__(self, setup: Setup, by_joints: bool, both_legs_seen: bool) -> None:
        self.revolutions: list[Revolution] = []  # the stimulated ones
        self.ridden_s = 0.0
        self._symmetry = _Symmetry(setup, by_joints, both_legs_seen)
        self._meter = next(
            (
                (role, stream.names.index("power"))
                for role, stream in setup.streams.items()
                if stream.kind == "power" and "power" in stream.names
            ),
            None,
        )
        self._power_w: float | None = None
        self._work_j = 0.0
        self._points: list[tuple[float, float, float, float, float]] = []
        self._every_s = _PLOT_EVERY_S
        self._plots: list[View] = []
        self._began: tuple[float, float] | None = None  # this revolution's time and count

    def interrupt(self) -> None:
        """The revolution under way does not count."""
        self._began = None

    def note(self, tick: Tick, rpm: float, target_rpm: float, intensity: float) -> None:
        if self._meter and (blocks := tick.samples.get(self._meter[0])):
            power_w = float(blocks[-1].values[-1, self._meter[1]])
            self._power_w = power_w if np.isfinite(power_w) else None
        if self._points and tick.running_s < self._points[-1][0] + self._every_s:
            return
        self._points.append((tick.running_s, rpm, target_rpm, 100 * intensity, self._power_w or 0.0))
        if len(self._points) > _MOST_POINTS:
            self._points, self._every_s = self._points[::2], 2 * self._every_s
        self._plots = self._draw()

    def ride(
        self,
        tick: Tick,
        step_s: float,
        count: float,
        dial_deg: Mapping[Side, float],
        target_rpm: float,
        intensity: float,
    ) -> None:
        """A tick of stimulated riding, `count` revolutions from the start."""
        self.ridden_s += step_s
        self._work_j += (self._power_w or 0.0) * step_s
        self._symmetry.add(tick.samples, dial_deg, step_s)
        if self._began and count < self._began[1] + 1:
            return
        right_percent = self._symmetry.take_percent()
        if self._began and tick.running_s > self._began[0]:
            rpm = 60 * (count - self._began[1]) / (tick.running_s - self._began[0])
            self.revolutions.append(
                Revolution(tick.running_s, rpm, target_rpm, intensity, self._power_w, right_percent)
            )
        self._began = (tick.running_s, count)

    def plots(self) -> list[View]:
        return self._plots

    def meters(self) -> list[View]:
        meters: list[View] = []
        if self._symmetry.basis:
            share = _mean([turn.right_percent for turn in self.revolutions[-_RECENT_REVOLUTIONS:]])
            meters.append(
                Meter(
                    key="symmetry",
                    title=f"Symmetry: right leg's share of the {self._symmetry.basis}",
                    value=50.0 if share is None else share,
                    maximum=100,
                    unit="%",
                    # A flywheel keeps the speeds nearly even, so a band would reassure falsely.
                    target=(45, 55) if self._symmetry.basis == "torque" else None,
                )
            )
        if self._meter:
            power_w = self._power_w or 0.0
            most_w = 50 * (1 + power_w // 50)
            meters.append(Meter(key="power", title="Power", value=power_w, maximum=most_w, unit="W"))
        return meters

    def measures(self) -> list[Measure]:
        turns = self.revolutions
        on_target = _mean([100.0 * (abs(turn.rpm - turn.target_rpm) <= BAND_RPM) for turn in turns], 0)
        intensity = _mean([100 * turn.intensity for turn in turns], 0)
        measures = [
            Measure("ridden_min", "Stimulated riding", round(self.ridden_s / 60, 1), "min", trend=True),
            Measure("revolutions", "Stimulated revolutions", len(turns), trend=True),
            Measure("cadence_rpm", "Mean cadence", _mean([turn.rpm for turn in turns]), "rpm", trend=True),
            Measure(
                "on_target_percent", f"Within {BAND_RPM:g} rpm of the target", on_target, "%", trend=True
            ),
            Measure("intensity_percent", "Mean intensity", intensity, "%", trend=True),
        ]
        if basis := self._symmetry.basis:
            share = _mean([turn.right_percent for turn in turns])
            measures.append(
                Measure(f"right_{basis}_percent", f"Right leg's share of {basis}", share, "%", True)
            )
        if self._meter:
            measures += [
                Measure("power_w", "Mean power", _mean([turn.power_w for turn in turns]), "W", trend=True),
                Measure("work_kj", "Work", round(self._work_j / 1e3, 2), "kJ", trend=True),
            ]
        return measures

    def _draw(self) -> list[View]:
        time_s, rpm, target_rpm, percent, power_w = np.array(self._points, np.float32).T.copy()
        cadence = (Series("Cadence", time_s, rpm), Series("Target", time_s, target_rpm, "dashed"))
        plots: list[View] = [
            TimePlot(key="cadence_plot", title="Cadence over time", series=cadence, y_label="rpm"),
            TimePlot(
                key="intensity_plot",
                title="Intensity over time",
                series=(Series("Intensity", time_s, percent),),
                y_label="%",
                y_range=(0, 100),
            ),
        ]
        if self._meter:
            power = (Series("Power", time_s, power_w),)
            plots.append(TimePlot(key="power_plot", title="Power over time", series=power, y_label="W"))
        return plots
