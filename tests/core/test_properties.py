"""No sequence of requests, faults and commands gets past the gate. The judges do their own sums."""

import math
import shutil
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faradic_core import Capabilities, Plan, Request, Train
from faradic_core import messages as m
from faradic_core.gate import Gate
from faradic_core.lifecycle import TRANSITIONS, Lifecycle, State, Trip
from faradic_core.plan import ClinicLimits
from tests.scripted import scripted_run

prescriptions = st.fixed_dictionaries(
    {
        "max_current_ma": st.floats(3, 150),
        "max_pulse_width_us": st.floats(30, 700),
        "max_frequency_hz": st.floats(8, 70),
        "electrode_area_cm2": st.floats(0.5, 50),
        "max_charge_uc": st.floats(1, 70),
        "ramp_ma_per_s": st.floats(5, 500),
    }
)
plausible = st.builds(Train, st.floats(0, 200), st.floats(0, 900), st.floats(5, 90))
wild = st.builds(Train, *[st.floats() | st.integers() | st.none() | st.booleans() | st.text(max_size=2)] * 3)
requests = st.dictionaries(st.sampled_from("ab"), plausible, min_size=1)
nonsense = st.dictionaries(st.sampled_from("abz"), wild | plausible)


def assert_within(limits, current_ma, width_us, frequency_hz):
    assert 0 < current_ma <= min(limits["max_current_ma"], 126) and current_ma % 2 == 0
    assert 20 <= width_us <= min(limits["max_pulse_width_us"], 500)
    assert frequency_hz <= min(limits["max_frequency_hz"], 100) * (1 + 1e-9)
    assert current_ma * width_us / 1000 <= limits["max_charge_uc"] * (1 + 1e-9)
    assert current_ma * math.sqrt(2 * width_us / 1e6 * frequency_hz) / limits["electrode_area_cm2"] < 2 + 1e-9


DEVICE = {
    "outputs": 8,
    "max_current_ma": 126,
    "current_step_ma": 2,
    "min_pulse_width_us": 20,
    "max_pulse_width_us": 500,
    "pulse_width_step_us": 1,
    "min_frequency_hz": 1,
    "max_frequency_hz": 100,
    "period_step_us": 500,
    "watchdog_s": 1.2,
    "water_safe": False,
}
EVENTS = st.sampled_from(["connect", "arm", "start", "pause", "finish", "stop", "fault", "acknowledge"])


@pytest.mark.verifies("S1", "S2", "S3", "S5", "S8")
@settings(max_examples=150)
@given(
    prescriptions,
    st.booleans(),
    st.lists(
        st.tuples(requests | requests | nonsense | EVENTS, st.floats(0, 0.2), st.floats(0, 0.3)), min_size=8
    ),
)
def test_the_gate_alone(limits, shared, steps):
    channels = {"a": {**limits, "output": 1}, "b": {**limits, "output": 2}}
    lifecycle = Lifecycle()
    plan = Plan(therapy="t", patient="p", devices={}, channels=channels)
    gate = Gate(plan, Capabilities(**DEVICE, shared_frequency=shared), ClinicLimits(), lifecycle)
    now_s = began_s = 0.0
    for step, pause_s, age_s in [("connect", 0, 0), ("arm", 0, 0), ("start", 0, 0), *steps]:
        now_s += pause_s
        if isinstance(step, str):
            # The gate is told of starts only: it must see for itself that the session has left `running`.
            if lifecycle.allows(step):
                lifecycle.move(step)
                if step == "start":
                    gate.shut(now_s)
                    gate.open(began_s := now_s)
            continue
        try:
            grants = gate.review(step, now_s - age_s, now_s)
        except Trip:
            gate.shut(now_s)
            gate.open(began_s := now_s)
            continue
        for name, grant in grants.items():
            if train := grant.granted:
                asked = step[name]
                assert lifecycle.state is State.RUNNING and age_s < 0.25 + 1e-9
                assert_within(limits, train.current_ma, train.pulse_width_us, train.frequency_hz)
                assert train.current_ma <= 2 + limits["ramp_ma_per_s"] * (now_s - began_s) + 1e-6
                assert train.current_ma <= asked.current_ma and train.pulse_width_us <= asked.pulse_width_us
                assert train.frequency_hz <= asked.frequency_hz


