"""S15 for a stimulator that is set by hand, judged by what the emulated trigger box fired."""

import math
from itertools import pairwise

import pytest

from faradic_core import Request, Trigger
from faradic_core import messages as m
from faradic_core.record_reader import Record
from tests.scripted import LIMITS, STEADY, between, scripted_run

pytestmark = pytest.mark.verifies("S15")
BOTH = (Trigger("calf"), Trigger("quad", 3000))


def dialled(script=lambda tick: Request(triggers=BOTH), limits=None, **currents_ma):
    channels = {"quad": {**LIMITS, "max_charge_uc": 15}, "calf": {**LIMITS, "output": 2}}
    run = scripted_run(
        script, stimulator="sim:digitimer", plan={"channels": channels, "limits": limits or {}}
    )
    run.begin()
    for name, current_ma in currents_ma.items():
        run.operate(f"dial_us.{name}", 500)
        run.operate(f"dial_ma.{name}", current_ma)
    return run


def test_a_therapy_that_asks_all_the_time_gets_whole_stimuli_at_the_least_interval():
    with dialled(quad=30, calf=12) as run:
        run.run(13)
    calf, quad = run.delivered[::2], run.delivered[1::2]
    assert [(p.channel, p.current_ma) for p in run.delivered] == [("calf", 12), ("quad", 30)] * 4
    assert all(b.time_s - a.time_s >= 4 for a, b in pairwise(calf))
    assert [b.time_s - a.time_s for a, b in zip(calf, quad, strict=True)] == pytest.approx(
        [0.003] * 4, abs=4e-6
    )
    assert {(p.current_ma, p.declared) for p in Record(run.record).pulses()} == {(12, True), (30, True)}


@pytest.mark.verifies("S2")
@pytest.mark.parametrize(("current_ma", "fired"), [(19, 1), (21, 0)])
def test_a_dial_that_could_burn_fires_nothing(current_ma, fired):
    # 500 us every 4 s is 1.58 % of the current as RMS, so 20 mA is 2 mA/cm2 on 0.158 cm2.
    script, quad = lambda tick: Request(triggers=(Trigger("quad"),)), {"electrode_area_cm2": 0.158}
    with scripted_run(script, stimulator="sim:digitimer", quad=quad) as run:
        run.begin()
        run.operate("dial_us.quad", 500)
        run.operate("dial_ma.quad", current_ma)
        run.run(1)
    assert len(run.delivered) == fired


def test_nothing_fires_until_every_dial_of_a_stimulus_is_declared():
    reasons = set()
    with dialled(lambda tick: reasons.add(tick.withheld) or Request(triggers=BOTH), calf=12) as run:
        run.run(9)
    assert not run.delivered and any("declared for quad" in reason for reason in reasons)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("dial_ma.calf", 40.5, "over the limit of 40"),
        ("dial_us.calf", 1000, "over the limit of 500"),
        ("dial_ma.quad", 31, "over the limit of 15"),
        ("dial_ma.calf", math.nan, "must be a number"),
        ("dial_ma.calf", -3, "must be a number"),
        ("dial_ma.calf", "12", "must be a number"),
    ],
)
def test_a_refused_dial_also_ends_the_setting_before_it(key, value, words):
    with dialled(quad=30, calf=12) as run:
        run.run(1)
        run.operate(key, value)
        assert words in run.status.notice
        run.run(9)
        assert run.status.state == "running"
    assert len(run.delivered) == 2


@pytest.mark.verifies("S13")
def test_after_a_stop_the_currents_must_be_declared_again():
    with dialled(quad=30, calf=12) as run:
        run.run(1)
        run.command(m.Stop())
        run.run(5)
        assert run.command(m.Acknowledge())
        run.begin()
        run.run(5)
        assert not between(run.delivered, 1)
        run.operate("dial_ma.quad", 20)
        run.operate("dial_ma.calf", 10)
        run.run(1)
    assert [pulse.current_ma for pulse in between(run.delivered, 1)] == [10, 20]


@pytest.mark.verifies("S4")
def test_the_session_charge_holds_for_single_stimuli():
    with dialled(limits={"max_charge_mc": 0.05}, quad=30, calf=12) as run:
        run.run(20)
    assert len(run.delivered) == 4 and "charge limit" in run.status.reason


@pytest.mark.verifies("S5")
@pytest.mark.parametrize(
    "nonsense",
    [
        Request({"quad": STEADY}),
        Request(triggers=(Trigger("hand"),)),
        Request(triggers=(Trigger("quad"), Trigger("quad", 1000))),
        *(Request(triggers=(Trigger("quad", delay_us),)) for delay_us in (math.nan, -1, 1e9)),
    ],
    ids=repr,
)
def test_nonsense_fires_nothing(nonsense):
    with dialled(lambda tick: nonsense if tick.dials else Request(), quad=30) as run:
        run.run(5)
    assert not run.delivered and run.status.alarms[0].interlock == "S5"


@pytest.mark.verifies("S11")
@pytest.mark.parametrize(("fault", "fired"), [("clear", 2), ("flat", 1)])
def test_no_stimulus_is_fired_on_flat_emg(fault, fired):
    script = lambda tick: Request(triggers=(Trigger("quad"),))  # noqa: E731
    with scripted_run(script, stimulator="sim:digitimer", emg="sim:trentadue") as run:
        run.begin()
        run.operate("dial_us.quad", 500)
        run.operate("dial_ma.quad", 10)
        run.run(3.5)
        run.inject("emg", fault)
        run.run(1.5)
    assert len(run.delivered) == fired
