"""What one request is granted (S1, S2, S3, S5). Expected values are worked out from docs/safety.md."""

import math

import pytest

from faradic_core.devices import Train
from faradic_core.gate import Grant
from faradic_core.therapy import Channel, Limit
from tests.core.gate_bench import TELL_AUTHOR, Bench, trips

RAMP = "ramp: rising gently"
TOO_LITTLE = "device: under its least pulse width or frequency"


@pytest.mark.verifies("S1")
@pytest.mark.parametrize("source", ["prescription", "clinic", "device"])
@pytest.mark.parametrize(
    ("limit", "over", "words"),
    [
        ({"max_current_ma": 20}, (20.001, 200, 25), "current at most 20 mA"),
        ({"max_pulse_width_us": 200}, (20, 200.001, 25), "pulse width at most 200 µs"),
        ({"max_frequency_hz": 25}, (20, 200, 25.001), "frequency at most 25 Hz"),
    ],
)
def test_the_least_limit_holds_and_is_named(source, limit, over, words):
    settings = limit if source == "prescription" else {source: limit}
    most = Train(20, 200, 25)
    assert Bench(**settings).ramped(20, 200, 25) == Grant(most, most, (), False)
    assert Bench(**settings).ramped(*over) == Grant(Train(*over), most, (f"{source}: {words}",), False)


@pytest.mark.verifies("S1")
@pytest.mark.parametrize("source", ["prescription", "clinic"])
def test_charge_per_pulse_cuts_the_current(source):
    settings = {"max_charge_uc": 4} if source == "prescription" else {"clinic": {"max_charge_uc": 4}}
    most = Train(20, 200, 40)  # 20 mA for 200 µs is 4 µC
    assert Bench(**settings).ramped(20, 200) == Grant(most, most)
    grant = Bench(**settings).ramped(20.001, 200)
    assert (grant.granted, grant.limited_by) == (most, (f"{source}: charge per pulse at most 4 µC",))


@pytest.mark.verifies("S1")
@pytest.mark.parametrize(
    ("device", "asked", "granted"),
    [
        ({}, (10.9, 200, 40), (10, 200, 40)),
        ({}, (10 - 1e-12, 200, 40), (9, 200, 40)),
        ({}, (10, 209, 40), (10, 200, 40)),
        ({}, (10, 200, 40.5), (10, 200, 40)),  # 24.7 ms becomes 25
        ({}, (10, 200, 39.999), (10, 200, 1000 / 25.5)),
        ({"current_step_ma": 0.1}, (0.3, 200, 40), (0.3, 200, 40)),  # 0.3 / 0.1 is under 3 in floats
        ({"current_step_ma": 0.1}, (0.4 - 1e-12, 200, 40), (0.3, 200, 40)),
        ({}, (10, 200, 40 - 1e-11), (10, 200, 40 - 1e-11)),  # float noise costs no step, and is not raised
        ({"current_step_ma": 1e-6}, (1.0000019, 200, 40), (1.000001, 200, 40)),
        ({"current_step_ma": 1e-6}, (3e-6 - 1e-18, 200, 40), (2e-6, 200, 40)),
        ({}, (1, 20, 1), (1, 20, 1)),
    ],
)
def test_rounding_is_downwards_to_the_devices_step(device, asked, granted):
    assert Bench(device).ramped(*asked) == Grant(Train(*asked), Train(*granted), (), asked != granted)


@pytest.mark.verifies("S1")
def test_less_than_the_device_can_make_is_no_pulse():
    assert Bench().ask(0, 0.99) == Grant(Train(0.99, 400, 40), None, (), True)
    assert Bench().ask(0, 1, 19.9) == Grant(Train(1, 19.9, 40), None, (TOO_LITTLE,), False)
    grant = Bench().ask(0, 51, 400, 0.99)
    assert (grant.granted, grant.limited_by) == (None, ("prescription: current at most 50 mA", TOO_LITTLE))


@pytest.mark.verifies("S1")
def test_channels_that_share_a_frequency_get_the_lowest():
    trains = {"a": Train(1, 400, 40), "b": Train(1, 400, 20)}
    assert Bench().gate.review(trains, 0, 0) == {name: Grant(train, train) for name, train in trains.items()}
    bench = Bench({"shared_frequency": True})
    assert bench.gate.review(trains, 0, 0) == {
        "a": Grant(trains["a"], trains["b"], ("device: all channels share one frequency",)),
        "b": Grant(trains["b"], trains["b"]),
    }
    assert bench.gate.review({}, 0, 0) == {}


