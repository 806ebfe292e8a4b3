"""Cycling in closed loop: emulated sensors and stimulator, real drivers, and the rider's own dynamics."""

import numpy as np
import pytest

from faradic_core import Plan
from faradic_core.replay import replay
from faradic_cycling.presets import DEMO
from tests.cycling.ride_bench import plan_for, revolutions_rpm, ride, riding

SETTLING_S = 18


def assert_holds(run, target_rpm, duration_s=5):
    rpm = revolutions_rpm(run, duration_s)
    assert not run.status.alarms
    assert len(rpm) >= duration_s * target_rpm // 60
    assert np.abs(rpm - target_rpm).max() < 3, rpm


@pytest.mark.parametrize("seat_height_m", [0.2, -0.2])
def test_holds_50_rpm_with_the_seat_moved(seat_height_m):
    with riding(plan_for(), {"seat_height_m": seat_height_m}) as (run, _):
        ride(run, SETTLING_S + 2)
        assert_holds(run, 50, 8)


def test_holds_50_rpm_and_recovers_from_braking_and_pushing():
    with riding(plan_for()) as (run, rider):
        ride(run, SETTLING_S + 2)
        assert_holds(run, 50)
        for torque_nm in (-4, 4):
            rider.external_torque_nm = torque_nm
            disturbed = revolutions_rpm(run, 2.5)
            rider.external_torque_nm = 0
            assert ((disturbed - 50) * np.sign(torque_nm)).max() > 5
            ride(run, 9)
            assert_holds(run, 50, 3)


def test_a_pattern_turned_by_half_a_cycle_does_not_ride():
    turned = {"quadriceps": (50, 85), "hamstrings": (5, 35)}
    ranges = {f"{side}_{muscle}": turned[muscle] for side in ("right", "left") for muscle in turned}
    with riding(plan_for(ranges_percent=ranges)) as (run, _):
        rpm = revolutions_rpm(run, 25)
        assert run.delivered and rpm.max() < 35
        assert run.status.state == "faulted" and "The pedals" in run.status.reason


@pytest.mark.parametrize(
    ("preset", "devices", "target_rpm"),
    [
        ("crank_motomed", {}, 45),
        ("crank_encoder", {}, 50),
        ("crank_encoder", {"crank": "sim:dot"}, 50),
        ("one_sensor", {}, 45),
    ],
)
def test_other_sources_hold_the_cadence(preset, devices, target_rpm):
    with riding(plan_for(preset, devices), {"crank_deg": 40}) as (run, _):
        ride(run, SETTLING_S + 2)
        assert_holds(run, target_rpm)


def test_the_legs_start_alone_from_a_standstill():
    with riding(plan_for("crank_encoder", lead_in_s=0), {"crank_deg": 330}) as (run, _):
        ride(run, SETTLING_S, until=lambda: run.screen.cue != "Ride" and run.delivered)
        assert_holds(run, 50)


def test_a_short_demo_completes_unattended_and_replays():
    settings = {"warm_up_s": 1, "ride_s": 9, "cool_down_s": 1}
    plan = Plan(therapy="cycling", patient="virtual", **DEMO | {"settings": settings})
    with riding(plan, views=True) as (run, _):
        run.run()
        assert run.status.state == "completed"
        assert [view.key for view in run.views if view.for_patient] == ["cadence"]
    again = replay(run.record)
    assert again.matches and again.pulses > 100


def test_intervals_stimulate_only_in_their_blocks_and_move_the_motor():
    times = {"warm_up_s": 3, "ride_s": 6, "rest_s": 2, "cool_down_s": 2}
    plan = plan_for("crank_motomed", programme="intervals", intervals=2, passive_rpm=25, **times)
    with riding(plan) as (run, rider):
        ride(run, 2.9)
        assert rider.cadence_rpm == pytest.approx(25, abs=3)
        run.run()
        assert run.status.state == "completed" and run.elapsed_s == pytest.approx(13, abs=0.3)
        assert {int(pulse.time_s - 0.1) for pulse in run.delivered} - {2, 7} == {3, 4, 5, 8, 9, 10}


def test_manual_intensity_scales_current_and_width_together():
    plan = plan_for("crank_motomed", control="manual", current_ma={"left_quadriceps": 60})
    with riding(plan, autopilot=False) as (run, _):
        ride(run, 3)
        assert not run.delivered
        run.operate("intensity", 50.0)
        ride(run, 9)
        last = {pulse.channel: (pulse.current_ma, pulse.pulse_width_us) for pulse in run.delivered}
        assert last["left_quadriceps"] == (30, 300) and last["right_quadriceps"] == (44, 300)


def test_the_loop_keeps_under_the_ceiling_and_does_not_wind_up():
    with riding(plan_for("crank_motomed", ceiling_percent=20)) as (run, _):
        ride(run, 15)
        assert max(pulse.current_ma for pulse in run.delivered) == 18
        run.operate("ceiling", 100.0)
        assert revolutions_rpm(run, 12).max() < 51
        assert_holds(run, 45)


def test_results_agree_with_the_rider_and_show_the_weaker_leg():
    weak = {"left_quadriceps": 55, "right_hamstrings": 55}
    with riding(plan_for("crank_encoder", {"ergometer": "sim:ergometer"}, current_ma=weak)) as (run, _):
        rpm = revolutions_rpm(run, 22)
    measures = {measure.key: measure.value for measure in run.results.measures}
    assert measures["cadence_rpm"] == pytest.approx(rpm.mean(), abs=2)
    assert measures["right_speed_percent"] > 50.5
    assert 5 < measures["power_w"] < 25


def test_a_dragged_arc_moves_the_pulses_and_is_kept():
    with riding(plan_for("crank_motomed", control="manual", intensity_percent=20), autopilot=False) as (
        run,
        _,
    ):
        run.operate("range:right_quadriceps", (0.0, 300.0))
        assert "stays as it was" in run.screen.warning
        run.operate("range:right_quadriceps", (300.0, 330.0))
        ride(run, 8)
        channels = [pulse.channel for pulse in run.delivered if pulse.time_s > 3]
        assert 0 < channels.count("right_quadriceps") < 0.4 * channels.count("left_quadriceps")
    assert run.results.next_settings == {"ranges_deg": {"right_quadriceps": [300, 330]}}


def test_sensors_in_the_wrong_places_are_identified_and_used():
    with riding(plan_for(assign_sensors=True)) as (run, rider):
        rider.swap("right_thigh", "left_shank")
        ride(run, 20, until=lambda: run.screen.actions)
        assert "right thigh sensor is on the left shank" in run.screen.warning
        ride(run, SETTLING_S + 3)
        assert_holds(run, 50, 3)
