"""What the campaign has found, each as a case of its own."""

import pytest

from faradic_core import Plan, Request, Train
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
