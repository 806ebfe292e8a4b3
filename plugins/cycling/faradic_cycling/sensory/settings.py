"""The settings of the sensory mode, which a plan gives under `settings.sensory`."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt

from faradic_core import Model, setting

MAX_MUSCLES = 16

# The bounds are the form's. Setting up refuses a wrong number, and names the inputs that there are.
_InputNumber = Annotated[StrictInt, Field(json_schema_extra={"minimum": 1, "maximum": 1024})]


class SensorySettings(Model):
    """Sensory stimulation."""

    pattern: Annotated[
        Literal["on_off", "graded", "synergies"],
        setting(
            "Pattern",
            "How the muscles' activity becomes stimulation. Synergies come from H.mat and W.mat, if given.",
            labels={"on_off": "On while the muscle is active", "graded": "Graded", "synergies": "Synergies"},
        ),
    ] = "on_off"
    shift_deg: Annotated[
        float,
        setting("Shift", "How much later the pattern comes. 0 is in phase.", (-360, 360), unit="°"),
    ] = 0.0
    synergies: Annotated[
        int | None,
        setting(
            "Synergies",
            "Left out, the fewest that explain 90 % of the variance.",
            (1, MAX_MUSCLES),
            shown_when={"pattern": ["synergies"]},
        ),
    ] = None
    inputs: Annotated[
        dict[str, _InputNumber | str],
        setting(
            "EMG input",
            "Each channel's muscle, by number from 1 or by name. Left out, it is the number of its output.",
            per_channel=True,
        ),
    ] = {}
    motor_threshold_ma: Annotated[
        dict[str, Annotated[float, setting(between=(0.1, 150))]],
        setting(
            "Motor threshold",
            "The least current that moves the muscle. Left out, you find it step by step in the session.",
            unit="mA",
            per_channel=True,
        ),
    ] = {}
    duration_s: Annotated[
        float, setting("Pedalling time", "Time spent pedalling with stimulation.", (1, 7200), unit="s")
    ] = 600.0
    cadence_rpm: Annotated[
        float, setting("Cadence", "What the patient is asked to hold.", (20, 70), unit="rpm")
    ] = 45.0
    other_inputs: Annotated[
        list[_InputNumber | str],
        setting("Other EMG inputs", "Muscles that are recorded but not stimulated.", advanced=True),
    ] = []
    w_muscles: Annotated[
        dict[str, Annotated[int, setting(between=(1, 1024))]],
        setting(
            "Muscle in W.mat",
            "Each channel's muscle, from 1. Left out, W.mat must hold the channels in the order of outputs.",
            advanced=True,
            per_channel=True,
        ),
    ] = {}
    record_s: Annotated[
        float, setting("Recording time", "Pedalling without stimulation.", (5, 600), unit="s", advanced=True)
    ] = 60.0
    threshold_percent: Annotated[
        float,
        setting(
            "Intensity", "The pattern's peak, of the motor threshold.", (10, 95), unit="%", advanced=True
        ),
    ] = 70.0
    pulse_width_us: Annotated[
        float,
        setting("Pulse width", "Also used to find the threshold.", (20, 1000), unit="µs", advanced=True),
    ] = 300.0
    frequency_hz: Annotated[
        float | None,
        setting(
            "Frequency",
            "Left out, it is 100 Hz, or the most that is allowed. A lower one makes the timing coarser.",
            (10, 100),
            unit="Hz",
            advanced=True,
        ),
    ] = None
    device_delay_ms: Annotated[
        float,
        setting(
            "Device delay",
            "From a command to its pulse. Add the mean onset lag that the timing check reports.",
            (0, 100),
            unit="ms",
            advanced=True,
        ),
    ] = 10.0
    output_spacing_ms: Annotated[
        float,
        setting(
            "Output spacing",
            "How much later each output in use pulses than the one before.",
            (0, 10),
            unit="ms",
            advanced=True,
        ),
    ] = 1.5
