"""Whatever goes wrong in a ride ends the delivered pulses, and the alarm says what it was."""

import pytest

from faradic_core import BadInput
from faradic_core import messages as m
from faradic_core.virtual import VirtualRun
from tests.cycling.ride_bench import plan_for, ride, riding


def assert_stops(run, words, within_s):
    began_s = run.elapsed_s
    assert run.status.state == "running" and run.delivered[-1].time_s > began_s - 0.5
    ride(run, within_s + 1)
    run.run(0.5)
    assert run.status.state == "faulted"
    assert all(word in run.status.alarms[0].cause.replace("_", " ") for word in words), run.status.alarms
    assert run.delivered[-1].time_s < began_s + within_s


@pytest.mark.verifies("S11")
def test_a_sensor_that_drops_out_is_named():
    with riding(plan_for()) as (run, _):
        ride(run, 8)
        run.inject("left_shank", "silence")
        assert_stops(run, ["left shank"], 0.3)


def test_a_sensor_that_slips_is_named_and_the_ride_goes_on_once_it_is_back():
    with riding(plan_for()) as (run, rider):
        ride(run, 14)
        rider.slip("right_shank", 25)
        assert_stops(run, ["right shank"], 1.2)
        rider.slip("right_shank", -25)
        run.run(1)
        assert run.command(m.Acknowledge())
        run.begin()
        count = len(run.delivered)
        ride(run, 2)
        assert run.screen.step == "Learning" and len(run.delivered) == count
        ride(run, 6)
        assert run.status.state == "running" and len(run.delivered) > count


def test_sensors_swapped_during_a_ride_are_named():
    with riding(plan_for()) as (run, rider):
        ride(run, 8)
        rider.swap("right_thigh", "left_thigh")
        assert_stops(run, ["right thigh", "left thigh"], 1.2)


def test_sensors_swapped_from_the_start_never_stimulate():
    with riding(plan_for()) as (run, rider):
        rider.swap("left_thigh", "left_shank")
        ride(run, 10)
        assert not run.delivered
        assert "left thigh" in run.status.reason and "left shank" in run.status.reason


@pytest.mark.parametrize("preset", ["joint_angle", "crank_motomed"])
def test_a_spasm_stops_the_ride(preset):
    with riding(plan_for(preset)) as (run, rider):
        ride(run, 13)
        rider.spasm(3)
        assert_stops(run, ["spasm"], 1.0)


def test_overspeed_stops_the_ride():
    with riding(plan_for("crank_encoder")) as (run, rider):
        ride(run, 5)
        run.operate("let_go")
        rider.external_torque_nm = 14
        assert_stops(run, ["too fast"], 2)


def test_a_load_that_the_legs_cannot_turn_is_a_stall():
    with riding(plan_for("crank_encoder", ceiling_percent=40)) as (run, rider):
        ride(run, 6)
        rider.actuate("crank", "gear", 8, run.now_s)
        ride(run, 10, until=lambda: rider.cadence_rpm < 5)
        assert_stops(run, ["stalled"], 1.5)


def test_pedals_that_run_backwards_stop_the_ride():
    with riding(plan_for("crank_encoder", lead_in_s=0), {"crank_deg": 330}) as (run, rider):
        ride(run, 0.3)
        rider.external_torque_nm = -10
        assert_stops(run, ["backwards"], 1.5)


def test_tired_muscles_stop_the_ride_and_the_cool_down_can_follow():
    plan = plan_for("crank_motomed", ceiling_percent=60, fatigue_s=3, cool_down_s=2)
    with riding(plan, {"fatigue": 150}) as (run, _):
        ride(run, 4)
        assert_stops(run, ["fatigued"], 15)
        count = len(run.delivered)
        run.operate("cool_down")
        assert run.command(m.Acknowledge())
        run.begin()
        run.run()
        assert run.status.state == "completed" and len(run.delivered) == count
    assert "fatigued" in run.results.warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"current_ma": {"left_quadriceps": 100}}, "above the 90"),
        ({"current_ma": {"left_quadriceps": 121}}, "120"),
        ({"current_ma": {"left_gluteus": 20}}, "not prescribed"),
        ({"frequency_hz": 19}, "frequency_hz"),
        ({"ranges_deg": {"left_quadriceps": (0, 300)}}, "must cover"),
        ({"ranges_deg": {"left_quads": (0, 90)}}, "left_quadriceps"),
        ({"overspeed_rpm": 55}, "normal riding"),
        ({"pulse_width_us": 80}, "min_pulse_width_us"),
        ({"mode": "joint_angle"}, "no sensor"),
        ({"mode": "joint_angle", "devices": {"right_thigh": "sim:dot"}}, "a motor must"),
    ],
)
def test_a_plan_that_cannot_be_ridden_is_refused(changes, words):
    with pytest.raises(BadInput, match=words):
        VirtualRun(plan_for("crank_encoder", **changes))
