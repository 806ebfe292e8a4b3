"""Starting points for each mode, and the demo."""

from typing import Any

from faradic_core import Preset
from faradic_cycling.sensory import SENSORY_PRESET

_STIMULATOR = {"stimulator": "sim:rehastim2"}
_MOTOMED = {"stimulator": "sim:rehastim2?motomed=true"}
_FOUR_SENSORS = _STIMULATOR | dict.fromkeys(
    ("right_thigh", "right_shank", "left_thigh", "left_shank"), "sim:dot"
)
_MUSCLES = ("right_quadriceps", "left_quadriceps", "right_hamstrings", "left_hamstrings")


def _plan(devices: dict[str, str], **settings: Any) -> dict[str, Any]:
    limits = {"max_current_ma": 90, "max_pulse_width_us": 500, "electrode_area_cm2": 45}
    return {
        "devices": devices,
        "channels": {name: {"output": output, **limits} for output, name in enumerate(_MUSCLES, 1)},
        "limits": {"max_charge_mc": 3000},
        "settings": settings,
    }


DEMO = _plan(_FOUR_SENSORS, warm_up_s=4, ride_s=45, cool_down_s=4)

PRESETS = (
    Preset(
        "joint_angle",
        "Joint angle, four sensors",
        _plan(_FOUR_SENSORS),
        "Any ergometer or tricycle, with a sensor on each thigh and shank. The seat needs no tuning.",
    ),
    Preset(
        "one_sensor",
        "Joint angle, one sensor on a MOTOmed",
        _plan(_MOTOMED | {"right_thigh": "sim:dot"}, target_rpm=45),
        "One sensor on a thigh, with the motor keeping the pedals turning.",
    ),
    Preset(
        "crank_motomed",
        "Crank angle, MOTOmed",
        _plan(_MOTOMED, mode="crank_angle", target_rpm=45),
        "No sensor on the patient: the MOTOmed gives the angle, and its motor does the passive parts.",
    ),
    Preset(
        "crank_encoder",
        "Crank angle, encoder",
        _plan(_STIMULATOR | {"crank": "sim:encoder"}, mode="crank_angle"),
        "A bike with an encoder on its crank.",
    ),
    SENSORY_PRESET,
)
