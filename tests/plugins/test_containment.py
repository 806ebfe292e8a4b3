"""Badly behaved plugins are contained and named, and a session beside them runs on."""

import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise

import pytest

from faradic_core import BadInput, Plan
from faradic_core import messages as m
from faradic_core.live.catalogue import Catalogue
from faradic_core.live.front import Front
from faradic_core.plugins import Plugin
from tests.plugins.unruly import FAULTING, LIMITS, TAMED, UNLOADABLE, install
from tests.real import FARADIC, Emulated, faradic, wait_for

CAPPED = sys.platform == "linux"


class Disturbed(Exception):
    """A deadline was missed, as it may be on a busy machine. A hole in the containment does so each time."""


class Ward(ExitStack):
    """One front, with a bystander that asks for 20 mA at 40 Hz."""

    def __init__(self):
        super().__init__()
        self.beside = self.enter_context(Emulated("rehastim2"))
        self.box = self.enter_context(Emulated("rehastim2"))
        self.front = self.enter_context(Front())
        self.bystander = None

    def until(self, condition):
        return wait_for(condition, 90, lambda: self.front.turn(0.02))

    def launch(self, therapy, uri=None):
        channels = {"quad": {**LIMITS, "max_on_time_s": 600}}
        devices = {"stimulator": uri or self.box.uri}
        return self.front.launch(Plan(therapy=therapy, patient="test", devices=devices, channels=channels))

    def start(self, therapy, box):
        session = self.launch(therapy, box.uri)
        self.until(lambda: session.status.state != "created" or session.closed)
        assert not session.refusal
        box.pulses.clear()
        session.send(m.Arm("test"))
        session.send(m.Start())
        return session

    def finish(self, session):
        session.send(m.Finish())
        self.until(lambda: session.closed)

    def beside_a_bystander(self, case, *arguments):
        for _ in range(4):
            try:
                return self._attempt(case, arguments)
            except Disturbed as error:
                why = error
            for session in [each for each in self.front.sessions if each.opened]:
                self.finish(session)
            self.bystander = None
        pytest.fail(f"{case.__name__}{arguments} disturbed the session beside it each time: {why}")

    def _attempt(self, case, arguments):
        pulses = self.beside.pulses
        session = self.bystander = self.bystander or self.start("steady", self.beside)
        self.until(lambda: len(pulses) > 10 or session.status.alarms)
        first = len(pulses) - 1
        found = case(self, *arguments)
        ended_s = time.perf_counter()
        self.until(lambda: session.status.alarms or pulses[-1].time_s > ended_s)
        during = pulses[first:]
        gap_s = max((b.time_s - a.time_s for a, b in pairwise(during)), default=0)
        if session.status.alarms or gap_s > 0.25:
            raise Disturbed(session.status.alarms or f"a gap of {gap_s:.2f} s")
        assert {(pulse.current_ma, pulse.pulse_width_us) for pulse in during} == {(20, 300)}
        return found


def refused(ward, name, words, uri=None):
    session = ward.launch("steady" if uri else name, uri)
    ward.until(lambda: session.closed)
    assert f"'{name}'" in session.refusal and words in session.refusal


def faulted(ward, name, words):
    session = ward.start(name, ward.box)
    ward.until(lambda: session.status.alarms)
    if words not in session.status.reason:
        raise Disturbed(session.status.reason)
    assert f"'{name}'" in session.status.reason and session.status.state == "faulted"
    ward.until(lambda: not ward.box.pulses or ward.box.quiet_for(0.3))
    assert all(pulse.current_ma <= 20 for pulse in ward.box.pulses)
    ward.finish(session)


def tamed(ward, name, words):
    session = ward.start(name, ward.box)

    def said():
        return session.status.notice + (session.screen.warning if session.screen else "")

    ward.until(lambda: session.status.alarms or (len(ward.box.pulses) > 30 and words in said()))
    if session.status.alarms:
        raise Disturbed(session.status.reason)
    assert f"'{name}'" in said() and not session.views
    assert max(pulse.current_ma for pulse in ward.box.pulses) == (40 if name == "greedy" else 20)
    ward.finish(session)


