"""Finds I_max and PW_min. A level starts from nothing, and rises only on the operator's action."""

import math
from collections.abc import Sequence
from dataclasses import replace

from faradic_atc_fes.steps.base import Attended, Context, Guidance
from faradic_atc_fes.steps.driver import extraction_views
from faradic_atc_fes.timing import WINDOW_S
from faradic_core import Action, Input, Pulse, Table, Train, View

_STEP_MA = 2.0
_STEP_US = 50.0
_PYRAMID = [min(rise, 20 - rise, 8) / 8 for rise in range(1, 20)]
_HOLD = [1.0] * 15
_SETTLE_S = 0.3  # for the last pulses to be acknowledged


class _Search(Attended):
    """Takes the channels group by group. Only a level that was really delivered can be accepted."""

    name = unit = quantity = goal = ""
    signals = ("stimulation",)

    def __init__(self, context: Context, groups: list[list[str]], shapes: dict[str, list[float]]) -> None:
        super().__init__(context)
        self._groups, self._shapes = groups, shapes
        self._levels = {name: 0.0 for group in groups for name in group}
        self._delivered = dict(self._levels)
        self._chosen = groups[0]  # the channels that Raise and Lower act on
        self._played_s: float | None = None

    def _stride(self, name: str) -> float:
        raise NotImplementedError

    def _most(self, name: str) -> float:
        raise NotImplementedError

    def _train(self, name: str, level: float, effort: float) -> Train | None:
        raise NotImplementedError

    def _keep(self, name: str, level: float) -> None:
        raise NotImplementedError

    def restart(self) -> None:
        super().restart()
        self._played_s = None

    def advance(self, passed_s: float) -> None:
        super().advance(passed_s)
        if self._played_s is not None:
            self._played_s += passed_s
            if self._played_s > max(len(self._shapes[name]) for name in self._group) * WINDOW_S + _SETTLE_S:
                self._played_s = None

    @property
    def _group(self) -> list[str]:
        return self._groups[0]

    def obey(self, given: Input) -> None:
        match given.key:
            case "raise":
                for name in self._chosen:
                    self._levels[name] = min(self._levels[name] + self._stride(name), self._most(name))
                self._play()
            case "lower":
                self._played_s = None
                for name in self._chosen:
                    self._levels[name] = max(self._levels[name] - self._stride(name), 0.0)
                    self._delivered[name] = min(self._delivered[name], self._levels[name])
            case "again":
                self._play()
            case "choose":
                choices = [self._group, *([name] for name in self._group)]
                self._chosen = choices[(choices.index(self._chosen) + 1) % len(choices)]
            case "accept":
                self._accept()

    def _play(self) -> None:
        self._played_s = 0.0
        self.context.marks.append(f"{self.title}: playing {self._describe(self._levels)}")

    def _accept(self) -> None:
        self.context.marks.append(f"{self.title}: accepted {self._describe(self._delivered)}")
        for name in self._group:
            self._keep(name, self._delivered[name])
        self.finished = len(self._groups) == 1
        if not self.finished:
            self._groups = self._groups[1:]
            self._chosen = self._group

    def note_pulses(self, pulses: Sequence[Pulse]) -> None:
        for pulse in pulses:
            if (name := pulse.channel) in self._group:
                most = max(self._delivered[name], getattr(pulse, self.quantity))
                self._delivered[name] = min(most, self._levels[name])

    def efforts(self) -> dict[str, float]:
        if self._played_s is None:
            return {}
        index = int(self._played_s / WINDOW_S)
        return {name: self._shapes[name][index] for name in self._group if index < len(self._shapes[name])}

    def trains(self) -> dict[str, Train]:
        return {
            name: train
            for name, effort in self.efforts().items()
            if self._levels[name] and (train := self._train(name, self._levels[name], effort))
        }

    def _describe(self, levels: dict[str, float]) -> str:
        return ", ".join(f"{name} {levels[name]:g} {self.unit}" for name in self._group)

    def _actions(self) -> list[Action]:
        started = any(self._levels[name] for name in self._chosen)
        lower = [Action("lower", "Lower")] if started else []
        if self._played_s is not None:
            return lower
        actions = []
        if any(self._levels[name] < self._most(name) for name in self._chosen):
            actions.append(Action("raise", f"Raise by {self._stride(self._chosen[0]):g} {self.unit}", True))
        actions += [*lower, Action("again", "Play again")] if started else []
        if len(self._group) > 1:
            chosen = "all channels" if len(self._chosen) > 1 else self._chosen[0]
            actions.append(Action("choose", f"Adjusting: {chosen}"))
        if all(self._delivered[name] for name in self._group):
            actions.append(Action("accept", "Accept"))
        return actions

    def _warning(self) -> str:
        if self._played_s is not None:
            return ""
        for name in self._group:
            if self._delivered[name] < self._levels[name] - self._stride(name) / 2:
                return (
                    f"The ramp or a limit held {name} to {self._delivered[name]:g} {self.unit}, "
                    "which is what Accept would take. Play again."
                )
        if full := [name for name in self._chosen if self._levels[name] >= self._most(name)]:
            return f"At the most that the prescription and the settings allow: {', '.join(full)}."
        return ""

    def guidance(self) -> Guidance:
        state = "Now" if self._played_s is None else "Playing"
        alone = "" if self.patience_s is None else " With no answer, the settings stand."
        return Guidance(
            f"Operator: raise {self.name} until {self.goal}, then accept. "
            f"{state}: {self._describe(self._levels)}.{alone}",
            warning=self._warning(),
            countdown_s=self.patience_s,
            actions=tuple(self._actions()),
        )

    def views(self) -> Sequence[View]:
        columns = ("Channel", *(f"{title} ({self.unit})" for title in ("Level", "Delivered", "Limit")))
        rows = tuple(
            (name, level, self._delivered[name], self._most(name)) for name, level in self._levels.items()
        )
        table = Table(key="search", title=f"Finding {self.name}", columns=columns, rows=rows)
        return [table, *extraction_views(self.context)]


