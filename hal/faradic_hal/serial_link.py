"""A `Link` over a serial port, for any driver."""

import contextlib
import errno
import os
import re
import socket
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import serial

from faradic_core import Address, BadInput
from faradic_hal import port_access

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import fcntl
    import termios

    _PORT_ERRORS = (OSError, ValueError, termios.error)

_READ_SIZE = 65536
_DRAIN_S = 0.1
_HOLDER_SEARCH_S = 0.05  # short, because opening may be the way to stop a stimulator


@dataclass(frozen=True, kw_only=True)
class LineSettings:
    baud: int
    data_bits: int = 8
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: int = 1
    rts_cts: bool = False


def port_of(address: Address) -> str:
    """The port that an address names."""
    if not address.target or "\0" in address.target:
        raise address.refuse(
            f"name the port, as in {address.driver}:/dev/ttyUSB0 or {address.driver}:COM3. "
            "`faradic devices` lists them."
        )
    is_windows_name = re.fullmatch(r"(\\\\\.\\)?COM\d+", address.target, re.IGNORECASE)
    return address.target if is_windows_name else str(address.folder / address.target)


class _Bridge:
    """Copies what a port receives to a socket, since `select` on Windows takes nothing else."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        self._closing = False
        self.socket, self._feed = socket.socketpair()
        self.socket.setblocking(False)
        if self._feed.family in (socket.AF_INET, socket.AF_INET6):
            self._feed.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._thread = threading.Thread(target=self._copy, name=f"read {port.name}", daemon=True)
        self._thread.start()

    def _copy(self) -> None:
        with self._feed, contextlib.suppress(*_PORT_ERRORS):  # closing the feed tells the reader
            while not self._closing:
                self._feed.sendall(self._port.read(self._port.in_waiting or 1))

    def close(self) -> None:
        self._closing = True
        self.socket.close()
        self._port.cancel_read()
        self._thread.join(1)


class SerialLink:
    """`refuse` makes the error that `open` raises, so that it can name a plan's key."""

    def __init__(
        self,
        port: str,
        line: LineSettings,
        *,
        refuse: Callable[[str], BadInput] = BadInput,
        bridged: bool = sys.platform == "win32",
    ) -> None:
        self.port = port
        self.up = False
        self.diagnosis = ""
        self._line = line
        self._refuse = refuse
        self._bridged = bridged
        self._serial: serial.Serial | None = None
        self._bridge: _Bridge | None = None
        self._fd = -1

    def open(self) -> None:
        self.close()
        if problem := port_access.access_problem(self.port):
            raise self._refuse(problem)
        pty = port_access.is_pty(self.port)
        # A lock does not show a program that opened the port without one.
        if not pty and (users := port_access.holders(self.port, _HOLDER_SEARCH_S)):
            raise self._refuse(port_access.busy_problem(self.port, users))
        try:
            self._serial = port = self._open_port(pty)
            if not pty:
                _claim(port)
            if self._bridged:
                self._bridge = _Bridge(port)
            self._fd = self._bridge.socket.fileno() if self._bridge else port.fileno()
        except _PORT_ERRORS as error:
            self.close()
            raise self._refuse(self._explain(error)) from None
        self.up = True

    def filenos(self) -> Sequence[int]:
        return (self._fd,) if self.up else ()

    def read(self) -> bytes:
        if not self.up:
            return b""
        try:
            data = self._bridge.socket.recv(_READ_SIZE) if self._bridge else os.read(self._fd, _READ_SIZE)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        self.up = bool(data)
        return data

    def write(self, data: bytes) -> None:
        if self.up and self._serial:
            try:
                written = self._serial.write(data) if self._bridge else os.write(self._fd, data)
            except OSError:
                written = -1
            self.up = written == len(data)

    def close(self) -> None:
        port, bridge = self._serial, self._bridge
        self.up, self._serial, self._bridge = False, None, None
        if port is None:
            return
        with contextlib.suppress(*_PORT_ERRORS):
            _drain(port)
        with contextlib.suppress(*_PORT_ERRORS):
            if bridge:
                bridge.close()
            if sys.platform != "win32":
                fcntl.ioctl(port.fileno(), termios.TIOCNXCL)
        with contextlib.suppress(*_PORT_ERRORS):
            port.close()

    def _open_port(self, pty: bool) -> serial.Serial:
        """pyserial takes the lock before it changes anything, and discards stale input."""
        line = self._line
        return serial.Serial(
            self.port,
            line.baud,
            # A pty has no character format, and refuses one from the second opening on.
            bytesize=8 if pty else line.data_bits,
            parity="N" if pty else line.parity,
            stopbits=line.stop_bits,
            rtscts=line.rts_cts,
            exclusive=True,
            timeout=0.5,  # these two matter only to the bridge
            write_timeout=0.05,
            # This sets VMIN to 1, so that an empty read means a lost port and nothing else.
            inter_byte_timeout=None if sys.platform == "win32" else 0,
        )

    def _explain(self, error: Exception) -> str:
        # On Windows pyserial passes the cause on only as text.
        code, text = getattr(error, "errno", None), str(error)
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
            return port_access.busy_problem(self.port, port_access.holders(self.port, _HOLDER_SEARCH_S))
        if code in (errno.EACCES, errno.EPERM):
            return port_access.permission_problem(self.port)
        if code in (errno.ENOENT, errno.ENXIO, errno.ENODEV) or "FileNotFoundError" in text:
            return port_access.MISSING.format(port=self.port)
        if text.startswith("Could not configure port"):
            return port_access.NOT_SERIAL.format(port=self.port)
        return f"{self.port} cannot be opened ({text}). Unplug the device, plug it in again and retry."


def _claim(port: serial.Serial) -> None:
    """Keep out programs that ignore locks. Not for a pty, where the mark would outlive a killed process."""
    if sys.platform != "win32":
        fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    if sys.platform == "linux":
        with contextlib.suppress(ValueError):  # an FTDI latency timer goes to 1 ms; others may refuse
            port.set_low_latency_mode(True)


def _drain(port: serial.Serial) -> None:
    """Let the last frame leave, but do not let a stuck port hold up closing."""
    deadline_s = time.perf_counter() + _DRAIN_S
    while port.out_waiting:
        if time.perf_counter() > deadline_s:
            port.reset_output_buffer()
            return
        time.sleep(0.001)