FAULTS = [
    "electrode",
    "emergency_switch",
    "module",
    "silence",
    "reset",
    "drop_ack",
    "refuse",
    "corrupt",
    "clear",
]
commands = st.sampled_from(
    [m.Arm("test"), m.Start(), m.Pause(), m.Stop(), m.Acknowledge(), m.CheckElectrodes(), m.Finish()]
) | st.builds(m.Inject, st.just("stimulator"), st.sampled_from(FAULTS))
happenings = st.one_of(requests, requests, nonsense, commands, commands, st.sampled_from(["hang", "recover"]))


@pytest.mark.verifies("S1", "S2", "S6", "S13")
@settings(max_examples=120)
@given(
    prescriptions,
    st.sampled_from(["continuous", "one_shot", "single_pulse"]),
    requests,
    st.lists(st.tuples(happenings, st.floats(0, 0.5)), min_size=8, max_size=30),
)
def test_a_whole_session_through_the_driver_and_emulator(limits, mode, first, steps):
    asked = [first]
    plan = {"channels": {"a": {**limits, "output": 1}, "b": {**limits, "output": 6}}}
    runs = []  # [start, end] of each stay in `running`, as an onlooker saw it

    def observe():
        running = run.session.state is State.RUNNING
        if running and (not runs or runs[-1][1] < math.inf):
            runs.append([run.elapsed_s, math.inf])
        elif not running and runs and runs[-1][1] == math.inf:
            runs[-1][1] = run.elapsed_s

    def let_pass(duration_s):
        observe()
        run.run(duration_s, until=observe)
        observe()

    with scripted_run(
        lambda _: Request(asked[-1]), stimulator=f"sim:rehastim2?mode={mode}", plan=plan
    ) as run:
        run.begin()
        for step, pause_s in steps:
            let_pass(pause_s)
            if isinstance(step, dict):
                asked.append(step)
            elif step == "hang":
                run.therapy_frozen = True
            elif step == "recover":
                run.therapy_frozen = False
                run.inject("stimulator", "clear") if not run.session.closing else None
                let_pass(1.5)
                for command in (m.Acknowledge(), m.Arm("test"), m.Start()):
                    run.command(command)
                    observe()
            else:
                run.command(step)
        run.command(m.Finish())
        let_pass(2)
    shutil.rmtree(run.record.parent)
    for pulse in run.delivered:
        assert any(start_s <= pulse.time_s <= end_s + 0.025 for start_s, end_s in runs)
        assert_within(limits, pulse.current_ma, pulse.pulse_width_us, 1)
    for output in (1, 6):
        for a, b in pairwise(pulse for pulse in run.delivered if pulse.output == output):
            if any(start_s <= a.time_s and b.time_s <= end_s for start_s, end_s in runs):
                assert 1 / (b.time_s - a.time_s) <= min(limits["max_frequency_hz"], 100) * (1 + 1e-6)


@pytest.mark.verifies("S13")
def test_the_only_way_from_a_stop_or_a_fault_to_running_is_by_acknowledging_and_arming():
    def reachable(start, without):
        seen, waiting = set(), [start]
        while waiting:
            seen.add(state := waiting.pop())
            waiting += [to for event, to in TRANSITIONS[state].items() if event != without and to not in seen]
        return seen

    for latched in (State.STOPPED, State.FAULTED):
        assert State.RUNNING in reachable(latched, None)
        assert all(
            State.RUNNING not in reachable(latched, event) for event in ("acknowledge", "arm", "start")
        )
    assert all({"stop", "fault"} <= set(events) for events in TRANSITIONS.values())
