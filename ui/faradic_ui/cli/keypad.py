"""Where keys come from when there is no screen: a Linux input device, or standard input."""

import os
import stat
import struct
import sys
from pathlib import Path

from faradic_core import BadInput
from faradic_ui.cli.terminal import Keyboard

UNKNOWN = "?"
_EVENT = struct.Struct("llHHi")  # input_event: seconds, microseconds, type, code, value
_EV_KEY, _PRESSED = 1, 1  # a held key repeats with the value 2, which counts for nothing
_SYN_DROPPED = (0, 3)
_EVIOCGRAB = 0x40044590
_KEYS = {
    **dict(zip(range(71, 84), "789-456+1230.", strict=True)),
    **dict(zip(range(2, 12), "1234567890", strict=True)),  # some keypads send the top row's digits
    55: "*",
    98: "/",
    96: "\n",
    28: "\n",
    52: ".",
    121: ".",
}


class Keypad:
    """`fd` is None while it is missing."""

    ended = False  # it may always be plugged in again

    def __init__(self, path: Path) -> None:
        if sys.platform != "linux":
            raise BadInput("--keys: input devices need Linux. Leave the option out to use standard input.")
        self.fd: int | None = None
        self._path = path
        self._unread = b""

    def connect(self) -> str:
        """Returns why not, if it cannot be had for now."""
        if sys.platform == "linux" and self.fd is None:
            import fcntl

            try:
                mode = self._path.stat().st_mode
                if not (stat.S_ISCHR(mode) or stat.S_ISFIFO(mode)):  # a file would replay its gestures
                    raise BadInput(f"--keys: {self._path} is not an input device. Look in /dev/input/by-id.")
                self.fd = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
                if stat.S_ISCHR(mode):
                    fcntl.ioctl(self.fd, _EVIOCGRAB, 1)  # or its keys would also reach a login prompt
            except OSError as error:
                self.close()
                return f"--keys: cannot take {self._path}: {error.strerror}. Check its plug and permissions."
        return ""

    def read(self) -> str:
        assert self.fd is not None
        try:
            data = os.read(self.fd, 64 * _EVENT.size)
        except BlockingIOError:
            return ""
        except OSError:
            data = b""
        if not data:
            self.close()
        data = self._unread + data
        whole = len(data) - len(data) % _EVENT.size
        self._unread = data[whole:]
        return "".join(
            _KEYS.get(code, UNKNOWN) if kind == _EV_KEY else UNKNOWN  # a dropped key may have been a stop
            for _, _, kind, code, value in _EVENT.iter_unpack(data[:whole])
            if (kind, value) == (_EV_KEY, _PRESSED) or (kind, code) == _SYN_DROPPED
        )

    def close(self) -> None:
        if self.fd is not None:
            os.close(self.fd)
        self.fd, self._unread = None, b""


class StandardInput:
    """The same keys, typed. Once it has ended, it never comes back."""

    def __init__(self) -> None:
        self._keyboard = Keyboard()
        if Keyboard.attended():
            self._keyboard.single_keys()

    @property
    def ended(self) -> bool:
        return self._keyboard.ended

    @property
    def fd(self) -> int | None:
        return None if self.ended else self._keyboard.fd

    def connect(self) -> str:
        return ""

    def read(self) -> str:
        return self._keyboard.read()

    def close(self) -> None:
        self._keyboard.close()
