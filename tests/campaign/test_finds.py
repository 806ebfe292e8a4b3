"""What the campaign has found, each as a case of its own."""

import pytest

from faradic_core import Plan, Request, Train
from faradic_core import messages as m
from faradic_core.plan import ClinicLimits
from tests.campaign.bench import Bench


def pulsing(stimulator="sim:rehastim2"):
    plan = Plan(
        therapy="atc_fes",
        patient="P-001",
        devices={"stimulator": stimulator},
        channels={"quadriceps": {"output": 1, "max_current_ma": 40, "max_pulse_width_us": 500}},
        settings={
            "exercise": "knee_extension_seated",
            "mode": "stored",
            "profile": {"quadriceps": [1.0] * 10},
            "current_ma": {"quadriceps": 20},
        },
    )
    bench = Bench(plan, ClinicLimits())
    bench.host.rewrite = lambda _: Request({"quadriceps": Train(10, 200, 25)})
    bench.recover()
    bench.run(1)
    assert bench.pulses
    return bench


@pytest.mark.verifies("S8", "S10")
def test_a_stalled_engine_records_no_pulses_past_the_watchdog():
    with pulsing() as bench:
        bench.stall(60, counted=True)
        bench.run(1)
        assert bench.status.state == "faulted"
        assert bench.status.pulses == pytest.approx(len(bench.pulses), abs=1)


@pytest.mark.verifies("S6", "S12")
@pytest.mark.parametrize("deaf_s", [0.55, 0.7, 0.9])
def test_a_stop_is_repeated_for_as_long_as_the_stimulator_may_run_on(deaf_s):
    with pulsing() as bench:
        bench.inject("stimulator", "deaf")
        bench.press(m.Stop())
        bench.run(deaf_s)
        bench.inject("stimulator", "clear")
        heard_s = bench.time_s
        bench.run(1)
        assert heard_s - 0.05 < bench.pulses[-1].time_s < heard_s + 0.15
