"""What the gate allows over time: the lease, the limits of use, and the watch on a self-controlled device."""

import math

import pytest

from faradic_core.devices import Train
from faradic_core.gate import Grant
from faradic_core.lifecycle import Trip
from tests.core.gate_bench import Bench, overworked, spent, trips

LOW = Train(1, 400, 40)
SELF_CONTROLLED = {"self_controlled": True}


def lapsed():
    cure = "Close other programs, then acknowledge and arm again."
    return trips("S8", "The therapy did not answer in time to renew its request.", cure)


def over_ceiling(reported_ma, ceiling_ma):
    cause = f"The stimulator reported {reported_ma} mA, over its ceiling of {ceiling_ma} mA."
    cure = "Switch it off, take its electrodes off, and have it checked before it is used again."
    return trips("S15", cause, cure)


@pytest.mark.verifies("S13")
@pytest.mark.parametrize("event", ["pause", "finish", "stop", "fault", "shut", "never opened"])
def test_nothing_is_granted_unless_the_session_runs_and_the_gate_is_open(event):
    bench = Bench(start_s=None if event == "never opened" else 0)
    if event == "shut":
        bench.gate.shut(0)
    elif event != "never opened":
        bench.lifecycle.move(event)
    assert bench.ask(0) == Grant(LOW, None, ("session: not running",))
    assert not bench.gate.stimulating


@pytest.mark.verifies("S8")
@pytest.mark.parametrize(("age_s", "fresh"), [(-0.001, False), (0, True), (0.249, True), (0.25, False)])
def test_an_answer_to_old_or_future_inputs_gets_nothing(age_s, fresh):
    gate = Bench().gate
    expected = Grant(LOW, LOW) if fresh else Grant(LOW, None, ("lease: came too late",))
    assert gate.review({"a": LOW}, 1 - age_s, 1) == {"a": expected}
    assert gate.stimulating is fresh


@pytest.mark.verifies("S8")
@pytest.mark.parametrize(("trains", "moving"), [({"a": LOW}, False), ({}, True)])
def test_the_lease_ends_250_ms_after_the_inputs(trains, moving):
    gate = Bench().gate
    gate.review(trains, 1, 1.125, moving)
    assert gate.due_s == 1.25
    gate.check(1.249)
    with lapsed():
        gate.check(1.25)
    with lapsed():
        gate.review(trains, 1.25, 1.25, moving)
    gate.shut(1.25)
    gate.check(2)
    assert (gate.due_s, gate.stimulating) == (math.inf, False)


@pytest.mark.verifies("S4", "S8")
def test_session_time_counts_only_while_open_and_silence_needs_no_lease():
    gate = Bench(limits={"max_duration_s": 10}, start_s=None).gate
    assert (gate.due_s, gate.running_s_at(5)) == (math.inf, 0)
    gate.open(5)
    gate.review({}, 6, 6)
    assert (gate.due_s, gate.running_s_at(8)) == (15, 3)
    gate.shut(9)
    gate.check(50)
    assert gate.running_s_at(50) == 4
    gate.open(100)
    gate.check(99)  # a clock set back gives no time back
    assert (gate.running_s, gate.due_s) == (4, 105)
    gate.check(104.875)
    with spent("time limit of 10 s"):
        gate.check(105)
    gate.shut(105)
    gate.check(106)


@pytest.mark.verifies("S4")
def test_unbroken_on_time_is_30_s_unless_prescribed():
    bench = Bench()
    bench.hold(1, 30.875)
    assert bench.gate.due_s == 31
    bench.gate.check(30.999)
    with overworked(30):
        bench.gate.check(31)


@pytest.mark.verifies("S4")
@pytest.mark.parametrize(
    ("frequency_hz", "silence_s", "rested"),
    [(40, 0.199, False), (40, 0.2, True), (4, 0.499, False), (4, 0.5, True)],
)
def test_a_break_is_200_ms_and_two_periods(frequency_hz, silence_s, rested):
    bench = Bench(max_on_time_s=1.125)
    bench.hold(0, 1, 1, 400, frequency_hz)
    bench.ask(1, 0)
    if rested:
        assert bench.ask(1 + silence_s).granted == LOW
    else:
        with overworked(1.125):
            bench.ask(1 + silence_s)


