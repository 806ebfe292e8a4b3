"""The therapy's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from faradic_atc_fes.library import exercises
from faradic_core import Model, setting

EVERY_INPUT = "all"


def _list_exercises(schema: dict[str, Any]) -> None:
    # When the schema is asked for, so that a clinic's own exercises are among them.
    titles = {name: exercise.title for name, exercise in exercises().items()}
    schema |= {"anyOf": [{"type": "string", "enum": list(titles)}, {"type": "null"}], "labels": titles}


Width = Annotated[float, setting(between=(10, 1000))]
Frequency = Annotated[float, setting(between=(1, 100))]
Share = Annotated[float, setting(between=(0, 1))]
Modulation = Literal["current", "pulse_width"]
MODULATIONS = {"current": "Current", "pulse_width": "Pulse width"}
_BY_INPUT = "A row for each input, or one row named 'all' for every input."
_IN_A_PROTOCOL = {"protocol": ["hip", "knee"]}

# The bounds are the form's. Setting up refuses a wrong number, and names the inputs that there are.
_InputNumber = Annotated[int, Field(json_schema_extra={"minimum": 1, "maximum": 1024})]


class Outcome(Model):
    """How an exercise last went with one modulation."""

    charge_mc: Annotated[float, setting(between=(0, 1e6))]  # the median of a repetition, over all channels
    comfort: Annotated[int, setting(between=(1, 10))] | None = None
    fatigue: Annotated[int, setting(between=(1, 5))] | None = None


class Settings(Model):
    """ATC-FES settings."""

    exercise: Annotated[
        str | None,
        Field(
            title="Exercise",
            description="One from the library. It gives the electrodes, the routing and the modulation.",
            json_schema_extra=_list_exercises,
        ),
    ] = None
    mode: Annotated[
        Literal["therapist", "self", "stored"],
        setting(
            "Driver",
            "Whose movement is copied. A stored profile is the one that an earlier calibration left.",
            labels={"therapist": "Therapist", "self": "Patient's healthy limb", "stored": "Stored profile"},
        ),
    ] = "therapist"
    protocol: Annotated[
        Literal["hip", "knee"] | None,
        setting(
            "Protocol",
            "The programme that the patient follows.",
            labels={"hip": "After hip replacement", "knee": "After knee replacement"},
            progress=True,
        ),
    ] = None
    phase: Annotated[
        int,
        setting(
            "Phase",
            "It advances once all its exercises have been done unaided and without pain.",
            (1, 3),
            shown_when=_IN_A_PROTOCOL,
            progress=True,
        ),
    ] = 1
    routing: Annotated[
        dict[str, Annotated[list[_InputNumber | str], Field(min_length=1)]],
        setting(
            "Routing",
            "The EMG inputs that drive each channel, by number from 1 or by name. Several are averaged. "
            "Left out, it is the exercise's.",
            per_channel=True,
        ),
    ] = {}
    current_ma: Annotated[
        dict[str, Annotated[float, setting(between=(0.1, 150))]],
        setting(
            "Current (I_max)",
            "The current at the driver's full effort. Left out, you find it step by step in the session.",
            unit="mA",
            per_channel=True,
        ),
    ] = {}
    modulation: Annotated[
        Modulation | None,
        setting(
            "Modulation",
            "What follows the driver's effort. Left out, it is the exercise's choice, or else the current.",
            labels=MODULATIONS,
        ),
    ] = None
    repetitions: Annotated[int, setting("Repetitions", "Live training ends after this many.", (1, 500))] = 10
    exercise_file: Annotated[
        str | None,
        setting(
            "Exercise file", "The clinic's own exercise, in place of the library's.", path=True, advanced=True
        ),
    ] = None
    timing: Annotated[
        Literal["responsive", "classic"],
        setting(
            "Timing",
            "Responsive counts over a sliding window. Classic is the median of four back-to-back windows.",
            labels={"responsive": "Responsive", "classic": "Classic"},
            advanced=True,
        ),
    ] = "responsive"
    frequency_modulation: Annotated[
        bool,
        setting("Frequency modulation", "The rate also follows the effort, from 20 Hz up.", advanced=True),
    ] = False
    calibrate_current: Annotated[
        bool,
        setting(
            "Find I_max again",
            "Find I_max step by step even where it is given, going no higher than the given value.",
            advanced=True,
        ),
    ] = False
    current_method: Annotated[
        Literal["biomimetic", "pyramid"],
        setting(
            "I_max method",
            "What is played at each step while I_max is found.",
            labels={"biomimetic": "The profile, on all channels", "pyramid": "A pyramid, channel by channel"},
            advanced=True,
        ),
    ] = "biomimetic"
    pulse_width_us: Annotated[
        Width | None,
        setting(
            "Pulse width",
            "The fixed width, or the widest in pulse-width modulation. "
            "Left out, it is 500 µs, or the most that the prescription allows if that is less.",
            unit="µs",
            advanced=True,
        ),
    ] = None
    min_pulse_width_us: Annotated[
        dict[str, Width],
        setting(
            "Least pulse width (PW_min)",
            "Where pulse-width modulation starts: the width that just contracts the muscle. "
            "Left out, you find it in the session, or it is a fifth of the pulse width.",
            unit="µs",
            advanced=True,
            per_channel=True,
        ),
    ] = {}
    frequency_hz: Annotated[
        Frequency | None,
        setting(
            "Frequency",
            "Pulses a second in training. Left out, it is 40 Hz, or the prescription's limit if lower.",
            unit="Hz",
            advanced=True,
        ),
    ] = None
    warm_up_repetitions: Annotated[
        Annotated[int, setting(between=(0, 100))] | None,
        setting("Warm-up repetitions", "Left out, 5 with an exercise and none without.", advanced=True),
    ] = None
    warm_up_frequency_hz: Annotated[
        Frequency | None,
        setting(
            "Warm-up frequency",
            "Left out, it is 35 Hz, or that of training if that is less.",
            unit="Hz",
            advanced=True,
        ),
    ] = None
    recovery_s: Annotated[
        float,
        setting(
            "Rest after warm-up", "The wait between warm-up and training.", (0, 3600), unit="s", advanced=True
        ),
    ] = 600.0
    pause_s: Annotated[
        float,
        setting(
            "Pause",
            "The wait after a repetition, before the next cue to move.",
            (0, 120),
            unit="s",
            advanced=True,
        ),
    ] = 10.0
    questions_s: Annotated[
        Annotated[float, setting(between=(0, 3600))] | None,
        setting(
            "Time for the questions",
            "How long the comfort and fatigue form waits for an answer. 0 leaves it out. "
            "Left out, 120 s with an exercise and 0 without.",
            unit="s",
            advanced=True,
        ),
    ] = None
    move_s: Annotated[
        float,
        setting(
            "Movement",
            "How long a repetition lasts before the cue to relax.",
            (0.5, 20),
            unit="s",
            advanced=True,
        ),
    ] = 2.5
    rest_s: Annotated[
        float,
        setting(
            "Rest measurement",
            "How long the driver rests for the threshold.",
            (2, 60),
            unit="s",
            advanced=True,
        ),
    ] = 5.0
    calibration_repetitions: Annotated[
        int,
        setting(
            "Calibration repetitions", "How many regular movements make the profile.", (4, 20), advanced=True
        ),
    ] = 4
    group_factor: Annotated[
        float,
        Field(ge=0, lt=1, strict=True),
        setting(
            "Group factor",
            "A movement starts when more than this share of the inputs is active. At 0, one is enough.",
            advanced=True,
        ),
    ] = 0.0
    end_windows: Annotated[
        Annotated[int, setting(between=(1, 50))] | None,
        setting(
            "End of a movement",
            "The silent windows of 130 ms that end a movement. Left out, it suits the driver's rests.",
            advanced=True,
        ),
    ] = None
    threshold_mv: Annotated[
        dict[str, Annotated[float, setting(between=(1e-9, 1e9))]],
        setting(
            "Threshold", f"{_BY_INPUT} Given, it replaces the measurement at rest.", unit="mV", advanced=True
        ),
    ] = {}
    check_rest: Annotated[
        bool,
        setting(
            "Check the threshold",
            "Try a given threshold at rest first, and calibrate again if the baseline crosses it.",
            advanced=True,
        ),
    ] = False
    atc_max: Annotated[
        dict[str, Annotated[int, setting(between=(0, 100))]],
        setting(
            "ATC_max",
            f"The crossings in a window at full effort. {_BY_INPUT} "
            "Given, it replaces the calibration repetitions.",
            advanced=True,
        ),
    ] = {}
    hysteresis_percent: Annotated[
        float,
        setting(
            "Hysteresis",
            "How far under the threshold the EMG must fall before another crossing counts.",
            (0, 100),
            unit="%",
            advanced=True,
        ),
    ] = 30.0
    mains_hz: Annotated[
        Literal[50, 60] | None,
        setting("Mains", "The hum to remove. Left out, both 50 and 60 Hz are.", unit="Hz", advanced=True),
    ] = None
    profile: Annotated[
        dict[str, Annotated[list[Share], Field(min_length=1, max_length=500)]],
        setting(
            "Profile", "Each channel's effort through one movement, from 0 to 1, every 130 ms.", hidden=True
        ),
    ] = {}
    exercises_done: Annotated[
        list[str],
        setting("Exercises done", "Those done unaided and without pain.", hidden=True, progress=True),
    ] = []
    outcomes: Annotated[
        dict[str, dict[Modulation, Outcome]],
        setting("Past results", "The latest of each exercise, by modulation.", hidden=True, progress=True),
    ] = {}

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
