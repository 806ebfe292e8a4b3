"""A resume is judged by how the pedals turn now, not by how they turned before the pause."""

import pytest

from faradic_core import messages as m
from faradic_cycling.segment import ROLES
from tests.cycling.ride_bench import plan_for, ride, riding

MANUAL = {"control": "manual", "intensity_percent": 46}


def pause(run, duration_s):
    assert run.command(m.Pause())
    run.run(duration_s)
    assert run.command(m.Start())


def assert_rides_on(run):
    ride(run, 3)
    assert run.status.state == "running", run.status.reason
    assert run.delivered[-1].time_s > run.elapsed_s - 1


def test_sensors_that_settle_after_a_pause_or_a_stop_are_no_stall():
    with riding(plan_for(devices=dict.fromkeys(ROLES, "sim:witmotion"), **MANUAL), autopilot=False) as (
        run,
        _,
    ):
        ride(run, 7)
        pause(run, 0.6)
        assert_rides_on(run)
        assert run.command(m.Stop())
        run.run(1)
        assert run.command(m.Acknowledge())
        run.begin()
        assert_rides_on(run)


@pytest.mark.parametrize("preset", ["crank_motomed", "one_sensor"])
def test_a_motor_that_gathers_speed_after_a_pause_is_no_spasm_but_a_real_one_is(preset):
    with riding(plan_for(preset)) as (run, rider):
        ride(run, 8)
        pause(run, 2)
        assert_rides_on(run)
        pause(run, 2)
        ride(run, 1.5)
        began_s = run.elapsed_s
        rider.spasm(3)
        ride(run, 2)
        run.run(0.5)
        assert "spasm" in run.status.reason and run.delivered[-1].time_s < began_s + 1


def test_pedals_that_stay_blocked_after_a_pause_are_a_stall():
    with riding(plan_for("crank_encoder", **MANUAL), autopilot=False) as (run, rider):
        ride(run, 3)
        rider.actuate("crank", "gear", 100, run.now_s)
        pause(run, 2)
        began_s = run.elapsed_s
        ride(run, 8)
        run.run(0.5)
        assert "stalled" in run.status.reason and run.delivered[-1].time_s < began_s + 6.2