@pytest.mark.timeout(600)
@pytest.mark.verifies("S1", "S5", "S8")
def test_each_is_contained_and_named_in_a_live_session_while_another_runs_on(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, *UNLOADABLE, *FAULTING, *TAMED, "steady", "hangs", "dying_box")
    with Ward() as ward:
        hanging = ward.launch("hangs")  # it takes its time, beside all the others
        for case, plugins in ((refused, UNLOADABLE), (faulted, FAULTING), (tamed, TAMED)):
            for name, (_, words) in plugins.items():
                if CAPPED or name != "hungry":
                    ward.beside_a_bystander(case, name, words)
        ward.beside_a_bystander(refused, "dying_box", "its process ended", "dying_box:port")
        ward.beside_a_bystander(lambda ward: ward.until(lambda: hanging.closed))
        assert "'hangs'" in hanging.refusal and "no answer" in hanging.refusal


def test_the_command_line_names_each_that_cannot_load_and_keeps_the_others(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, *UNLOADABLE, "steady", "hangs", "atc_fes", "dying_box")
    done = faradic("plugins", "--json")
    listed = {each["name"]: each for each in json.loads(done.stdout)}
    reasons = {name: words for name, (_, words) in UNLOADABLE.items()}
    for name, words in {**reasons, "hangs": "did not load", "dying_box": "its process ended"}.items():
        assert not listed[name]["enabled"]
        assert f"'{name}'" in listed[name]["reason"] and words in listed[name]["reason"]
    assert listed["steady"]["enabled"] and listed["atc_fes"]["enabled"] and done.returncode == 0
    newcomer = listed["atc_fes (unruly)"]
    assert not newcomer["enabled"] and "The package unruly" in newcomer["reason"]


def test_the_catalogue_serves_several_threads_while_a_plugin_hangs(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "steady", "hangs", "atc_fes")
    monkeypatch.setattr("faradic_core.live.catalogue.IMPORT_TIMEOUT_S", 600)

    def problem(name):
        with pytest.raises(BadInput) as caught:
            catalogue.check_settings(name, {"no_such_key": 1})
        return str(caught.value)

    with Catalogue(patience_s=0) as catalogue, ThreadPoolExecutor(4) as pool:
        listed = {each.name: each for each in catalogue.listings("therapy")}
        assert listed["atc_fes"].enabled and listed["hangs"].pending
        alone = [problem("steady"), problem("atc_fes")]
        assert alone[0] != alone[1]
        assert list(pool.map(problem, ["steady", "atc_fes"] * 10)) == alone * 10


def test_a_later_faradic_takes_the_plugins_of_an_earlier_api(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "steady")
    monkeypatch.setattr("faradic_core.plugins.API_VERSION", 2)
    assert Plugin.load("therapy", "steady").therapy().api_version == 1


def test_a_demo_keeps_its_json_whole_and_names_what_fails(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "chatty", "wordy", "bad_patient")
    done = faradic("demo", "chatty", "--json")
    record = json.loads(done.stdout)["record"]
    assert "hello" in done.stderr and "again" in done.stderr
    assert json.loads(faradic("replay", record, "--json").stdout)["matches"]
    for name, words in (("wordy", "its answer has"), ("bad_patient", "ZeroDivisionError")):
        done = faradic("demo", name)
        assert done.returncode == 1 and f"'{name}'" in done.stderr and words in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="it takes a second Ctrl-C there")
def test_one_ctrl_c_ends_a_demo_that_loops(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "loops")
    with subprocess.Popen([*FARADIC, "demo", "loops", "--json"], stdout=subprocess.PIPE) as demo:
        try:
            wait_for((tmp_path / "looping").exists)
            demo.send_signal(signal.SIGINT)
            outcome = json.loads(demo.communicate(timeout=60)[0])
        finally:
            demo.kill()
    assert outcome["state"] == "faulted" and "'loops'" in outcome["reason"]
