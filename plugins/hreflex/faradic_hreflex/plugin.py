"""The entry point."""

from typing import Any

from faradic_core import Plan, Preset, Procedure, Results, Role, Setup, Therapy, VirtualPatient, hookimpl
from faradic_hreflex.analysis import AnalysisOptions, analyze
from faradic_hreflex.operator import VirtualClinic
from faradic_hreflex.procedure import HreflexProcedure
from faradic_hreflex.settings import CONDITIONING, TEST, Settings


def _plan(**settings: Any) -> dict[str, Any]:
    pulse = {"max_pulse_width_us": 1000, "electrode_area_cm2": 3}
    return {
        "devices": {"emg": "sim:trentadue?channels=8", "stimulator": "sim:digitimer"},
        "channels": {
            TEST: {"output": 1, "max_current_ma": 50, **pulse},
            CONDITIONING: {"output": 2, "max_current_ma": 30, **pulse},
        },
        "settings": settings,
    }


@hookimpl
def faradic_therapy() -> Therapy:
    return Therapy(
        title="H-reflex test",
        description="Measures reciprocal inhibition of the soleus, before and after a treatment.",
        api_version=1,
        roles=(Role("emg", "EMG amplifier", ("emg",)), Role("stimulator", "Trigger box", ("triggered",))),
        settings=Settings,
        analysis=AnalysisOptions,
        demo=_plan(sets=1, stability_stimuli=5),
        presets=(
            Preset("before", "Before treatment", _plan(phase="before"), "All eight steps, and three sets."),
            Preset(
                "after",
                "After treatment",
                _plan(phase="after"),
                "With the electrodes still in place: the test intensity, three sets and the comparison.",
            ),
        ),
    )


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> Procedure:
    return HreflexProcedure(settings, setup)


@hookimpl
def faradic_virtual_patient(plan: Plan) -> VirtualPatient:
    return VirtualClinic(plan)


@hookimpl
def faradic_analyze(options: AnalysisOptions) -> Results:
    return analyze(options)
