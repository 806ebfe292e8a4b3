"""A virtual patient outside the application, whose emulated devices it reaches by ptys and loopback."""

import math
import os
import re
import socket
import tty
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from time import perf_counter

from faradic_core import Input, Plan, Pulse, Screen
from faradic_core import messages as m
from faradic_core.data import take
from faradic_core.world import World
from faradic_hal.rehamove3 import emulator_wire as rehamove3
from faradic_hal.rehastim2 import emulator_wire as rehastim2
from faradic_hal.standalone import EmulatorHost

_LISTEN_EVERY_S = 0.05  # a sensor hears only the rare command

# Whether the bytes hold a whole stop command. The RehaMove3 has one for each of its two modes.
_HOLDS_STOP: dict[str, Callable[[bytes], object]] = {
    "rehastim2": lambda data: any(f.intact and f.command == 34 for f in rehastim2.Receiver().take(data)),
    "rehamove3": lambda data: {4, 34} <= {command for _, command, _ in rehamove3.Receiver().take(data)},
    "digitimer": re.compile(rb"\xb0[\xa0-\xaf]{2}\xa0\xa3[\xa0-\xaf]{16}").search,
}


class Bed(ExitStack):
    """`plan` is the given one, with the address of a wire in place of each `sim:`."""

    def __init__(self, simulated: Plan) -> None:
        super().__init__()
        self.therapy = simulated.therapy
        self.pulses = 0
        self.pulsed_s = -math.inf
        self.longest_gap_s = 0.0
        self._heard: deque[tuple[float, bytes]] = deque(maxlen=500)  # lately, on the stimulator's wire
        self._unserved = bytearray()
        self._world = World(m.Launch(plan=simulated.model_dump(), folder=".", record=""), None, self._count)
        self._stimulator = self._world.emulators["stimulator"]
        self._sensors: list[EmulatorHost] = []
        self._listened_s = 0.0
        self.fd, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(self.fd, False)
        self.callback(os.close, self.fd)
        self.callback(os.close, slave)
        devices = {}
        for role, uri in simulated.devices.items():
            driver, mark, options = uri.removeprefix("sim:").partition("?")
            if role == "stimulator":
                self._holds_stop, place = _HOLDS_STOP[driver], os.ttyname(slave)
            else:
                place = self._host_sensor(role, dials=driver == "trentadue")
            devices[role] = f"{driver}:{place}{mark}{options}"
        self.plan = simulated.model_copy(update={"devices": devices})

    @property
    def wake_s(self) -> float:
        return min(self._world.wake_s, self._listened_s + _LISTEN_EVERY_S)

    def hear(self) -> None:
        with suppress(BlockingIOError):  # the host may have flushed the port meanwhile
            data = os.read(self.fd, 4096)
            self._heard.append((perf_counter(), data))
            self._unserved += data

    def stop_heard_s(self, after_s: float) -> float | None:
        """When the last byte of the first stop command since `after_s` came."""
        data = b""
        for time_s, chunk in self._heard:
            if time_s > after_s and self._holds_stop(data := data + chunk):
                return time_s
        return None

    def serve(self) -> None:
        """The stimulator goes first, so that a sensor sees the pulses that came before its samples."""
        now_s = perf_counter()
        if self._unserved:
            self._stimulator.receive(take(self._unserved), now_s)
        if now_s >= self._stimulator.wake_s:
            self._stimulator.advance(now_s)
        if self._stimulator.output:
            with suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
                os.write(self.fd, take(self._stimulator.output))
        if listening := now_s >= self._listened_s + _LISTEN_EVERY_S:
            self._listened_s = now_s
        for sensor in self._sensors:
            if listening or now_s >= sensor.emulator.wake_s:
                sensor.turn(0)

    def watch(self, screen: Screen) -> Input | None:
        """What the virtual operator presses. The rider's helper never lets go, as no legs last an hour."""
        pressed = self._world.watch(screen, perf_counter())
        if pressed is None or pressed.key == "let_go":
            return None
        self._world.operate(pressed)
        return pressed

    def _host_sensor(self, role: str, dials: bool) -> str:
        address = None
        if dials:
            with socket.create_server(("127.0.0.1", 0)) as server:
                address = server.getsockname()
        self._sensors.append(self.enter_context(EmulatorHost(self._world.emulators[role], connect=address)))
        return "//" * dials + self._sensors[-1].port

    def _count(self, pulse: Pulse) -> None:
        if self.pulses:
            self.longest_gap_s = max(self.longest_gap_s, pulse.time_s - self.pulsed_s)
        self.pulses += 1
        self.pulsed_s = pulse.time_s
