"""`faradic acceptance`, with an engineer whose scope shows what the emulator delivered."""

import hashlib
import json
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from faradic_clinic.audit.trail import Trail
from faradic_core import Address, Plan
from faradic_core import messages as m
from faradic_core.plan import ClinicLimits
from faradic_core.plugins import DUMMY_LOAD
from faradic_core.record_reader import Record
from faradic_core.replay import replay
from faradic_core.virtual import VirtualRun
from faradic_ui.cli.acceptance import blank_report, conduct
from faradic_ui.cli.acceptance.bench import Bench
from tests.clinic.managed import PASSWORD, found_clinic
from tests.real import FARADIC, faradic


class Session(VirtualRun):
    refusal, closed = "", False

    def send(self, command):
        if isinstance(command, m.Finish):
            self.close()
            self.closed = True
        else:
            self.command(command)


class Engineer:
    """Stands in for the dialogue and the front, on the virtual clock."""

    def __init__(self, slips):
        self.front, self.runs, self.slips, self.cut_s = self, [], slips, 0.0

    def launch(self, plan, **options):
        self.runs.append(Session(plan, autopilot=False, **options))
        self.runs[-1].plan = plan
        return self.runs[-1]

    def stop_all(self, cause):
        self.runs[-1].send(m.Stop(cause))

    def turn(self, seconds=0.05):
        self.runs[-1].run(seconds)

    def line(self, prompt):
        for words, answers in self.slips.items():
            if words in prompt and answers:
                return answers.pop(0)
        if prompt.endswith("type: dummy load"):
            return "dummy load"
        if "Type what you found" in prompt:
            return "seen"
        if "Pull the cable" in prompt:
            self.cut_s = self.runs[-1].elapsed_s
        return self.scope(prompt) if "Expect" in prompt or "yes or no" in prompt else ""

    def scope(self, prompt):
        run = self.runs[-1]
        slow = run.plan.settings["frequency_hz"] == 1
        watchdog_s = run.session.rig.setup.stimulator.watchdog_s
        self.turn(min(watchdog_s, 20) + 1 if "the cut" in prompt else 1.3 if slow else 0.4)
        pulses = run.delivered
        lately = [p for p in pulses if p.time_s > run.elapsed_s - (1.1 if slow else 0.15)]
        if "flat" in prompt or "stay off" in prompt:
            return "no" if lately else "yes"
        if "yes or no" in prompt:
            return "yes" if lately else "no"
        last, gap_s = pulses[-1], np.diff([p.time_s for p in pulses[-2:]]).sum()
        readings = {
            "Height": last.current_ma,
            "Width": last.pulse_width_us,
            "Period": gap_s * 1e3,
            "From output": gap_s * 1e6,
            "From the cut": max(0, last.time_s - self.cut_s),
        }
        return next(f"{v:.2f}".replace(".", ",") for key, v in readings.items() if prompt.startswith(key))


def accept(uri, slips=None, limits=None):
    address, engineer = Address.parse("stimulator", uri), Engineer(slips or {})
    driver, report = blank_report(address)
    conduct(Bench(engineer, report, limits), address, driver)
    return report, engineer.runs


def failures(report):
    return [(check.step, check.what, check.found) for check in report.checks if check.verdict == "failed"]


@pytest.mark.verifies("S1", "S6", "S7", "S12", "S13", "S15")
@pytest.mark.parametrize(
    ("name", "outputs", "most_ma"),
    [
        ("rehastim2", 8, 20),
        ("rehamove3", 4, 20),
        ("digitimer", 2, 10),
        ("libermano", 1, 20),
        ("fitfes", 1, 20),
    ],
)
def test_every_stimulator_passes_on_what_its_emulator_delivers(name, outputs, most_ma):
    report, runs = accept(f"sim:{name}")
    assert (failures(report), report.verdict) == ([], "passed")
    pulses = [pulse for run in runs for pulse in run.delivered]
    assert {pulse.output for pulse in pulses} == set(range(1, outputs + 1))
    assert max(pulse.current_ma for pulse in pulses) == most_ma
    assert "SIMULATED" in report.text().splitlines()[1]
    assert {each.answer for each in report.questions} == {"seen"}
    digests = [hashlib.sha256(run.record.read_bytes()).hexdigest() for run in runs]
    assert [record.sha256 for record in report.records] == digests
    assert replay(runs[0].record).matches


