"""The therapy's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from faradic_core import Model

EVERY_INPUT = "all"


def _about(title: str, description: str, **extra: Any) -> Any:
    return Field(title=title, description=description, json_schema_extra=extra)


def _number(least: float, most: float) -> Any:
    # Strict, so that `true` is never read as 1.
    return Field(ge=least, le=most, strict=True)


Width = Annotated[float, _number(10, 1000)]


class Settings(Model):
    """ATC-FES settings."""

    routing: Annotated[
        dict[str, Annotated[list[int | str], Field(min_length=1)]],
        Field(min_length=1),
        _about(
            "Routing",
            "The EMG inputs that drive each channel, by number from 1 or by name. Several are averaged.",
            per_channel=True,
        ),
    ]
    current_ma: Annotated[
        dict[str, Annotated[float, _number(0.1, 150)]],
        _about("Current (I_max)", "The current at the driver's full effort.", unit="mA", per_channel=True),
    ]
    modulation: Annotated[
        Literal["current", "pulse_width"],
        _about("Modulation", "What follows the driver's effort: the current, or the pulse width."),
    ] = "current"
    timing: Annotated[
        Literal["classic"],
        _about("Timing", "Classic: the median of the last four back-to-back windows of 130 ms."),
    ] = "classic"
    pulse_width_us: Annotated[
        Width | None,
        _about(
            "Pulse width",
            "The fixed width, or the widest in pulse-width modulation. "
            "Left out, it is 500 µs, or the most that the prescription allows if that is less.",
            unit="µs",
        ),
    ] = None
    min_pulse_width_us: Annotated[
        dict[str, Width],
        _about(
            "Least pulse width (PW_min)",
            "Where pulse-width modulation starts: the width that just contracts the muscle. "
            "Left out, it is a fifth of the pulse width.",
            unit="µs",
            per_channel=True,
        ),
    ] = {}
    frequency_hz: Annotated[
        Annotated[float, _number(1, 100)] | None,
        _about(
            "Frequency",
            "Pulses a second. Left out, it is 40 Hz, or the prescription's limit if that is less.",
            unit="Hz",
        ),
    ] = None
    repetitions: Annotated[
        int, _number(1, 500), _about("Repetitions", "Live training ends after this many.")
    ] = 10
    pause_s: Annotated[
        float,
        _number(0, 120),
        _about("Pause", "The wait after a training repetition, before the next cue to move.", unit="s"),
    ] = 10.0
    move_s: Annotated[
        float,
        _number(0.5, 20),
        _about("Movement", "How long a repetition lasts before the cue to relax.", unit="s", advanced=True),
    ] = 2.5
    rest_s: Annotated[
        float,
        _number(2, 60),
        _about("Rest measurement", "How long the driver rests for the threshold.", unit="s", advanced=True),
    ] = 5.0
    calibration_repetitions: Annotated[
        int,
        _number(4, 20),
        _about("Calibration repetitions", "How many movements set ATC_max, live.", advanced=True),
    ] = 4
    threshold_mv: Annotated[
        dict[str, Annotated[float, _number(1e-9, 1e9)]],
        _about(
            "Threshold",
            "By input, or one number for all. Given, it replaces the measurement at rest.",
            unit="mV",
            advanced=True,
        ),
    ] = {}
    atc_max: Annotated[
        dict[str, Annotated[int, _number(0, 100)]],
        _about(
            "ATC_max",
            "The crossings in a window at full effort: by input, or one number for all. "
            "Given, it replaces the calibration repetitions.",
            advanced=True,
        ),
    ] = {}
    hysteresis_percent: Annotated[
        float,
        _number(0, 100),
        _about(
            "Hysteresis",
            "How far under the threshold the EMG must fall before another crossing counts.",
            unit="%",
            advanced=True,
        ),
    ] = 30.0
    mains_hz: Annotated[
        Literal[50, 60] | None,
        _about("Mains", "The hum to remove. Left out, both 50 and 60 Hz are.", unit="Hz", advanced=True),
    ] = None

    @field_validator("modulation", mode="before")
    @classmethod
    def _width_for_short(cls, value: object) -> object:
        return "pulse_width" if value == "width" else value

    @field_validator("threshold_mv", "atc_max", mode="before")
    @classmethod
    def _one_for_all(cls, value: object) -> object:
        return {EVERY_INPUT: value} if isinstance(value, int | float) else value

    @field_validator("routing", mode="before")
    @classmethod
    def _lists_of_inputs(cls, value: object) -> object:
        if not isinstance(value, dict):
            return value
        routing = {name: item if isinstance(item, list | tuple) else [item] for name, item in value.items()}
        for name, inputs in routing.items():
            if wrong := [item for item in inputs if type(item) not in (int, str)]:
                raise ValueError(f"{wrong[0]!r:.60} is no input for '{name}'. Give a whole number or a name.")
        return routing
