"""Runs any driver's emulator on the real clock, behind a pty or a loopback socket."""

import contextlib
import math
import os
import select
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Protocol, Self, runtime_checkable

import numpy as np

from faradic_core import Array, BadInput, Emulator, Pulse, Stream
from faradic_hal.tcp_link import one_host

_REDIAL_S = 0.1
_READ_BYTES = 65536


@runtime_checkable
class _Dialler(Protocol):
    """An emulator that wants to know when its connection ends."""

    def dropped(self, now_s: float) -> None: ...


class _Pty:
    """A serial port. It cannot vanish and keep its path, so an unplugged device is just silent."""

    wake_s = math.inf

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise BadInput("Windows has no pseudo-terminals. Use a sim: device instead.")
        import tty

        # Holding the slave open keeps the master usable between hosts.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.name = os.ttyname(self._slave)

    def filenos(self) -> list[int]:
        return [self._master]

    def read(self) -> bytes:
        try:
            return os.read(self._master, _READ_BYTES)
        except BlockingIOError:
            return b""

    def write(self, data: bytes, up: bool, now_s: float) -> None:
        if data and up:
            with contextlib.suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
                os.write(self._master, data)

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)


class _Caller:
    """A TCP client that keeps dialling, on loopback only (S18)."""

    def __init__(self, host: str, port: int, dropped: Callable[[], None]) -> None:
        address = one_host(host)
        if not address.is_loopback or not 1 <= port <= 65535:
            raise BadInput(
                f"An emulator cannot dial {host}:{port}. Give 127.0.0.1 and a port from 1 to 65535."
            )
        self.name = f"{address}:{port}"
        self.wake_s = 0.0
        self._address = (str(address), port)
        self._dropped = dropped
        self._socket: socket.socket | None = None
        self._unsent = b""

    def filenos(self) -> list[int]:
        return [self._socket.fileno()] if self._socket else []

    def read(self) -> bytes:
        if not self._socket:
            return b""
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            self._drop()
        return data

    def write(self, data: bytes, up: bool, now_s: float) -> None:
        if not up:
            self.close()
            self.wake_s = math.inf
        elif self._socket:
            self._send(self._socket, data)
        elif not now_s < self.wake_s < math.inf:
            self._dial(now_s)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._unsent = None, b""

    def cut(self) -> None:
        """End the connection, even if the device is back by the next turn. Safe during a `select`."""
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _send(self, connection: socket.socket, data: bytes) -> None:
        try:
            if self._unsent:
                self._unsent = self._unsent[connection.send(self._unsent) :]
            if data and not self._unsent:  # when the host lags, whole packets are lost, never part of one
                self._unsent = data[connection.send(data) :]
        except BlockingIOError:
            pass
        except OSError:
            self._drop()

    def _dial(self, now_s: float) -> None:
        self.wake_s = now_s + _REDIAL_S
        caller = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        caller.settimeout(_REDIAL_S)
        caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if caller.connect_ex(self._address) == 0:
            if caller.getsockname() != self._address:
                caller.setblocking(False)
                self._socket, self.wake_s = caller, math.inf
                return
            # With nobody listening, TCP can connect a socket to itself. Free the port at once.
            caller.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        caller.close()

    def _drop(self) -> None:
        self.close()
        self.wake_s = time.perf_counter() + _REDIAL_S
        self._dropped()


