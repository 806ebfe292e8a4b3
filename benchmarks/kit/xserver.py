"""A virtual X server, and keys and clicks that reach its windows as a person's do."""

import ctypes
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.kit.figures import Unmeasured

ESCAPE_KEYSYM = 0xFF1B


@contextmanager
def virtual_x(width: int, height: int) -> Iterator[tuple[str, int]]:
    """Gives its display's name and its process's id."""
    if not shutil.which("Xvfb"):
        raise Unmeasured("Xvfb is not installed.")
    screen = f"{width}x{height}x24"
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", screen]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            assert server.stdout is not None
            if not (number := server.stdout.readline().strip()):
                raise Unmeasured("Xvfb did not start.")
            yield f":{number}", server.pid
        finally:
            server.terminate()


class Hands:
    """They work through the server's XTEST extension."""

    def __init__(self, display: str) -> None:
        try:
            self._x, self._test = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libXtst.so.6")
        except OSError as error:
            raise Unmeasured(f"{error}. Install libxtst6.") from None
        self._x.XOpenDisplay.restype = ctypes.c_void_p
        self._display = ctypes.c_void_p(self._x.XOpenDisplay(os.fsencode(display)))
        if not self._display:
            raise Unmeasured("the virtual X server refused a connection.")

    def key(self, down: bool, keysym: int = ESCAPE_KEYSYM) -> None:
        code = self._x.XKeysymToKeycode(self._display, ctypes.c_ulong(keysym)) & 0xFF
        self._fake(self._test.XTestFakeKeyEvent, code, int(down))

    def point_at(self, x: int, y: int) -> None:
        self._fake(self._test.XTestFakeMotionEvent, 0, x, y)

    def button(self, down: bool) -> None:
        self._fake(self._test.XTestFakeButtonEvent, 1, int(down))

    def close(self) -> None:
        self._x.XCloseDisplay(self._display)

    def _fake(self, event: "ctypes._NamedFuncPointer", *values: int) -> None:
        event(self._display, *values, ctypes.c_ulong(0))
        self._x.XFlush(self._display)
