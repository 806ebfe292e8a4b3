"""The entry point."""

from faradic_atc_fes.analysis import Analysis, analyze
from faradic_atc_fes.library import presets
from faradic_atc_fes.operator import VirtualClinic
from faradic_atc_fes.procedure import AtcProcedure
from faradic_atc_fes.programme import chosen_exercise
from faradic_atc_fes.settings import Settings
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
        "exercise": "knee_extension_seated",
        "current_ma": {"quadriceps": 30},
        "calibrate_current": True,
        "warm_up_repetitions": 1,
        "recovery_s": 3,
        "repetitions": 3,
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
        roles=(
            Role("emg", "Driver's EMG", ("emg", "atc"), required=False),  # a stored profile needs none
            Role("stimulator", "Stimulator", ("pulse_train",)),
            Role("driver_angle", "Driver's joint angle", ("angle",), required=False),
            Role("patient_angle", "Patient's joint angle", ("angle",), required=False),
        ),
        settings=Settings,
        analysis=Analysis,
        demo=_DEMO,
        presets=presets(),
    )


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> Procedure:
    return AtcProcedure(settings, setup)


@hookimpl
def faradic_virtual_patient(settings: Settings, plan: Plan, files: dict[str, bytes]) -> VirtualPatient:
    return VirtualClinic(plan, chosen_exercise(settings, files))


@hookimpl
def faradic_analyze(options: Analysis) -> Results:
    return analyze(options)
