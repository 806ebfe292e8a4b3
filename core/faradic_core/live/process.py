"""Starts and ends the helper processes. Each is a fresh interpreter that gets nothing but its sockets."""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from faradic_core import messages as m
from faradic_core.data import encode
from faradic_core.live.channel import Channel
from faradic_core.plugins import admission
from faradic_core.therapy_host import MAX_ANSWER_BYTES

# Ctrl-Z is among them, since a suspended application cannot watch over a session.
STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
    if hasattr(signal, name)
]
ANSWER_TIMEOUT_S = 30.0  # importing a plugin and a first pass over a recording, on a slow computer
MAX_MEMORY_BYTES = 2 * 1024**3


def clock_s() -> float:
    """A session's clock. It goes on while the computer sleeps, because a stimulator does."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.perf_counter()


class Child:
    """A `leader` gets a process group of its own. Its children join it, so `end` ends them all, and it
    outlives whatever a shell does to the application's group, and so can still stop the stimulator.
    """

    def __init__(self, name: str, *shared: socket.socket, leader: bool = False) -> None:
        ours, theirs = socket.socketpair()
        ends = (theirs, *shared)
        fds = [] if sys.platform == "win32" else [end.fileno() for end in ends]
        self._leader = leader
        module = name if "." in name else f"faradic_core.live.{name}"
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *map(str, fds)],
            stdin=subprocess.PIPE,
            stdout=sys.__stderr__ if os.environ.get("FARADIC_DEBUG") else subprocess.DEVNULL,
            stderr=subprocess.STDOUT,
            pass_fds=fds,
            start_new_session=leader,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},  # idle pools spin
        )
        if sys.platform == "win32":
            assert self.process.stdin is not None
            self.process.stdin.write(
                b" ".join(end.share(self.process.pid).hex().encode() for end in ends) + b"\n"
            )
            self.process.stdin.flush()
        theirs.close()
        self.channel = Channel(ours)
        if name == "worker":
            self.channel.most_bytes = MAX_ANSWER_BYTES + 4

    def ask(self, raw: bytes, meanwhile: Callable[[], None] = lambda: None) -> bytes:
        """Send, and wait for the one answer. A child that dies or hangs answers Crashed."""
        self.channel.send(raw)
        return self.answer(meanwhile)

    def answer(self, meanwhile: Callable[[], None]) -> bytes:
        deadline_s = time.perf_counter() + ANSWER_TIMEOUT_S
        while self.channel.open and time.perf_counter() < deadline_s:
            if answers := self.channel.wait(0.05):
                return answers[0]
            meanwhile()
        why = f"no answer in {ANSWER_TIMEOUT_S:g} s" if self.channel.open else "its process ended"
        self.end()
        return encode(m.Crashed(why))

    def kill(self) -> None:
        """Does not wait."""
        if self.process.returncode is None:  # not yet reaped, so the id is still ours
            with suppress(OSError):
                if self._leader and sys.platform != "win32":
                    os.killpg(self.process.pid, signal.SIGKILL)
                else:
                    self.process.kill()

    def end(self) -> None:
        self.kill()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self.channel.close()
        if self.process.stdin:
            self.process.stdin.close()


def join_parent() -> list[socket.socket]:
    """A helper process's first call. Returns the sockets that it was given."""
    admission.delegated = True
    if sys.platform == "win32":
        return [socket.fromshare(bytes.fromhex(word)) for word in sys.stdin.readline().split()]
    ends = [socket.socket(fileno=int(word)) for word in sys.argv[1:]]
    for end in ends:
        end.set_inheritable(False)
    return ends


def die_with_parent() -> None:
    """Exit when the parent's end of standard input closes, even from inside an endless loop."""

    def watch() -> None:
        with suppress(OSError):
            os.read(0, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def cap_memory() -> None:
    """Beyond the cap, allocation raises MemoryError. Only Linux holds a process to it."""
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):  # a lower cap is in force
            resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


def settle_memory() -> None:
    """Keep the collector from ever scanning the imported modules, a pause of tens of ms."""
    gc.collect()
    gc.freeze()
