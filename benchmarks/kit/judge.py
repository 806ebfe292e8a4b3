"""Plays the devices at the far end of real wires, and times what crosses them, in one thread.

After each act that starts a measurement it only sleeps and stamps what arrives. Decoding and emulating wait
until that hush is over, so they are neither in the measured time nor competing with it.
"""

import gc
import math
import os
import select
import socket
import tty
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import cache, partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from benchmarks.kit.figures import Unmeasured
from faradic_hal.rehastim2.emulator import RehaStim2Emulator
from faradic_hal.rehastim2.emulator_wire import Receiver
from faradic_hal.standalone import BenchBody

RATE_HZ, PACKET_ROWS, WINDOW_ROWS = 2000, 16, 260
PACKET_S = PACKET_ROWS / RATE_HZ
HUSH_S = 0.003
UPDATE, STOP = 32, 34  # ScienceMode2's StartChannelListMode and StopChannelListMode

_CYCLES_A_WINDOW = [*range(10, 38, 4), *range(38, 10, -4)]
_REDIAL_S = 0.05


@cache
def packets() -> list[bytes]:
    """One turn of the sample counter, on 32 channels: a tone whose pitch steps up and down, over noise.

    ATC follows the pitch, so most windows change the current, and none switches it off.
    """
    rows = np.arange(1 << 16)
    cycles_a_row = np.take(_CYCLES_A_WINDOW, rows // WINDOW_ROWS, mode="wrap") / WINDOW_ROWS
    tone = 3500 * np.sin(2 * np.pi * np.cumsum(cycles_a_row))  # 1 mV
    words = np.zeros((len(rows), 36), np.int64)
    words[:, :32] = tone[:, None] + np.random.default_rng(0).normal(0, 10, (len(rows), 32))
    words[:, -1] = rows
    return [block.astype(">u2").tobytes() for block in words.reshape(-1, PACKET_ROWS * 36)]


class Amplifier:
    """A Trentadue whose packets are made beforehand, and leave `phase_s` into each period."""

    def __init__(self, phase_s: float) -> None:
        with socket.create_server(("127.0.0.1", 0)) as server:
            self.port: int = server.getsockname()[1]
        self.sent_s: list[float] = []
        self.silent = False
        self.due_s = 0.0
        self._phase_s = phase_s
        self._packets = packets()
        self._count = 0
        self._streaming = False
        self._socket: socket.socket | None = None

    def attend(self, hush: Callable[[Callable[[], object]], float]) -> None:
        """Do what is due. A packet is sent through `hush`, which returns the time of sending."""
        if not (self._socket and self._streaming):
            self.due_s = (math.ceil((perf_counter() + _REDIAL_S) / PACKET_S)) * PACKET_S + self._phase_s
            self._greet()
            return
        packet = self._packets[self._count % len(self._packets)]
        self._count += 1
        self.due_s += PACKET_S
        if not self.silent:
            try:
                self.sent_s.append(hush(partial(self._socket.sendall, packet)))
            except OSError:  # the host has gone, or has long stopped reading
                self.due_s = math.inf

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _greet(self) -> None:
        with suppress(ConnectionError, BlockingIOError):
            if not self._socket:
                self._socket = socket.create_connection(("127.0.0.1", self.port))
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket.setblocking(False)
            command = int.from_bytes(self._socket.recv(2))
            if command & 0x8000:
                self._socket.send(bytes([100]))  # the battery
            else:
                self._streaming = bool(command & 1)


class Arrival(NamedTuple):
    time_s: float  # of the frame's last byte
    command: int


class Line:
    """The device's end of a pty."""

    wake_s = math.inf

    def __init__(self) -> None:
        self.fd, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path = os.ttyname(self._slave)
        self.unread: list[tuple[float, bytes]] = []
        self.frames: list[Arrival] = []
        self._receiver = Receiver()

    def serve(self) -> None:
        for time_s, data in self.unread:
            self.frames += [Arrival(time_s, f.command) for f in self._receiver.take(data) if f.intact]
        self.unread.clear()

    def times_s(self, command: int, after_s: float) -> list[float]:
        times_s = []
        for frame in reversed(self.frames):
            if frame.time_s <= after_s:
                break
            if frame.command == command:
                times_s.append(frame.time_s)
        return times_s[::-1]

    def close(self) -> None:
        os.close(self.fd)
        os.close(self._slave)


class Stimulator(Line):
    """A line with the RehaStim2 emulator behind it."""

    def __init__(self) -> None:
        super().__init__()
        self.body = BenchBody()
        self.emulator = RehaStim2Emulator(self.body)
        self.spoke_s = -math.inf

    def serve(self) -> None:
        for time_s, data in self.unread:
            self.emulator.receive(data, time_s)
        super().serve()
        self.emulator.advance(perf_counter())
        self.wake_s = self.emulator.wake_s
        self.speak()

    def speak(self) -> None:
        if self.emulator.output:
            os.write(self.fd, self.emulator.output)
            self.emulator.output.clear()
            self.spoke_s = perf_counter()

    def pulsed_since(self, time_s: float) -> bool:
        return self.emulator.mode == 2 and bool(self.body.pulses) and self.body.pulses[-1].time_s > time_s


class Judge(ExitStack):
    """`packet_hush_s` is the hush after each EMG packet."""

    def __init__(self, packet_hush_s: float = 0.0) -> None:
        super().__init__()
        self._amplifiers: list[Amplifier] = []
        self._lines: dict[int, Line] = {}
        self._send_packet = partial(self.act, hush_s=packet_hush_s)
        gc.disable()
        self.callback(gc.enable)

    def amplifier(self, phase_s: float = 0.0) -> Amplifier:
        self._amplifiers.append(self.enter_context(closing(Amplifier(phase_s))))
        return self._amplifiers[-1]

    def attach(self, line: Line) -> None:
        self._lines[line.fd] = self.enter_context(closing(line))

    def act(self, action: Callable[[], object], hush_s: float = HUSH_S) -> float:
        """Returns the time just before `action`: the process that it wakes may run before it returns."""
        began_s = perf_counter()
        action()
        while (left_s := began_s + hush_s - perf_counter()) > 0:
            self._listen(left_s)
        return began_s

    def until(self, condition: Callable[[], object], what: str, timeout_s: float = 30.0) -> None:
        deadline_s = perf_counter() + timeout_s
        while not condition():
            if perf_counter() > deadline_s:
                raise Unmeasured(f"waited {timeout_s:g} s in vain for {what}.")
            self._turn(perf_counter() + PACKET_S)

    def wait(self, duration_s: float) -> None:
        end_s = perf_counter() + duration_s
        while perf_counter() < end_s:
            self._turn(end_s)

    def _turn(self, end_s: float) -> None:
        dues_s = [*(a.due_s for a in self._amplifiers), *(line.wake_s for line in self._lines.values())]
        self._listen(max(0.0, min([end_s, *dues_s]) - perf_counter()))
        for amplifier in self._amplifiers:
            if (late_s := perf_counter() - amplifier.due_s) >= 0:
                # Hushes take most of a period, so with them a judge that was held up might never catch up.
                amplifier.attend(self._send_packet if late_s < PACKET_S else partial(self.act, hush_s=0.0))
        for line in self._lines.values():
            line.serve()

    def _listen(self, timeout_s: float) -> None:
        for fd in select.select(self._lines, (), (), timeout_s)[0]:
            data = os.read(fd, 4096)
            self._lines[fd].unread.append((perf_counter(), data))
