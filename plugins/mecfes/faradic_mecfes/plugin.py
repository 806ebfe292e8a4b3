"""The entry point."""

from typing import Any

from faradic_core import Plan, Preset, Procedure, Results, Role, Setup, Therapy, VirtualPatient, hookimpl
from faradic_mecfes.analysis import AnalysisOptions, analyze
from faradic_mecfes.operator import VirtualClinic
from faradic_mecfes.procedure import MecfesProcedure
from faradic_mecfes.settings import Settings

_HOST = {"emg": "sim:trentadue", "stimulator": "sim:rehastim2"}
_EXTENSORS = {
    "output": 1,
    "max_current_ma": 30,
    "max_pulse_width_us": 300,
    "max_frequency_hz": 20,
    "electrode_area_cm2": 12,
}


def _plan(devices: dict[str, str], **settings: Any) -> dict[str, Any]:
    return {"devices": devices, "channels": {"extensors": _EXTENSORS}, "settings": settings}


@hookimpl
def faradic_therapy() -> Therapy:
    return Therapy(
        title="MeCFES",
        description="A weak muscle's own EMG sets its stimulation, pulse by pulse.",
        api_version=1,
        roles=(
            Role("stimulator", "Stimulator", ("pulse_train", "self_controlled")),
            Role("emg", "EMG, unless the stimulator reads it", ("emg",), required=False),
        ),
        settings=Settings,
        analysis=AnalysisOptions,
        demo=_plan(_HOST, repetitions=2, rest_s=2),
        presets=(
            Preset("host", "Amplifier and stimulator", _plan(_HOST), "This computer runs the loop."),
            Preset(
                "libermano",
                "Open MeCFES device",
                _plan({"stimulator": "sim:libermano"}),
                "The device runs the loop, and lets go slowly. For 50 Hz mains only.",
            ),
            Preset(
                "fitfes",
                "FITFES (unverified)",
                _plan({"stimulator": "sim:fitfes"}),
                "The necklace runs the loop. A real one needs a profile from its makers.",
            ),
        ),
    )


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> Procedure:
    return MecfesProcedure(settings, setup)


@hookimpl
def faradic_virtual_patient(plan: Plan) -> VirtualPatient:
    return VirtualClinic(plan)


@hookimpl
def faradic_analyze(options: AnalysisOptions) -> Results:
    return analyze(options)
