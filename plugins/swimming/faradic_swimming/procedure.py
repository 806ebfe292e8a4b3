"""A swim: it follows the trunk, kicks and counts laps, and needs no key but the intensity."""

import math
from collections.abc import Sequence

from faradic_core import Control, Needs, Request, Results, Samples, Screen, Setup, Tick, View
from faradic_signals import History
from faradic_swimming.logbook import Logbook
from faradic_swimming.outputs import Outputs
from faradic_swimming.results import lap_table, summarize
from faradic_swimming.roll import Trunk
from faradic_swimming.settings import Settings
from faradic_swimming.trigger import LEARNING_STROKES, KickTrigger, PeriodicKicks, Side
from faradic_swimming.views import HISTORY_S, intensity_meter, roll_plot

POOL_CHECKLIST = (
    "The electrodes, their leads and the bag are sealed against water.",
    "A guard is at the pool, watches this swimmer and knows how to stop the stimulation.",
    "The swimmer can swim unaided.",
    "The trunk sensor's x axis points to the feet, and its z axis out of the back.",
)
TICK_S = 0.05  # the longest wait for the next tick, so a kick ends that much ahead of its limit


class SwimmingProcedure:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        self._settings = settings
        self._outputs = Outputs(settings, setup)
        self._trunk = Trunk(setup.streams["trunk"])
        self._sample_s = 1 / setup.streams["trunk"].rate_hz
        self._assisted = settings.mode != "unassisted"
        self.needs = Needs(
            controlling={"trunk": self._trunk.columns} if self._assisted else {},
            in_water=settings.in_water,
            checklist=POOL_CHECKLIST if settings.in_water else (),
        )
        # The trigger counts the strokes in every mode.
        self._trigger = KickTrigger(
            settings.share_percent / 100, settings.rate_deg_s, settings.max_kick_s, settings.swap
        )
        self._periodic = PeriodicKicks(settings.kick_rate_hz, settings.max_kick_s)
        self._log = Logbook()
        self._history = History(3, HISTORY_S)
        self._percent = float(settings.start_percent)
        self._prone = False
        self._roll_deg = self._kick_began_s = 0.0
        self._leg: Side | None = None

    def step(self, tick: Tick) -> Request:
        for entry in tick.inputs:
            if entry.key == "intensity" and entry.number is not None and 0 <= entry.number <= 100:
                self._percent = entry.number
        for pulse in tick.pulses:
            self._log.count(pulse)
        if not tick.running:
            return Request()
        if tick.restarted:
            self._restart()
        laps = len(self._log.laps)
        for samples in tick.samples.get("trunk", ()):
            self._follow(samples, tick)
        marks = tuple(f"Lap {number + 1}" for number in range(laps, len(self._log.laps)))
        if len(self._log.laps) >= (self._settings.laps or math.inf):
            return Request(marks=marks, done=True)
        in_time = tick.time_s + TICK_S - self._kick_began_s <= self._settings.max_kick_s
        leg = self._leg if in_time and self._percent else None
        self._history.append(tick.running_s, (self._roll_deg, leg == "left", leg == "right"))
        return Request(trains=self._outputs.trains(leg, self._percent), marks=marks)

    def screen(self) -> Screen:
        done, wanted = len(self._log.laps), self._settings.laps
        intensity = Control.for_intensity(self._percent)
        return Screen(
            step=f"Lap {min(done + 1, wanted)} of {wanted}" if wanted else f"Lap {done + 1}",
            instruction=self._instruction(),
            warning="" if self._settings.in_water else "Dry practice: keep out of the water.",
            progress=done / wanted if wanted else None,
            controls=(intensity,) if self._assisted else (),
        )

    def views(self) -> Sequence[View]:
        meter = [intensity_meter(self._percent, self._outputs.kick(self._percent))] if self._assisted else []
        return [roll_plot(self._history), *meter, lap_table(self._log)]

    def results(self) -> Results:
        return summarize(self._settings, self._log, self._percent)

    def _restart(self) -> None:
        self._trunk.reset()
        self._trigger.restart()
        self._periodic.restart()
        self._log.interrupt()
        self._leg, self._prone = None, False

    def _follow(self, samples: Samples, tick: Tick) -> None:
        last_s = tick.running_s - (tick.time_s - samples.time_s)
        for index, attitude in enumerate(self._trunk.feed(samples.values), 1 - len(samples.values)):
            time_s = last_s + index * self._sample_s
            leg = self._trigger.update(time_s, attitude)
            if self._settings.mode == "periodic":
                leg = self._periodic.update(time_s, attitude)
            if self._assisted and leg != self._leg:
                self._leg, self._kick_began_s = leg, tick.time_s
            self._log.update(time_s, attitude.prone, self._trigger.strokes)
            self._roll_deg, self._prone = attitude.roll_deg, attitude.prone

    def _instruction(self) -> str:
        if not self._assisted:
            return "Swim front crawl. Laps are counted, and the legs get no current."
        if not self._prone:
            return "Push off when ready. No kick comes until the swimmer lies face down."
        if self._settings.mode == "roll" and self._trigger.strokes < LEARNING_STROKES:
            return "Swim on. The kicks begin after three strokes."
        if self._settings.mode == "roll" and not self._trigger.rolling:
            return "Swim on. The kicks begin after one full stroke."
        return "Raise the intensity until each kick straightens the knee."
