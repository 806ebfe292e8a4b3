"""Whether a session's devices are there and can be trusted (S11, and the devices' part of S13)."""

import math

from faradic_core import messages as m
from faradic_core.lifecycle import State, Trip
from faradic_core.rig import Rig, Slot


class Supervision:
    def __init__(self, rig: Rig, now_s: float) -> None:
        self.treating = False  # running, and not just checking electrodes
        self._rig = rig
        self._slots = list(rig.slots.values())
        self._steering = [slot for slot in self._slots if slot.watch and slot.watch.controlling]
        self._created_s = now_s

    @property
    def due_s(self) -> float:
        due_s = math.inf
        for slot in self._slots:
            if slot.linked:
                due_s = min(due_s, slot.device.wake_s)
            if self.treating and slot.watch and slot.watch.controlling:
                due_s = min(due_s, slot.watch.silent_at_s)
        return due_s

    @property
    def stop_confirmed(self) -> bool:
        return self._rig.stimulator.idle and self._rig.stimulator_slot.device.ready

    def set_treating(self, treating: bool, now_s: float) -> None:
        self.treating = treating
        for slot in self._slots:
            slot.device.set_running(treating, now_s)
            if treating and slot.watch and slot.driver.link is None:
                slot.watch.restart(now_s)

    def is_vital(self, slot: Slot) -> bool:
        return slot.info.stimulator or slot in self._steering

    def statuses(self, now_s: float) -> dict[str, m.DeviceStatus]:
        return {
            slot.address.role: m.DeviceStatus(
                slot.linked and slot.device.ready,
                self._problem(slot, now_s),
                slot.watch.lost if slot.watch else 0,
                slot.device.battery_percent,
            )
            for slot in self._slots
        }

    def inspect(self, now_s: float) -> None:
        for slot in self._slots:
            if slot.watch:
                slot.watch.inspect(now_s)
                if self._rig.lifecycle.state is not State.RUNNING:
                    slot.watch.retime()

    def check(self, now_s: float, *, firing: bool = False) -> None:
        """Trip if a sensor that steers the treatment cannot be trusted."""
        for slot in self._steering if self.treating else ():
            if problem := self._problem(slot, now_s, firing):
                cure = "Check the sensor, its leads and its connection, then acknowledge and arm again."
                raise Trip("S11", f"The {slot.name} {problem}.", cure)

    def obstacle(self, now_s: float) -> str:
        """Why the session may not move towards stimulation, if it may not."""
        for slot in filter(self.is_vital, self._slots):
            if not (slot.linked and slot.device.ready):
                return f"The {slot.name} is not ready. {slot.driver.connect_hint}"
            if slot in self._steering and (problem := self._problem(slot, now_s)):
                return f"The {slot.name} {problem}. Check the sensor and its leads."
        return "" if self._rig.stimulator.idle else "The stimulator has yet to confirm its stop. Try again."

    def all_answered(self, now_s: float) -> bool:
        """Raises BadInput once a device has had its time to."""
        waiting = [
            slot
            for slot in self._slots
            if not (slot.linked and slot.device.ready) or self._problem(slot, now_s) == "is silent"
        ]
        for slot in waiting:
            if now_s - self._created_s > slot.driver.connect_timeout_s:
                raise slot.address.refuse(
                    f"no {slot.driver.title} answered at {slot.address.uri}. {slot.driver.connect_hint}"
                )
        return not waiting

    def _problem(self, slot: Slot, now_s: float, firing: bool = False) -> str:
        if slot.watch is None or (slot.driver.link is None and not self.treating):
            return ""  # a recording plays only during treatment
        return slot.watch.problem(now_s, firing or self._rig.gate.stimulating)
