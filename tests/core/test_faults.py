"""Stops and faults on the virtual clock, judged by what the emulated stimulator delivered."""

import errno
import shutil
from types import SimpleNamespace

import pytest

from faradic_core import BadInput, Halt, Needs, Request, Results
from faradic_core import messages as m
from faradic_core.data import take
from faradic_core.record import RecordFile
from faradic_core.record_reader import Record
from tests.scripted import LIMITS, STEADY, Resting, Scripted, asking, between, scripted_run

EMG = "sim:trentadue"
EFFECT_S = 0.011  # the emulator obeys a command this long after it


def stimulating(run):
    run.begin()
    run.run(1)
    assert between(run.delivered, 0.95)
    return run


def assert_ended(run, deadline_s, state, interlock):
    run.run(3)
    assert not between(run.delivered, 1 + deadline_s + EFFECT_S)
    assert (run.status.state, run.status.alarms[0].interlock) == (state, interlock)
    assert run.status.alarms[0].cause and run.status.alarms[0].cure


@pytest.mark.verifies("S6")
def test_an_emergency_stop_is_immediate():
    with scripted_run() as run:
        stimulating(run).command(m.Stop())
        assert_ended(run, 0, "stopped", "S6")


@pytest.mark.verifies("S6", "S7", "S11", "S12", "S13")
@pytest.mark.parametrize(
    ("role", "fault", "deadline_s", "state", "interlock"),
    [
        ("stimulator", "emergency_switch", 0.005, "stopped", "S6"),
        ("stimulator", "electrode", 0.005, "faulted", "S7"),
        ("stimulator", "module", 0.005, "faulted", "S7"),
        ("stimulator", "silence", 0.3, "faulted", "S12"),
        ("stimulator", "reset", 0.3, "faulted", "S12"),
        ("stimulator", "unplug", 1.2, "faulted", "S12"),  # only the device's watchdog is left
        ("emg", "silence", 0.25, "faulted", "S11"),
        ("emg", "flat", 0.25, "faulted", "S11"),
        ("emg", "saturate", 0.25, "faulted", "S11"),
        ("emg", "repeat", 0.25, "faulted", "S11"),
        ("emg", "unplug", 0.005, "faulted", "S11"),
        ("emg", "lose_samples", 1.0, "faulted", "S11"),
    ],
)
def test_a_device_fault_ends_output_and_latches_until_all_three_steps(
    role, fault, deadline_s, state, interlock
):
    with scripted_run(emg=EMG) as run:
        stimulating(run).inject(role, fault)
        assert_ended(run, deadline_s, state, interlock)
        run.inject(role, "clear")
        run.run(3)
        assert not run.command(m.Start()) and not run.command(m.Arm("test"))
        assert run.command(m.Acknowledge()), run.status.notice
        assert not run.command(m.Start())
        run.run(1)
        assert not between(run.delivered, 2.3)
        run.begin()
        run.run(1)
        assert between(run.delivered, 8.9) and not run.status.alarms


@pytest.mark.verifies("S13")
@pytest.mark.parametrize(
    ("role", "fault"), [("emg", "silence"), ("emg", "saturate"), ("stimulator", "unplug")]
)
def test_a_cause_that_persists_cannot_be_acknowledged(role, fault):
    with scripted_run(emg=EMG) as run:
        stimulating(run).inject(role, fault)
        run.run(3)
        assert not run.command(m.Acknowledge())
        assert role in run.status.notice and run.status.state == "faulted"


@pytest.mark.verifies("S11")
def test_a_sensor_that_steers_nothing_may_fail():
    with scripted_run(emg=EMG, needs=Needs()) as run:
        stimulating(run).inject("emg", "silence")
        run.run(2)
        assert run.status.devices["emg"].problem == "is silent"
    assert between(run.delivered, 2.9)


@pytest.mark.verifies("S11")
def test_a_bad_sensor_prevents_arming():
    with scripted_run(emg=EMG) as run:
        run.inject("emg", "saturate")
        run.run(0.5)
        with pytest.raises(BadInput, match="saturated"):
            run.begin()
    assert not run.delivered


@pytest.mark.verifies("S12")
def test_delivery_is_recorded_as_uncertain_when_the_link_fails():
    with scripted_run() as run:
        stimulating(run).inject("stimulator", "silence")
        run.run(1)
    assert any(
        entry.get("delivery") == "uncertain" for _, _, entry in Record(run.record).entries(device=dict)
    )


@pytest.mark.verifies("S8")
def test_a_hung_therapy_loses_its_lease_and_its_late_answer_is_ignored():
    with scripted_run() as run:
        stimulating(run).therapy_frozen = True
        run.run(0.5)
        run.therapy_frozen = False
        assert_ended(run, 0.25, "faulted", "S8")


@pytest.mark.verifies("S8")
def test_a_therapy_may_think_while_output_is_off_but_its_old_answer_does_not_count():
    with scripted_run(lambda tick: asking()(tick) if 0.99 < tick.running_s < 1.5 else Request()) as run:
        run.begin()
        run.run(0.97)
        run.therapy_frozen = True
        run.run(1)
        run.therapy_frozen = False
        run.run(1)
        assert run.status.state == "running"
        run.therapy_frozen = True
        run.run(4)
        assert "stopped answering" in run.status.reason
    assert not run.delivered


@pytest.mark.verifies("S8", "S13")
def test_a_crashed_therapy_is_named_and_cannot_run_again():
    with scripted_run(lambda tick: asking()(tick) if tick.running_s < 1 else 1 / 0) as run:
        assert_ended(stimulating(run), 0.05, "faulted", "S8")
        assert "ZeroDivisionError" in run.status.reason and not run.command(m.Acknowledge())


