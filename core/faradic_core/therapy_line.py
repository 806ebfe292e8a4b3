"""A session's side of the talk with its therapy: one tick in flight, and no answer taken on trust."""

import math

import msgspec

from faradic_core import messages as m
from faradic_core.data import encode
from faradic_core.devices import Pulse, Samples
from faradic_core.lifecycle import Alarm, Trip
from faradic_core.record import Recorder
from faradic_core.rig import decode_from_worker
from faradic_core.therapy import Dial, Input, Request, Tick
from faradic_core.views import Results

TICK_EVERY_S = 0.05
SHOW_EVERY_S = 0.05
HUNG_AFTER_S = 3.0  # with output off, a therapy may think this long; with output on, the lease ends first

_CURE = (
    "Finish this session and start a new one. If it happens again, send the record to the therapy's author."
)


class TherapyLine:
    def __init__(self, recorder: Recorder, views: bool) -> None:
        self.outbox: list[bytes] = []
        self.failure: Alarm | None = None  # for good: a failed therapy's state cannot be trusted again
        self.display: m.Display | None = None
        self.results: Results | None = None
        self.samples: dict[str, list[Samples]] = {}
        self.inputs: list[Input] = []
        self.pulses: list[Pulse] = []
        self.withheld = ""
        self.restarted = False
        self._recorder = recorder
        self._show = encode(m.Show(views))
        self._awaited: list[tuple[type, float]] = []
        self._tick: Tick | None = None  # in flight
        self._ticked_s = self._shown_s = -math.inf

    @property
    def busy(self) -> bool:
        return bool(self._awaited) and not self.failure

    @property
    def drained(self) -> bool:
        return self._tick is None and not self.samples

    def due_s(self, running: bool) -> float:
        if self.failure:
            return math.inf
        hung_s = self._awaited[0][1] + HUNG_AFTER_S if self._awaited else math.inf
        return min(hung_s, self._ticked_s + TICK_EVERY_S) if running and self._tick is None else hung_s

    def offer_tick(self, running: bool, running_s: float, dials: dict[str, Dial], now_s: float) -> None:
        """Send a tick if there is news and the therapy is free for it."""
        if self._tick is not None or self.failure:
            return
        due = self.samples or self.restarted or now_s >= self._ticked_s + TICK_EVERY_S
        if not (self.inputs or (running and due)):
            return
        restarted = self.restarted and running
        inputs, pulses = tuple(self.inputs), tuple(self.pulses)
        self._tick = Tick(
            now_s, running_s, running, restarted, self.samples, inputs, pulses, dials, self.withheld
        )
        self.samples, self.inputs, self.pulses, self.withheld = {}, [], [], ""
        self.restarted &= not running
        self._ticked_s = now_s
        raw = encode(self._tick)
        self._ask(raw, Request, now_s)
        self._recorder.log("tick", now_s, raw)

    def show(self, now_s: float) -> None:
        self._shown_s = now_s
        self._ask(self._show, m.Display, now_s)

    def summarise(self, now_s: float) -> None:
        self._ask(encode(m.Summarise()), m.Summary, now_s)

    def hear(self, raw: bytes, now_s: float) -> tuple[Tick, Request] | None:
        """Take one answer. Returns a request with the tick that it answers, and trips on anything amiss."""
        if self.failure:
            return None
        awaited = self._awaited.pop(0)[0] if self._awaited else None
        if awaited is Request:
            self._recorder.log("request", now_s, raw)
        try:
            answer = decode_from_worker(raw)
        except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
            raise self.fail("S5", f"The therapy sent nonsense: {error}.") from None
        if type(answer) is not awaited:
            if isinstance(answer, m.Crashed | m.Refused):
                self._recorder.log("crash", now_s, answer)
                why = answer.error if isinstance(answer, m.Crashed) else answer.text
                raise self.fail("S8", f"The therapy crashed: {why:.500}")
            raise self.fail("S5", f"The therapy sent a {type(answer).__name__} out of turn.")
        if isinstance(answer, m.Display):
            self.display = answer
        elif isinstance(answer, m.Summary):
            self.results = answer.results
        elif isinstance(answer, Request) and self._tick is not None:
            tick, self._tick = self._tick, None
            # Straight after an answer is when the worker has most time to spare.
            if tick.inputs or now_s >= self._shown_s + SHOW_EVERY_S:
                self.show(now_s)
            return tick, answer
        return None

    def check(self, now_s: float) -> None:
        if self.busy and now_s >= self._awaited[0][1] + HUNG_AFTER_S:
            raise self.fail("S8", "The therapy has stopped answering.")

    def fail(self, interlock: str, cause: str) -> Trip:
        trip = Trip(interlock, cause, _CURE)
        self.failure = self.failure or trip.alarm
        self.outbox.clear()
        return trip

    def _ask(self, raw: bytes, answer: type, now_s: float) -> None:
        if not self.failure:
            self.outbox.append(raw)
            self._awaited.append((answer, now_s))
