import os
import struct
import subprocess
import sys
import tomllib
from contextlib import closing
from types import SimpleNamespace

import pytest

from faradic_core import BadInput, Control, Needs, Plan, Screen, validate
from faradic_core import messages as m
from faradic_core.lifecycle import Alarm, State
from faradic_ui import sound
from faradic_ui.cli.announcer import Announcer
from faradic_ui.cli.headless import Remote
from faradic_ui.cli.keypad import Keypad
from faradic_ui.cli.treating import Sitting
from tests.real import ALWAYS_ON, PLAN, Emulated, wait_for
from tests.scripted import scripted_run

linux = pytest.mark.skipif(sys.platform != "linux", reason="input devices are Linux's")
CODES = {"1": 79, "9": 73, "7": 71, "\n": 96, ".": 83, "/": 98, "+": 78, "tab": 15}
POOL = Needs(checklist=("A lifeguard is watching.", "The bag is sealed."))


def event(kind, code, value):
    return struct.pack("llHHi", 0, 0, kind, code, value)


def presses(keys):
    return b"".join(event(1, CODES[key], value) + event(0, 0, 0) for key in keys for value in (1, 0))


class Ear(list):
    def play(self, tune):
        self.append(tune)
        return True


def remote_for(run):
    """Returns a function that types keys into a virtual session."""
    live = SimpleNamespace(opened=run.opened, send=run.command, screen=None, record=run.record)
    plan = validate(Plan, tomllib.loads(PLAN.format(emg="sim:trentadue", stimulator="sim:rehastim2")))
    remote = Remote(live, Sitting(plan), Announcer(Ear()))

    def press(keys, gap_s=0.2):
        for key in keys:
            live.status = run.status
            remote.press(key, run.now_s)
            run.run(gap_s)

    return press


@pytest.mark.verifies("S16")
@pytest.mark.parametrize("count", [0, 1, 2])
def test_arming_needs_every_item_of_the_therapys_checklist(count):
    with scripted_run(needs=POOL) as run:
        if not run.command(m.Arm("test", confirmed=POOL.checklist[:count])):
            assert POOL.checklist[count] in run.status.notice
        run.command(m.Start())
        run.run(0.5)
    assert bool(run.delivered) == (count == 2)


@pytest.mark.verifies("S16")
@pytest.mark.parametrize(
    ("keys", "gap_s", "armed"),
    [("197", 0.2, True), ("", 0.2, False), ("179", 0.2, False), ("4197", 0.2, False), ("197", 1.6, False)],
)
def test_only_the_gesture_arms(keys, gap_s, armed):
    with scripted_run(needs=POOL) as run:
        remote_for(run)(keys + "\n", gap_s)
    assert bool(run.delivered) == armed


@pytest.mark.verifies("S6", "S13")
@pytest.mark.parametrize("key", "5?\n./*0")
def test_a_key_ends_the_pulses_and_only_a_pause_resumes(key):
    with scripted_run() as run:
        press = remote_for(run)
        press("197\n" + key)
        before = len(run.delivered)
        run.run(0.3)
        assert len(run.delivered) == before > 0
        press("\n")
        assert (len(run.delivered) > before) == (key == "0")


def test_intensity_steps_are_heard_and_a_held_key_makes_one():
    def screen(value):
        control = Control(key="i", label="I", value=value, minimum=0, maximum=10, step=5, intensity=True)
        return Screen(step="", instruction="", controls=(control,))

    def send(command):
        live.screen = screen(command.input.value)

    ear = Ear()
    live = SimpleNamespace(opened=True, status=m.Status(state=State.RUNNING), screen=screen(0), send=send)
    remote = Remote(live, None, announcer := Announcer(ear))
    announcer.update(live.status, live.screen, 0)
    for now_s, key in [(1, "+"), (1.2, "+"), (1.4, "+"), (2, "+"), (3, "+"), (3.1, "-")]:
        remote.press(key, now_s)
        announcer.update(live.status, live.screen, now_s)
    steps = [sound.intensity(0.5, True), sound.intensity(1, True), sound.REFUSED, sound.intensity(0.5, False)]
    assert ear == [sound.RUNNING, *steps] and len(set(ear)) == 5


