"""S1 to S5, judged by what the emulated stimulator delivered."""

import math
from itertools import cycle, pairwise

import pytest

from faradic_core import Limit, Request, Train
from faradic_core import messages as m
from faradic_core.gate import Grant
from faradic_core.plan import ClinicLimits
from faradic_core.record_reader import Record
from tests.scripted import LIMITS, STEADY, asking, between, scripted_run


def settled(run, duration_s=2.0):
    with run:
        run.begin()
        run.run(duration_s)
        reasons = run.status.grants["quad"].limited_by
    return between(run.delivered, duration_s - 1), " ".join(reasons)


@pytest.mark.verifies("S1")
@pytest.mark.parametrize(
    ("asked", "quad", "clinic", "current_ma", "width_us", "reason"),
    [
        (Train(40, 500, 40), {}, {}, 40, 500, ""),
        (Train(40.01, 300, 40), {}, {}, 40, 300, "prescription: current"),
        (Train(39.99, 300.9, 40), {}, {}, 38, 300, ""),
        (Train(55, 300, 40), {"max_current_ma": 41}, {}, 40, 300, "prescription: current"),
        (Train(30, 501, 40), {"max_pulse_width_us": 400}, {}, 30, 400, "prescription: pulse width"),
        (Train(30, 300, 40), {}, {"max_current_ma": 24}, 24, 300, "clinic: current"),
        (Train(30, 300, 40), {}, {"max_pulse_width_us": 200}, 30, 200, "clinic: pulse width"),
        (Train(30, 500, 40), {}, {"max_charge_uc": 5}, 10, 500, "clinic: charge"),
        (Train(30, 500, 40), {"max_charge_uc": 10}, {}, 20, 500, "prescription: charge"),
        (Train(500, 100, 40), {"max_current_ma": 900}, {}, 126, 100, "device: current"),
        (Train(10, 900, 40), {"max_pulse_width_us": 1000}, {}, 10, 500, "device: pulse width"),
    ],
)
def test_the_least_limit_wins_and_is_named(asked, quad, clinic, current_ma, width_us, reason):
    pulses, reasons = settled(scripted_run(asking(asked), quad=quad, clinic_limits=ClinicLimits(**clinic)))
    assert {(p.current_ma, p.pulse_width_us) for p in pulses} == {(current_ma, width_us)}
    assert reason in reasons and bool(reason) == bool(reasons)


@pytest.mark.verifies("S1")
@pytest.mark.parametrize("mode", ["continuous", "one_shot", "single_pulse"])
@pytest.mark.parametrize("most_hz", [20, 35])
def test_frequency_is_held_and_rounded_down(mode, most_hz):
    run = scripted_run(stimulator=f"sim:rehastim2?mode={mode}", quad={"max_frequency_hz": most_hz})
    pulses, reasons = settled(run)
    periods_s = [b.time_s - a.time_s for a, b in pairwise(pulses)]
    assert 1 / most_hz - 1e-9 <= min(periods_s) <= max(periods_s) < 1.1 / most_hz
    assert "prescription: frequency" in reasons


@pytest.mark.verifies("S1")
@pytest.mark.parametrize(
    "asked", [Train(1.9, 300, 40), Train(20, 19, 40), Train(20, 300, 0.2), Train(20, 0, 40)]
)
def test_less_than_the_device_can_make_is_silence_and_never_more(asked):
    with scripted_run(asking(asked)) as run:
        run.begin()
        run.run(3)
        assert run.status.state == "running"
    assert not run.delivered


@pytest.mark.verifies("S1")
def test_channels_that_share_a_clock_take_the_lower_rate():
    channels = {"quad": LIMITS, "calf": {**LIMITS, "output": 5, "max_frequency_hz": 20}}
    with scripted_run(
        lambda _: Request({"quad": STEADY, "calf": STEADY}), plan={"channels": channels}
    ) as run:
        run.begin()
        run.run(2)
        assert "share one frequency" in run.status.grants["quad"].limited_by[0]
    assert [p.output for p in between(run.delivered, 1, 2)].count(1) == 20
    assert [p.output for p in between(run.delivered, 1, 2)].count(5) == 20


@pytest.mark.verifies("S1")
def test_a_cut_and_its_reason_reach_the_record():
    run = scripted_run(asking(Train(55, 300, 40)))
    settled(run)
    grants = [g["quad"] for _, _, g in Record(run.record).entries(grant=dict[str, Grant]) if g]
    assert grants[-1] == Grant(
        Train(55, 300, 40), Train(40, 300, 40), ("prescription: current at most 40 mA",)
    )


