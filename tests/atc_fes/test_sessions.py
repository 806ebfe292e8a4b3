"""Whole sessions through the gate and the drivers, judged by what the emulated stimulator delivered."""

from itertools import pairwise

import numpy as np
import pytest

from faradic_atc_fes.plugin import faradic_therapy
from faradic_atc_fes.virtual import Limb
from faradic_core import BadInput, Plan
from faradic_core.lifecycle import State
from faradic_core.virtual import VirtualRun
from tests.atc_fes.bench import KNEE_FILES, spans

DEMO = {"therapy": "atc_fes", "patient": "demo", **faradic_therapy().demo}


def knee_plan(name, **settings):
    devices = {"emg": f"file:{name}?rate=1000", "stimulator": "sim:rehastim2"}
    base = {"timing": "classic", "routing": {"quadriceps": [1, 3]}, "current_ma": {"quadriceps": 30}}
    return Plan.model_validate(DEMO | {"devices": devices, "settings": base | settings})


def complete(plan, *arguments, **options):
    with VirtualRun(plan, *arguments, **options) as run:
        run.begin()
        run.run(120, until=lambda: run.session.state is not State.RUNNING)
        assert run.session.state is State.COMPLETED, run.status
    return run


@pytest.mark.parametrize("modulation", ["current", "pulse_width"])
@pytest.mark.parametrize("name", KNEE_FILES)
def test_four_bursts_over_the_four_extensions(shared, name, modulation):
    run = complete(knee_plan(name, modulation=modulation), shared / "data/emg_voluntary")
    pulses = run.delivered
    found = spans([pulse.time_s for pulse in pulses])
    assert len(found) == 4
    assert all(first < at < last for (first, last), at in zip(found, KNEE_FILES[name], strict=True))
    assert all(later[0] - earlier[1] > 0.7 for earlier, later in pairwise(found))
    assert max(pulse.current_ma for pulse in pulses) == 30
    widths_us = {pulse.pulse_width_us for pulse in pulses}
    assert max(widths_us) == 500
    assert (len(widths_us) > 4) == (modulation == "pulse_width")

    measures = {measure.key: measure.value for measure in run.results.measures}
    assert measures["bursts.quadriceps"] == 4
    charge_mc = sum(pulse.current_ma * pulse.pulse_width_us for pulse in pulses) / 1e6
    assert measures["charge_mc.quadriceps"] == pytest.approx(charge_mc, rel=0.03)


def test_the_knee_angle_cannot_be_routed(shared):
    plan = knee_plan("knee_extension_1N.txt", routing={"quadriceps": [5]})
    with pytest.raises(BadInput, match=r"routing.quadriceps: .*no input 5.*1 to 4"):
        VirtualRun(plan, shared / "data/emg_voluntary")


def test_the_demo_completes_and_each_burst_lifts_the_patient_s_leg():
    plan = Plan.model_validate(DEMO)
    run = complete(plan, views=True)
    assert 40 < run.elapsed_s < 80
    assert 24 <= max(pulse.current_ma for pulse in run.delivered) <= 30
    found = spans([pulse.time_s for pulse in run.delivered])
    assert len(found) == plan.settings["repetitions"]
    assert not run.results.warnings

    limb, angles_deg = Limb(plan), {}
    for pulse in run.delivered:
        limb.stimulate(pulse)
        angles_deg[pulse.time_s] = limb.angle_deg(pulse.time_s)
    for first_s, last_s in found:
        angles = np.array([angle for time_s, angle in angles_deg.items() if first_s <= time_s <= last_s])
        assert abs(angles[0]) < 2
        assert angles.max() > 45
