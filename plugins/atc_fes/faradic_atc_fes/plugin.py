"""The entry point."""

from faradic_atc_fes.analysis import Analysis, analyze
from faradic_atc_fes.procedure import AtcProcedure
from faradic_atc_fes.settings import Settings
from faradic_atc_fes.virtual import VirtualPair
from faradic_core import Plan, Procedure, Results, Role, Setup, Therapy, VirtualPatient, hookimpl

_DEMO = {
    "devices": {"emg": "sim:trentadue", "stimulator": "sim:rehastim2"},
    "channels": {
        "quadriceps": {
            "output": 1,
            "max_current_ma": 40,
            "max_pulse_width_us": 500,
            "max_frequency_hz": 40,
            "electrode_area_cm2": 45,
        }
    },
    "settings": {
        "routing": {"quadriceps": [1, 2]},
        "current_ma": {"quadriceps": 30},
        "repetitions": 5,
        "move_s": 2,
        "pause_s": 2,
        "rest_s": 3,
    },
}


@hookimpl
def faradic_therapy() -> Therapy:
    return Therapy(
        title="ATC-FES",
        description="A therapist's movement, read from EMG, is replayed live on the patient's muscles.",
        api_version=1,
        roles=(Role("emg", "Driver's EMG", ("emg",)), Role("stimulator", "Stimulator", ("pulse_train",))),
        settings=Settings,
        analysis=Analysis,
        demo=_DEMO,
    )


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> Procedure:
    return AtcProcedure(settings, setup)


@hookimpl
def faradic_virtual_patient(plan: Plan) -> VirtualPatient:
    return VirtualPair(plan)


@hookimpl
def faradic_analyze(options: Analysis) -> Results:
    return analyze(options)
