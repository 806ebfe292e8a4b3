"""From a channel's ATC to its pulse train."""

import math
from dataclasses import dataclass

from faradic_atc_fes.settings import Settings
from faradic_core import BadInput, Capabilities, Setup, Train

DEFAULT_WIDTH_US = 500.0
DEFAULT_FREQUENCY_HZ = 40.0


def _round_down(value: float, step: float) -> float:
    # The allowance keeps 0.3 / 0.1 from losing a step; `min` keeps it from ever adding anything.
    return min(value, math.floor(value / step + 1e-9) * step) if step else value


@dataclass(frozen=True)
class Modulator:
    """One channel's linear look-up table."""

    full: Train  # at ATC_max
    min_width_us: float | None  # None in current modulation
    device: Capabilities

    def table(self, atc_max: int, intensity: float = 1.0) -> list[Train | None]:
        """The train for each ATC from 0 to `atc_max`, or None for no pulse."""
        return [None, *(self._train(atc / atc_max, intensity) for atc in range(1, atc_max + 1))]

    def _train(self, effort: float, intensity: float) -> Train | None:
        current_ma, width_us = self.full.current_ma * intensity, self.full.pulse_width_us
        if self.min_width_us is None:
            current_ma *= effort
        else:
            width_us -= (1 - effort) * (width_us - self.min_width_us)
        current_ma = _round_down(current_ma, self.device.current_step_ma)
        width_us = _round_down(width_us, self.device.pulse_width_step_us)
        return Train(current_ma, width_us, self.full.frequency_hz) if current_ma > 0 else None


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
    if name not in settings.current_ma:
        raise BadInput(f"settings.current_ma.{name}: missing. Give every routed channel its I_max.")
    current_ma = settings.current_ma[name]
    _at_least(f"current_ma.{name}", current_ma, device.current_step_ma, "mA")
    setup.require(name, "frequency_hz", "frequency_hz", frequency_hz)

    widest_us = 1000 * limits.max_charge_uc / current_ma
    width_us = settings.pulse_width_us or min(DEFAULT_WIDTH_US, limits.max_pulse_width_us, widest_us)
    setup.require(name, "pulse_width_us", "pulse_width_us", width_us)
    _at_least("pulse_width_us", width_us, device.min_pulse_width_us, "µs")
    if width_us > widest_us:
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
    full = Train(current_ma, width_us, frequency_hz)
    return Modulator(full, min_width_us if settings.modulation == "pulse_width" else None, device)


def _at_least(key: str, value: float, least: float, unit: str) -> None:
    if value < least:
        raise BadInput(
            f"settings.{key}: {value:g} {unit} is below the {least:g} {unit} that the stimulator can make. "
            "Raise the setting, and the prescription if that holds it down."
        )
