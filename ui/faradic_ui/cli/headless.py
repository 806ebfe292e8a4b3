"""`faradic run --headless`: one session after another, each unarmed at first, worked by a few keys."""

import math
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from faradic_core import BadInput, Input, Plan
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.live.front import Front, LiveSession
from faradic_core.plan import load_plan
from faradic_ui import sound
from faradic_ui.cli.announcer import Announcer
from faradic_ui.cli.keypad import Keypad, StandardInput
from faradic_ui.cli.terminal import command_for, intensity_of
from faradic_ui.cli.treating import Sitting, treating

if TYPE_CHECKING:
    from faradic_clinic import Clinic

ARM, FINISH = "197", "//"  # the first are corners: leaning on the keypad cannot arm
START, PAUSE, UP, DOWN, ACTION, ACKNOWLEDGE = "\n", "0", "+", "-", "*", "."
GESTURE_S = 3.0
RISE_EVERY_S = 0.3
RETRY_S = 2.0
_LIVE = (State.ARMED, State.RUNNING, State.PAUSED)


class Remote:
    """Turns keys into one session's commands. Once it is armed, a key with no meaning is a stop."""

    def __init__(self, session: LiveSession, sitting: Sitting, announcer: Announcer) -> None:
        self._session, self._sitting, self._announcer = session, sitting, announcer
        self._typed: list[tuple[float, str]] = []
        self._rose_s = -math.inf

    def press(self, key: str, now_s: float) -> None:
        session, state = self._session, self._session.status.state
        self._typed = [*(each for each in self._typed if now_s - each[0] <= GESTURE_S), (now_s, key)]
        typed = "".join(each for _, each in self._typed)
        if not session.opened or state in (State.CREATED, State.COMPLETED):
            self._announcer.refuse("No session is ready.")
        elif state is State.READY and typed == ARM:  # and nothing else lately, so mashing cannot arm
            self._arm(session.opened)
        elif state is State.READY and ARM.startswith(typed):
            self._announcer.play(sound.KEY)
            return
        elif state is not State.RUNNING and key == FINISH[0]:
            if not typed.endswith(FINISH):
                self._announcer.play(sound.KEY)
                return
            session.send(m.Finish())
        elif state in _LIVE:
            self._work(key, now_s)
        elif key == ACKNOWLEDGE and session.status.alarms:
            session.send(m.Acknowledge())
        else:
            self._announcer.refuse("Acknowledge first." if session.status.alarms else "Not armed.")
            return
        self._typed.clear()

    def _arm(self, opened: m.Opened) -> None:
        try:
            self._session.send(self._sitting.arming("the arming keys", opened, self._session.record))
        except BadInput as error:
            self._announcer.refuse(f"Not armed. {error}")

    def _work(self, key: str, now_s: float) -> None:
        session, screen = self._session, self._session.screen
        primary = next((action for action in screen.actions if action.primary), None) if screen else None
        if key == START and session.status.state is not State.RUNNING:
            session.send(m.Start())
        elif key == PAUSE:
            session.send(m.Pause())
        elif key in (UP, DOWN):
            self._step(key, now_s)
        elif key == ACTION and primary:
            session.send(m.Operate(Input(primary.key)))
            self._announcer.play(sound.KEY)
        else:
            session.send(m.Stop("Emergency stop: a key was pressed."))

    def _step(self, key: str, now_s: float) -> None:
        session, control = self._session, intensity_of(self._session.screen)
        if key == UP:  # a terminal repeats a held key, which must not run the intensity up
            held, self._rose_s = now_s - self._rose_s < RISE_EVERY_S, now_s
            if held:
                return
        command = command_for(key, session.status, session.screen)
        if control and isinstance(command, m.Operate) and command.input.value != control.value:
            session.send(command)
        else:
            self._announcer.refuse("The intensity cannot go that way now.")


class Station:
    def __init__(self, front: Front, keys: Keypad | StandardInput, announcer: Announcer) -> None:
        self._front, self._keys, self._announcer = front, keys, announcer

    @property
    def _on(self) -> bool:
        return not (self._front.interrupted or self._keys.ended)

    def serve(self, plan: Plan, folder: Path, clinic: "Clinic | None", first: Sitting) -> None:
        while self._on:
            status = m.Status()
            if missing := self._keys.connect():
                self._announcer.tell(missing)
            elif sitting := self._authorise(plan, clinic):
                sitting.require_no_newer_prescription(first)
                status = self._attend(sitting.launch(self._front, folder), sitting)
            self._rest(status)

    def _authorise(self, plan: Plan, clinic: "Clinic | None") -> Sitting | None:
        """For each session afresh. A database that is away is waited for, like a missing device."""
        if clinic is None:
            return Sitting(plan)
        from faradic_clinic import ClinicUnavailable

        try:
            return Sitting(plan, clinic)
        except ClinicUnavailable as error:
            self._announcer.tell(str(error))
            return None

    def _attend(self, session: LiveSession, sitting: Sitting) -> m.Status:
        remote, finishing = Remote(session, sitting, self._announcer), False
        while not session.closed:
            for key in self._turn():
                remote.press(key, time.perf_counter())
            sitting.observe(session.status)
            if not (self._on or finishing):
                finishing = True
                session.send(m.Finish())
            if not session.refusal:
                self._announcer.update(session.status, session.screen, time.perf_counter())
        sitting.end(session.status, session.results)
        if not session.refusal:
            self._announcer.tell(f"Closed after {session.status.pulses} pulses. Record: {session.record}")
            return session.status
        if self._on and session.status.state is not State.STOPPED:
            if not session.refusal.startswith("devices."):  # no plug will mend it
                raise BadInput(session.refusal)
            self._announcer.tell(session.refusal)
        return m.Status()

    def _rest(self, status: m.Status) -> None:
        """Between sessions. An alarm outlives its session until it is acknowledged."""
        until_s = time.perf_counter() + RETRY_S
        while self._on and (status.alarms or time.perf_counter() < until_s):
            self._announcer.update(status, None, time.perf_counter())
            if ACKNOWLEDGE in self._turn():
                status = m.Status()

    def _turn(self) -> str:
        self._keys.connect()
        fds = [] if self._keys.fd is None else [self._keys.fd]
        if not self._front.turn(0.1, fds):
            return ""
        keys = self._keys.read()
        if self._keys.fd is None:
            self._front.stop_all("Emergency stop: the keypad was lost.")
        return keys


def run(path: Path, keypad: Path | None, operator: str | None, password_stdin: bool) -> int:
    with closing(sound.Speaker()) as speaker:
        announcer = Announcer(speaker)
        try:
            plan = load_plan(path)
            with treating(plan, operator, password_stdin) as clinic:
                first = Sitting(plan, clinic)
                announcer.tell(
                    f"Patient: {first.patient}. Therapy: {plan.therapy}. {first.screening}".strip()
                )
                with closing(Keypad(keypad) if keypad else StandardInput()) as keys, Front() as front:
                    front.catch_signals()
                    Station(front, keys, announcer).serve(plan, path.parent, clinic, first)
        except BadInput:
            announcer.play(sound.REFUSED)
            time.sleep(sum(length_s for _, length_s in sound.REFUSED))  # closing the speaker cuts it short
            raise
        if keys.ended:
            announcer.tell("Standard input has ended. To use a keypad, pass --keys.")
        return 1 if keys.ended else 0
