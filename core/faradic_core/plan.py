"""A plan: the therapy, the devices, the prescription and the therapy's settings."""

from pathlib import Path
from typing import Annotated, Any, Self

import msgspec
from pydantic import Field, field_validator, model_validator

from faradic_core.errors import BadInput, Model, validate
from faradic_core.toml_text import parse_toml

MAX_PLAN_BYTES = 1_000_000


def _limit(title: str, unit: str, most: float, description: str) -> Any:
    # Strict, so that `true` or "40" is never read as a limit.
    return Field(
        title=title, description=description, gt=0, le=most, strict=True, json_schema_extra={"unit": unit}
    )


class ChannelLimits(Model):
    """The prescription for one pair of electrodes. What it leaves out is cautious."""

    output: Annotated[
        int, Field(title="Output", description="The stimulator's socket, from 1.", ge=1, le=64, strict=True)
    ]
    max_current_ma: Annotated[float, _limit("Current", "mA", 1000, "The most current in any pulse.")]
    max_pulse_width_us: Annotated[float, _limit("Pulse width", "µs", 4000, "The widest phase.")] = 300
    max_frequency_hz: Annotated[float, _limit("Frequency", "Hz", 500, "The most pulses a second.")] = 40
    electrode_area_cm2: Annotated[
        float, _limit("Electrode area", "cm²", 1000, "The area of the smaller electrode.")
    ] = 4
    max_charge_uc: Annotated[float, _limit("Charge per pulse", "µC", 1000, "Current times width.")] = 50
    ramp_ma_per_s: Annotated[
        float, _limit("Ramp", "mA/s", 1000, "How fast the current may rise to a level not felt lately.")
    ] = 30
    max_on_time_s: Annotated[
        float, _limit("Unbroken on-time", "s", 86_400, "The longest stimulation without a break.")
    ] = 30


class SessionLimits(Model):
    """The prescription for the session as a whole."""

    max_duration_s: Annotated[float, _limit("Session time", "s", 86_400, "Time spent running.")] = 3600
    max_charge_mc: Annotated[float, _limit("Session charge", "mC", 1e6, "Summed over all pulses.")] = 2000
    min_stimulus_interval_s: Annotated[
        float, _limit("Stimulus interval", "s", 600, "The least time between stimuli set by a dial.")
    ] = 4


class ClinicLimits(Model):
    """Ceilings that hold for every channel of every prescription."""

    max_current_ma: Annotated[float, _limit("Current", "mA", 1000, "The most current in any pulse.")] = 1000
    max_pulse_width_us: Annotated[float, _limit("Pulse width", "µs", 4000, "The widest phase.")] = 4000
    max_frequency_hz: Annotated[float, _limit("Frequency", "Hz", 500, "The most pulses a second.")] = 500
    max_charge_uc: Annotated[float, _limit("Charge per pulse", "µC", 1000, "Current times width.")] = 1000


class Screening(Model):
    """What the checklist found, for a session that is armed with no screen to ask on (S16)."""

    findings: tuple[str, ...] = ()
    override_reason: str = ""


class Plan(Model):
    """Everything that one session needs to start."""

    therapy: str = Field(min_length=1)
    patient: str = Field(min_length=1)
    devices: dict[str, str]
    channels: dict[str, ChannelLimits] = Field(min_length=1)
    limits: SessionLimits = SessionLimits()
    screening: Screening = Screening()
    settings: dict[str, Any] = {}
    seed: int = Field(default=0, ge=0, lt=2**32)

    @field_validator("settings")
    @classmethod
    def _can_be_sent(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """They cross to the therapy's process before it can check them."""
        for key, value in settings.items():
            try:
                msgspec.msgpack.encode(value, enc_hook=str)
            except (OverflowError, RecursionError):
                raise ValueError(f"{key} holds too large a number, or is nested too deep. Mend it.") from None
        return settings

    @model_validator(mode="after")
    def _one_channel_an_output(self) -> Self:
        owners: dict[int, str] = {}
        for name, limits in self.channels.items():
            if (owner := owners.setdefault(limits.output, name)) != name:
                raise ValueError(
                    f"channels.{name}.output: output {limits.output} already serves '{owner}'. "
                    "Give each channel its own."
                )
        return self


def load_plan(path: Path) -> Plan:
    """Read a TOML plan, or raise BadInput."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_PLAN_BYTES + 1)
    except OSError as error:
        raise BadInput(f"Cannot read the plan {path}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_PLAN_BYTES:
        raise BadInput(f"{path} is over 1 MB, too large for a plan. Check the path.")
    return validate(Plan, parse_toml(raw, str(path)))
