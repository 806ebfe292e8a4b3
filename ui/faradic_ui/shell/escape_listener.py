"""A process that hears Escape in the application's X11 windows, and trips the stop line at once (S6).

The window gets the key too, but only after the frame that it is drawing. This one is told which windows are
ours, and hears no key that is typed in any other.
"""

import ctypes
import os
import select
from contextlib import suppress

from faradic_core.live.channel import Channel
from faradic_core.live.process import join_parent, settle_memory
from faradic_core.live.stop_line import ESCAPE, StopLine

ESCAPE_KEYSYM = 0xFF1B
_KEY_PRESS, _MAPPING_NOTIFY, _KEY_PRESS_MASK = 2, 34, 1
# Xlib would otherwise exit when asked about a window that has just closed.
_IGNORE_ERRORS = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)(lambda *_: 0)


class _Event(ctypes.Union):
    _fields_ = (("kind", ctypes.c_int), ("whole", ctypes.c_long * 24))


class Keyboard:
    """A connection of its own to the X server. It grabs nothing, so its failure cannot block a key."""

    def __init__(self) -> None:
        self._x = x = ctypes.CDLL("libX11.so.6")
        x.XOpenDisplay.restype, x.XLookupKeysym.restype = ctypes.c_void_p, ctypes.c_ulong
        self._display = ctypes.c_void_p(x.XOpenDisplay(None))
        if not self._display:
            raise OSError("The X server refused a connection.")
        x.XSetErrorHandler(_IGNORE_ERRORS)
        x.XKeysymToKeycode(self._display, ctypes.c_ulong(ESCAPE_KEYSYM))  # fetches the keymap beforehand
        self.fd: int = x.XConnectionNumber(self._display)

    def listen_to(self, window_id: int) -> None:
        self._x.XSelectInput(self._display, ctypes.c_ulong(window_id), ctypes.c_long(_KEY_PRESS_MASK))
        self._x.XSync(self._display, False)

    def escape_pressed(self) -> bool:
        """Reads events up to the next press of Escape, or until none is left."""
        event = _Event()
        while self._x.XPending(self._display):
            self._x.XNextEvent(self._display, ctypes.byref(event))
            if event.kind == _MAPPING_NOTIFY:
                self._x.XRefreshKeyboardMapping(ctypes.byref(event))
            elif event.kind == _KEY_PRESS and self._x.XLookupKeysym(ctypes.byref(event), 0) == ESCAPE_KEYSYM:
                return True
        return False


def main() -> None:
    window_end, *stop_ends = join_parent()
    window, stop_line, keyboard = Channel(window_end), StopLine(*stop_ends), Keyboard()
    settle_memory()
    with suppress(OSError):  # where permitted
        os.nice(-10)
    while window.open:
        if keyboard.escape_pressed():
            stop_line.trip(ESCAPE)
        elif window.fd in select.select([window.fd, keyboard.fd], [], [])[0]:
            for raw in window.receive():
                keyboard.listen_to(int(raw))
                window.send(raw)


if __name__ == "__main__":
    main()
