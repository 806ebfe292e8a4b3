"""The settings of the sensory mode, which a plan gives under `settings.sensory`."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt

from faradic_core import Model

MAX_MUSCLES = 16


def _field(title: str, description: str, span: tuple[float, float] | None = None, **extra: Any) -> Any:
    bounds: dict[str, Any] = {"ge": span[0], "le": span[1], "strict": True} if span else {}
    return Field(title=title, description=description, json_schema_extra=extra, **bounds)


class SensorySettings(Model):
    """Sensory stimulation."""

    pattern: Annotated[
        Literal["on_off", "graded", "synergies"],
        _field(
            "Pattern",
            "How the muscles' activity becomes stimulation. Synergies come from H.mat and W.mat, if given.",
            labels={"on_off": "On while the muscle is active", "graded": "Graded", "synergies": "Synergies"},
        ),
    ] = "on_off"
    shift_deg: Annotated[
        float,
        _field("Shift", "How much later the pattern comes. 0 is in phase.", (-360, 360), unit="°"),
    ] = 0.0
    synergies: Annotated[
        int | None,
        _field(
            "Synergies",
            "Left out, the fewest that explain 90 % of the variance.",
            (1, MAX_MUSCLES),
            shown_when={"pattern": ["synergies"]},
        ),
    ] = None
    inputs: Annotated[
        dict[str, StrictInt | str],
        _field(
            "EMG input",
            "Each channel's muscle, by number from 1 or by name. Left out, it is the number of its output.",
            per_channel=True,
        ),
    ] = {}
    motor_threshold_ma: Annotated[
        dict[str, Annotated[float, Field(ge=0.1, le=150, strict=True)]],
        _field(
            "Motor threshold",
            "The least current that moves the muscle. Left out, you find it step by step in the session.",
            unit="mA",
            per_channel=True,
        ),
    ] = {}
    duration_s: Annotated[
        float, _field("Pedalling time", "Time spent pedalling with stimulation.", (1, 7200), unit="s")
    ] = 600.0
    cadence_rpm: Annotated[
        float, _field("Cadence", "What the patient is asked to hold.", (20, 70), unit="rpm")
    ] = 45.0
    other_inputs: Annotated[
        list[StrictInt | str],
        _field("Other EMG inputs", "Muscles that are recorded but not stimulated.", advanced=True),
    ] = []
    w_muscles: Annotated[
        dict[str, Annotated[int, Field(ge=1, strict=True)]],
        _field(
            "Muscle in W.mat",
            "Each channel's muscle, from 1. Left out, W.mat must hold the channels in the order of outputs.",
            advanced=True,
            per_channel=True,
        ),
    ] = {}
    record_s: Annotated[
        float, _field("Recording time", "Pedalling without stimulation.", (5, 600), unit="s", advanced=True)
    ] = 60.0
    threshold_percent: Annotated[
        float,
        _field("Intensity", "The pattern's peak, of the motor threshold.", (10, 95), unit="%", advanced=True),
    ] = 70.0
    pulse_width_us: Annotated[
        float,
        _field("Pulse width", "Also used to find the threshold.", (20, 1000), unit="µs", advanced=True),
    ] = 300.0
    frequency_hz: Annotated[
        float | None,
        _field(
            "Frequency",
            "Left out, it is 100 Hz, or the most that is allowed. A lower one makes the timing coarser.",
            (10, 100),
            unit="Hz",
            advanced=True,
        ),
    ] = None
    device_delay_ms: Annotated[
        float,
        _field(
            "Device delay",
            "From a command to its pulse. Add the mean onset lag that the timing check reports.",
            (0, 100),
            unit="ms",
            advanced=True,
        ),
    ] = 10.0
    output_spacing_ms: Annotated[
        float,
        _field(
            "Output spacing",
            "How much later each output in use pulses than the one before.",
            (0, 10),
            unit="ms",
            advanced=True,
        ),
    ] = 1.5
