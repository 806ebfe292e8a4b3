"""What the campaign has found, each as a case of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from faradic_core import Input, Plan, Request, Train, Trigger
from faradic_core import messages as m
from faradic_core.plan import ClinicLimits
from faradic_core.plugins import Plugin
from faradic_mecfes.plugin import faradic_therapy
from tests.campaign.bench import Bench


def pulsing(limits=(), device="rehastim2", **channel):
    plan = Plan(
        therapy="atc_fes",
        patient="P-001",
        devices={"stimulator": f"sim:{device}"},
        channels={"quadriceps": {"output": 1, "max_current_ma": 40, "max_pulse_width_us": 500, **channel}},
        limits=dict(limits),
        settings={
            "exercise": "knee_extension_seated",
            "mode": "stored",
            "profile": {"quadriceps": [1.0] * 10},
            "current_ma": {"quadriceps": 20},
        },
    )
    bench = Bench(plan, ClinicLimits())
    bench.host.rewrite = lambda _: Request({"quadriceps": Train(10, 200, 25)})
    bench.recover()
    bench.run(1)
    assert bench.pulses
    return bench


@pytest.mark.verifies("S8", "S10")
def test_a_stalled_engine_records_no_pulses_past_the_watchdog():
    with pulsing() as bench:
        bench.stall(60)
        bench.run(1)
        assert bench.status.state == "faulted"
        assert bench.status.pulses == pytest.approx(len(bench.pulses), abs=1)


@pytest.mark.verifies("S6", "S12")
@pytest.mark.parametrize("deaf_s", [0.55, 0.7, 0.9])
def test_a_stop_is_repeated_for_as_long_as_the_stimulator_may_run_on(deaf_s):
    with pulsing() as bench:
        bench.inject("stimulator", "deaf")
        bench.press(m.Stop())
        bench.run(deaf_s)
        bench.inject("stimulator", "clear")
        heard_s = bench.time_s
        bench.run(1)
        assert heard_s - 0.05 < bench.pulses[-1].time_s < heard_s + 0.15


@pytest.mark.verifies("S6", "S12")
@pytest.mark.parametrize("deaf_s", [0.01, 0.7])
def test_a_stop_that_was_unconfirmed_when_the_cable_came_out_is_sent_when_it_is_back(deaf_s):
    with pulsing() as bench:
        bench.inject("stimulator", "deaf")
        bench.press(m.Stop())
        bench.run(deaf_s)
        bench.inject("stimulator", "unplug")
        bench.run(0.1)
        bench.inject("stimulator", "clear")
        back_s = bench.time_s
        bench.run(1.5)
        assert back_s - 0.05 < bench.pulses[-1].time_s < back_s + 0.05


@pytest.mark.verifies("S4")
def test_what_ran_on_after_lost_stops_counts_towards_the_sessions_charge():
    with pulsing({"max_charge_mc": 1.0}, max_charge_uc=2) as bench:
        for _ in range(3):
            bench.inject("stimulator", "unplug")
            bench.run(2)
            bench.inject("stimulator", "clear")
            bench.run(1.5)
            bench.recover()
            bench.run(1)
        bench.run(30, until=lambda: bench.session.state != "running")
        bench.run(0.5)
        assert 0.85 < sum(pulse.current_ma * pulse.pulse_width_us for pulse in bench.pulses) / 1e6 <= 1.0


@pytest.mark.verifies("S4")
def test_a_stop_after_a_long_pause_does_not_undo_the_rest():
    with pulsing(max_on_time_s=5) as bench:
        bench.press(m.Pause())
        bench.run(10)
        bench.press(m.Stop())
        bench.run(0.1)
        bench.recover()
        bench.run(2)
        assert bench.time_s - bench.pulses[-1].time_s < 0.1


@pytest.mark.verifies("S12", "S15")
@pytest.mark.parametrize("device", ["libermano", "fitfes"])
def test_a_self_controlled_stimulator_is_stopped_soon_after_its_line_comes_back(device):
    preset = next(preset for preset in faradic_therapy().presets if preset.name == device)
    with Bench(Plan(therapy="mecfes", patient="P-001", **preset.plan), ClinicLimits()) as bench:
        bench.recover()
        bench.run(2, until=lambda: bench.pulses)
        lane = bench.wires["stimulator"].lanes["out"]
        lane.spoil = lambda data: b""
        bench.run(0.7)
        lane.spoil, heard_s = None, bench.time_s
        bench.run(1.5)
        assert heard_s - 0.1 < bench.pulses[-1].time_s < heard_s + 0.3


@pytest.mark.verifies("S17")
def test_a_disk_that_fails_while_nothing_is_written_shows_before_arming():
    with pulsing() as bench:
        bench.press(m.Stop())
        bench.run(2)
        with Path("/dev/full").open("wb") as full:
            os.dup2(full.fileno(), bench.recorder._file.file.fileno())
        bench.run(2)
        count = len(bench.pulses)
        bench.recover()
        bench.run(1)
        assert len(bench.pulses) == count and "No space left" in bench.status.notice


@pytest.mark.verifies("S4")
def test_pulses_that_outlast_a_lost_stop_are_no_break():
    with pulsing(max_on_time_s=2) as bench:
        bench.inject("stimulator", "deaf")
        bench.press(m.Stop())
        bench.run(0.3)
        bench.inject("stimulator", "clear")
        bench.run(1, until=lambda: bench.session.rig.stimulator.idle)
        restarted_s = bench.time_s
        bench.recover()
        bench.run(3)
        assert restarted_s + 0.2 < bench.pulses[-1].time_s < bench.pulses[0].time_s + 2.03


@pytest.mark.verifies("S4", "S10")
def test_a_stall_just_before_the_charge_limit_does_not_pass_it():
    with pulsing({"max_charge_mc": 0.3}, max_charge_uc=2) as unhindered:
        unhindered.run()
        ended_s = unhindered.time_s
    with pulsing({"max_charge_mc": 0.3}, max_charge_uc=2) as bench:
        bench.run(ended_s - bench.time_s - 0.05)
        bench.stall(5)
        assert 0.25 < sum(pulse.current_ma * pulse.pulse_width_us for pulse in bench.pulses) / 1e6 <= 0.3


@pytest.mark.verifies("S4")
def test_a_sessions_clock_counts_the_time_that_the_computer_slept():
    # A time namespace can make it seem that the computer has slept.
    slept = ["unshare", "--user", "--map-root-user", "--time", "--fork", "--boottime", "5000"]
    if subprocess.run(["env", *slept, "true"], capture_output=True, check=False).returncode:
        pytest.skip("needs Linux's time namespaces")
    code = "import time, faradic_core.live.process as p; print(p.clock_s() - time.monotonic())"
    assert float(subprocess.check_output([*slept, sys.executable, "-c", code])) > 4999


@pytest.mark.verifies("S4", "S15")
@pytest.mark.parametrize("device", ["libermano", "fitfes"])
def test_a_slow_link_to_a_self_controlled_stimulator_is_no_break(device):
    plan = next(preset for preset in faradic_therapy().presets if preset.name == device).plan
    channels = {name: {**own, "max_on_time_s": 0.9} for name, own in plan["channels"].items()}
    plan = Plan(therapy="mecfes", patient="P-001", **{**plan, "channels": channels})
    with Bench(plan, ClinicLimits()) as bench:
        bench.recover()
        bench.run(2, until=lambda: len(bench.pulses) > 3)
        lane = bench.wires["stimulator"].lanes["out"]
        for lane.delay_s in (0.2, 0.26):
            bench.run(0.3)
        bench.run(2)
        assert bench.pulses[-1].time_s - bench.pulses[0].time_s < 0.9 + 0.26 + 0.2


@pytest.mark.verifies("S15")
@pytest.mark.parametrize("confirmed", [True, False])
def test_a_stimulus_that_was_late_on_the_wire_does_not_shorten_the_next_interval(confirmed):
    def set_dial():
        bench.recover()
        for entry in (Input("dial_us.test", 500.0), Input("dial_ma.test", 5.0)):
            bench.press(m.Operate(entry))

    plan = Plan(therapy="hreflex", patient="P-001", **Plugin.load("therapy", "hreflex").therapy().demo)
    with Bench(plan, ClinicLimits()) as bench:
        bench.host.rewrite = lambda _: Request()
        set_dial()
        bench.run(1)
        lanes = bench.wires["stimulator"].lanes
        lanes["out"].delay_s, lanes["in"].spoil = 0.09, None if confirmed else lambda data: b""
        bench.host.rewrite = lambda _: Request(triggers=(Trigger("test"),))
        bench.run(0.3)
        lanes["out"].delay_s, lanes["in"].spoil = 0.0, None
        bench.run(1)
        assert bench.session.state == ("running" if confirmed else "faulted")
        set_dial()
        bench.run(5)
        first, second = bench.pulses
        assert 4 <= second.time_s - first.time_s < 4.6
