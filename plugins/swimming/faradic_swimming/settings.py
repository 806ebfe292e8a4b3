"""The therapy's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Any, Literal

from pydantic import Field

from faradic_core import Model

MODES = {"unassisted": "Unassisted", "periodic": "Periodic", "roll": "Roll-triggered"}
_KICKING = {"mode": ["periodic", "roll"]}
_ROLL = {"mode": ["roll"]}


def _field(title: str, description: str, span: tuple[float, float] | None = None, **extra: Any) -> Any:
    # A number is strict, so that `true` is never read as 1.
    bounds: dict[str, Any] = {"ge": span[0], "le": span[1], "strict": True} if span else {}
    return Field(title=title, description=description, json_schema_extra=extra, **bounds)


class Settings(Model):
    """Swimming settings."""

    mode: Annotated[
        Literal["unassisted", "periodic", "roll"], _field("Mode", "What times the kicks.", labels=MODES)
    ] = "roll"
    in_water: Annotated[bool, _field("In water", "Off only for practice on a dry bench.")] = True
    laps: Annotated[
        int | None, _field("Laps", "The session ends after this many. Left out, you end it.", (1, 500))
    ] = None
    kick_rate_hz: Annotated[
        Literal[1, 2],
        _field(
            "Kick rate",
            "Kicks a second, of each leg.",
            labels={"1": "1 Hz", "2": "2 Hz"},
            shown_when={"mode": ["periodic"]},
        ),
    ] = 1
    start_percent: Annotated[
        float,
        _field(
            "First intensity", "Raise it from here in the session.", (0, 40), unit="%", shown_when=_KICKING
        ),
    ] = 20
    max_current_ma: Annotated[
        float, _field("Full current", "At an intensity of 100 %.", (1, 100), unit="mA", shown_when=_KICKING)
    ] = 100
    max_pulse_width_us: Annotated[
        float,
        _field("Full pulse width", "At an intensity of 100 %.", (50, 500), unit="µs", shown_when=_KICKING),
    ] = 500
    tscs: Annotated[
        bool, _field("Spinal stimulation (tSCS)", "50 Hz and 1 ms over T11/12, also between laps.")
    ] = False
    tscs_current_ma: Annotated[
        float,
        _field(
            "tSCS current", "The intensity leaves it alone.", (1, 80), unit="mA", shown_when={"tscs": [True]}
        ),
    ] = 40
    cue: Annotated[bool, _field("Cue", "A tingle on the same side of the back with each kick.")] = False
    cue_frequency_hz: Annotated[
        float,
        _field(
            "Cue frequency",
            "Of its 20 mA, 100 µs pulses.",
            (10, 100),
            unit="Hz",
            advanced=True,
            shown_when={"cue": [True]},
        ),
    ] = 50
    max_kick_s: Annotated[
        float,
        _field(
            "Longest kick", "No kick lasts longer.", (0.2, 1), unit="s", advanced=True, shown_when=_KICKING
        ),
    ] = 0.5
    share_percent: Annotated[
        float,
        _field(
            "Roll needed",
            "For a kick, as a share of that side's usual roll.",
            (10, 95),
            unit="%",
            advanced=True,
            shown_when=_ROLL,
        ),
    ] = 50
    rate_deg_s: Annotated[
        float,
        _field(
            "Roll rate",
            "A kick starts once the trunk rolls back this fast.",
            (10, 100),
            unit="°/s",
            advanced=True,
        ),
    ] = 25
    swap: Annotated[
        bool, _field("Swap legs", "Each roll kicks the other leg.", advanced=True, shown_when=_ROLL)
    ] = False
