"""The entry point: three hooks."""

from faradic_core import Plan, Procedure, Role, Setup, Therapy, VirtualPatient, hookimpl
from faradic_therapy_drop_foot.procedure import DropFoot
from faradic_therapy_drop_foot.settings import Settings
from faradic_therapy_drop_foot.walker import Walker

# At the default ramp, the first swing after a rest would be over before the current had risen.
PERONEAL = {"output": 1, "max_current_ma": 40, "electrode_area_cm2": 12, "ramp_ma_per_s": 200}


@hookimpl
def faradic_therapy() -> Therapy:
    return Therapy(
        title="Drop foot",
        description="Lifts the foot through each swing. A teaching example, for simulation only.",
        api_version=1,
        roles=(Role("stimulator", "Stimulator", ("pulse_train",)), Role("shank", "Shank sensor", ("imu",))),
        settings=Settings,
        demo={
            "devices": {"stimulator": "sim:rehamove3", "shank": "sim:witmotion"},
            "channels": {"peroneal": PERONEAL},
            "settings": {"duration_s": 30},
        },
    )


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> Procedure:
    return DropFoot(settings, setup)


@hookimpl
def faradic_virtual_patient(plan: Plan) -> VirtualPatient:
    return Walker(plan.seed)
