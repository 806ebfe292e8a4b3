"""The therapy's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from faradic_core import Model, setting


class Settings(Model):
    """MeCFES settings."""

    tasks: Annotated[
        list[Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=60)]],
        Field(
            title="Tasks", description="What the patient practises, in order.", min_length=1, max_length=20
        ),
    ] = ["Open the hand", "Grasp and release a cup"]
    repetitions: Annotated[int, setting("Repetitions", "Of each task.", (1, 200))] = 10
    hold_s: Annotated[
        float, setting("Hold", "Time at the target or above that makes a repetition.", (0.5, 10), unit="s")
    ] = 2
    rest_s: Annotated[
        float, setting("Rest", "Time without current between repetitions.", (1, 60), unit="s")
    ] = 4
    target_percent: Annotated[
        float, setting("Target", "The effort to reach, as a share of the best.", (20, 90), unit="%")
    ] = 50
    mains_hz: Annotated[
        Literal[50, 60],
        setting(
            "Mains", "The pulse period is chosen to cancel its hum.", labels={"50": "50 Hz", "60": "60 Hz"}
        ),
    ] = 50
    input: Annotated[
        int | None,
        setting("Driving input", "The EMG input, from 1. Left out, you choose between 1 and 2.", (1, 64)),
    ] = None
    saturation_ma: Annotated[
        float | None,
        setting(
            "Comfortable current (I_sat)",
            "The most that an effort can bring. Left out, you find it step by step in the session.",
            (1, 150),
            unit="mA",
        ),
    ] = None
    best_uv: Annotated[
        float | None,
        setting(
            "Best effort",
            "Its EMG, which sets the gain. Left out, it is measured in the session.",
            (1, 10_000),
            unit="µV",
            advanced=True,
        ),
    ] = None
    first_current_ma: Annotated[
        float,
        setting(
            "First current",
            "Rest is measured with it, and the search for comfort starts there.",
            (1, 20),
            unit="mA",
            advanced=True,
        ),
    ] = 4
    pulse_width_us: Annotated[
        float, setting("Pulse width", "Of one phase.", (50, 500), unit="µs", advanced=True)
    ] = 300
    period_ms: Annotated[
        float | None,
        setting(
            "Period",
            "Between pulses: a whole number of mains cycles. Left out, it follows the mains.",
            (40, 100),
            unit="ms",
            advanced=True,
        ),
    ] = None
    blanking_ms: Annotated[
        float,
        setting("Blanking", "EMG is ignored for this long after a pulse.", (0, 40), unit="ms", advanced=True),
    ] = 20
    comb: Annotated[
        bool, setting("Comb filter", "Off only to show a latched loop on the virtual patient.", hidden=True)
    ] = True
