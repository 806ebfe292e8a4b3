import pytest

from faradic_core import BadInput, Input
from faradic_sim import Fault
from faradic_therapy_drop_foot.walker import Walker

WALK = (("stand", 1), ("walk", 6))


def measures(run):
    return {measure.key: measure.value for measure in run.results.measures}


def test_it_conforms(bench):
    bench.check("drop_foot")


@pytest.mark.parametrize("stride_s", [1.0, 1.3, 1.8])
def test_each_swing_gets_one_burst_and_standing_and_sitting_get_none(bench, stride_s):
    walker = Walker(1, (*WALK, ("stand", 2), ("sit", 4), ("walk", 3)), stride_s)
    run = bench.run("drop_foot", patient=walker, settings={"duration_s": 20})
    assert run.state == "completed"
    for (start_s, end_s), stride in zip(run.bursts(), walker.strides, strict=True):
        assert stride.heel_off_s < start_s < stride.toe_off_s
        assert stride.heel_strike_s < end_s < stride.heel_strike_s + 0.2
        assert stride.clearance_mm > 5
    assert measures(run) == {"strides": len(walker.strides), "cut_short": 0}


def test_the_toes_catch_once_the_intensity_is_turned_down(bench):
    run = bench.run(
        "drop_foot", patient=Walker(0, WALK), inputs=[(3.6, Input("intensity", 40))], duration_s=8
    )
    assert max(pulse.current_ma for pulse in run.pulses(before_s=3.6)) == 30
    assert {pulse.current_ma for pulse in run.pulses(after_s=3.7)} == {12}
    assert run.patient.strides[0].clearance_mm > 0 > run.patient.strides[-1].clearance_mm


def test_a_burst_with_no_heel_strike_is_cut_short_and_does_not_repeat(bench):
    run = bench.run("drop_foot", patient=Walker(0, [("stand", 2), ("tuck", 9)]), duration_s=8)
    [(start_s, end_s)] = run.bursts()
    assert end_s - start_s == pytest.approx(1.5, abs=0.06)
    assert measures(run) == {"strides": 0, "cut_short": 1}


@pytest.mark.parametrize("fault", ["silence", "flat", "saturate"])
def test_a_sensor_that_fails_at_toe_off_ends_the_pulses(bench, fault):
    walker = Walker(0, WALK)
    at_s = walker.strides[1].toe_off_s
    run = bench.run("drop_foot", patient=walker, faults=[Fault(at_s, "shank", fault)])
    assert run.state == "faulted"
    assert "S11" in run.interlocks
    assert run.pulses(after_s=at_s - 0.1, before_s=at_s)
    assert not run.pulses(after_s=at_s + 0.25)


def test_a_current_above_the_prescription_is_refused(bench):
    with pytest.raises(BadInput, match="current_ma"):
        bench.run("drop_foot", settings={"current_ma": 50})
