"""Escape at a real X server, judged at an emulated stimulator."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest

from benchmarks.kit.xserver import Hands, virtual_x
from tests.real import ALWAYS_ON, PLAN, Emulated, alive, wait_for

pytestmark = [
    pytest.mark.verifies("S6"),
    pytest.mark.skipif(not shutil.which("Xvfb") and not os.environ.get("CI"), reason="needs Xvfb"),
]


@pytest.mark.parametrize(
    ("focused", "mishap"),
    [("window", "window frozen"), ("dialog", "window frozen"), ("window", "listener killed")],
)
def test_escape_needs_only_one_of_the_window_and_its_listener(focused, mishap):
    with ExitStack() as stack:
        display, _ = stack.enter_context(virtual_x(1366, 768))
        hands = stack.enter_context(closing(Hands(display)))
        stimulator = stack.enter_context(Emulated("rehastim2"))
        plan = PLAN.format(emg="sim:trentadue", stimulator=stimulator.uri) + ALWAYS_ON
        window = psutil.Popen(
            [sys.executable, "-m", "tests.ui.x11_window", plan, focused],
            cwd=Path(__file__).parents[2],
            env={**os.environ, "DISPLAY": display, "QT_QPA_PLATFORM": "xcb"},
            stdout=subprocess.PIPE,
            text=True,
        )
        stack.enter_context(window)
        stack.callback(lambda: alive(window) and window.kill())
        listener = psutil.Process(int(window.stdout.readline()))

        hands.key(True, ord("x"))
        hands.key(False, ord("x"))
        before = len(stimulator.pulses)
        wait_for(lambda: len(stimulator.pulses) > before + 10)

        window.suspend() if mishap == "window frozen" else listener.kill()
        hands.key(True)
        hands.key(False)
        wait_for(lambda: stimulator.quiet_for(1.2))  # by when a frozen window would have tripped S9
        window.resume()
        assert window.communicate(timeout=60)[0] == "Emergency stop: the Escape key.\n"
        wait_for(lambda: not alive(listener))