@pytest.mark.verifies("S1")
def test_a_shared_frequency_obeys_the_strictest_prescription():
    bench = Bench({"shared_frequency": True}, b={"max_frequency_hz": 10})
    grants = bench.gate.review(dict.fromkeys("ab", Train(1, 400, 40)), 0, 0)
    assert [grant.granted for grant in grants.values()] == [Train(1, 400, 10)] * 2


@pytest.mark.verifies("S1")
def test_the_therapy_is_told_the_most_that_it_can_get():
    bench = Bench({"max_current_ma": 30}, {"max_frequency_hz": 25}, {"max_duration_s": 30}, max_charge_uc=7)
    assert bench.gate.channels == {n: Channel(i, 30, 400, 25, 7, True) for i, n in enumerate("ab", 1)}
    assert not Bench(limits={"max_duration_s": 30.001}).gate.channels["a"].lasts_session


@pytest.mark.verifies("S1", "S5")
def test_a_therapy_can_lower_a_limit_and_never_raise_it():
    bench = Bench()
    bench.gate.tighten(Limit("a", 12.0, "x" * 61))
    bench.gate.tighten(Limit("a", 13.0, "higher"))
    grant = bench.ramped(40)
    assert (grant.granted.current_ma, grant.limited_by) == (12, ("x" * 60 + ": current at most 12 mA",))
    assert bench.gate.channels["b"].max_current_ma == 50
    with trips("S5", f"The therapy asked for nonsense on a: {Train(math.nan, 1, 1)}.", TELL_AUTHOR):
        bench.gate.tighten(Limit("a", math.nan, "unknown"))


def test_a_grant_cannot_be_altered():
    with pytest.raises(AttributeError):
        Bench().ask(0).granted = Train(100, 500, 100)


@pytest.mark.verifies("S2")
def test_current_density_stays_under_the_limit():
    # The root of 2 x 400 µs x 50 Hz is 0.2, so 40 mA is 8 mA RMS: exactly 2 mA/cm² on 4 cm².
    settings = {"device": {"current_step_ma": 0.001}, "electrode_area_cm2": 4}
    under = Train(39.999, 400, 50)
    assert Bench(**settings).ramped(39.999, 400, 50) == Grant(under, under)
    grant = Bench(**settings).ramped(40, 400, 50)
    assert (grant.granted, grant.limited_by) == (under, ("electrode area: under 2 mA/cm² RMS",))


@pytest.mark.verifies("S3")
@pytest.mark.parametrize("width_us", [400, 100])
def test_the_ramp_rises_from_one_step_at_the_prescribed_rate_and_a_fall_is_immediate(width_us):
    bench = Bench({"current_step_ma": 2}, ramp_ma_per_s=32)
    for eighth, current_ma in enumerate([2, 6, 10, 14]):
        bench.report(1 + eighth / 8, max(0, current_ma - 4), width_us)
        grant = bench.ask(1 + eighth / 8, 50, width_us)
        assert (grant.granted.current_ma, grant.limited_by) == (current_ma, (RAMP,))
    assert bench.ask(1.375, 4, width_us).granted.current_ma == 4
    assert bench.ask(1.375, 50, width_us).granted.current_ma == 14


@pytest.mark.verifies("S3")
@pytest.mark.parametrize(("since_pulse_s", "current_ma"), [(0.349, 5), (0.35, 1)])
def test_the_ramp_rises_only_while_pulses_are_reported(since_pulse_s, current_ma):
    bench = Bench({"period_step_us": 1}, start_s=-1, ramp_ma_per_s=32)
    bench.report(0)
    bench.ask(since_pulse_s - 0.13, 50, 400, 8)  # two periods and 0.1 s make 0.35 s
    assert bench.ask(since_pulse_s, 50, 400, 8).granted.current_ma == current_ma


@pytest.mark.verifies("S3")
def test_the_ramp_gains_nothing_from_silence_from_another_channel_or_from_a_clock_set_back():
    bench = Bench()
    bench.ask(0, 50)
    bench.report(0.125, channel="b")
    bench.report(0.125, channel="")
    assert bench.ask(0.125, 50).granted.current_ma == 1
    bench.ask(0.125, 0)
    bench.report(0.25)
    assert bench.ask(0.25, 50).granted.current_ma == 1
    assert bench.ask(0.125, 50).granted.current_ma == 1


