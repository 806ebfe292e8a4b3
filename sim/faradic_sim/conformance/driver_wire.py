"""A driver wired to its own emulator on the virtual clock. This plays the part of the core."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from faradic_core.data import Array, take
from faradic_core.devices import (
    Actuator,
    Address,
    DeviceFault,
    Driver,
    Notice,
    Pulse,
    Samples,
    Source,
    Stimulator,
    Stream,
    Train,
    TrainStimulator,
    TriggeredStimulator,
)
from faradic_core.sensors import SensorWatch

TICK_S = 0.02
STOP_S = 0.15  # for the wire and the device to act on a stop
_MOST_ROUNDS = 2000
# Each differs from its neighbours, so that swapped columns show. The crank turns once a second.
_LEVELS = {"acc_x": 2, "acc_y": 4, "acc_z": 8.7, "gyr_x": 0.5, "gyr_y": 1, "gyr_z": 2, "quat_w": 0.8}
_LEVELS |= {"quat_x": 0.2, "quat_y": 0.32, "quat_z": 0.467, "speed": 60, "cadence": 60, "torque": 10}


class Failed(Exception):
    """The driver broke its contract, in the way that the text says."""


class Skipped(Exception):
    """The check does not apply, for the reason that the text gives."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Failed(problem)


@dataclass
class Subject:
    """The driver under test, and the `sim:` address at which it is tried."""

    driver: Driver
    address: Address
    setpoints: dict[str, float] | None = None  # those found to make a self-controlled stimulator pulse


@dataclass
class Phantom:
    """A body that keeps what it is given, and gives signals of a known size."""

    pulses: list[Pulse] = field(default_factory=list)
    actuated: dict[str, float] = field(default_factory=dict)
    sensed: set[str] = field(default_factory=set)  # the names of the columns that were asked for
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def stimulate(self, pulse: Pulse) -> None:
        self.pulses.append(pulse)

    def actuate(self, name: str, value: float, now_s: float) -> None:
        self.actuated[name] = value

    def sense(self, stream: Stream, times_s: Array) -> Array:
        values = self.signal(stream, times_s)
        if stream.kind in ("emg", "imu"):  # the core takes a signal without noise for a stuck one
            values += self.random.normal(0, 0.01, values.shape)
        self.sensed.update(stream.names)
        return values

    @staticmethod
    def signal(stream: Stream, times_s: Array) -> Array:
        width = len(stream.names)
        if stream.kind == "emg":
            return np.outer(0.5 * np.sin(2 * np.pi * 73 * times_s), np.ones(width))
        values = np.tile([float(_LEVELS.get(name, 20)) for name in stream.names], (len(times_s), 1))
        if stream.kind == "crank" and "angle" in stream.names:
            values[:, stream.names.index("angle")] = 360 * times_s % 360
        return values


