"""Tells someone who has no screen how the session stands: a sound for them, and a line for the log."""

import math

from faradic_core import Screen
from faradic_core import messages as m
from faradic_core.lifecycle import Alarm, State
from faradic_ui import sound
from faradic_ui.cli.output import say
from faradic_ui.cli.terminal import intensity_of

_STATES = {
    State.CREATED: sound.WAITING,
    State.READY: sound.READY,
    State.ARMED: sound.ARMED,
    State.RUNNING: sound.RUNNING,
    State.PAUSED: sound.PAUSED,
    State.COMPLETED: sound.FINISHED,
}
ALARM_EVERY_S = 3.0
REMINDER_EVERY_S = 10.0


class Announcer:
    def __init__(self, speaker: sound.Speaker) -> None:
        self._speaker = speaker
        self._state: State | None = None
        self._alarms: tuple[Alarm, ...] = ()
        self._refusals = 0
        self._step = self._told = ""
        self._intensity: tuple[str, float] | None = None
        self._reminded_s = -math.inf
        self._mute = False

    def tell(self, line: str) -> None:
        """Once, however often a missing device is tried."""
        if line != self._told:
            self._told = line
            say(line)

    def play(self, tune: sound.Tune) -> None:
        if not self._speaker.play(tune) and not self._mute:
            self._mute = True
            say("No sound can be played, so alarms will not be heard. Check that `aplay` works.")

    def refuse(self, why: str) -> None:
        self.tell(f"Refused. {why}")
        self.play(sound.REFUSED)

    def update(self, status: m.Status, screen: Screen | None, now_s: float) -> None:
        """Each sound cuts the one before short, so the most important comes last."""
        if screen and status.state is State.RUNNING and screen.step != self._step:
            self._step = screen.step
            self.tell(f"{screen.step}: {screen.instruction}")
        self._follow_intensity(screen)
        if status.refusals > self._refusals:
            self.refuse(status.notice)
        if status.state is not self._state:
            self.tell("waiting" if status.state is State.CREATED else status.state)
        new_alarms = [alarm for alarm in status.alarms if alarm not in self._alarms]
        for alarm in new_alarms:
            self.tell(f"{alarm.interlock}: {alarm.cause} {alarm.cure}")
        if status.alarms:
            high = any(alarm.priority == "high" for alarm in status.alarms)
            tune, every_s = sound.HIGH_ALARM if high else sound.MEDIUM_ALARM, ALARM_EVERY_S
        else:
            tune = _STATES.get(status.state, sound.WAITING)
            every_s = math.inf if status.state is State.RUNNING else REMINDER_EVERY_S
        if new_alarms or status.state is not self._state or now_s - self._reminded_s >= every_s:
            self._reminded_s = now_s
            self.play(tune)
        self._state, self._alarms, self._refusals = status.state, status.alarms, status.refusals

    def _follow_intensity(self, screen: Screen | None) -> None:
        control, before = intensity_of(screen), self._intensity
        self._intensity = None
        if control and control.value is not None:
            self._intensity = control.key, control.value
            if before and before[0] == control.key and before[1] != control.value:
                self.tell(f"{control.label}: {control.value:g} {control.unit}")
                share = (control.value - control.minimum) / ((control.maximum - control.minimum) or 1)
                self.play(sound.intensity(share, rising=control.value > before[1]))
