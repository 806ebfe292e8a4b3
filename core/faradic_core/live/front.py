"""The front's hold on its sessions, for the shell and the command line alike. It runs no therapy code."""

import select
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self

import msgspec

from faradic_core import messages as m
from faradic_core.data import decoder, take
from faradic_core.devices import Address, Driver, Samples, Stimulator
from faradic_core.errors import BadInput
from faradic_core.lifecycle import Alarm, State
from faradic_core.live.process import STOP_SIGNALS, Child
from faradic_core.live.stop_line import StopLine
from faradic_core.plan import ClinicLimits, Plan
from faradic_core.record_reader import seal
from faradic_core.rig import launch_for, load_driver
from faradic_core.views import Results, Screen, View

HEARTBEAT_EVERY_S = 0.1
ENGINE_SILENCE_S = 0.35  # leaves time to end it and send stop within 500 ms
IDLE_ENGINE_SILENCE_S = 15.0  # when it cannot be stimulating, it may be opening a port or closing its record
STARTING_S = 120.0
MAX_BLOCKS = 2000  # of plot data that nobody takes

_decode = decoder(m.ToFront).decode
_decode_views = decoder(tuple[View, ...]).decode


class LiveSession:
    """What the front knows of one session. `Front.turn` keeps it up to date."""

    def __init__(self, plan: Plan, launch: m.Launch, stop_line: StopLine) -> None:
        self.plan = plan
        self.record = Path(launch.record)
        self.opened: m.Opened | None = None
        self.status = m.Status()
        self.screen: Screen | None = None
        self.results: Results | None = None
        self.refusal = ""  # why it never became ready
        self.signals: dict[str, list[Samples]] = {}  # whoever plots them empties this
        # Whether the operator may steer it. Nobody needs leave to stop, pause or finish.
        self.may_steer: Callable[[], bool] = lambda: True
        self.engine = Child("engine", *stop_line.ends, leader=True)
        self._folder = Path(launch.folder)
        self._raw_views: msgspec.Raw | None = None
        self._views: tuple[View, ...] = ()
        self._stimulator: tuple[Driver, Address] | None = None
        self._loading = False  # the stimulator's driver
        self._heard_s = time.perf_counter()
        self._starting = False  # a start is on its way, so the engine may be stimulating already
        self._ended = False
        self._sealing: threading.Thread | None = None
        self.engine.channel.send(launch)

    @property
    def closed(self) -> bool:
        """Its processes are gone, and its record is complete."""
        return self._ended and not (self._sealing and self._sealing.is_alive())

    @property
    def views(self) -> tuple[View, ...]:
        """The same object until the therapy sends new ones. Views that are not valid data are dropped."""
        if self._raw_views is not None:
            with suppress(msgspec.DecodeError):
                self._views = _decode_views(self._raw_views)
            self._raw_views = None
        return self._views

    def send(self, command: m.Command) -> None:
        if self._ended or not (isinstance(command, m.Stop | m.Pause | m.Finish) or self.may_steer()):
            return
        if self.opened is None and isinstance(command, m.Stop | m.Finish):
            self._hear()
            if self.opened is None and not self._ended:  # it has no port yet, and is not listening
                self._end()
                self.refusal = "The session was stopped before it was ready."
                self.status = m.Status(state=State.STOPPED, reason=self.refusal)
                return
        unguarded = self._loading or self.status.state is State.CREATED
        if unguarded and isinstance(command, m.Arm | m.Start | m.CheckElectrodes):
            return  # the engine may be ready already, but the front could not yet stop the stimulator itself
        self._starting |= isinstance(command, m.Start | m.CheckElectrodes)
        self.engine.channel.send(command)

    def supervise(self) -> None:
        """Hear all that the engine has said before judging its silence: the front may be the late one."""
        now_s = time.perf_counter()
        self._hear()
        if self._ended:
            return
        if not self.engine.channel.open:
            self._rescue("The session's engine ended without warning.")
        elif now_s > self.deadline_s:
            self._rescue("The session's engine stopped responding.")

    @property
    def deadline_s(self) -> float:
        if self._starting or self.status.state in (State.ARMED, State.RUNNING):
            return self._heard_s + ENGINE_SILENCE_S
        return self._heard_s + (IDLE_ENGINE_SILENCE_S if self.opened else STARTING_S)

    def _hear(self) -> None:
        channel = self.engine.channel
        for _ in range(200):
            if self._ended or not channel.open or not select.select([channel.fd], [], [], 0)[0]:
                return
            self._heard_s = time.perf_counter()
            for raw in channel.receive():
                self._take(_decode(raw))

    def _take(self, message: m.ToFront) -> None:
        match message:
            case m.Status() if self.refusal:
                self._end()
            case m.Status(state=State.READY) if self._loading:
                pass  # not ready until the front could stop the stimulator itself
            case m.Status():
                idle = message.state in (State.READY, State.ARMED, State.PAUSED)
                if not idle or message.refusals != self.status.refusals:
                    self._starting = False
                self.status = message
            case m.Signals():
                for role, blocks in message.samples.items():
                    self.signals[role] = (self.signals.get(role, []) + blocks)[-MAX_BLOCKS:]
            case m.Display():
                self.screen, self._raw_views = message.screen, message.views
            case m.Opened():
                self.opened = message
                if message.stimulator.real:  # loaded now, since there is no time for it in a rescue
                    address = Address.parse(message.stimulator.role, message.stimulator.uri, self._folder)
                    self._loading = True
                    threading.Thread(target=self._load_stimulator, args=(address,), daemon=True).start()
            case m.Closed():
                self.status, self.results = message.status, message.results
                self._end()
            case m.Refused():
                self.refusal = message.text
                self._end()
            case m.Crashed():
                self._rescue(f"The session's engine failed ({message.error}).")

    def _load_stimulator(self, address: Address) -> None:
        """In a thread, since a slow import would hold up the other sessions' heartbeat."""
        try:
            self._stimulator = load_driver(address, admitted=True)[0], address
            self._loading = False
        except BadInput as error:
            self.refusal = str(error)

    def _end(self) -> None:
        self._ended = True
        self.engine.end()

    def _rescue(self, cause: str) -> None:
        """End the engine, take its port, and send stop (S10)."""
        self._end()
        cure = "Check that stimulation has ended, then start a new session."
        stimulator = self._stimulator if self.status.state is not State.CREATED else None
        if unreached := stimulator and not _send_stop(*stimulator):
            cure = "The stimulator could not be reached. Switch it off, or use its emergency switch."
        alarm = Alarm("S10", cause, cure)
        alarms = (*self.status.alarms, alarm)
        self.status = msgspec.structs.replace(
            self.status, state=State.FAULTED, reason=alarms[0].cause, alarms=alarms, grants={}
        )
        self._sealing = threading.Thread(target=self._seal, args=(stimulator if unreached else None,))
        self._sealing.start()

    def _seal(self, unreached: tuple[Driver, Address] | None) -> None:
        if unreached:  # a radio link takes seconds to come up, which the event loop cannot spare
            _send_stop(*unreached, patience_s=10.0)
        with suppress(BadInput, OSError):  # an unsealed record still opens in Faradic
            seal(self.record, self.status)


