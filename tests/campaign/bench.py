"""A virtual session with a hand on every wire, and a log of what that hand did. Times are the emulators'."""

import math
from collections import deque
from collections.abc import Callable

from faradic_core import Emulator, Plan, Request
from faradic_core import messages as m
from faradic_core.data import decoder, encode, take
from faradic_core.plan import ClinicLimits
from faradic_core.therapy_host import TherapyHost
from faradic_core.virtual import VirtualRun
from tests.campaign.judge import Command, Leap, Log

_LOGGED = {m.Acknowledge: "acknowledge", m.Arm: "arm", m.Start: "start", m.CheckElectrodes: "start"}
_decode = decoder(m.FromWorker).decode


class Lane:
    """One direction of a wire. Bytes keep their order, however late they are."""

    def __init__(self) -> None:
        self.spoil: Callable[[bytes], bytes] | None = None
        self.delay_s = 0.0
        self.queue: deque[tuple[float, bytes]] = deque()

    def put(self, data: bytes, now_s: float) -> None:
        if data := self.spoil(data) if self.spoil else data:
            self.queue.append((now_s + self.delay_s, data))

    def due(self, now_s: float) -> bytes:
        data = b""
        while self.queue and self.queue[0][0] <= now_s:
            data += self.queue.popleft()[1]
        return data


class Wire(Emulator):
    """Stands between a driver and its emulator, whose clock is `skew_s` ahead of the engine's."""

    def __init__(self, emulator: Emulator) -> None:
        super().__init__()
        self.emulator, self.skew_s = emulator, 0.0
        self.lanes = {"out": Lane(), "in": Lane()}
        self._carry(-math.inf)

    def receive(self, data: bytes, now_s: float) -> None:
        self.lanes["out"].put(data, now_s + self.skew_s)
        self._carry(now_s + self.skew_s)

    def advance(self, now_s: float) -> None:
        if now_s + self.skew_s >= self.emulator.wake_s:
            self.emulator.advance(now_s + self.skew_s)
        self._carry(now_s + self.skew_s)

    def inject(self, fault: str, now_s: float) -> None:
        self.emulator.inject(fault, now_s + self.skew_s)
        self._carry(now_s + self.skew_s)

    def _carry(self, time_s: float) -> None:
        emulator, out, back = self.emulator, self.lanes["out"], self.lanes["in"]
        if not emulator.up:  # a pulled cable holds nothing
            out.queue.clear()
            back.queue.clear()
        if out.queue and (data := out.due(time_s)):
            emulator.receive(data, time_s)
        if emulator.output:
            back.put(take(emulator.output), time_s)
        self.output += back.due(time_s)
        self.up = emulator.up
        self.wake_s = min([emulator.wake_s, *(lane.queue[0][0] for lane in (out, back) if lane.queue)])
        self.wake_s -= self.skew_s


class _Host(TherapyHost):
    """The real therapy, whose requests can be rewritten on their way to the gate."""

    rewrite: Callable[[Request], object] | None = None

    def answer(self, raw: bytes) -> bytes:
        raw = super().answer(raw)
        if self.rewrite and isinstance(answer := _decode(raw), Request):
            return encode(self.rewrite(answer))
        return raw


class Bench(VirtualRun):
    def __init__(self, plan: Plan, clinic: ClinicLimits) -> None:
        self.plan, self.clinic = plan, clinic
        self.log = Log()
        self.story: list[str] = []
        self.host = _Host()
        self._skew_s = 0.0
        self._seen = "created"
        super().__init__(plan, clinic_limits=clinic, host=self.host)
        self.wires = {role: Wire(emulator) for role, emulator in self.world.emulators.items()}
        self.world.emulators = dict(self.wires)
        watch = self.world.watch
        self.world.watch = lambda screen, now_s: watch(screen, now_s + self._skew_s)

    @property
    def time_s(self) -> float:
        return self.now_s + self._skew_s

    @property
    def pulses(self) -> list:
        return self._pulses

    def tell(self, what: str) -> None:
        self.story.append(f"{self.time_s:.3f} {what}")

    def press(self, command: m.Command) -> bool:
        """A refused command permits nothing. A stop, a pause or a finish counts whatever the answer."""
        if isinstance(command, m.Stop | m.Pause | m.Finish):
            self.log.commands.append(
                Command(self.time_s, "pause" if isinstance(command, m.Pause) else "stop")
            )
        at = len(self.log.commands), len(self.story)
        if accepted := self.command(command):
            self.story.insert(at[1], f"{self.time_s:.3f} {type(command).__name__}")
            if name := _LOGGED.get(type(command)):
                self.log.commands.insert(at[0], Command(self.time_s, name))
            if isinstance(command, m.CheckElectrodes):
                self.log.checks_s.append(self.time_s)
        return accepted

    def recover(self) -> None:
        """The operator's next steps towards running."""
        arm = m.Arm("simulation", confirmed=self.opened.checklist)
        for states, command in (
            (("stopped", "faulted"), m.Acknowledge()),
            (("ready",), arm),
            (("armed", "paused"), m.Start()),
        ):
            if self.session.state in states:
                self.press(command)

    def stall(self, duration_s: float) -> None:
        """The world goes on without the engine. So too when the computer sleeps, which its clock counts."""
        end_s = self.now_s + duration_s
        while self.now_s < end_s:
            self.now_s = min(end_s, max(self.world.wake_s, self.now_s + 1e-6))
            self.world.advance(self.now_s)
        if not self.front_frozen:
            self.session.front_heard_s = self.now_s

    def leap(self, duration_s: float) -> None:
        """The engine's clock moves, and the world's does not."""
        self.log.leaps.append(Leap(self.time_s, duration_s))
        self.now_s += duration_s
        self._skew_s -= duration_s
        for wire in self.wires.values():
            wire.skew_s = self._skew_s
            wire.wake_s += duration_s

    def _settle(self) -> None:
        """What the screen says binds too: once it shows a halt, the stop is due."""
        self._note_state()
        super()._settle()
        self._note_state()

    def _note_state(self) -> None:
        if (state := self.session.state) != self._seen:
            self._seen = state
            if state in ("stopped", "faulted", "completed", "paused"):
                self.log.commands.append(Command(self.time_s, "pause" if state == "paused" else "stop"))
                self.tell(f"-> {state}: {self.status.reason[:70]}")
