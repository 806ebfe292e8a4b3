"""A link for a device that dials in (S14, S18)."""

import contextlib
import errno
import socket
import sys
from collections.abc import Sequence
from ipaddress import IPv4Address

from faradic_core import BadInput

_READ_BYTES = 65536
_READS = 16  # bounds the time that one call can take
_KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}


def one_host(text: str) -> IPv4Address:
    """The address of exactly one host. Names are not looked up, since their meaning can change."""
    try:
        address = IPv4Address("127.0.0.1" if text.lower() == "localhost" else text)
    except ValueError:
        raise BadInput(f"'{text}' is not an IPv4 address. Write four numbers, as in 192.168.1.2.") from None
    if address.is_unspecified or address.is_multicast or address.is_reserved:
        raise BadInput(f"{address} stands for many hosts or interfaces. Give the address of one.")
    return address


class TcpListener:
    """Listens on one interface, for one peer, one connection at a time.

    The listener stays open when a connection ends, so `up` goes False and then True as the peer dials again.
    """

    def __init__(self, interface: str, port: int, peer: str) -> None:
        self.interface = str(one_host(interface))
        self.port = port  # 0 asks for a free one, which `open` puts here
        self.peer = str(one_host(peer))
        self.up = False
        self.diagnosis = ""
        self._listener: socket.socket | None = None
        self._connection: socket.socket | None = None

    def open(self) -> None:
        self.close()
        listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        try:
            if sys.platform == "win32":
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
            else:  # here this only skips the wait after an earlier run: a second listener is still refused
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((self.interface, self.port))
            listener.listen(8)
            listener.setblocking(False)
        except OSError as error:
            listener.close()
            raise BadInput(f"cannot listen on {self.interface}:{self.port}: {_explain(error)}") from None
        self.port = listener.getsockname()[1]
        self._listener = listener

    def filenos(self) -> Sequence[int]:
        return [each.fileno() for each in (self._connection, self._listener) if each]

    def read(self) -> bytes:
        if not self._connection:
            self._answer()
            return b""  # the caller sees `up` before any byte
        data = self._receive(self._connection)
        # The caller must see a loss before the next connection. And a call can wait behind data: it keeps
        # the listener readable.
        if self.up and not data:
            self._answer()
        return data

    def write(self, data: bytes) -> None:
        if not self._connection:
            return
        with contextlib.suppress(OSError):
            if self._connection.send(data) == len(data):
                return
        self._hang_up()

    def close(self) -> None:
        if self._connection:
            # Closing on unread bytes resets the connection, which could lose our last command.
            self._receive(self._connection)
        self._hang_up()
        if self._listener:
            self._listener.close()
        self._listener = None

    def _receive(self, connection: socket.socket) -> bytes:
        data = b""
        try:
            for _ in range(_READS):
                chunk = connection.recv(_READ_BYTES)
                data += chunk
                if len(chunk) < _READ_BYTES:
                    break
        except BlockingIOError:
            return data
        except OSError:
            pass
        if not data:  # an end that follows some bytes shows again at the next read
            self._hang_up()
        return data

    def _answer(self) -> None:
        if not self._listener:
            return
        try:
            caller, (host, _) = self._listener.accept()
        except OSError:
            return
        if host != self.peer:
            self.diagnosis = f"A call from {host} was turned away. If that is the device, add ?peer={host}."
        elif not self._connection:
            with contextlib.suppress(OSError):
                _configure(caller)
                self._connection, self.up = caller, True
                return
        caller.close()

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection, self.up = None, False


def _configure(connection: socket.socket) -> None:
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A peer that lost power never says goodbye, and its dead connection would keep out its next one.
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _explain(error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return "the port is in use. Close the other session or program that listens on it."
    if error.errno == errno.EADDRNOTAVAIL:
        return "this computer has no such address. Join the device's network, and give the PC's own address."
    return f"{error.strerror}. Check the port number, and that a firewall allows it."
