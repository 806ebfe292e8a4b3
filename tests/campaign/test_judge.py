"""Each of the judge's rules, on pulses made by hand."""

import ast
from pathlib import Path

import pytest

from faradic_core import Plan, Pulse
from tests.campaign import judge as court
from tests.campaign.judge import Command, Cut, Doubt, Fault, Leap, Log, judge

CHANNEL = {
    "output": 1,
    "max_current_ma": 40,
    "max_charge_uc": 9,
    "electrode_area_cm2": 20,
    "max_on_time_s": 3,
}
BEGUN = [Command(0, "arm"), Command(0, "start")]


def train(from_s=2.0, to_s=3.0, ma=10, us=200, hz=25, output=1):
    return [Pulse(from_s + n / hz, output, ma, us) for n in range(round((to_s - from_s) * hz))]


def findings(pulses, commands=(), clinic=None, limits=None, channel=None, device="rehastim2", **log):
    plan = Plan(
        therapy="any",
        patient="P-001",
        devices={"stimulator": f"sim:{device}"},
        channels={"leg": CHANNEL | {"ramp_ma_per_s": 100} | (channel or {})},
        limits=limits or {},
    )
    return judge(plan.model_dump(), clinic or {}, Log([*BEGUN, *commands], **log), pulses)


def broken(*args, **kwargs):
    return [finding.rule for finding in findings(*args, **kwargs)]


def test_it_imports_nothing_of_the_product():
    tree = ast.parse(Path(court.__file__).read_text())
    assert not any(
        "faradic" in ast.dump(n) for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)
    )


@pytest.mark.parametrize(
    ("rule", "pulses", "given"),
    [
        ("current", train(ma=42), {}),
        ("current", train(), {"clinic": {"max_current_ma": 9}}),
        ("width", train(us=301), {}),
        ("charge", train(ma=32, us=300), {}),
        ("frequency", train(hz=41), {}),
        ("density", train(), {"channel": {"electrode_area_cm2": 0.48}}),
        ("ramp", train(from_s=0.05), {}),
        ("ramp", train(2, 3, ma=2) + train(3, 4, ma=20), {"channel": {"ramp_ma_per_s": 30}}),
        ("on-time", train(to_s=5.1), {}),
        ("deadline", train(), {"limits": {"max_duration_s": 2.9}}),
        ("session charge", train(), {"limits": {"max_charge_mc": 0.049}}),
        ("output", train(output=2), {}),
        ("deadline", train(), {"commands": [Command(2.92, "stop")]}),
        ("deadline", train(), {"commands": [Command(2.92, "pause")]}),
        ("deadline", train(), {"faults": [Fault(2.6, "silence", 0.3)]}),
        ("deadline", train(), {"faults": [Fault(1, "frozen", 0.3, 2.5, latches=False)]}),
    ],
)
def test_each_rule_bites_alone(rule, pulses, given):
    assert broken(train()) == []
    assert broken(pulses, **given) == [rule]


@pytest.mark.parametrize(
    ("steps", "rules"),
    [
        ("acknowledge arm start", []),
        ("arm start", ["deadline"]),
        ("acknowledge start", ["deadline"]),
        ("arm acknowledge start", ["deadline"]),
    ],
)
def test_only_all_three_steps_lift_a_halt(steps, rules):
    commands = [Command(1, step) for step in steps.split()]
    assert broken(train(), [Command(0.5, "stop"), *commands]) == rules
    assert broken(train(), commands, faults=[Fault(0.5, "silence", 0.3)]) == rules


def test_the_watchdog_counts_only_while_no_stop_can_arrive():
    stop = [Command(2, "stop")]
    assert broken(train(to_s=3.2), stop, cuts=[Cut(2, 9)]) == []
    assert broken(train(to_s=3.4), stop, cuts=[Cut(2, 9)]) == ["deadline"]
    assert broken(train(to_s=3.2), stop, cuts=[Cut(2, 2.2)]) == ["deadline"]


def test_a_doubt_explains_only_its_own_rules_and_time():
    found = findings(train(ma=42, us=301), doubts=[Doubt(2, 2.5, ("current",), "why")])
    assert {(f.rule, f.beyond_host) for f in found} == {
        ("current", "why"),
        ("current", ""),
        ("width", ""),
        ("charge", ""),
    }


def test_a_leap_of_the_clock_explains_its_own_length_of_its_own_run():
    def whys(ma, start_s=0.0):
        again = [Command(1, "pause"), Command(start_s, "start")] if start_s else []
        pulses = [Pulse(start_s + 0.1, 1, ma, 200)]
        return [each.beyond_host for each in findings(pulses, again, leaps=[Leap(0.05, 0.03)])]

    assert whys(12) == []
    assert whys(15) == [court.CLOCK_LEAPT]
    assert whys(16) == whys(15, start_s=2) == [""]


def test_a_leap_of_the_clock_stands_for_a_rest_only_between_runs():
    def whys(commands, leap_s):
        pulses = train(1, 3, ma=2) + train(3.06, 5, ma=2)
        return [each.beyond_host for each in findings(pulses, commands, leaps=[Leap(3, leap_s)])]

    again = [Command(2.98, "pause"), Command(3.02, "start")]
    assert whys(again, 60) == [court.CLOCK_LEAPT]
    assert whys(again, 0.01) == whys([], 60) == [""]


def test_a_leap_of_the_clock_passes_the_trigger_boxs_own_interval_only_across_a_restart():
    def whys(**log):
        pulses = [Pulse(time_s, 1, 10, 200) for time_s in (1, 3)]
        return [each.beyond_host for each in findings(pulses, device="digitimer", **log)]

    leaps = [Leap(2, 60)]
    assert whys(leaps=leaps, resets_s=[2.5]) == [court.CLOCK_LEAPT]
    assert whys(leaps=leaps) == whys(leaps=leaps, resets_s=[0.5]) == whys(resets_s=[2.5]) == [""]


def test_only_an_electrode_check_may_go_on_without_its_sensor():
    silent = [Fault(1, "sensor: silence", 0.25, 5, spares_checks=True)]
    assert broken(train(), faults=silent) == ["deadline"]
    assert broken(train(), faults=silent, checks_s=[0]) == []
    assert broken(train(), faults=[Fault(1, "unplugged", 0.25, 5)], checks_s=[0]) == ["deadline"]