@pytest.mark.verifies("S2")
def test_current_density_stays_under_its_limit():
    # 40 mA, 500 us and 40 Hz are 8 mA RMS: exactly 2 mA/cm2 on 4 cm2, which is not under it.
    pulses, reasons = settled(scripted_run(asking(Train(40, 500, 40)), quad={"electrode_area_cm2": 4}))
    assert {p.current_ma for p in pulses} == {38} and "electrode area" in reasons
    pulses, _ = settled(scripted_run(asking(Train(40, 500, 40)), quad={"electrode_area_cm2": 4.01}))
    assert {p.current_ma for p in pulses} == {40}


def steps(*levels):
    """A script of (until_s, train) pairs."""

    def script(tick):
        train = next((train for until_s, train in levels if tick.running_s < until_s), None)
        return Request({"quad": train} if train else {})

    return script


def ramp_run(script, duration_s):
    with scripted_run(script, quad={"ramp_ma_per_s": 20}) as run:
        run.begin()
        run.run(duration_s)
    return run.delivered


def assert_ramps(pulses, start_s, from_ma, to_ma):
    rise_s = (to_ma - from_ma) / 20
    assert all(
        p.current_ma <= from_ma + 20 * (p.time_s - start_s)
        for p in between(pulses, start_s, start_s + rise_s)
    )
    assert between(pulses, start_s + rise_s + 0.2)[0].current_ma == to_ma


@pytest.mark.verifies("S3")
def test_the_first_burst_ramps_however_late_it_comes():
    assert_ramps(ramp_run(steps((5, None), (9, Train(40, 300, 40))), 9), 5, 2, 40)


@pytest.mark.verifies("S3")
def test_later_strokes_keep_their_onset_a_raise_ramps_and_a_fall_is_immediate():
    low, high = Train(20, 300, 40), Train(40, 300, 40)
    pulses = ramp_run(steps((2, low), (3, None), (4, low), (6, high), (7, Train(4, 300, 40))), 7)
    assert between(pulses, 3)[0].current_ma == 20 and between(pulses, 3)[0].time_s < 3.1
    assert_ramps(pulses, 4, 21, 40)
    assert {p.current_ma for p in between(pulses, 6.08)} == {4}


@pytest.mark.verifies("S3")
def test_a_wider_pulse_ramps_too():
    pulses = ramp_run(steps((3, Train(40, 100, 40)), (6, Train(40, 500, 40))), 6)
    assert between(pulses, 2.5)[0].current_ma == 40
    assert max(p.current_ma * p.pulse_width_us for p in between(pulses, 3, 3.2)) <= 40 * 100 + 20 * 0.25 * 500
    assert pulses[-1].current_ma == 40


@pytest.mark.verifies("S3")
@pytest.mark.parametrize("meanwhile", [None, Train(2, 300, 40)])
def test_a_level_not_felt_for_long_ramps_again(meanwhile):
    pulses = ramp_run(steps((2, STEADY), (23, meanwhile), (25, STEADY)), 25)
    assert_ramps(pulses, 23, 3, 20)


@pytest.mark.verifies("S3")
def test_a_weak_burst_in_a_long_rest_does_not_keep_a_level_in_memory():
    script = steps((2, STEADY), (19, None), (19.5, Train(2, 300, 40)), (28, None), (30, STEADY))
    assert_ramps(ramp_run(script, 30), 28, 3, 20)


@pytest.mark.verifies("S3")
def test_grants_that_fall_between_pulses_do_not_climb_the_ramp():
    pulsed_s = [-math.inf]

    def script(tick):
        pulsed_s.extend(pulse.time_s for pulse in tick.pulses)
        strong = tick.running_s > 4 or tick.time_s - pulsed_s[-1] < 0.1
        return Request({"quad": Train(40 if strong else 2, 300, 5)})

    currents = [pulse.current_ma for pulse in ramp_run(script, 7)]
    assert (currents[15], currents[-1]) == (2, 40)
    assert max(b - a for a, b in pairwise(currents)) <= 2 + 20 * 0.5  # a step, two periods and 0.1 s


