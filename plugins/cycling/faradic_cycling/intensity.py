"""One intensity for all muscles: what it means in current and width, and the loop that can set it."""

import math
from collections import deque
from collections.abc import Iterable

from faradic_core import BadInput, Pulse, Setup, Train
from faradic_cycling.settings import MAX_CURRENT_MA, MAX_WIDTH_US, Settings

GAIN_PER_RPM = 0.012
GAIN_PER_RPM_S = 0.008
REFERENCE_RPM_PER_S = 4.0
_RAMP_SEEN_S = 0.4


class Dose:
    """Turns an intensity from 0 to 1 into trains. Raises BadInput for a setting above the prescription."""

    def __init__(self, settings: Settings, setup: Setup) -> None:
        self._settings = settings
        self._step_ma = setup.stimulator.current_step_ma
        self._most: dict[str, tuple[float, float]] = {}
        self._asked_ma: dict[str, float] = {}
        self._delivered_ma: dict[str, float] = {}
        self._ramp_seen_s = -math.inf
        for name, current_ma in settings.current_ma.items():
            setup.require(name, f"current_ma.{name}", "current_ma", current_ma)
        for name, limits in setup.channels.items():
            width_us = settings.pulse_width_us or min(MAX_WIDTH_US, limits.max_pulse_width_us)
            setup.require(name, "pulse_width_us", "pulse_width_us", width_us)
            setup.require(name, "frequency_hz", "frequency_hz", settings.frequency_hz)
            if settings.min_pulse_width_us > width_us:
                raise BadInput(
                    f"settings.min_pulse_width_us: {settings.min_pulse_width_us:g} is above the greatest "
                    f"width of {name}, {width_us:g} µs. Lower it."
                )
            current_ma = settings.current_ma.get(name, min(MAX_CURRENT_MA, limits.max_current_ma))
            self._most[name] = (current_ma, width_us)

    def trains(self, channels: Iterable[str], intensity: float) -> dict[str, Train]:
        least_us = self._settings.min_pulse_width_us
        trains = {}
        for name in channels if intensity > 0 else ():
            most_ma, most_us = self._most[name]
            # Whole numbers, so that the record does not fill with changes that no stimulator can make.
            current_ma = self._asked_ma[name] = math.floor(intensity * most_ma)
            width_us = math.floor(least_us + intensity * (most_us - least_us))
            trains[name] = Train(float(current_ma), float(width_us), self._settings.frequency_hz)
        return trains

    def ramping(self, pulses: Iterable[Pulse], now_s: float) -> bool:
        """Whether the gate is still working up to what was asked."""
        for pulse in pulses:
            short = pulse.current_ma < self._asked_ma.get(pulse.channel, 0.0) - 2 * self._step_ma
            if short and pulse.current_ma > self._delivered_ma.get(pulse.channel, 0.0):
                self._ramp_seen_s = now_s
            self._delivered_ma[pulse.channel] = pulse.current_ma
        return now_s - self._ramp_seen_s < _RAMP_SEEN_S


class MeanCadence:
    """The mean over half a revolution, which cancels the surge of each leg's push."""

    def __init__(self) -> None:
        self.rpm = 0.0
        self._parts: deque[tuple[float, float]] = deque()  # seconds, and rpm times seconds
        self._span_s = self._sum = 0.0

    def update(self, rpm: float, step_s: float) -> None:
        self._parts.append((step_s, rpm * step_s))
        self._span_s += step_s
        self._sum += rpm * step_s
        window_s = 30 / max(30.0, abs(self.rpm))
        while self._span_s - self._parts[0][0] >= window_s:
            old_s, old = self._parts.popleft()
            self._span_s -= old_s
            self._sum -= old
        self.rpm = self._sum / self._span_s if self._span_s > 0 else rpm


class CadenceLoop:
    """A PI loop. Its integral stands still while the output is pinned, by a limit or by the gate's ramp."""

    def __init__(self, cadence_rpm: float, intensity: float) -> None:
        self._reference_rpm = max(0.0, cadence_rpm)
        self._integral = intensity

    def update(self, target_rpm: float, rpm: float, ceiling: float, ramping: bool, step_s: float) -> float:
        self._reference_rpm = min(target_rpm, max(self._reference_rpm, 30.0) + REFERENCE_RPM_PER_S * step_s)
        error_rpm = self._reference_rpm - rpm
        wanted = self._integral + GAIN_PER_RPM * error_rpm
        pinned = (ramping or wanted >= ceiling) if error_rpm > 0 else wanted <= 0
        if not pinned:
            self._integral += GAIN_PER_RPM_S * error_rpm * step_s
        self._integral = min(ceiling, max(0.0, self._integral))
        return min(ceiling, max(0.0, wanted))
