"""The application's emergency stop line (S6).

Every engine waits on one shared socket and never reads from it, so a single byte wakes them all at once,
whatever the front is busy with. An engine writes it for a stimulator's own switch, and the interpreter's
C-level handler writes it for a signal. Only the front empties it.
"""

import signal
import socket
from contextlib import suppress

_SWITCH = 255  # no signal has this number


class StopLine:
    def __init__(self, *ends: socket.socket) -> None:
        self.ends = ends or socket.socketpair()
        self._listening, self._tripping = self.ends
        for end in self.ends:
            end.setblocking(False)
        self.fd, self.tripping_fd = (end.fileno() for end in self.ends)

    def trip(self) -> None:
        with suppress(OSError):
            self._tripping.send(bytes([_SWITCH]))

    def cause(self) -> str:
        """Nothing if the front has emptied the line, which it does only after sending each engine a Stop."""
        try:
            code = self._listening.recv(1, socket.MSG_PEEK)[0]
        except (OSError, IndexError):
            return ""
        if code == _SWITCH:
            return "Emergency stop: the switch of another session's stimulator."
        return f"Emergency stop: {'Ctrl-C' if code == signal.SIGINT else signal.Signals(code).name}."

    def reset(self) -> bytes:
        """Returns the numbers of the signals that had tripped it."""
        with suppress(OSError):
            return self._listening.recv(4096).replace(bytes([_SWITCH]), b"")
        return b""

    def close(self) -> None:
        for end in self.ends:
            end.close()