class EmulatorHost:
    """Serves `emulator` on a raw pty, or with `connect` dials that loopback address.

    Call `turn` in a loop, or `start` a thread that does. Entering it as a context manager starts nothing;
    leaving closes it. The clock is `time.perf_counter`.
    """

    def __init__(self, emulator: Emulator, *, connect: tuple[str, int] | None = None) -> None:
        self.emulator = emulator
        self._wire = _Caller(*connect, self._dropped) if connect else _Pty()
        self.port = self._wire.name  # the pty's path, or the address dialled
        self._bell, self._button = socket.socketpair()
        self._button.setblocking(False)
        self._lock = threading.RLock()
        self._thread: threading.Thread | None = None
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def turn(self, timeout_s: float, extra_filenos: Sequence[int] = ()) -> list[int]:
        """Wait for bytes, a due time or the timeout, and act. Returns the extra filenos that are readable."""
        wait_s = min(timeout_s, min(self.emulator.wake_s, self._wire.wake_s) - time.perf_counter())
        watched = [self._bell.fileno(), *self._wire.filenos(), *extra_filenos]
        readable = select.select(watched, [], [], None if wait_s == math.inf else max(0.0, wait_s))[0]
        if self._bell.fileno() in readable:
            self._bell.recv(_READ_BYTES)
        with self._lock:
            data = self._wire.read()
            now_s = self._catch_up()
            if data and self.emulator.up:
                self.emulator.receive(data, now_s)
            output = bytes(self.emulator.output)
            self.emulator.output.clear()
            self._wire.write(output, self.emulator.up, now_s)
        return [fileno for fileno in extra_filenos if fileno in readable]

    def inject(self, fault: str) -> float:
        """Begin a fault, from any thread. Returns the time at which it began."""
        with self._lock:
            now_s = self._catch_up()
            self.emulator.inject(fault, now_s)
            if not self.emulator.up and isinstance(self._wire, _Caller):
                self._wire.cut()
        self._ring()
        return now_s

    def start(self) -> Self:
        """Serve in the background until `close`."""
        if not self._thread:
            self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)
            self._thread.start()
        return self

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._ring()
        if self._thread:
            self._thread.join()
        for each in (self._wire, self._bell, self._button):
            each.close()

    def _serve(self) -> None:
        while not self._closed:
            self.turn(math.inf)

    def _catch_up(self) -> float:
        now_s = time.perf_counter()
        if now_s >= self.emulator.wake_s:
            self.emulator.advance(now_s)
        return now_s

    def _ring(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._button.send(b"!")

    def _dropped(self) -> None:
        if isinstance(self.emulator, _Dialler):
            self.emulator.dropped(time.perf_counter())


class BenchBody:
    """Nobody: it keeps the pulses that it gets, and senses resting noise or a recording.

    The recording starts at the first time sensed, and fills the first columns. After its end comes resting
    noise, or with `loop` its start again.
    """

    def __init__(
        self,
        recording: Stream | None = None,
        *,
        loop: bool = False,
        on_pulse: Callable[[Pulse], None] | None = None,
        seed: int = 0,
        noise_mv: float = 0.003,
    ) -> None:
        if recording and "unknown" in recording.units:
            raise BadInput("An amplifier needs the recording's unit. Add ?unit=mV, uV or V to its name.")
        self.pulses: list[Pulse] = []
        self.actuated: dict[str, float] = {}
        self.started_s: float | None = None  # the time of the recording's first sample
        self._recording = recording
        self._loop = loop
        self._on_pulse = on_pulse
        self._random = np.random.default_rng(seed)
        self._noise_mv = noise_mv
        self._by_rate: dict[float, Array] = {}
        if recording:
            # The import takes most of a second, which would stall a stream if it came at the first sample.
            from scipy.signal import resample_poly

            self._resample = resample_poly

    def stimulate(self, pulse: Pulse) -> None:
        self.pulses.append(pulse)
        if self._on_pulse:
            self._on_pulse(pulse)

    def actuate(self, name: str, value: float, now_s: float) -> None:
        self.actuated[name] = value

    def sense(self, stream: Stream, times_s: Array) -> Array:
        values = self._random.normal(0, self._noise_mv, (len(times_s), len(stream.names)))
        if self._recording is None or not len(times_s):
            return values
        if self.started_s is None:
            self.started_s = float(times_s[0])
        samples = self._at_rate(self._recording, stream.rate_hz)
        rows = np.rint((times_s - self.started_s) * stream.rate_hz).astype(int)
        if self._loop:
            rows %= len(samples)
        playing = rows < len(samples)
        for column, unit in enumerate(self._recording.units[: len(stream.names)]):
            if unit != "unused":
                values[playing, column] = samples[rows[playing], column]
        return values

    def _at_rate(self, recording: Stream, rate_hz: float) -> Array:
        if rate_hz not in self._by_rate:
            if recording.recording is None:
                raise ValueError("the stream holds no recording")
            ratio = Fraction(rate_hz / recording.rate_hz).limit_denominator(1000)
            self._by_rate[rate_hz] = self._resample(
                recording.recording, ratio.numerator, ratio.denominator, axis=0, padtype="mean"
            )
        return self._by_rate[rate_hz]
