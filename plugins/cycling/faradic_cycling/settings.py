"""The therapy's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from faradic_core import Model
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


def _about(title: str, description: str, shown_when: dict[str, list[str]] = _RIDING, **extra: Any) -> Any:
    extra["shown_when"] = shown_when
    return Field(title=title, description=description, json_schema_extra=extra)


def _number(least: float, most: float) -> Any:
    # Strict, so that `true` is never read as 1.
    return Field(ge=least, le=most, strict=True)


def _rare(title: str, description: str, unit: str, shown_when: dict[str, list[str]] = _RIDING) -> Any:
    return _about(title, description, shown_when, unit=unit, advanced=True)


Percent = Annotated[float, _number(0, 100)]
Degrees = Annotated[float, _number(0, 360)]
Width = Annotated[float, _number(20, MAX_WIDTH_US)]


class Settings(Model):
    """Cycling settings."""

    mode: Annotated[
        Literal["joint_angle", "crank_angle", "sensory"],
        _about(
            "Mode",
            "What times the stimulation, and whether it drives the legs or is only felt.",
            {},
            labels={"joint_angle": "Joint angle", "crank_angle": "Crank angle", "sensory": "Sensory"},
        ),
    ] = "joint_angle"
    control: Annotated[
        Literal["cadence", "manual"],
        _about(
            "Intensity",
            "Who sets the intensity.",
            labels={"cadence": "Automatic, to hold the cadence", "manual": "By hand"},
        ),
    ] = "cadence"
    target_rpm: Annotated[
        float, _number(*TARGET_RPM), _about("Target cadence", "The cadence to ride at.", unit="rpm")
    ] = 50.0
    current_ma: Annotated[
        dict[str, Annotated[float, _number(1, MAX_CURRENT_MA)]],
        _about(
            "Greatest current",
            "Each muscle's current at 100 % intensity. Left out, it is the prescription's, up to 120 mA.",
            unit="mA",
            per_channel=True,
        ),
    ] = {}
    ceiling_percent: Annotated[
        Percent,
        _about("Intensity ceiling", "Automatic intensity goes no higher.", _AUTOMATIC, unit="%"),
    ] = 100.0
    intensity_percent: Annotated[
        Percent | None,
        _about(
            "First intensity",
            "Where the intensity starts. Left out, it is 40 % when automatic and 0 by hand.",
            unit="%",
        ),
    ] = None
    programme: Annotated[
        Literal["steady", "intervals"],
        _about(
            "Programme",
            "One unbroken ride, or several with passive rests between them.",
            labels={"steady": "Steady", "intervals": "Intervals"},
        ),
    ] = "steady"
    warm_up_s: Annotated[
        float, _number(0, 1800), _about("Warm-up", "Passive turning before the ride.", unit="s")
    ] = 120.0
    ride_s: Annotated[
        float, _number(1, 7200), _about("Ride", "The stimulated time, over all intervals.", unit="s")
    ] = 1200.0
    intervals: Annotated[
        int, _number(2, 30), _about("Intervals", "The ride is cut into this many equal parts.", _INTERVALS)
    ] = 4
    rest_s: Annotated[
        float, _number(1, 1800), _about("Rest", "Passive turning between intervals.", _INTERVALS, unit="s")
    ] = 60.0
    cool_down_s: Annotated[
        float, _number(0, 1800), _about("Cool-down", "Passive turning after the ride.", unit="s")
    ] = 120.0
    motorised: Annotated[
        bool,
        _about(
            "Motorised ergometer",
            "A motor that you set by hand keeps the pedals turning. A connected MOTOmed needs no tick here.",
        ),
    ] = False
    assign_sensors: Annotated[
        bool,
        _about("Identify the sensors", "Find which sensor is on which segment by moving the legs.", _JOINTS),
    ] = False
    frequency_hz: Annotated[float, _number(20, 40), _rare("Frequency", "Pulses a second.", "Hz")] = 30.0
    pulse_width_us: Annotated[
        Width | None,
        _rare(
            "Greatest pulse width",
            "The width at 100 % intensity. Left out, it is the prescription's, up to 500 µs.",
            "µs",
        ),
    ] = None
    min_pulse_width_us: Annotated[
        Width, _rare("Least pulse width", "The width rises from here with the intensity.", "µs")
    ] = 100.0
    delay_ms: Annotated[
        float, _number(0, 300), _rare("Muscle delay", "Each burst comes this much ahead of its range.", "ms")
    ] = 130.0
    lead_in_s: Annotated[
        float,
        _number(0, 60),
        _rare(
            "Lead-in",
            "With no motor, how long the helper keeps turning while the stimulation builds up. "
            "At 0 the legs start alone.",
            "s",
            _AUTOMATIC,
        ),
    ] = 6.0
    passive_rpm: Annotated[
        float, _number(15, 50), _rare("Passive cadence", "The speed at which the legs are turned.", "rpm")
    ] = 30.0
    gear: Annotated[
        int,
        _number(0, 20),
        _about("Gear", "A connected MOTOmed's resistance during the ride.", advanced=True),
    ] = 1
    overspeed_rpm: Annotated[
        float, _number(35, 100), _rare("Overspeed stop", "The ride stops above this cadence.", "rpm")
    ] = 80.0
    fatigue_s: Annotated[
        float,
        _number(3, 300),
        _rare("Fatigue stop", "How long the cadence may stay low with the intensity at its ceiling.", "s"),
    ] = 20.0
    thigh_m: Annotated[
        float, _number(0.2, 0.7), _rare("Thigh", "Hip to knee, roughly: the fit refines it.", "m", _JOINTS)
    ] = 0.45
    shank_m: Annotated[
        float, _number(0.2, 0.7), _rare("Shank", "Knee to pedal, roughly: the fit refines it.", "m", _JOINTS)
    ] = 0.45
    crank_m: Annotated[
        float, _number(0.05, 0.22), _rare("Crank arm", "From the axle to the pedal.", "m", _JOINTS)
    ] = 0.12
    ranges_percent: Annotated[
        dict[str, tuple[Percent, Percent]],
        _about("Joint-angle pattern", "Each channel's start and end in its own leg's cycle.", hidden=True),
    ] = {}
    ranges_deg: Annotated[
        dict[str, tuple[Degrees, Degrees]],
        _about("Crank-angle pattern", "Each channel's start and end, from right crank up.", hidden=True),
    ] = {}
    sensory: Annotated[
        SensorySettings, _about("Sensory stimulation", "The pattern and its strength.", _SENSORY)
    ] = SensorySettings()
    h_file: Annotated[
        str | None,
        _about("Synergy activations", "A lab's H.mat.", _SENSORY, format="path", advanced=True),
    ] = None
    w_file: Annotated[
        str | None,
        _about("Synergy weights", "A lab's W.mat.", _SENSORY, format="path", advanced=True),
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
