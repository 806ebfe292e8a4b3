"""Messages between processes, over a socket pair.

A pipe's reader can block on half a message, and its writer on a frozen reader. These calls never block.
"""

import select
import socket
import time

from faradic_core.data import encode

MAX_MESSAGE_BYTES = 128_000_000


class Channel:
    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        if end.family == socket.AF_INET:  # what a socket pair is on Windows
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = end
        self.fd = end.fileno()
        self.open = True  # until the other side is gone
        self.most_bytes = MAX_MESSAGE_BYTES  # a longer message closes it
        self.unsent = bytearray()
        self._unread = bytearray()

    def send(self, message: object) -> None:
        """`message` is data, or its encoding. What does not fit now waits for `flush`."""
        raw = message if type(message) is bytes else encode(message)
        self.unsent += len(raw).to_bytes(4)
        self.unsent += raw
        self.flush()

    def flush(self) -> None:
        try:
            del self.unsent[: self.socket.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()  # `receive` finds the end, after the other side's last words

    def receive(self) -> list[bytes]:
        """The messages that one read completes."""
        try:
            data = self.socket.recv(65536)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.open = self.open and bool(data)
        unread = self._unread
        if not unread and int.from_bytes(data[:4]) == len(data) - 4:  # just one, as is usual
            return [data[4:]]
        unread += data
        messages = []
        while len(unread) >= 4:
            end = 4 + int.from_bytes(unread[:4])
            if end > self.most_bytes:
                self.open = False
            if end > len(unread):
                break
            messages.append(bytes(unread[4:end]))
            del unread[:end]
        return messages

    def wait(self, timeout_s: float | None) -> list[bytes]:
        """Sleep until there is something to read or room to write, and do that."""
        readable, writable, _ = select.select([self.fd], [self.fd] if self.unsent else [], [], timeout_s)
        if writable:
            self.flush()
        return self.receive() if readable else []

    def close(self, linger_s: float = 0.0) -> None:
        deadline_s = time.perf_counter() + linger_s
        while self.unsent and self.open and (left_s := deadline_s - time.perf_counter()) > 0:
            self.wait(left_s)
        self.open = False
        self.socket.close()
