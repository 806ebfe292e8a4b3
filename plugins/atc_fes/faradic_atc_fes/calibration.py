"""What calibration finds."""

from dataclasses import dataclass, field

from faradic_atc_fes.routing import Routing, combine
from faradic_atc_fes.settings import Settings
from faradic_core import BadInput


@dataclass
class Calibration:
    """The first two have a value for each routed input, or are None while still to be measured."""

    thresholds_mv: list[float] | None
    atc_max: list[int] | None
    profile: dict[str, list[float]] = field(default_factory=dict)  # as `Settings.profile`
    # By channel, and only what this session found.
    current_ma: dict[str, float] = field(default_factory=dict)
    min_pulse_width_us: dict[str, float] = field(default_factory=dict)

    @classmethod
    def given(cls, settings: Settings, routing: Routing) -> "Calibration":
        """As much as the settings hold."""
        atc_max = routing.from_setting(settings.atc_max, "atc_max")
        for name, inputs in routing.channels.items():
            if atc_max is not None and combine(atc_max, inputs) == 0:
                raise BadInput(
                    f"settings.atc_max: it is 0 for every input of '{name}'. "
                    "Raise it, or leave atc_max out to have it calibrated."
                )
        return cls(routing.from_setting(settings.threshold_mv, "threshold_mv"), atc_max)

    def forget_driver(self) -> None:
        self.thresholds_mv = self.atc_max = None

    def of_driver(self, routing: Routing) -> dict[str, dict[str, float]]:
        """The thresholds and ATC_max, as settings."""
        found = {"threshold_mv": self.thresholds_mv, "atc_max": self.atc_max}
        return {key: routing.to_setting(values) for key, values in found.items() if values is not None}
