"""From a channel's ATC to its pulse train."""

import math
from dataclasses import dataclass

from faradic_atc_fes.artefacts import fastest_hz
from faradic_atc_fes.settings import Settings
from faradic_core import BadInput, Capabilities, Channel, Setup, Train

DEFAULT_WIDTH_US = 500.0
DEFAULT_FREQUENCY_HZ = 40.0
MODULATED_HZ = (20.0, 40.0)


def _round_down(value: float, step: float) -> float:
    # The allowance keeps 0.3 / 0.1 from losing a step; `min` keeps it from ever adding anything.
    return min(value, math.floor(value / step + 1e-9) * step) if step else value


@dataclass(kw_only=True)
class Modulator:
    """One channel's linear map from level to train. Calibration and warm-up set the first three fields."""

    current_ma: float | None  # I_max, or None until it is calibrated
    min_pulse_width_us: float  # PW_min
    frequency_hz: float
    fastest_hz: float  # a driver who is stimulated needs room for EMG between the pulses
    by_width: bool
    by_frequency: bool
    chosen_width_us: float | None
    limits: Channel
    device: Capabilities

    @property
    def pulse_width_us(self) -> float:
        """The width at full effort. Unless it was chosen, it narrows to keep within the charge limit."""
        widest_us = 1000 * self.limits.max_charge_uc / self.current_ma if self.current_ma else math.inf
        return self.chosen_width_us or min(DEFAULT_WIDTH_US, self.limits.max_pulse_width_us, widest_us)

    @property
    def max_current_ma(self) -> float:
        """The highest I_max that the limits allow."""
        width_us = self.chosen_width_us or self.device.min_pulse_width_us
        most_ma = min(self.limits.max_current_ma, 1000 * self.limits.max_charge_uc / width_us)
        return _round_down(most_ma, self.device.current_step_ma)

    def table(self, atc_max: int, intensity: float = 1.0) -> list[Train | None]:
        """The train for each ATC from 0 to `atc_max`."""
        return [self.train(atc, atc_max, intensity) for atc in range(atc_max + 1)]

    def train(self, level: float, atc_max: float, intensity: float = 1.0) -> Train | None:
        """The train for a level, or None for no pulse. `intensity` scales the current, from 0 to 1."""
        if not (self.current_ma and level > 0 and atc_max > 0):
            return None
        effort = min(1.0, level / atc_max)
        current_ma, width_us, frequency_hz = (
            self.current_ma * intensity,
            self.pulse_width_us,
            min(self.frequency_hz, self.fastest_hz),
        )
        if self.by_width:
            width_us -= (1 - effort) * max(0.0, width_us - self.min_pulse_width_us)
        else:
            current_ma *= effort
        if self.by_frequency:
            low_hz, high_hz = (min(hz, frequency_hz) for hz in MODULATED_HZ)
            frequency_hz = min(high_hz, float(round(low_hz + effort * (high_hz - low_hz))))
        current_ma = _round_down(current_ma, self.device.current_step_ma)
        width_us = _round_down(width_us, self.device.pulse_width_step_us)
        return Train(current_ma, width_us, frequency_hz) if current_ma > 0 else None


def make_modulators(settings: Settings, setup: Setup) -> dict[str, Modulator]:
    """A modulator for each routed channel, or BadInput if a setting does not fit the limits."""
    limits = [setup.channel(name, f"routing.{name}") for name in settings.routing]
    for key in ("current_ma", "min_pulse_width_us"):
        for name in getattr(settings, key):
            setup.channel(name, f"{key}.{name}")
    for name, current_ma in settings.current_ma.items():
        setup.require(name, f"current_ma.{name}", "current_ma", current_ma)
    # One rate for all, since a stimulator may have only one.
    frequency_hz = settings.frequency_hz or min(DEFAULT_FREQUENCY_HZ, *(c.max_frequency_hz for c in limits))
    _at_least("frequency_hz", frequency_hz, setup.stimulator.min_frequency_hz, "Hz")
    return {name: _modulator(name, frequency_hz, settings, setup) for name in settings.routing}


def _modulator(name: str, frequency_hz: float, settings: Settings, setup: Setup) -> Modulator:
    limits, device = setup.channels[name], setup.stimulator
    current_ma = settings.current_ma.get(name)
    if current_ma is not None:
        _at_least(f"current_ma.{name}", current_ma, device.current_step_ma, "mA")
    setup.require(name, "frequency_hz", "frequency_hz", frequency_hz)
    modulator = Modulator(
        current_ma=current_ma,
        min_pulse_width_us=device.min_pulse_width_us,
        frequency_hz=frequency_hz,
        fastest_hz=fastest_hz(len(settings.routing)) if settings.mode == "self" else math.inf,
        by_width=settings.modulation == "pulse_width",
        by_frequency=settings.frequency_modulation,
        chosen_width_us=settings.pulse_width_us,
        limits=limits,
        device=device,
    )

    width_us = modulator.pulse_width_us
    setup.require(name, "pulse_width_us", "pulse_width_us", width_us)
    _at_least("pulse_width_us", width_us, device.min_pulse_width_us, "µs")
    if current_ma and width_us > 1000 * limits.max_charge_uc / current_ma:
        raise BadInput(
            f"settings.current_ma.{name}: {current_ma:g} mA for {width_us:g} µs is above the "
            f"{limits.max_charge_uc:g} µC that the prescription allows (channels.{name}.max_charge_uc). "
            "Lower the current or pulse_width_us, or have the prescription raised."
        )

    key = f"min_pulse_width_us.{name}"
    min_width_us = settings.min_pulse_width_us.get(name, max(width_us / 5, device.min_pulse_width_us))
    setup.require(name, key, "pulse_width_us", min_width_us)
    _at_least(key, min_width_us, device.min_pulse_width_us, "µs")
    if min_width_us > width_us:
        raise BadInput(
            f"settings.{key}: {min_width_us:g} µs is above the pulse width of {width_us:g} µs. Lower it."
        )
    modulator.min_pulse_width_us = min_width_us
    return modulator


def _at_least(key: str, value: float, least: float, unit: str) -> None:
    if value < least:
        raise BadInput(
            f"settings.{key}: {value:g} {unit} is below the {least:g} {unit} that the stimulator can make. "
            "Raise the setting, and the prescription if that holds it down."
        )