def test_a_wrong_reading_fails_and_nonsense_is_asked_again():
    report, _ = accept(
        "sim:digitimer", {"Height": ["nan", "", "-10", "10,000", "11,1 V"], "the cut": ["1.3"]}
    )
    assert [found for _, _, found in failures(report)] == [11.1, 1.3]
    assert report.verdict == "failed"


def test_a_skipped_reading_is_no_pass():
    report, _ = accept("sim:digitimer", {"Width": ["skip"], "Which model": [""]})
    assert report.verdict == "incomplete"
    assert "1 of 4 questions remain open" in report.statement


@pytest.mark.verifies("S16")
def test_nothing_starts_until_the_load_is_confirmed():
    report, runs = accept("sim:rehastim2", {"type: dummy load": ["yes"]})
    assert (runs, report.verdict) == ([], "incomplete")


@pytest.mark.verifies("S1")
def test_the_clinics_limits_hold_on_the_bench():
    report, runs = accept("sim:libermano", limits=ClinicLimits(max_current_ma=8))
    assert report.verdict == "failed"
    assert not any(pulse for run in runs for pulse in run.delivered)


def test_a_plan_that_names_the_procedure_gets_no_pulse():
    plan = Plan(
        therapy=DUMMY_LOAD,
        patient="P-001",
        devices={"stimulator": "sim:rehastim2"},
        channels={"leg": {"output": 1, "max_current_ma": 20}},
        settings={"current_ma": 10, "pulse_width_us": 200, "frequency_hz": 20},
    )
    with VirtualRun(plan) as run:
        run.begin()
        run.run(1)
        assert not (run.delivered or run.screen.actions or run.screen.controls)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.verifies("S6")
@pytest.mark.parametrize("how", ["escape", "ctrl-c"])
def test_a_live_run_is_stopped_and_keeps_its_report(how, tmp_path):
    command = [*FARADIC, "acceptance", "sim:rehamove3", "--json", "-o", tmp_path / "bench"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, bufsize=1, **pipes) as process:
        process.stdin.write("dummy load\nE-1\n\n\n")
        while "OUTPUT IS ON" not in (line := process.stderr.readline()):
            assert line
            if "press Enter" in line:
                process.stdin.write("\n")
        process.stdin.write("\x1b\n") if how == "escape" else process.send_signal(signal.SIGINT)
        report = json.load(process.stdout)
        process.wait(60)
    assert process.returncode == 1
    assert report["stopped"].startswith("Emergency stop")
    assert report == json.loads((tmp_path / "bench.json").read_text())
    assert "SIMULATED" in (tmp_path / "bench.txt").read_text(encoding="utf-8")
    alarms = Record(Path(report["records"][-1]["path"])).entries(alarm=dict)
    assert "S6" in [alarm["interlock"] for _, _, alarm in alarms]  # a stop, and not an orderly finish


def test_a_sensor_has_only_questions_and_a_report_is_never_replaced(cli, tmp_path):
    arguments = ("acceptance", "sim:encoder", "--json", "-o", tmp_path / "crank.txt")
    report = json.loads(faradic(*arguments, input="E-1\n\n\nyes, forward\n").stdout)
    assert [each["answer"] for each in report["questions"]] == ["yes, forward", ""]
    assert (report["verdict"], report["records"]) == ("incomplete", [])
    assert "never replaced" in cli(*arguments).err


def test_a_managed_clinic_needs_a_login_and_audits(cli, home, tmp_path):
    arguments = ("acceptance", "sim:digitimer", "-o", tmp_path / "box")
    with closing(found_clinic(home)) as clinic:
        assert "log in" in cli(*arguments).err
        for user, code in (("auditor", 2), ("admin", 1)):
            done = faradic(*arguments, "--operator", user, "--password-stdin", input=f"{PASSWORD}\nno\n")
            assert done.returncode == code
        assert "Logged in: admin" in done.stdout
        assert len(Trail(clinic.desk).search("acceptance")) == 2
