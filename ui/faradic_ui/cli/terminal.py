"""A session in the terminal: live status on standard error, and single keys."""

import os
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any, Self

from rich.console import Group, RenderableType
from rich.live import Live

from faradic_core import Control, Input, Screen
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_ui.cli.output import console, say, text
from faradic_ui.formatting import clock_text, train_text

ESCAPE = "\x1b"
_BAR = 20


class Keyboard:
    """Standard input behind a socket, which `select` can wait on in every system."""

    def __init__(self) -> None:
        self._near, self._far = socket.socketpair()
        self.fd = self._near.fileno()
        self.ended = False
        self._saved: list[Any] | None = None
        threading.Thread(target=self._pump, daemon=True).start()

    @staticmethod
    def attended() -> bool:
        """Whether a person is at a terminal. Reading it from the background would suspend us."""
        if not os.isatty(0):
            return False
        with suppress(OSError):
            return sys.platform == "win32" or os.tcgetpgrp(0) == os.getpgrp()
        return False

    def single_keys(self) -> None:
        if sys.platform != "win32":
            import termios
            import tty

            self._saved = termios.tcgetattr(0)
            tty.setcbreak(0)

    def read(self) -> str:
        data = self._near.recv(1024)
        self.ended = not data
        return data.decode(errors="replace")

    def close(self) -> None:
        if self._saved and sys.platform != "win32":
            import termios

            with suppress(termios.error):  # the terminal may have been closed
                termios.tcsetattr(0, termios.TCSANOW, self._saved)

    def _pump(self) -> None:
        with suppress(OSError), self._far:
            while data := self._next():
                self._far.sendall(data)

    @staticmethod
    def _next() -> bytes:
        if sys.platform == "win32" and os.isatty(0):
            import msvcrt

            return msvcrt.getwche().replace("\r", "\n").encode()
        return os.read(0, 1024)


def intensity_of(screen: Screen | None) -> Control | None:
    return next((c for c in screen.controls if c.intensity), None) if screen else None


def command_for(key: str, status: m.Status, screen: Screen | None) -> m.Command | None:
    """What a key asks for. Escape is the caller's, since it stops every session."""
    if key == " ":
        return m.Start() if status.state is State.PAUSED else m.Pause()
    if key == "q":
        return m.Finish()
    if screen and key in "123456789"[: len(screen.actions)]:
        return m.Operate(Input(screen.actions[int(key) - 1].key))
    control = intensity_of(screen)
    if control and control.value is not None and key in "+=-":
        value = control.value + (-control.step if key == "-" else control.step)
        return m.Operate(Input(control.key, min(max(value, control.minimum), control.maximum)))
    return None


class StatusDisplay:
    """Redraws in place on a terminal. Anywhere else, it prints a line for each change of state or step."""

    def __init__(self, patient: str, opened: m.Opened, keys: bool) -> None:
        self._patient, self._opened, self._keys = patient, opened, keys
        screen = console(stderr=True)
        self._live = Live(console=screen, auto_refresh=False, transient=True, redirect_stdout=False)
        self._in_place = screen.is_terminal
        self._drawn_s = 0.0
        self._said = ""

    def __enter__(self) -> Self:
        if self._in_place:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._live.stop()

    def update(self, status: m.Status, screen: Screen | None) -> None:
        with suppress(OSError):  # a closed terminal must not cut the session's ending short
            if not self._in_place:
                running = screen and status.state is State.RUNNING and not status.checking
                line = f"{status.state}: {screen.step}" if screen and running else str(status.state)
                if line != self._said:
                    self._said = line
                    say(f"[{clock_text(status.running_s)}] {line}")
            elif time.perf_counter() >= self._drawn_s + 0.1:
                self._drawn_s = time.perf_counter()
                self._live.update(self._render(status, screen), refresh=True)

    def _render(self, status: m.Status, screen: Screen | None) -> RenderableType:
        mode = "SIMULATED" if self._opened.stimulator.simulated else "REAL STIMULATOR"
        lines = [
            text(f"{self._opened.therapy_title} · {self._patient} · {mode}", "bold"),
            text(
                f"{status.state.upper()}  {clock_text(status.running_s)}  "
                f"{status.pulses} pulses  {status.charge_mc:.1f} mC"
            ),
        ]
        keys = ["Esc stop", "Space pause", "q finish"]
        if status.checking:
            lines.append(text(f"Checking the electrodes of {status.checking}"))
        elif screen:
            lines.append(text(f"{screen.step}: {screen.instruction} {screen.cue.upper()}"))
            keys += [f"{number} {action.label}" for number, action in enumerate(screen.actions[:9], 1)]
            keys += [
                f"+/- {c.label} ({c.value:g} {c.unit})"
                for c in screen.controls
                if c.intensity and c.value is not None
            ][:1]
        width = max(map(len, self._opened.channels))
        for name, channel in status.channels.items():
            grant = status.grants.get(name)
            train = grant.granted if grant else None
            filled = round(_BAR * train.current_ma / channel.max_current_ma) if train else 0
            held = f"  held by {grant.limited_by[-1]}" if grant and grant.limited_by else ""
            bar = f"[{'#' * filled:<{_BAR}}] limit {channel.max_current_ma:g} mA"
            lines.append(text(f"{name:<{width}} {bar}  {train_text(train) if train else 'off'}{held}"))
        lines += [text(note, "yellow") for note in (screen.warning if screen else "", status.notice) if note]
        return Group(*lines, *([text(" · ".join(keys), "dim")] if self._keys else []))
