"""A pseudo-terminal that stands in for a serial device."""

import os
import select

import pytest

tty = pytest.importorskip("tty", reason="needs pseudo-terminals")


class Pty:
    def __init__(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.port = os.ttyname(self.slave)
        self._open = [self.master, self.slave]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close(*self._open)

    def close(self, *ends):
        for end in ends:
            self._open.remove(end)
            os.close(end)

    def heard(self, within_s=5.0):
        return os.read(self.master, 4096) if select.select([self.master], [], [], within_s)[0] else b""