@pytest.mark.verifies("S3")
def test_a_resume_ramps_from_the_bottom():
    with scripted_run(quad={"ramp_ma_per_s": 20}) as run:
        run.begin()
        run.run(2)
        run.command(m.Pause())
        run.run(1)
        run.command(m.Start())
        run.run(2)
    assert not between(run.delivered, 2.02, 3)
    assert_ramps(run.delivered, 3, 2, 20)


@pytest.mark.verifies("S4")
@pytest.mark.parametrize(("break_s", "ends_s"), [(0, 30), (0.1, 30), (0.3, 40.3)])
def test_unbroken_on_time_is_limited_and_a_blink_is_no_break(break_s, ends_s):
    with scripted_run(steps((10, STEADY), (10 + break_s, None), (99, STEADY))) as run:
        run.begin()
        run.run(45)
    assert run.delivered[-1].time_s == pytest.approx(ends_s, abs=0.07)
    assert (run.status.state, run.status.alarms[0].interlock) == ("faulted", "S4")


@pytest.mark.verifies("S4")
def test_session_time_leaves_out_pauses_and_stays_spent():
    with scripted_run(plan={"limits": {"max_duration_s": 3}}) as run:
        run.begin()
        run.run(1)
        run.command(m.Pause())
        run.run(5)
        run.command(m.Start())
        run.run(3)
        assert run.command(m.Acknowledge())
        run.begin()
        run.run(2)
    assert run.delivered[-1].time_s == pytest.approx(8, abs=0.03)
    assert "time limit" in run.status.reason


@pytest.mark.verifies("S4")
def test_session_charge_is_never_passed():
    with scripted_run(plan={"limits": {"max_charge_mc": 2}}) as run:
        run.begin()
        run.run(15)
    # Of 0.24 mC/s, the gate keeps back 1.45 s and four of the largest pulses: 0.43 mC.
    assert 1.55 < sum(p.current_ma * p.pulse_width_us for p in run.delivered) / 1e6 <= 2
    assert "charge limit" in run.status.reason


@pytest.mark.verifies("S5")
@pytest.mark.parametrize(
    "nonsense",
    [
        *(Request({"quad": Train(bad, 300, 40)}) for bad in (math.nan, math.inf, -1, "20", None, True)),
        Request({"quad": Train(20, math.nan, 40)}),
        Request({"quad": Train(0, 300, -math.inf)}),
        Request({"quad": 20}),
        Request(limits=(Limit("quad", math.nan, ""),)),
        Request(setpoints={"stimulator": {"speed_rpm": 30}}),
        Request({"calf": STEADY}),
        Request({"calf": Train(0, 0, 0)}),
        None,
        {"type": "Needs"},
    ],
    ids=repr,
)
def test_nonsense_faults_the_session(nonsense):
    with scripted_run(lambda tick: nonsense if 1 <= tick.running_s < 1.5 else asking()(tick)) as run:
        run.begin()
        run.run(3)
    assert 0.9 < run.delivered[-1].time_s < 1.07
    assert (run.status.state, run.status.alarms[0].interlock) == ("faulted", "S5")


@pytest.mark.verifies("S3")
def test_the_ramp_waits_while_the_stimulator_delivers_nothing():
    rates = cycle([20, 21])  # each change restarts the channel list, before its first pulse

    def script(tick):
        return Request({"quad": Train(40, 300, next(rates) if tick.running_s < 2 else 20)})

    with scripted_run(script, emg="sim:trentadue", quad={"ramp_ma_per_s": 20}) as run:
        run.begin()
        run.run(5)
    assert max(b.current_ma - a.current_ma for a, b in pairwise(run.delivered)) <= 6
    assert run.delivered[-1].current_ma == 40


@pytest.mark.verifies("S4")
def test_a_gap_between_slow_pulses_is_no_break():
    def script(tick):
        return Request({"quad": Train(20, 300, 2)} if tick.running_s % 5 < 4.7 else {})

    with scripted_run(script, quad={"max_on_time_s": 6}) as run:
        run.begin()
        run.run(20)
    assert 5 < run.delivered[-1].time_s < 6.05


@pytest.mark.verifies("S1")
def test_a_therapy_can_lower_a_ceiling_but_never_raise_it_again():
    def script(tick):
        return Request(
            {"quad": STEADY}, limits=(Limit("quad", 11 if tick.running_s < 1 else 99, "motor threshold"),)
        )

    pulses, reasons = settled(scripted_run(script), 3)
    assert {p.current_ma for p in pulses} == {10} and "motor threshold" in reasons
