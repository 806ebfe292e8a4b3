"""The entry point."""

from faradic_core import Plan, Procedure, Results, Role, Setup, Therapy, VirtualPatient, hookimpl
from faradic_cycling.analysis import AnalysisOptions, analyze
from faradic_cycling.operator import AttendedRider
from faradic_cycling.presets import DEMO, PRESETS
from faradic_cycling.procedure import RideProcedure
from faradic_cycling.sensory import SensoryProcedure
from faradic_cycling.settings import Settings


@hookimpl
def faradic_therapy() -> Therapy:
    return Therapy(
        title="Cycling",
        description="Stimulation timed by the legs or the crank drives the pedals, or guides them by feel.",
        api_version=1,
        roles=(
            Role("stimulator", "Stimulator", ("pulse_train",)),
            Role("right_thigh", "Right thigh", ("imu",), required=False),
            Role("right_shank", "Right shank", ("imu",), required=False),
            Role("left_thigh", "Left thigh", ("imu",), required=False),
            Role("left_shank", "Left shank", ("imu",), required=False),
            Role("crank", "Crank", ("crank", "imu"), required=False),
            Role("ergometer", "Ergometer", ("power",), required=False),
            Role("emg", "EMG (sensory mode)", ("emg",), required=False),
        ),
        settings=Settings,
        analysis=AnalysisOptions,
        demo=DEMO,
        presets=PRESETS,
    )


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> Procedure:
    if settings.mode == "sensory":
        return SensoryProcedure(settings.sensory, setup)
    return RideProcedure(settings, setup)


@hookimpl
def faradic_virtual_patient(settings: Settings, plan: Plan) -> VirtualPatient:
    return AttendedRider(plan, sensory=settings.mode == "sensory")


@hookimpl
def faradic_analyze(options: AnalysisOptions) -> Results:
    return analyze(options)
