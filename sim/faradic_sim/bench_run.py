"""What came of a session on the bench."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from faradic_core.devices import Pulse
from faradic_core.errors import BadInput, suggest
from faradic_core.lifecycle import Alarm
from faradic_core.record_reader import Record
from faradic_core.views import Results, Screen, View
from faradic_core.virtual import VirtualRun


class BenchRun:
    """A finished session, made by `Bench.run`. Times are seconds from its start."""

    state: str  # "completed", "stopped" or "faulted"
    reason: str
    interlocks: tuple[str, ...]  # those that tripped, in order, such as "S11"
    results: Results  # empty if the therapy crashed
    screen: Screen  # the last
    views: tuple[View, ...]  # the last
    marks: tuple[str, ...]
    record: Path
    patient: Any  # the virtual patient, to ask what really happened

    def __init__(self, run: VirtualRun, views: Sequence[View]) -> None:
        self.state, self.reason = run.status.state.value, run.status.reason
        entries = [entry for _, _, entry in Record(run.record).entries(alarm=Alarm, mark=str)]
        self.interlocks = tuple(entry.interlock for entry in entries if isinstance(entry, Alarm))
        self.marks = tuple(entry for entry in entries if isinstance(entry, str))
        self.results = run.results or Results()
        self.screen, self.views = run.screen, tuple(views)
        self.record, self.patient = run.record, run.world.patient
        self._pulses, self._channels = run.delivered, run.opened.channels

    def __repr__(self) -> str:
        return f"<{self.state} after {len(self._pulses)} pulses: {self.reason}>"

    def pulses(
        self, channel: str | None = None, *, after_s: float = 0.0, before_s: float = math.inf
    ) -> list[Pulse]:
        """What the emulated stimulator delivered, from `after_s` up to but not at `before_s`."""
        if channel is not None and channel not in self._channels:  # or a typo would pass for silence
            raise BadInput(f"no channel is named '{channel}'. {suggest(channel, self._channels)}")
        return [p for p in self._pulses if channel in (None, p.channel) and after_s <= p.time_s < before_s]

    def bursts(self, channel: str | None = None, *, gap_s: float = 0.2) -> list[tuple[float, float]]:
        """The times of each burst's first and last pulse. A pause longer than `gap_s` ends a burst."""
        bursts: list[tuple[float, float]] = []
        for time_s in sorted(pulse.time_s for pulse in self.pulses(channel)):
            joined = bursts and time_s - bursts[-1][1] <= gap_s
            bursts.append((bursts.pop()[0] if joined else time_s, time_s))
        return bursts