@pytest.mark.verifies("S3")
@pytest.mark.parametrize(
    ("reported", "width_us", "current_ma"), [((4, 400), 100, 18.5), ((40, 100), 400, 24.5)]
)
def test_the_ramp_leads_the_last_pulse_only_so_far(reported, width_us, current_ma):
    # A step and 0.35 s of ramp make 14.5 mA. At 400 µs, 10 mA has the charge of 40 mA at 100 µs.
    bench = Bench({"current_step_ma": 0.5}, ramp_ma_per_s=40)
    for eighth in range(16):
        bench.report(eighth / 8, *reported)
        grant = bench.ask(eighth / 8, 50, width_us, 8)
    assert grant.granted.current_ma == current_ma
    bench.report(2, 0.5)  # a weak pulse takes away no level that was reached
    assert bench.ask(2, 50, width_us, 8) == grant


@pytest.mark.verifies("S3")
def test_a_wider_pulse_is_ramped_too():
    bench = Bench()
    assert bench.ramped(40, 100).granted == Train(40, 100, 40)
    assert bench.ask(0.125, 40, 200).granted == Train(20, 200, 40)
    assert bench.ask(0.125, 40, 400).granted == Train(10, 400, 40)


@pytest.mark.verifies("S3")
@pytest.mark.parametrize(
    ("whispers_s", "back_s", "current_ma"),
    [
        ([], 19.875, 20),
        ([], 20, 1),
        ([9.875, 10], 19.875, 20),
        ([10], 20, 1),
        ([19.875], 20, 1),
    ],
)
def test_a_level_is_remembered_for_20_s_at_most(whispers_s, back_s, current_ma):
    bench = Bench()
    bench.ramped(20, from_s=8)
    bench.ask(8.125, 0)
    for time_s in whispers_s:
        bench.ask(8 + time_s, 1)
        bench.ask(8 + time_s, 0)
    assert bench.ask(8 + back_s, 50).granted.current_ma == current_ma


@pytest.mark.verifies("S3")
@pytest.mark.parametrize(("felt_s", "back_s"), [(9.75, 19.875), (9.875, 29.875), (19.875, 39.875)])
def test_a_level_is_remembered_until_the_second_10_s_mark_after_it(felt_s, back_s):
    bench = Bench()
    bench.ask(0)
    bench.ask(0, 0)
    bench.ramped(20, from_s=felt_s)  # reached 1/8 s later: just before a mark, or on one
    bench.ask(felt_s + 0.125, 0)
    assert bench.ask(back_s, 50).granted.current_ma == 20


@pytest.mark.verifies("S3")
@pytest.mark.parametrize("width_us", [400, 100])
def test_each_run_ramps_from_the_bottom(width_us):
    bench = Bench()
    bench.ramped(40)
    bench.gate.shut(0.25)
    bench.gate.open(1)
    assert bench.ask(1, 40, width_us).granted.current_ma == 1
    bench.report(1.125)
    bench.ask(1.125, 40, 100)
    assert bench.ask(1.125, 40, 400).granted.current_ma == 10


@pytest.mark.verifies("S5")
@pytest.mark.parametrize("running", [True, False])
@pytest.mark.parametrize("place", range(3))
def test_nonsense_trips_before_any_clamp(place, running):
    for value in (math.nan, math.inf, -math.inf, -1e-9, True, "5", None):
        train = Train(*(value if i == place else 0 for i in range(3)))
        with trips("S5", f"The therapy asked for nonsense on a: {train}.", TELL_AUTHOR):
            Bench(start_s=0 if running else None).gate.review({"a": train}, 0, 0)
    assert Bench().ask(0, *(0 if i == place else 40 for i in range(3))) is None


@pytest.mark.verifies("S5")
def test_an_unprescribed_channel_or_no_train_trips_and_is_quoted_briefly():
    with trips("S5", f"The therapy asked for '{'c' * 59}, which is not prescribed.", TELL_AUTHOR):
        Bench().gate.review({"c" * 200: Train(0, 0, 0)}, 0, 0)
    with trips("S5", f"The therapy asked for nonsense on a: '{'x' * 99}.", TELL_AUTHOR):
        Bench().gate.review({"a": "x" * 200}, 0, 0)