@pytest.mark.verifies("S4")
@pytest.mark.parametrize("channels", ["a", "ab"])
@pytest.mark.parametrize(("prescribed", "largest_mc"), [({}, 0.02), ({"max_charge_uc": 5}, 0.005)])
@pytest.mark.parametrize(("watchdog_s", "run_on_s"), [(1, 1), (math.inf, 2)])
def test_output_ends_a_lease_a_run_on_and_four_pulses_before_the_charge_limit(
    channels, prescribed, largest_mc, watchdog_s, run_on_s
):
    # 1 mA for 400 µs at 40 Hz is 0.016 mC/s, and the driver reports none of it.
    needed_mc = len(channels) * (0.016 * (0.125 + 0.25 + run_on_s) + 4 * largest_mc)
    enough, short = (
        Bench({"watchdog_s": watchdog_s}, limits={"max_charge_mc": needed_mc + d}, **prescribed).gate
        for d in (1e-6, -1e-6)
    )
    for gate in (enough, short):
        gate.review(dict.fromkeys(channels, LOW), 0, 0)
    enough.check(0.125)
    with spent(f"charge limit of {needed_mc - 1e-6:g} mC"):
        short.check(0.125)


@pytest.mark.verifies("S4")
def test_granted_charge_grows_with_the_current():
    # 50 mA for 400 µs at 40 Hz is 0.8 mC/s, and the gate keeps 1 mC and four pulses of 0.02 in hand.
    bench = Bench(limits={"max_charge_mc": 1.9})
    bench.ramped(50)  # the first 1/8 s, at 1 mA, costs 0.002 mC
    bench.hold(0.125, 1.125, 50)
    bench.gate.check(1.147)
    with spent("charge limit of 1.9 mC"):
        bench.gate.check(1.148)


@pytest.mark.verifies("S4")
def test_reported_charge_counts_when_it_is_more_than_was_granted():
    # In binary fractions: 5/256 mC in a lease and a run-on, and 1/64 mC in the largest pulse.
    bench = Bench(
        {"pulse_width_step_us": 0.5}, limits={"max_charge_mc": 1 + 5 / 256 + 4 / 64}, max_charge_uc=15.625
    )
    for _ in range(2):
        bench.report(0, 1000, 500)
    assert bench.gate.delivered_mc == 1
    assert bench.ask(0, 1, 312.5, 50).granted
    bench.report(0, 1, 1)
    with spent("charge limit of 1.08203 mC"):
        bench.gate.check(0)


@pytest.mark.verifies("S4")
def test_with_no_charge_left_only_a_request_for_output_trips():
    bench = Bench(limits={"max_charge_mc": 0.25})
    bench.report(0, 1000, 500)
    assert bench.ask(0, 0) is None
    with spent("charge limit of 0.25 mC"):
        bench.ask(0)


@pytest.mark.verifies("S4", "S15")
def test_single_stimuli_may_use_up_the_limits_and_no_more():
    allowed, reported, timed = (Bench(limits={"max_charge_mc": 1, "max_duration_s": 8}) for _ in range(3))
    for charge_mc in (0.25, 0.25, 0.5):
        allowed.gate.spend(charge_mc, 0)
    reported.report(0, 2000, 500)
    for bench in (allowed, reported):
        with spent("charge limit of 1 mC"):
            bench.gate.spend(0.001, 0)
    with spent("time limit of 8 s"):
        timed.gate.spend(0.001, 8)


def with_ceiling(current_ma, **settings):
    """A self-controlled device that climbed to this ceiling at 0.125 s, and still has it at 0.25 s."""
    bench = Bench(SELF_CONTROLLED, **settings)
    bench.ask(0, current_ma)
    bench.report(0.125, 1)
    assert bench.ask(0.125, current_ma).granted.current_ma == current_ma
    bench.gate.check(0.25)
    return bench


@pytest.mark.verifies("S15")
def test_a_reported_pulse_may_reach_its_ceiling_and_not_pass_it():
    bench = with_ceiling(20)
    bench.report(0.25, 20)
    with over_ceiling(20.001, 20):
        bench.report(0.25, 20.001)
    for channel in ("b", "unknown"):
        with over_ceiling(0, 0):
            bench.report(0.25, 0.0, channel=channel)


@pytest.mark.verifies("S15")
def test_a_ceiling_counts_from_the_moment_that_it_is_granted():
    bench = Bench(SELF_CONTROLLED)
    bench.ask(0, 20)
    bench.report(0.0625, 1)
    assert bench.ask(0.125, 20).granted.current_ma == 20
    bench.report(0.1875, 20)
    with over_ceiling(21, 20):
        bench.report(0.1875, 21)


@pytest.mark.verifies("S15")
def test_a_lower_ceiling_binds_after_half_a_second():
    bench = with_ceiling(20)
    bench.hold(0.25, 0.75, 5)
    bench.report(0.749, 20)
    with over_ceiling(20, 5):
        bench.report(0.75, 20)
    bench.ask(0.875, 5)
    with over_ceiling(20, 5):  # nor does an old date excuse a pulse that is reported late
        bench.report(0.5, 20)


@pytest.mark.verifies("S3", "S15")
@pytest.mark.parametrize(("reported_ma", "ceiling_ma"), [(19.9, 20), (20, 50)])
def test_a_ceiling_rises_only_while_the_device_presses_against_it(reported_ma, ceiling_ma):
    bench = with_ceiling(20)
    bench.hold(0.25, 1, 20)
    bench.report(1, reported_ma)
    assert bench.ask(1.125, 50).granted.current_ma == ceiling_ma


