"""The gate for a stimulator that is set by hand (S15)."""

import math

import pytest

from faradic_core.devices import Train
from faradic_core.dials import Dials
from faradic_core.gate import Grant
from faradic_core.therapy import Dial, Input, Trigger
from tests.core.gate_bench import TELL_AUTHOR, Bench, spent, trips

pytestmark = pytest.mark.verifies("S15")
SET = Train(10, 200, 0)
UNDECLARED = "dial: no setting within the limits is declared for "


def dials_for(bench, declared="ab"):
    dials = Dials(bench.plan, bench.gate, bench.lifecycle, 1000)
    for name in declared:
        assert declare(dials, 10, 200, name) == ""
    return dials


def declare(dials, current_ma, width_us, name="a"):
    dials.declare(Input(f"dial_ma.{name}", current_ma))
    return dials.declare(Input(f"dial_us.{name}", width_us))


def fire(dials, now_s, age_s=0):
    return dials.review([Trigger("a")], now_s - age_s, now_s)["a"]


@pytest.mark.verifies("S1", "S2")
@pytest.mark.parametrize(
    ("prescribed", "within", "over", "words"),
    [
        ({}, (50, 200), (50.001, 200), "50.001 mA on a is over the limit of 50"),
        ({}, (0.5, 400), (0.5, 400.5), "400.5 µs on a is over the limit of 400"),
        ({"max_charge_uc": 4}, (20, 200), (20.5, 200), "4.1 µC a pulse on a is over the limit of 4"),
        # 200 µs every 4 s makes the RMS a hundredth of the current.
        ({"electrode_area_cm2": 0.125}, (24.999, 200), (25, 200), "2 mA/cm² on a is over the limit of 2"),
    ],
)
def test_a_dial_fires_up_to_each_limit_and_not_over_it(prescribed, within, over, words):
    dials = dials_for(Bench(**prescribed), "")
    assert declare(dials, *within) == ""
    assert dials.declared == {"a": Dial(*within)}
    assert fire(dials, 0) == Grant(Train(*within, 0), Train(*within, 0))
    cure = "Turn the dial down, and enter the new setting."
    assert declare(dials, *over) == f"{words}, so it will not be fired. {cure}"
    assert fire(dials, 10) == Grant(Train(*over, 0), None, (UNDECLARED + "a",))


def test_half_a_setting_is_checked_and_never_fired():
    dials = dials_for(Bench(max_charge_uc=0.01), "")
    assert dials.declare(Input("volume", 5)) == ""
    assert dials.declare(Input("dial_ma.a", 51)).startswith("51 mA on a is over")
    assert dials.declare(Input("dial_ma.a", 50)) == ""
    assert dials.declared == {}


@pytest.mark.parametrize("key", ["dial_ma.a", "dial_us.a"])
def test_an_entry_that_is_no_setting_withdraws_the_last_one(key):
    for value in (0, -1, math.nan, math.inf, "10", None):
        dials = dials_for(Bench())
        assert dials.declare(Input(key, value)) == "The dial of a must be a number above 0. Enter it again."
        assert fire(dials, 0) == Grant(Train(0, 0, 0), None, (UNDECLARED + "a",))


def test_forgotten_currents_must_be_declared_again_and_widths_need_not():
    dials = dials_for(Bench())
    for _ in range(2):
        dials.forget_currents()
    assert dials.declared == {}
    dials.declare(Input("dial_ma.b", 7))
    assert dials.declared == {"b": Dial(7, 200)}


def test_a_stimulus_is_granted_whole_or_not_at_all():
    dials = dials_for(Bench(), "")
    both = [Trigger("a"), Trigger("b", 1000)]
    assert dials.review(both, 0, 0)["b"].limited_by == (UNDECLARED + "a",)
    declare(dials, 10, 200)
    withheld = [(grant.granted, grant.limited_by) for grant in dials.review(both, 0, 0).values()]
    assert withheld == [(None, (UNDECLARED + "b",))] * 2
    declare(dials, 10, 200, "b")
    assert dials.review(both, 0, 0) == dict.fromkeys("ab", Grant(SET, SET))


def test_stimuli_keep_the_least_interval():
    dials = dials_for(Bench())
    assert fire(dials, 1).granted == SET
    assert fire(dials, 4.999) == Grant(SET, None, ("prescription: stimuli at least 4 s apart",))
    assert fire(dials, 5).granted == SET


def test_the_interval_runs_from_the_first_word_that_a_stimulus_is_over():
    dials = dials_for(Bench())
    dials.settle(0.5)
    assert fire(dials, 1).granted == SET
    dials.settle(1.25)
    dials.settle(3)
    assert fire(dials, 5.249).granted is None
    dials.settle(5.249)
    assert fire(dials, 5.25).granted == SET


@pytest.mark.verifies("S8", "S13")
def test_a_trigger_needs_fresh_inputs_and_a_running_session():
    dials = dials_for(bench := Bench())
    for age_s in (-0.001, 0.25):
        assert fire(dials, 1, age_s) == Grant(SET, None, ("lease: came too late",))
    assert fire(dials, 1, 0.249).granted == SET
    bench.lifecycle.move("stop")
    assert fire(dials, 10) == Grant(SET, None, ("session: not running",))


@pytest.mark.verifies("S4")
def test_every_pulse_of_a_stimulus_counts_towards_the_session_charge():
    both = [Trigger("a"), Trigger("b")]  # 2 µC each
    assert dials_for(Bench(limits={"max_charge_mc": 0.004})).review(both, 0, 0)["a"].granted == SET
    with spent("charge limit of 0.003999 mC"):
        dials_for(Bench(limits={"max_charge_mc": 0.003999})).review(both, 0, 0)


@pytest.mark.verifies("S5")
def test_a_nonsense_trigger_trips():
    delays = [[Trigger("a", delay_us)] for delay_us in (-0.001, 1000.001, math.nan)]
    for triggers in ([Trigger("c" * 200)], [Trigger("a")] * 2, *delays):
        with trips("S5", f"The therapy asked for nonsense: {repr(triggers[0])[:100]}.", TELL_AUTHOR):
            dials_for(Bench()).review(triggers, 0, 0)
