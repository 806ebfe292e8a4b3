"""The application's emergency stop line (S6).

Every engine waits on one shared socket and never reads from it, so a single byte wakes them all at once,
whatever the front is busy with. An engine writes it for a stimulator's own switch, the window's listener for
Escape, and the interpreter's C-level handler for a signal. Only the front empties it.
"""

import signal
import socket
from collections.abc import Callable
from contextlib import suppress

from faradic_core.live.process import STOP_SIGNALS

SWITCH, ESCAPE = 255, 254  # no signal has these numbers
CAUSES = {
    SWITCH: "Emergency stop: the switch of another session's stimulator.",
    ESCAPE: "Emergency stop: the Escape key.",
}


class StopLine:
    def __init__(self, *ends: socket.socket) -> None:
        self.ends = ends or socket.socketpair()
        self._listening, self._tripping = self.ends
        for end in self.ends:
            end.setblocking(False)
        self.fd, self.tripping_fd = (end.fileno() for end in self.ends)

    def trip(self, code: int) -> None:
        with suppress(OSError):
            self._tripping.send(bytes([code]))

    def cause(self) -> str:
        """Nothing if the front has emptied the line, which it does only after sending each engine a Stop."""
        return _cause(self._peek())

    def reset(self, stop_all: Callable[[str], None]) -> bool:
        """Empty the line, but first stop the engines that have yet to look at it. True after a signal."""
        codes = self._peek()
        if cause := _cause(codes):
            stop_all(cause)
        if codes:
            self._listening.recv(len(codes))
        return any(code in STOP_SIGNALS for code in codes)

    def close(self) -> None:
        for end in self.ends:
            end.close()

    def _peek(self) -> bytes:
        with suppress(OSError):
            return self._listening.recv(4096, socket.MSG_PEEK)
        return b""


def _cause(codes: bytes) -> str:
    for code in codes:  # the interpreter writes every signal that has a handler, harmless ones too
        if code in CAUSES:
            return CAUSES[code]
        if code in STOP_SIGNALS:
            return f"Emergency stop: {'Ctrl-C' if code == signal.SIGINT else signal.Signals(code).name}."
    return ""