def test_a_therapy_can_halt_with_its_own_reason():
    halt = Halt("A spasm.", "Stretch the leg.")
    with scripted_run(
        lambda tick: Request({"quad": STEADY}, halt=halt if tick.running_s > 1 else None)
    ) as run:
        assert_ended(stimulating(run), 0.05, "faulted", "therapy")
        assert run.status.reason == "A spasm."


@pytest.mark.verifies("S9")
def test_a_frozen_front_ends_output():
    with scripted_run() as run:
        stimulating(run).front_frozen = True
        assert_ended(run, 1.0, "faulted", "S9")


@pytest.mark.verifies("S17")
def test_a_failing_record_ends_output(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with scripted_run() as run:
        stimulating(run)
        monkeypatch.setattr(RecordFile, "flush", full)
        assert_ended(run, 1.0, "faulted", "S17")
        assert "No space left" in run.status.reason and not run.command(m.Acknowledge())


@pytest.mark.verifies("S17")
def test_no_arming_without_room_to_record(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000_000))
    with scripted_run() as run, pytest.raises(BadInput, match="Only 1 MB"):
        run.begin()
    assert not run.delivered


@pytest.mark.verifies("S16")
@pytest.mark.parametrize(
    ("findings", "reason", "armed"),
    [
        ((), "", True),
        (("epilepsy",), " ", False),
        (("epilepsy",), "Controlled.", True),
        (("implant",), "Any.", False),
    ],
)
def test_only_a_relative_contraindication_with_a_reason_arms(findings, reason, armed):
    with scripted_run() as run:
        run.command(m.Arm("test", findings, reason))
        run.command(m.Start())
        run.run(1)
    assert bool(run.delivered) == armed
    assert next(Record(run.record).entries(command=m.Command))[2] == m.Arm("test", findings, reason)


@pytest.mark.verifies("S7")
def test_the_electrode_check_finds_the_loose_channel_at_a_low_current():
    channels = {"quad": LIMITS, "calf": {**LIMITS, "output": 3}}
    with scripted_run(
        lambda _: Request({"quad": STEADY, "calf": STEADY}), plan={"channels": channels}
    ) as run:
        stimulating(run).inject("stimulator", "electrode_3")
        run.run(1)
        assert run.status.alarms[0].offer_electrode_check
        run.command(m.Acknowledge())
        run.begin(m.CheckElectrodes())
        run.run()
        assert "calf (output 3)" in run.status.reason
        run.inject("stimulator", "clear")
        run.run(0.2)
        run.command(m.Acknowledge())
        run.begin(m.CheckElectrodes())
        run.run()
        assert run.status.state == "paused" and "passed" in run.status.notice
        checked = between(run.delivered, 2)
        assert {p.output for p in checked} == {1, 3} and max(p.current_ma for p in checked) == 4
        run.run(0.1)
        resumed_s = run.elapsed_s
        run.command(m.Start())
        run.run(1)
    assert {(p.output, p.current_ma) for p in between(run.delivered, resumed_s + 0.5)} == {(1, 20), (3, 20)}


def test_water_needs_a_stimulator_fit_for_it():
    with pytest.raises(BadInput, match=r"devices\.stimulator: .* water"):
        scripted_run(needs=Needs(in_water=True))


@pytest.mark.verifies("S7")
def test_the_electrode_check_passes_no_channel_that_it_did_not_pulse():
    slow = {"quad": {**LIMITS, "max_frequency_hz": 1}, "calf": {**LIMITS, "output": 2, "max_frequency_hz": 1}}
    with scripted_run(plan={"channels": slow}) as run:
        run.inject("stimulator", "electrode_2")
        run.begin(m.CheckElectrodes())
        run.run()
        assert "calf (output 2)" in run.status.reason
    with scripted_run(quad={"max_current_ma": 1}) as run:
        run.begin(m.CheckElectrodes())
        run.run()
        assert "no test pulses on quad" in run.status.notice and not run.delivered


@pytest.mark.verifies("S8")
def test_an_acknowledgement_read_after_a_stall_sets_off_no_pulse():
    with scripted_run(stimulator="sim:rehastim2?mode=single_pulse") as run:
        stimulating(run)
        emulator, slot = run.world.emulators["stimulator"], run.session.rig.stimulator_slot
        run.run(0.026)
        run.run(until=lambda: emulator.wake_s < run.now_s + 0.009)  # a command is in flight
        run.now_s += 0.3
        run.world.advance(run.now_s)
        count = len(run.delivered)
        assert emulator.output
        run.session.receive(slot, take(emulator.output), run.now_s)
        run.run(1)
    assert len(run.delivered) == count and run.status.alarms[0].interlock == "S8"


def test_a_therapy_that_fails_to_sum_up_is_no_success(monkeypatch):
    monkeypatch.setattr(Scripted, "results", lambda _: Results(details={"table": {(1, 2): 3}}))
    with scripted_run() as run:
        stimulating(run)
    assert run.status.state == "faulted" and "crashed" in run.status.reason


@pytest.mark.verifies("S8")
def test_a_hung_therapy_loses_its_motor_as_soon_as_it_would_its_pulses(monkeypatch):
    speeds_rpm = []
    monkeypatch.setattr(
        Resting,
        "actuate",
        lambda _, role, name, value, now_s: name == "speed_rpm" and speeds_rpm.append(value),
        False,
    )
    turning = Request(setpoints={"stimulator": {"speed_rpm": 30}})
    with scripted_run(lambda _: turning, stimulator="sim:rehastim2?motomed=true", needs=Needs()) as run:
        run.begin()
        run.run(2)
        assert speeds_rpm[-1] == 30
        run.therapy_frozen = True
        run.run(0.45)  # the lease, and the motor's own answer
        assert speeds_rpm[-1] == 0 and run.status.alarms[0].interlock == "S8"
