"""The therapy's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Literal

from faradic_core import Model, setting

MODES = {"unassisted": "Unassisted", "periodic": "Periodic", "roll": "Roll-triggered"}
_KICKING = {"mode": ["periodic", "roll"]}
_ROLL = {"mode": ["roll"]}


class Settings(Model):
    """Swimming settings."""

    mode: Annotated[
        Literal["unassisted", "periodic", "roll"], setting("Mode", "What times the kicks.", labels=MODES)
    ] = "roll"
    in_water: Annotated[bool, setting("In water", "Off only for practice on a dry bench.")] = True
    laps: Annotated[
        int | None, setting("Laps", "The session ends after this many. Left out, you end it.", (1, 500))
    ] = None
    kick_rate_hz: Annotated[
        Literal[1, 2],
        setting(
            "Kick rate",
            "Kicks a second, of each leg.",
            labels={"1": "1 Hz", "2": "2 Hz"},
            shown_when={"mode": ["periodic"]},
        ),
    ] = 1
    start_percent: Annotated[
        float,
        setting(
            "First intensity", "Raise it from here in the session.", (0, 40), unit="%", shown_when=_KICKING
        ),
    ] = 20
    max_current_ma: Annotated[
        float, setting("Full current", "At an intensity of 100 %.", (1, 100), unit="mA", shown_when=_KICKING)
    ] = 100
    max_pulse_width_us: Annotated[
        float,
        setting("Full pulse width", "At an intensity of 100 %.", (50, 500), unit="µs", shown_when=_KICKING),
    ] = 500
    tscs: Annotated[
        bool, setting("Spinal stimulation (tSCS)", "50 Hz and 1 ms over T11/12, also between laps.")
    ] = False
    tscs_current_ma: Annotated[
        float,
        setting(
            "tSCS current", "The intensity leaves it alone.", (1, 80), unit="mA", shown_when={"tscs": [True]}
        ),
    ] = 40
    cue: Annotated[bool, setting("Cue", "The back tingles on the side of the leg that is kicking.")] = False
    cue_frequency_hz: Annotated[
        float,
        setting(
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
        setting(
            "Longest kick", "No kick lasts longer.", (0.2, 1), unit="s", advanced=True, shown_when=_KICKING
        ),
    ] = 0.5
    share_percent: Annotated[
        float,
        setting(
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
        setting(
            "Roll rate",
            "A kick starts once the trunk rolls back this fast.",
            (10, 100),
            unit="°/s",
            advanced=True,
        ),
    ] = 25
    swap: Annotated[
        bool, setting("Swap legs", "Each roll kicks the other leg.", advanced=True, shown_when=_ROLL)
    ] = False
