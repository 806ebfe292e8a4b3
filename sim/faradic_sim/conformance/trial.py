"""A simulated session whose therapy is timed, and whose every screen and result is looked over."""

import secrets
import time
from pathlib import Path

import msgspec

from faradic_core import messages as m
from faradic_core.data import decoder, encode
from faradic_core.devices import Stream
from faradic_core.gate import LEASE_S
from faradic_core.plan import Plan
from faradic_core.plugins import Plugin
from faradic_core.rig import decode_from_worker
from faradic_core.therapy import Needs, Request
from faradic_core.therapy_host import TherapyHost
from faradic_core.views import View
from faradic_core.virtual import VirtualRun
from faradic_sim.conformance.shown import result_problems, screen_problems, view_problems

VIEWS_EVERY = 10  # screens: about twice a second, and at each new step
_SHOW, _SHOW_VIEWS = encode(m.Show(views=False)), encode(m.Show(views=True))
_decode_views = decoder(tuple[View, ...]).decode


class Observer(TherapyHost):
    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        self.needs = Needs()
        self.streams: dict[str, Stream] = {}
        self.problems: dict[str, None] = {}  # in the order found
        self.crash = ""
        self.screens = 0
        self.steps_s: list[float] = []  # CPU time, while output is asked for: only then does the lease run
        self.views_s: list[float] = []
        self._asking = False
        self._step = ""
        self._views_due = 0

    @property
    def hopelessly_slow(self) -> bool:
        """Waiting for more would take long and change nothing."""
        return len(self.steps_s) >= 5 and min(self.steps_s[-5:]) > LEASE_S / 2

    def answer(self, raw: bytes) -> bytes:
        with_views = raw == _SHOW and self.screens >= self._views_due
        began_s = time.thread_time()
        reply = super().answer(_SHOW_VIEWS if with_views else raw)
        took_s = time.thread_time() - began_s
        try:
            self._look_over(decode_from_worker(reply), took_s, with_views)
        except msgspec.DecodeError as error:
            self.problems[f"The therapy gave a value of the wrong type: {error}. Mend that field."] = None
        return reply

    def sum_up(self) -> None:
        """Look over the views and the results as they stand: a session can end at any step."""
        self._views_due = 0
        self.answer(_SHOW)
        self.answer(encode(m.Summarise()))

    def _look_over(self, answer: object, took_s: float, with_views: bool) -> None:
        found: list[str] = []
        match answer:
            case Request():
                asked, self._asking = self._asking, bool(answer.trains or answer.triggers)
                if asked or self._asking:
                    self.steps_s.append(took_s)
            case m.Display(screen=screen):
                self.screens += 1
                if with_views:
                    self._views_due = self.screens + VIEWS_EVERY - 1
                    if self._asking:
                        self.views_s.append(took_s)
                    found += view_problems(_decode_views(answer.views), self.streams)
                if screen.step != self._step:
                    self._step, self._views_due = screen.step, 0
                found += screen_problems(screen)
            case m.Summary():
                found += result_problems(answer.results, self.streams)
            case m.Crashed():
                places = [line.strip() for line in answer.traceback.splitlines() if line.startswith("  File")]
                self.crash = f"{answer.error} ({places[-1]})" if places else answer.error
            case Needs():
                self.needs = answer
        self.problems.update(dict.fromkeys(found))

    def _answer(self, message: m.ToWorker) -> object:
        self.streams = getattr(message, "streams", self.streams)
        return super()._answer(message)


class Trial(VirtualRun):
    def __init__(self, plugin: Plugin, plan: Plan, folder: Path) -> None:
        self.observer = Observer(plugin)
        record = folder / "records" / f"{secrets.token_hex(4)}.mcap"
        super().__init__(plan, plugin=plugin, record=record, host=self.observer)

    @property
    def misconduct(self) -> str:
        """A crash or a nonsense request, in words."""
        if self.observer.crash:
            return f"The therapy crashed: {self.observer.crash}."
        alarms = (self.session.therapy.failure, *self.status.alarms)
        return next((alarm.cause for alarm in alarms if alarm and alarm.interlock in ("S5", "S8")), "")