def _send_stop(driver: Driver, address: Address, patience_s: float = 0.0) -> bool:
    """Never raises: a bug in the driver may be what ended the engine, and the operator must still be told."""
    with suppress(Exception):
        assert driver.link is not None
        device = driver.device(address)
        assert isinstance(device, Stimulator)
        with closing(driver.link(address)) as link:
            link.open()
            deadline_s = time.perf_counter() + patience_s
            while not link.up and link.filenos() and (left_s := deadline_s - time.perf_counter()) > 0:
                if select.select(link.filenos(), [], [], left_s)[0]:
                    link.read()
            if link.up:
                device.stop(0.0)
                link.write(take(device.output))
            return link.up
    return False


class Front:
    """Call `turn` from the event loop itself, at least every 100 ms: it is the heartbeat (S9)."""

    def __init__(self) -> None:
        self.sessions: list[LiveSession] = []  # those not yet closed
        self.interrupted = False  # a signal asked the application to stop
        self.stop_line = StopLine()
        self._beat_s = 0.0
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def catch_signals(self) -> None:
        """Make Ctrl-C, SIGTERM, SIGHUP and their like stop every session. From the main thread only."""
        signal.set_wakeup_fd(self.stop_line.tripping_fd, warn_on_full_buffer=False)
        self._handlers = {number: signal.signal(number, lambda *_: None) for number in STOP_SIGNALS}

    def launch(
        self,
        plan: Plan,
        folder: Path = Path(),
        *,
        autopilot: bool = False,
        views: bool = True,
        clinic_limits: ClinicLimits | None = None,
        context: dict[str, str] | None = None,
    ) -> LiveSession:
        """Returns at once, or raises BadInput. The session then becomes ready, or closes with a `refusal`."""
        launch = launch_for(plan, folder, autopilot, views, clinic_limits, context)
        self.sessions.append(LiveSession(plan, launch, self.stop_line))
        return self.sessions[-1]

    def stop_all(self, cause: str = "Emergency stop.") -> None:
        for session in sorted(self.sessions, key=lambda s: s.status.state is not State.RUNNING):
            session.send(m.Stop(cause))

    def turn(self, timeout_s: float = 0.0, also: Sequence[int] = ()) -> list[int]:
        """Wait up to `timeout_s` for news, and take it in. Returns those of `also` that can be read."""
        talking = [session for session in self.sessions if session.engine.channel.open]
        now_s = time.perf_counter()
        wake_s = min([now_s + timeout_s, self._beat_s + HEARTBEAT_EVERY_S, *(s.deadline_s for s in talking)])
        fds = [self.stop_line.fd, *also, *(session.engine.channel.fd for session in talking)]
        ready = select.select(fds, [], [], max(0.0, wake_s - now_s))[0]
        if self.stop_line.fd in ready:
            self.interrupted |= self.stop_line.reset(self.stop_all)
        if beat := time.perf_counter() >= self._beat_s + HEARTBEAT_EVERY_S:
            self._beat_s = time.perf_counter()
        for session in self.sessions:
            session.supervise()
            if session.engine.channel.open and session.engine.channel.unsent:
                session.engine.channel.flush()
            elif session.engine.channel.open and beat:
                session.engine.channel.send(m.Heartbeat())
        self.sessions = [session for session in self.sessions if not session.closed]
        return [fd for fd in also if fd in ready]

    def close(self) -> None:
        """Finish every session, and wait until none of their processes is left."""
        for session in self.sessions:
            session.send(m.Finish())
        while self.sessions:
            self.turn(0.05)
        if self._handlers:
            signal.set_wakeup_fd(-1)
            for number, handler in self._handlers.items():
                signal.signal(number, handler)
            self._handlers = {}
        self.stop_line.close()