class Current(_Search):
    """Plays the profile on all channels together, or a pyramid on each in turn, at the full width."""

    title = "Current"
    name, unit, quantity = "I_max", "mA", "current_ma"
    goal = "the movement is complete and still comfortable"

    @staticmethod
    def _channels(context: Context) -> list[str]:
        settings = context.settings
        return [
            name
            for name in context.modulators
            if settings.calibrate_current or name not in settings.current_ma
        ]

    @classmethod
    def due(cls, context: Context) -> bool:
        return context.live and bool(cls._channels(context))

    def __init__(self, context: Context) -> None:
        names, profile = self._channels(context), context.calibration.profile
        if context.settings.current_method == "biomimetic" and profile:
            # Scaled to peak at 1, so that the level is what the patient feels.
            shapes = {name: [effort / max(profile[name]) for effort in profile[name]] for name in names}
            super().__init__(context, [names], shapes)
        else:
            super().__init__(context, [[name] for name in names], dict.fromkeys(names, _PYRAMID))

    def _stride(self, name: str) -> float:
        step_ma = self.context.modulators[name].device.current_step_ma or _STEP_MA
        return max(1, math.floor(_STEP_MA / step_ma + 1e-9)) * step_ma

    def _most(self, name: str) -> float:
        given_ma = self.context.settings.current_ma.get(name, math.inf)
        return min(self.context.modulators[name].max_current_ma, given_ma)

    def _train(self, name: str, level: float, effort: float) -> Train | None:
        trial = replace(self.context.modulators[name], current_ma=level, by_width=False, by_frequency=False)
        return trial.train(effort, 1)

    def _keep(self, name: str, level: float) -> None:
        self.context.modulators[name].current_ma = self.context.calibration.current_ma[name] = level


class PulseWidth(_Search):
    """Holds I_max on each channel in turn."""

    title = "Pulse width"
    varies_width = True
    name, unit, quantity = "PW_min", "µs", "pulse_width_us"
    goal = "the muscle just contracts"

    @staticmethod
    def _channels(context: Context) -> list[str]:
        return [name for name in context.modulators if name not in context.settings.min_pulse_width_us]

    @classmethod
    def due(cls, context: Context) -> bool:
        guided = context.exercise is not None or Current.due(context)
        by_width = context.settings.modulation == "pulse_width"
        return context.live and guided and by_width and bool(cls._channels(context))

    def __init__(self, context: Context) -> None:
        names = self._channels(context)
        super().__init__(context, [[name] for name in names], dict.fromkeys(names, _HOLD))

    def _stride(self, name: str) -> float:
        return _STEP_US

    def _most(self, name: str) -> float:
        return math.floor(self.context.modulators[name].pulse_width_us)

    def _train(self, name: str, level: float, effort: float) -> Train | None:
        return replace(self.context.modulators[name], chosen_width_us=level, by_frequency=False).train(
            effort, 1
        )

    def _keep(self, name: str, level: float) -> None:
        self.context.modulators[name].min_pulse_width_us = level
        self.context.calibration.min_pulse_width_us[name] = level
