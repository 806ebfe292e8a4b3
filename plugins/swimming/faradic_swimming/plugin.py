"""The entry point."""

from typing import Any

from faradic_core import Plan, Preset, Procedure, Results, Role, Setup, Therapy, VirtualPatient, hookimpl
from faradic_swimming.analysis import AnalysisOptions, analyze
from faradic_swimming.outputs import CUES, LEGS, TSCS
from faradic_swimming.procedure import SwimmingProcedure
from faradic_swimming.settings import Settings
from faradic_swimming.virtual import Swimmer

_SESSION_S = 2700
# The gate forgets a level during a rest at the wall. At this ramp the first kick after it is back at 60 mA
# within 0.3 s, and the second is sharp.
_RAMP = {"ramp_ma_per_s": 200}
_LEG = {"max_current_ma": 100, "max_pulse_width_us": 500, "max_frequency_hz": 25, "electrode_area_cm2": 40}
_CUE = {"max_current_ma": 20, "max_pulse_width_us": 100, "max_frequency_hz": 50}
_TSCS = {
    "max_current_ma": 40,
    "max_pulse_width_us": 1000,
    "max_frequency_hz": 50,
    "electrode_area_cm2": 20,
    "ramp_ma_per_s": 10,
    "max_on_time_s": _SESSION_S,
}


def _plan(stimulator: str = "sim:rehamove3?sealed=true", **settings: Any) -> dict[str, Any]:
    channels: dict[str, dict[str, int]] = dict.fromkeys(LEGS.values(), _LEG | _RAMP)
    if settings.get("tscs"):
        channels[TSCS] = _TSCS
    if settings.get("cue"):
        channels |= dict.fromkeys(CUES.values(), _CUE | _RAMP)
    return {
        "devices": {"stimulator": stimulator, "trunk": "sim:witmotion"},
        "channels": {name: {"output": n, **own} for n, (name, own) in enumerate(channels.items(), 1)},
        "limits": {"max_duration_s": _SESSION_S, "max_charge_mc": 7500 if TSCS in channels else 2000},
        "settings": settings,
    }


@hookimpl
def faradic_therapy() -> Therapy:
    return Therapy(
        title="Swimming",
        description="Front crawl, in which the trunk's roll triggers each kick.",
        api_version=1,
        roles=(Role("stimulator", "Stimulator", ("pulse_train",)), Role("trunk", "Trunk sensor", ("imu",))),
        settings=Settings,
        analysis=AnalysisOptions,
        demo=_plan(laps=2, start_percent=40),
        presets=(
            Preset("roll", "Roll-triggered", _plan(mode="roll"), "Each leg kicks as the opposite arm pulls."),
            Preset(
                "periodic", "Periodic", _plan(mode="periodic"), "The legs kick in turn, at a steady rate."
            ),
            Preset(
                "unassisted", "Unassisted", _plan(mode="unassisted"), "Laps to compare with, and no current."
            ),
            Preset(
                "tscs", "Roll-triggered with tSCS", _plan(tscs=True), "Spinal stimulation runs throughout."
            ),
            Preset("cue", "Roll-triggered with a cue", _plan(cue=True), "The back feels each kick."),
            Preset(
                "dry", "Dry practice", _plan("sim:rehastim2", in_water=False), "On a bench, never in water."
            ),
        ),
    )


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> Procedure:
    return SwimmingProcedure(settings, setup)


@hookimpl
def faradic_virtual_patient(plan: Plan) -> VirtualPatient:
    return Swimmer(plan)


@hookimpl
def faradic_analyze(options: AnalysisOptions) -> Results:
    return analyze(options)