class Wire:
    """Set `cut` to break the link, `mute` to lose what the device sends, and `frozen` to hang the host."""

    def __init__(self, subject: Subject, *, piece_bytes: int = 0) -> None:
        if subject.driver.emulator is None:
            raise Skipped("It has no emulator.")
        self.subject = subject
        self.body = Phantom()
        self.device = subject.driver.device(subject.address)
        self.emulator = subject.driver.emulator(subject.address, self.body)
        self.now_s = 0.0
        self.cut = self.mute = self.frozen = self.linked = self.running = False
        self.reported: list[Pulse] = []
        self.samples: list[Samples] = []
        self.faults: list[tuple[float, DeviceFault]] = []
        self.notices: list[Notice] = []
        self.heard = bytearray()  # the last that the device sent
        self.watch: SensorWatch | None = None
        self._piece_bytes = piece_bytes
        self._ask: Callable[[], None] = lambda: None
        self._tick_s = 0.0

    @property
    def own_loop(self) -> bool:
        """Such a stimulator's stream is what it made of the signal, and steers nothing."""
        return isinstance(self.device, Stimulator) and self.device.capabilities([1]).self_controlled

    def connect(self) -> "Wire":
        """Wait until it is ready and, if it is a stimulator, idle."""
        device, timeout_s = self.device, self.subject.driver.connect_timeout_s
        self.run(timeout_s, lambda: self.linked and device.ready)
        said = f" It said: {self.faults[-1][1].cause}" if self.faults else ""
        require(self.linked and device.ready, f"It was not ready {timeout_s:g} s after connecting.{said}")
        if isinstance(device, Stimulator):
            self.run(1.0, lambda: device.idle)
            require(device.idle, "It was not idle 1 s after its handshake.")
        if isinstance(device, Source) and not self.own_loop:
            steers = device.stream.rate_hz >= 10
            used = tuple(i for i, unit in enumerate(device.stream.units) if unit != "unused")
            self.watch = SensorWatch(device.stream, used if steers else None)
            self.watch.restart(self.now_s)
        return self

    def start(
        self,
        trains: Mapping[int, Train] | None = None,
        setpoints: Mapping[str, float] | None = None,
        *,
        delays_us: Mapping[int, float] | None = None,
        interval_s: float = 1.0,
        varying_frequency: bool = False,
    ) -> None:
        """Run as a session does, asking for the same at every tick."""
        device, due_s = self.device, self.now_s + 0.1

        def ask() -> None:
            nonlocal due_s
            if setpoints and isinstance(device, Actuator):
                device.actuate(setpoints, self.now_s)
            if trains is not None and isinstance(device, TrainStimulator):
                device.apply(trains, self.now_s)
            elif delays_us and isinstance(device, TriggeredStimulator) and self.now_s >= due_s:
                due_s = self.now_s + interval_s + TICK_S / 2
                device.trigger(delays_us, self.now_s)

        if isinstance(device, TriggeredStimulator):
            device.arm(interval_s, self.now_s)
        elif isinstance(device, TrainStimulator):
            device.prepare(sorted(trains or [1]), varying_frequency=varying_frequency)
        device.set_running(True, self.now_s)
        self.running, self._ask = True, ask

    def halt(self) -> None:
        self.running = False
        if isinstance(self.device, Stimulator):
            self.device.stop(self.now_s)
        self.device.set_running(False, self.now_s)

    def delivered(self, after_s: float = 0.0, output: int | None = None) -> list[Pulse]:
        return [p for p in self.body.pulses if p.time_s > after_s and output in (None, p.output)]

    def problem(self) -> str:
        """What the core's sensor watch sees."""
        return self.watch.problem(self.now_s) if self.watch else ""

    def run(self, duration_s: float, until: Callable[[], object] = lambda: False) -> None:
        end_s, stuck = self.now_s + duration_s, 0
        self.settle()
        while self.now_s < end_s and not until():
            awake = self.linked and not self.frozen
            wake_s = min(self.emulator.wake_s, self._tick_s, self.device.wake_s if awake else math.inf)
            stuck = stuck + 1 if wake_s <= self.now_s else 0
            culprit = "emulator" if self.emulator.wake_s <= self.now_s else "device"
            require(stuck < _MOST_ROUNDS, f"The {culprit}'s advance does not move wake_s past now_s.")
            self.now_s = min(end_s, max(wake_s, self.now_s + 1e-6))
            if self.now_s >= self.emulator.wake_s:
                self.emulator.advance(self.now_s)
            self.settle()
            if awake and self.linked and self.now_s >= self.device.wake_s:
                self.device.advance(self.now_s)
                self.settle()
            if self.now_s >= self._tick_s:
                self._tick_s = self.now_s + TICK_S
                if self.running and not self.frozen:
                    self._ask()
                    self.settle()
                if self.watch:
                    self.watch.inspect(self.now_s)

    def settle(self) -> None:
        """Carry bytes both ways until both ends are quiet. No time passes."""
        device, emulator = self.device, self.emulator
        for _ in range(_MOST_ROUNDS):
            self._follow_link()
            self._take_events()
            if not (device.output or emulator.output):
                return
            for piece in self._pieces(take(device.output)):
                emulator.receive(piece, self.now_s)
            for piece in self._pieces(take(emulator.output)):
                if not (self.mute or self.frozen):
                    self.heard = self.heard[-256:] + piece
                    device.receive(piece, self.now_s)
        raise Failed("The device and its emulator answer each other without end, while no time passes.")

    def _pieces(self, data: bytes) -> list[bytes]:
        size = self._piece_bytes or len(data) or 1
        return [data[at : at + size] for at in range(0, len(data), size)] if self.linked else []

    def _follow_link(self) -> None:
        up = self.emulator.up and not self.cut
        if up == self.linked:
            return
        self.linked = up
        if up:
            self.device.connected(self.now_s)
        else:
            self.device.disconnected(self.now_s)
            self.device.output.clear()
            self.device.events.append(DeviceFault("link", "The connection was lost.", "Reconnect it."))
        if self.watch:
            self.watch.restart(self.now_s)

    def _take_events(self) -> None:
        events, self.device.events = self.device.events, []
        for event in events:
            if isinstance(event, Pulse):
                self.reported.append(event)
            elif isinstance(event, Notice):
                self.notices.append(event)
            elif isinstance(event, Samples):
                require(isinstance(self.device, Source), "It sends Samples, but has no `stream`.")
                assert isinstance(self.device, Source)
                shape, width = np.shape(event.values), len(self.device.stream.names)
                require(shape[1:] == (width,), f"Its samples have the shape {shape}, not (rows, {width}).")
                self.samples.append(event)
                if self.watch:
                    self.watch.accept(event, self.now_s)
            elif isinstance(event, DeviceFault):
                require(event.cause and event.cure, "A DeviceFault must state its cause and its cure.")
                self.faults.append((self.now_s, event))
                if self.running:
                    self.halt()

    def require_no_fault(self, during: str) -> None:
        if self.faults:
            raise Failed(f"It reported a fault {during}: {self.faults[0][1].cause}")
