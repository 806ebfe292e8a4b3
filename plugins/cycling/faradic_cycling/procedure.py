"""Joint-angle and crank-angle cycling: get to know the sensors, then ride the programme."""

import math

from msgspec.structs import replace

from faradic_core import (
    Action,
    Halt,
    Input,
    Meter,
    Needs,
    PolarPlot,
    Request,
    Results,
    Screen,
    Setup,
    Tick,
    View,
)
from faradic_cycling.assignment import Assignment
from faradic_cycling.motion import CrankMotion, JointMotion, Motion
from faradic_cycling.motor import Motor
from faradic_cycling.pattern import KEY_PREFIX
from faradic_cycling.ride import Ride
from faradic_cycling.ride_log import BAND_RPM
from faradic_cycling.settings import Settings

SENSORS, ZERO, LEARNING = "Sensors", "Zero", "Learning"
VERDICT_S = 0.6  # a loose sensor first looks like a spasm; output is off while the two are told apart
_NOTE_S = 6.0


class RideProcedure:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        self._settings = settings
        self._motor = Motor(settings, setup)
        self._by_joints = settings.mode == "joint_angle"
        self._motion: Motion = (
            JointMotion(settings, setup, self._motor.present) if self._by_joints else CrankMotion(setup)
        )
        self._ride = Ride(settings, setup, self._motor, self._motion.both_legs_seen)
        self._assignment = Assignment(setup.streams) if self._by_joints and settings.assign_sensors else None
        self.needs = Needs(controlling=self._motion.controlling)
        first = {SENSORS: self._assignment, ZERO: self._needs_zero, LEARNING: not self._motion.learned}
        self._steps = (*(step for step, needed in first.items() if needed), *self._ride.programme.steps)
        self._running_s = 0.0
        self._suspected: tuple[float, Halt] | None = None
        self._stops: list[str] = []
        self._note = ("", -math.inf)

    @property
    def _needs_zero(self) -> bool:
        return isinstance(self._motion, CrankMotion) and self._motion.crank.needs_zero

    def step(self, tick: Tick) -> Request:
        step_s, self._running_s = tick.running_s - self._running_s, tick.running_s
        if tick.running and self._assignment:
            self._assignment.feed(tick.samples, tick.time_s)
        elif tick.running:
            self._motion.feed(tick)
        for entry in tick.inputs:
            self._obey(entry, tick.running)
        if not tick.running:
            return Request()
        if self._motion.problem:
            return self._halt(Halt(self._motion.problem, "Once it is in place, acknowledge and arm again."))
        if self._suspected and tick.running_s >= self._suspected[0]:
            return self._halt(self._suspected[1])
        if self._suspected or self._assignment or self._needs_zero:
            return Request(setpoints=self._motor.drive(0))
        if tick.restarted or not self._motion.learned:
            self._ride.resume()
        if not self._motion.learned:
            return Request(setpoints=self._motor.drive(self._settings.passive_rpm))
        request = self._ride.step(tick, step_s, self._motion)
        if request.halt and self._by_joints:
            self._suspected = (tick.running_s + VERDICT_S, request.halt)
            return Request(marks=("Stimulation cut",), setpoints=self._motor.drive(0))
        return self._halt(request.halt) if request.halt else request

    def _halt(self, halt: Halt) -> Request:
        self._suspected = None
        self._stops.append(f"Stopped after {self._running_s:.0f} s. {halt.cause}")
        return Request(halt=halt)

    def _obey(self, entry: Input, running: bool) -> None:
        motion, assignment = self._motion, self._assignment
        if entry.key.startswith(KEY_PREFIX) and isinstance(entry.value, tuple):
            self._say(self._ride.pattern.move(entry.key.removeprefix(KEY_PREFIX), *entry.value))
        elif entry.key == "set_zero" and isinstance(motion, CrankMotion) and self._needs_zero:
            taken = running and motion.crank.set_zero()
            self._say("" if taken else "The zero can only be taken while the session runs.")
        elif entry.key == "again" and assignment:
            assignment.restart()
        elif entry.key == "continue" and assignment and assignment.done and isinstance(motion, JointMotion):
            motion.reassign(assignment)
            self._assignment = None
        else:
            self._ride.obey(entry)

    def _say(self, note: str) -> None:
        self._note = (note, self._running_s + _NOTE_S)

    def screen(self) -> Screen:
        screen = self._preparation() or self._ride.screen()
        note = self._note[0] if self._running_s < self._note[1] else ""
        return replace(screen, steps=self._steps, warning=note or screen.warning)

    def _preparation(self) -> Screen | None:
        if (assignment := self._assignment) and assignment.done:
            return Screen(
                step=SENSORS,
                instruction="Each sensor will be used where it was found. Strap the feet to the pedals.",
                warning=assignment.problem,
                actions=(Action("continue", "Feet are on the pedals", True), Action("again", "Try again")),
            )
        if assignment:
            instruction = (
                "With the feet off the pedals, swing only the part that is named, by a hand's length."
            )
            return Screen(step=SENSORS, instruction=instruction, cue=assignment.cue, warning=assignment.hint)
        if self._needs_zero:
            return Screen(
                step=ZERO,
                instruction="Hold the right crank straight up, then choose Set zero.",
                cue="Right pedal up",
                actions=(Action("set_zero", "Set zero", primary=True),),
            )
        if self._motion.learned:
            return None
        return Screen(
            step=LEARNING,
            instruction=f"No stimulation yet. {self._motor.words(self._settings.passive_rpm)}",
            cue=self._motor.cue,
            progress=self._motion.learning_progress,
        )

    def views(self) -> list[View]:
        ride = self._ride
        cadence = Meter(
            key="cadence",
            title="Cadence",
            for_patient=True,
            value=round(max(0.0, ride.cadence.rpm)),
            maximum=self._settings.overspeed_rpm,
            unit="rpm",
            target=(ride.wanted_rpm - BAND_RPM, ride.wanted_rpm + BAND_RPM),
        )
        return [cadence, self._dial(ride.dial_deg.get("right")), *ride.log.plots(), *ride.log.meters()]

    def _dial(self, needle_deg: float | None) -> PolarPlot:
        top = "right knee most bent" if self._by_joints else "right crank up"
        title = f"Pattern (top: {top})"
        return PolarPlot(key="pattern", title=title, arcs=self._ride.pattern.spans(), needle_deg=needle_deg)

    def results(self) -> Results:
        log = self._ride.log
        return Results(
            measures=(*log.measures(), *self._motion.measures()),
            views=(*log.plots(), self._dial(None)),
            warnings=tuple(self._stops),
            details={"revolutions": [vars(turn) for turn in log.revolutions]},
            next_settings=self._ride.pattern.next_settings(),
        )