def test_an_alarm_repeats_until_it_is_acknowledged():
    announcer = Announcer(ear := Ear())
    stopped = m.Status(state=State.STOPPED, alarms=(Alarm("S6", "Stop.", ""),))
    for now_s in range(14):
        announcer.update(stopped if now_s < 8 else m.Status(state=State.READY), None, now_s)
    assert ear == [sound.HIGH_ALARM] * 3 + [sound.READY]


@linux
def test_a_keypad_gives_presses_only_however_reads_split(tmp_path):
    path = tmp_path / "keys"
    with closing(Keypad(path)) as keypad:
        assert "No such file" in keypad.connect()
        path.write_bytes(presses("197\n"))
        with pytest.raises(BadInput, match="not an input device"):
            keypad.connect()
        path.unlink()
        os.mkfifo(path)
        assert not keypad.connect()
        with path.open("wb", 0) as pad:
            typed = ""
            for byte in presses(["+", "tab"]) + event(1, CODES["+"], 2) + event(0, 3, 0):
                pad.write(bytes([byte]))
                typed += keypad.read()
        assert typed == "+??" and not keypad.read() and keypad.fd is None


@pytest.mark.parametrize("options", ["--headless --arm", "--headless --fast", "--keys pad"])
def test_options_that_do_not_go_together_are_refused(cli, options):
    done = cli("run", "plan.toml", *options.split())
    assert done.code == 2 and "--headless" in done.err


@linux
@pytest.mark.verifies("S6", "S16")
def test_a_whole_outing_by_keypad(tmp_path):
    plan, keys, log, port = (tmp_path / name for name in ("plan.toml", "keys", "log", "port"))
    plan.write_text(PLAN.format(emg="sim:trentadue", stimulator=f"rehastim2:{port}") + ALWAYS_ON)
    os.mkfifo(keys)
    without_qt = "import sys; sys.modules['PySide6'] = None; from faradic_ui.cli import main; main()"
    command = [sys.executable, "-c", without_qt, "run", plan, "--headless", "--keys", keys]
    seen = 0

    def hear(words):
        nonlocal seen
        wait_for(lambda: words in log.read_text()[seen:] or front.poll() is not None)
        seen = log.read_text().index(words, seen) + len(words)

    def stimulate():
        before = len(stimulator.pulses)
        pad.write(presses("197"))
        hear("\narmed")
        assert len(stimulator.pulses) == before
        pad.write(presses("\n"))
        wait_for(lambda: len(stimulator.pulses) > before + 3)

    with (
        Emulated("rehastim2") as stimulator,
        log.open("w") as errors,
        keys.open("r+b", 0) as pad,
        subprocess.Popen(command, stderr=errors, env={**os.environ, "PATH": ""}) as front,  # so, no player
    ):
        try:
            hear("devices.stimulator")
            port.symlink_to(stimulator.host.port)
            hear("\nready")
            assert not stimulator.pulses
            stimulate()
            pad.write(presses(["tab"]))
            hear("a key was pressed")
            wait_for(lambda: stimulator.quiet_for(0.3))
            pad.write(presses("."))
            hear("\nready")
            stimulate()
            pad.close()
            hear("the keypad was lost")
            wait_for(lambda: stimulator.quiet_for(0.3))
            delivered = len(stimulator.pulses)
            with keys.open("wb", 0) as pad:
                pad.write(presses("//"))
                hear("Record: ")
                pad.write(presses("."))
                hear("\nready")
        finally:
            front.terminate()
    assert front.returncode == 0 and len(stimulator.pulses) == delivered, log.read_text()