@pytest.mark.verifies("S4", "S15")
def test_an_unused_ceiling_costs_no_on_time_and_no_charge():
    bench = with_ceiling(50, max_on_time_s=1, limits={"max_charge_mc": 0.5})
    bench.hold(0.25, 5, 50)  # as a train, 0.8 mC/s
    assert bench.gate.delivered_mc == 0.0004


@pytest.mark.verifies("S4", "S15")
@pytest.mark.parametrize(("silence_s", "on_since_s"), [(0.199, 0), (0.2, 0.2)])
def test_on_time_goes_by_the_reported_pulses(silence_s, on_since_s):
    bench = Bench(SELF_CONTROLLED, max_on_time_s=0.21875)
    bench.ask(0)
    bench.gate.check(0)
    bench.report(0, 1)
    bench.ask(0.1875)
    bench.report(silence_s, 1)
    bench.ask(0.2)
    assert bench.gate.due_s == on_since_s + 0.21875


@pytest.mark.verifies("S4", "S15")
@pytest.mark.parametrize(("silence_s", "rested"), [(0.599, False), (0.601, True)])
def test_a_break_goes_by_the_latest_frequency_and_waits_for_late_reports(silence_s, rested):
    bench = Bench(SELF_CONTROLLED, max_on_time_s=0.625)
    bench.hold(0.75, 0.875)
    bench.ask(1, 1, 400, 4)
    bench.report(1, 1)  # a break is now two periods, and a report may take 0.1 s
    bench.hold(1, 1.5, 1, 400, 4)
    bench.ask(1 + silence_s, 1, 400, 4)
    assert (bench.gate.due_s > 1.625) is rested


@pytest.mark.verifies("S3", "S15")
def test_a_pulse_at_a_ceiling_that_was_only_just_raised_still_counts_for_the_ramp():
    bench = with_ceiling(20)
    bench.report(0.3125, 1)
    assert bench.ask(0.3125, 50).granted.current_ma == 50


@pytest.mark.verifies("S4")
def test_on_time_starts_with_the_first_grant_wherever_the_clock_began():
    bench = Bench(start_s=-1, max_on_time_s=0.125)
    bench.ask(-1)
    assert bench.gate.due_s == -0.875


@pytest.mark.verifies("S4")
@pytest.mark.parametrize(("silence_s", "rested"), [(0.199, False), (0.201, True)])
def test_a_break_begins_only_once_the_stop_is_confirmed(silence_s, rested):
    bench = Bench(max_on_time_s=2)
    bench.gate.run_on(0)  # nothing has been on
    bench.ask(0)
    bench.gate.shut(0.125)
    bench.gate.run_on(1.625)
    bench.gate.open(1.625 + silence_s)
    bench.ask(1.625 + silence_s)
    assert (bench.gate.due_s > 2) is rested


@pytest.mark.verifies("S4")
def test_a_break_stands_once_the_stop_is_confirmed():
    bench = Bench(max_on_time_s=2)
    bench.ask(0)
    bench.gate.shut(0.125)
    bench.gate.confirm_stop()
    bench.gate.run_on(5)
    bench.gate.open(5)
    assert bench.ask(5).granted


@pytest.mark.verifies("S4")
@pytest.mark.parametrize(
    ("heard_s", "run_on_s"), [([], 0), ([4.25], 0.125), ([4.25, 4.625], 0.5), ([4.625, 5.5, 9], 1)]
)
def test_charge_is_counted_until_the_stop_is_confirmed_or_the_watchdog_ends_it(heard_s, run_on_s):
    def resume(spare_mc):
        # 0.016 mC a second flows for 1/8 s, and is kept back for 1.25 s. The largest four pulses are 0.08 mC.
        bench = Bench(limits={"max_charge_mc": 0.016 * (1.375 + run_on_s) + 0.08 + spare_mc}, start_s=4)
        bench.ask(4)
        bench.gate.shut(4.125)
        for time_s in heard_s:
            bench.gate.run_on(time_s)
        bench.gate.open(10)
        return bench.ask(10)

    assert resume(1e-6).granted
    with pytest.raises(Trip, match="charge limit"):
        resume(-1e-6)


@pytest.mark.verifies("S4", "S15")
def test_no_charge_is_kept_back_for_the_run_on_of_a_ceiling():
    # 1 mA for 400 µs at 40 Hz is 0.004 mC in a lease, and four of the largest pulses are 0.08 mC.
    assert Bench(SELF_CONTROLLED, limits={"max_charge_mc": 0.0841}).ask(0).granted
    with spent("charge limit of 0.0839 mC"):
        Bench(SELF_CONTROLLED, limits={"max_charge_mc": 0.0839}).ask(0)
