"""The therapy's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from faradic_core import Model, setting
from faradic_cycling.sensory import SensorySettings

MAX_CURRENT_MA = 120.0
MAX_WIDTH_US = 500.0
TARGET_RPM = (20.0, 70.0)
OVERSPEED_MARGIN_RPM = 15.0

_RIDING = {"mode": ["joint_angle", "crank_angle"]}
_JOINTS = {"mode": ["joint_angle"]}
_SENSORY = {"mode": ["sensory"]}
_AUTOMATIC = _RIDING | {"control": ["cadence"]}
_INTERVALS = _RIDING | {"programme": ["intervals"]}


Percent = Annotated[float, setting(between=(0, 100))]
Degrees = Annotated[float, setting(between=(0, 360))]
Width = Annotated[float, setting(between=(20, MAX_WIDTH_US))]


class Settings(Model):
    """Cycling settings."""

    mode: Annotated[
        Literal["joint_angle", "crank_angle", "sensory"],
        setting(
            "Mode",
            "What times the stimulation, and whether it drives the legs or is only felt.",
            labels={"joint_angle": "Joint angle", "crank_angle": "Crank angle", "sensory": "Sensory"},
        ),
    ] = "joint_angle"
    control: Annotated[
        Literal["cadence", "manual"],
        setting(
            "Intensity",
            "Who sets the intensity.",
            labels={"cadence": "Automatic, to hold the cadence", "manual": "By hand"},
            shown_when=_RIDING,
        ),
    ] = "cadence"
    target_rpm: Annotated[
        float,
        setting("Target cadence", "The cadence to ride at.", TARGET_RPM, unit="rpm", shown_when=_RIDING),
    ] = 50.0
    current_ma: Annotated[
        dict[str, Annotated[float, setting(between=(1, MAX_CURRENT_MA))]],
        setting(
            "Greatest current",
            "Each muscle's current at 100 % intensity. Left out, it is the prescription's, up to 120 mA.",
            unit="mA",
            per_channel=True,
            shown_when=_RIDING,
        ),
    ] = {}
    ceiling_percent: Annotated[
        Percent,
        setting("Intensity ceiling", "Automatic intensity goes no higher.", unit="%", shown_when=_AUTOMATIC),
    ] = 100.0
    intensity_percent: Annotated[
        Percent | None,
        setting(
            "First intensity",
            "Where the intensity starts. Left out, it is 40 % when automatic and 0 by hand.",
            unit="%",
            shown_when=_RIDING,
        ),
    ] = None
    programme: Annotated[
        Literal["steady", "intervals"],
        setting(
            "Programme",
            "One unbroken ride, or several with passive rests between them.",
            labels={"steady": "Steady", "intervals": "Intervals"},
            shown_when=_RIDING,
        ),
    ] = "steady"
    warm_up_s: Annotated[
        float, setting("Warm-up", "Passive turning before the ride.", (0, 1800), unit="s", shown_when=_RIDING)
    ] = 120.0
    ride_s: Annotated[
        float,
        setting("Ride", "The stimulated time, over all intervals.", (1, 7200), unit="s", shown_when=_RIDING),
    ] = 1200.0
    intervals: Annotated[
        int,
        setting("Intervals", "The ride is cut into this many equal parts.", (2, 30), shown_when=_INTERVALS),
    ] = 4
    rest_s: Annotated[
        float,
        setting("Rest", "Passive turning between intervals.", (1, 1800), unit="s", shown_when=_INTERVALS),
    ] = 60.0
    cool_down_s: Annotated[
        float,
        setting("Cool-down", "Passive turning after the ride.", (0, 1800), unit="s", shown_when=_RIDING),
    ] = 120.0
    motorised: Annotated[
        bool,
        setting(
            "Motorised ergometer",
            "A motor that you set by hand keeps the pedals turning. A connected MOTOmed needs no tick here.",
            shown_when=_RIDING,
        ),
    ] = False
    assign_sensors: Annotated[
        bool,
        setting(
            "Identify the sensors",
            "Find which sensor is on which segment by moving the legs.",
            shown_when=_JOINTS,
        ),
    ] = False
    frequency_hz: Annotated[
        float,
        setting("Frequency", "Pulses a second.", (20, 40), unit="Hz", advanced=True, shown_when=_RIDING),
    ] = 30.0
    pulse_width_us: Annotated[
        Width | None,
        setting(
            "Greatest pulse width",
            "The width at 100 % intensity. Left out, it is the prescription's, up to 500 µs.",
            unit="µs",
            advanced=True,
            shown_when=_RIDING,
        ),
    ] = None
    min_pulse_width_us: Annotated[
        Width,
        setting(
            "Least pulse width",
            "The width rises from here with the intensity.",
            unit="µs",
            advanced=True,
            shown_when=_RIDING,
        ),
    ] = 100.0
    delay_ms: Annotated[
        float,
        setting(
            "Muscle delay",
            "Each burst comes this much ahead of its range.",
            (0, 300),
            unit="ms",
            advanced=True,
            shown_when=_RIDING,
        ),
    ] = 130.0
    lead_in_s: Annotated[
        float,
        setting(
            "Lead-in",
            "With no motor, how long the helper keeps turning while the stimulation builds up. "
            "At 0 the legs start alone.",
            (0, 60),
            unit="s",
            advanced=True,
            shown_when=_AUTOMATIC,
        ),
    ] = 6.0
    passive_rpm: Annotated[
        float,
        setting(
            "Passive cadence",
            "The speed at which the legs are turned.",
            (15, 50),
            unit="rpm",
            advanced=True,
            shown_when=_RIDING,
        ),
    ] = 30.0
    gear: Annotated[
        int,
        setting(
            "Gear",
            "A connected MOTOmed's resistance during the ride.",
            (0, 20),
            advanced=True,
            shown_when=_RIDING,
        ),
    ] = 1
    overspeed_rpm: Annotated[
        float,
        setting(
            "Overspeed stop",
            "The ride stops above this cadence.",
            (35, 100),
            unit="rpm",
            advanced=True,
            shown_when=_RIDING,
        ),
    ] = 80.0
    fatigue_s: Annotated[
        float,
        setting(
            "Fatigue stop",
            "How long the cadence may stay low with the intensity at its ceiling.",
            (3, 300),
            unit="s",
            advanced=True,
            shown_when=_RIDING,
        ),
    ] = 20.0
    thigh_m: Annotated[
        float,
        setting(
            "Thigh",
            "Hip to knee, roughly: the fit refines it.",
            (0.2, 0.7),
            unit="m",
            advanced=True,
            shown_when=_JOINTS,
        ),
    ] = 0.45
    shank_m: Annotated[
        float,
        setting(
            "Shank",
            "Knee to pedal, roughly: the fit refines it.",
            (0.2, 0.7),
            unit="m",
            advanced=True,
            shown_when=_JOINTS,
        ),
    ] = 0.45
    crank_m: Annotated[
        float,
        setting(
            "Crank arm",
            "From the axle to the pedal.",
            (0.05, 0.22),
            unit="m",
            advanced=True,
            shown_when=_JOINTS,
        ),
    ] = 0.12
    ranges_percent: Annotated[
        dict[str, tuple[Percent, Percent]],
        setting(
            "Joint-angle pattern",
            "Each channel's start and end in its own leg's cycle.",
            hidden=True,
            shown_when=_RIDING,
        ),
    ] = {}
    ranges_deg: Annotated[
        dict[str, tuple[Degrees, Degrees]],
        setting(
            "Crank-angle pattern",
            "Each channel's start and end, from right crank up.",
            hidden=True,
            shown_when=_RIDING,
        ),
    ] = {}
    sensory: Annotated[
        SensorySettings, setting("Sensory stimulation", "The pattern and its strength.", shown_when=_SENSORY)
    ] = SensorySettings()
    h_file: Annotated[
        str | None,
        setting("Synergy activations", "A lab's H.mat.", path=True, advanced=True, shown_when=_SENSORY),
    ] = None
    w_file: Annotated[
        str | None,
        setting("Synergy weights", "A lab's W.mat.", path=True, advanced=True, shown_when=_SENSORY),
    ] = None

    @model_validator(mode="after")
    def _room_to_ride(self) -> Self:
        least_rpm = max(self.target_rpm, self.passive_rpm) + OVERSPEED_MARGIN_RPM
        if self.overspeed_rpm < least_rpm:
            raise ValueError(
                f"overspeed_rpm: {self.overspeed_rpm:g} would stop normal riding. "
                f"Raise it to {least_rpm:g} or more, or ride more slowly."
            )
        return self
