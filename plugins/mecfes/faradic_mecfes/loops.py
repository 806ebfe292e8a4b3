"""The loop from EMG to current, which looks the same whether the host runs it or the stimulator does."""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass

import numpy as np

from faradic_core import Array, BadInput, Halt, Samples, Setup, Stream, Tick, Train
from faradic_mecfes.estimator import Estimator, period_for
from faradic_mecfes.latch import LatchDetector
from faradic_mecfes.law import Law
from faradic_mecfes.settings import Settings

_CANDIDATES = (1, 2)
_KEPT_PERIODS = 10
_HUM_MV, _HUM_OVER_LEVEL = 0.5, 10.0
_AGAIN = "then acknowledge and arm again."
_LATCHED = Halt(
    "The loop latched: the stimulation was keeping itself on, so the patient could not let go.",
    f"Move the EMG electrodes away from the stimulating ones, or lower the current, {_AGAIN}",
)
_CLIPPED = Halt(
    "The EMG input is clipped between the pulses, so the patient's effort cannot be read.",
    f"Press the EMG electrodes on, move them away from the stimulating ones, {_AGAIN}",
)
_DISCONNECTED = Halt(
    "The EMG input picks up only mains hum: an electrode or its lead seems to be off.",
    f"Check both EMG electrodes and the reference, {_AGAIN}",
)


@dataclass(frozen=True)
class Drive:
    """What a step wants of the loop. Without a gain, the current is steady at the ceiling."""

    ceiling_ma: float = 0.0
    gain_ma_per_uv: float = 0.0
    offset_uv: float = 0.0


