"""The sensory mode's preset, and the operator of a simulated session."""

import math
from typing import Protocol

from faradic_core import Input, Preset, Screen

_MUSCLES = ("right_quadriceps", "right_hamstrings", "right_tibialis", "right_gastrocnemius")
_LIMITS = {"max_current_ma": 30, "max_pulse_width_us": 300, "max_frequency_hz": 100, "electrode_area_cm2": 25}

SENSORY_PRESET = Preset(
    name="sensory",
    title="Sensory stimulation",
    description="The patient pedals, and feels each muscle's own rhythm below its motor threshold.",
    plan={
        "devices": {"stimulator": "sim:rehastim2", "crank": "sim:encoder", "emg": "sim:trentadue"},
        "channels": {name: {"output": output, **_LIMITS} for output, name in enumerate(_MUSCLES, 1)},
        "settings": {"mode": "sensory"},
    },
)


class _Watched(Protocol):
    @property
    def crank_deg(self) -> float: ...

    @property
    def cadence_rpm(self) -> float: ...

    def twitching(self, channel: str) -> bool: ...


def operate(screen: Screen, rider: _Watched) -> Input | None:
    """What an operator who watches the legs would press."""
    offered = [action.key for action in screen.actions]
    if "zero" in offered and (abs(math.remainder(rider.crank_deg, 360)) > 2 or abs(rider.cadence_rpm) > 1):
        return None
    if "twitch" in offered:
        (level,) = screen.controls
        if rider.twitching(level.label):
            return Input("twitch")
        if "no_twitch" in offered:
            return Input("no_twitch")
        return Input(level.key, (level.value or 0) + level.step) if "test" in offered else None
    return next((Input(action.key) for action in screen.actions if action.primary), None)
