"""Faradic builds the form from these, and checks plans against them."""

from typing import Annotated

from faradic_core import Model, setting


class Settings(Model):
    current_ma: Annotated[float, setting("Current", "At full intensity.", (1, 60), unit="mA")] = 30
    pulse_width_us: Annotated[float, setting("Pulse width", "Of one phase.", (50, 500), unit="µs")] = 300
    frequency_hz: Annotated[float, setting("Frequency", "Within a burst.", (20, 50), unit="Hz")] = 40
    trigger_deg: Annotated[float, setting("Trigger", "This lean starts a burst.", (12, 40), unit="°")] = 18
    hold_s: Annotated[float, setting("Hold", "Lowers the foot gently.", (0, 0.3), unit="s")] = 0.12
    max_burst_s: Annotated[float, setting("Longest burst", "If no heel lands.", (0.3, 3), unit="s")] = 1.5
    duration_s: Annotated[float, setting("Duration", "Of the walk.", (5, 1800), unit="s")] = 600