class Loop(ABC):
    role: str
    settling_s: float  # for the level to catch up with a change of effort

    def __init__(self, settings: Settings, setup: Setup, inputs: int) -> None:
        self.stream = setup.streams[self.role]
        self.period_s = _period_s(settings, setup)
        if settings.input and settings.input > inputs:
            raise BadInput(
                f"settings.input: the last EMG input of this device is {inputs}. Choose up to that."
            )
        self.candidates = (settings.input,) if settings.input else _CANDIDATES[:inputs]
        self.input = self.candidates[0]
        self.level_uv = 0.0
        self.halt: Halt | None = None
        self._settings = settings
        self._latch = LatchDetector()

    @property
    @abstractmethod
    def controlling(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def shown_column(self) -> int:
        """Where the stream has the driving input's EMG."""

    @abstractmethod
    def hear(self, tick: Tick, drive: Drive) -> list[float]:
        """Returns each new level, in µV."""

    @abstractmethod
    def current_ma(self, drive: Drive) -> float: ...

    def setpoints(self, drive: Drive) -> dict[str, dict[str, float]]:
        return {}

    def cleaned_mv(self) -> Array | None:
        """The last few periods, unless the stream is itself the cleaned EMG."""
        return None

    def restart(self) -> None:
        self.level_uv, self.halt = 0.0, None
        self._latch.reset()

    def train(self, drive: Drive) -> Train | None:
        current_ma = self.current_ma(drive)
        return Train(current_ma, self._settings.pulse_width_us, 1 / self.period_s) if current_ma else None


class HostLoop(Loop):
    role = "emg"
    settling_s = 0.0

    def __init__(self, settings: Settings, setup: Setup) -> None:
        if self.role not in setup.streams:
            raise BadInput("devices.emg: this stimulator reads no EMG. Add an amplifier or a recording.")
        super().__init__(settings, setup, len(setup.streams[self.role].names))
        self._estimator = self._new_estimator()
        self._law = Law(0.0, 0.0, 0.0)
        self._step_ma = setup.stimulator.current_step_ma
        self._current_ma = 0.0
        self._cleaned: deque[Array] = deque(maxlen=_KEPT_PERIODS)
        self._clipped: deque[bool] = deque(maxlen=_KEPT_PERIODS)
        self._humming: deque[bool] = deque(maxlen=_KEPT_PERIODS)
        self._raw: list[Array] = []

    @property
    def controlling(self) -> tuple[int, ...]:
        return tuple(number - 1 for number in self.candidates)

    @property
    def shown_column(self) -> int:
        return self.input - 1

    def recorded_levels_uv(self, recording: Array) -> list[float]:
        law, levels_uv = Law(0.0, 0.0, 0.0), []
        for period in self._new_estimator().feed(recording[:, self.input - 1], 0):
            law.update(period.rms_mv, self.period_s)
            levels_uv.append(law.level_uv)
        return levels_uv

    def restart(self) -> None:
        super().restart()
        self._estimator.reset()
        self._law.reset()
        self._current_ma = 0.0
        for kept in (self._cleaned, self._clipped, self._humming, self._raw):
            kept.clear()

    def hear(self, tick: Tick, drive: Drive) -> list[float]:
        law = self._law
        law.gain_ma_per_uv, law.offset_uv = drive.gain_ma_per_uv, drive.offset_uv
        law.saturation_ma = drive.ceiling_ma
        return [level_uv for block in tick.samples.get(self.role, ()) for level_uv in self._take(block)]

    def current_ma(self, drive: Drive) -> float:
        if not drive.gain_ma_per_uv:
            return drive.ceiling_ma
        # To the nearest step: the gate rounds down, which would cost a weak patient half a step on average.
        return min(round(self._current_ma / self._step_ma) * self._step_ma, drive.ceiling_ma)

    def cleaned_mv(self) -> Array:
        return np.concatenate([np.empty(0), *self._cleaned])

    def _take(self, block: Samples) -> list[float]:
        values = block.values[:, self.input - 1]
        self._raw.append(values)
        levels_uv = []
        for period in self._estimator.feed(values, block.first_index):
            if self._latch.update(period, self._current_ma):
                self.halt = _LATCHED
            self._current_ma = self._law.update(0.0 if period.clipped else period.rms_mv, self.period_s)
            self.level_uv = self._law.level_uv
            levels_uv.append(self.level_uv)
            self._cleaned.append(period.cleaned)
            self._clipped.append(period.clipped)
        if levels_uv:
            self._inspect()
        return levels_uv

    def _inspect(self) -> None:
        # Quartiles, which a pulse and its M-wave are too brief to move.
        raw = np.sort(np.concatenate(self._raw))
        self._raw.clear()
        spread_mv = (raw[3 * len(raw) // 4] - raw[len(raw) // 4]) / 2
        self._humming.append(spread_mv > max(_HUM_MV, _HUM_OVER_LEVEL * self.level_uv / 1e3))
        if sum(self._clipped) >= _KEPT_PERIODS / 2:
            self.halt = _CLIPPED
        elif sum(self._humming) >= _KEPT_PERIODS / 2:
            self.halt = _DISCONNECTED

    def _new_estimator(self) -> Estimator:
        return Estimator(
            self.stream.rate_hz,
            period_s=self.period_s,
            blanking_s=self._settings.blanking_ms / 1e3,
            full_scale_mv=self.stream.full_scale or math.inf,
            comb=self._settings.comb,
        )


class DeviceLoop(Loop):
    """The train is only a ceiling, under which the stimulator chooses each pulse."""

    role = "stimulator"
    settling_s = 2.5

    def __init__(self, settings: Settings, setup: Setup) -> None:
        if "emg" in setup.streams:
            raise BadInput("devices.emg: this stimulator reads the EMG itself. Remove the amplifier.")
        if not settings.comb:
            raise BadInput("settings.comb: this stimulator's comb filter cannot be turned off. Leave it on.")
        self._ranges = setup.setpoints[self.role]
        super().__init__(settings, setup, round(self._ranges["input"][1]))
        least_ms, most_ms = self._ranges["blanking_ms"]
        if not least_ms <= settings.blanking_ms <= most_ms:
            raise BadInput(f"settings.blanking_ms: this stimulator takes {least_ms:g} to {most_ms:g} ms.")
        self._stride = max(1, round(self.period_s * self.stream.rate_hz))

    @property
    def controlling(self) -> tuple[int, ...]:
        return (self.shown_column,)

    @property
    def shown_column(self) -> int:
        return self.stream.names.index("emg")

    def hear(self, tick: Tick, drive: Drive) -> list[float]:
        levels_uv = []
        for block in tick.samples.get(self.role, ()):
            for row in block.values[-block.first_index % self._stride :: self._stride]:
                level_mv, current_ma = (_column(self.stream, row, name) for name in ("level", "current"))
                looped_ma = current_ma if drive.gain_ma_per_uv else 0.0
                if self._latch.update_level(level_mv, looped_ma, self.period_s):
                    self.halt = _LATCHED
                self.level_uv = level_mv * 1e3
                levels_uv.append(self.level_uv)
        return levels_uv

    def current_ma(self, drive: Drive) -> float:
        return 0.0 if self._latch.probing else drive.ceiling_ma

    def setpoints(self, drive: Drive) -> dict[str, dict[str, float]]:
        # Such a device has no steady mode: its most gain and least offset hold it at the ceiling.
        steady = drive.ceiling_ma and not drive.gain_ma_per_uv
        wanted = {
            "gain_ma_per_uv": math.inf if steady else drive.gain_ma_per_uv,
            "offset_uv": -math.inf if steady else drive.offset_uv,
            "blanking_ms": self._settings.blanking_ms,
            "input": self.input,
        }
        return {self.role: {key: float(np.clip(value, *self._ranges[key])) for key, value in wanted.items()}}


def _column(stream: Stream, row: Array, name: str) -> float:
    return float(row[stream.names.index(name)])


def _period_s(settings: Settings, setup: Setup) -> float:
    """One that the stimulator can make, and over which the comb cancels the mains."""
    device = setup.stimulator
    period_s = settings.period_ms / 1e3 if settings.period_ms else period_for(settings.mains_hz)
    cycles = period_s * settings.mains_hz
    if abs(cycles - round(cycles)) > 0.02:
        raise BadInput(
            f"settings.period_ms: {period_s * 1e3:g} ms would let {settings.mains_hz} Hz hum through. "
            f"Use a multiple of {1e3 / settings.mains_hz:.1f} ms, or leave it out."
        )
    if not device.min_frequency_hz - 1e-6 <= 1 / period_s <= device.max_frequency_hz + 1e-6:
        raise BadInput(
            f"settings.{'period_ms' if settings.period_ms else 'mains_hz'}: this stimulator cannot pulse "
            f"every {period_s * 1e3:g} ms, as {settings.mains_hz} Hz mains needs here. "
            "Use another stimulator, or another period."
        )
    return 1 / min(max(1 / period_s, device.min_frequency_hz), device.max_frequency_hz)


def loop_for(settings: Settings, setup: Setup) -> Loop:
    return DeviceLoop(settings, setup) if setup.stimulator.self_controlled else HostLoop(settings, setup)
