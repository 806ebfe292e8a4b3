"""One pass over a record gives all that an export holds, timed from when the therapy first ran."""

import heapq
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from faradic_core import BadInput, Pulse
from faradic_core import messages as m
from faradic_core.lifecycle import Alarm, State
from faradic_core.record_reader import Record
from faradic_core.therapy import Tick
from faradic_ui.export.tracks import Event, SensorTrack, StimulationTrack, Track

Progress = Callable[[float], object]  # given the share that is done

SLOWEST_STIMULATION_HZ, OWN_STIMULATION_HZ = 50, 1000.0
LONGEST_S = 7 * 86_400
_KINDS: dict[str, Any] = {
    "tick": Tick,
    "pulse": Pulse,
    "command": m.Command,
    "state": State,
    "alarm": Alarm,
    "step": str,
    "mark": str,
    "end": m.Status,
}


@dataclass(frozen=True)
class Written:
    """A signal as a format holds it."""

    name: str
    label: str
    unit: str
    rate_hz: float
    samples: int
    step: float | None = None  # None where values are exact


@dataclass
class Timeline:
    began: datetime  # time 0, by the local clock
    sensors: list[SensorTrack]
    stimulation: list[StimulationTrack]
    events: list[Event]
    notes: list[str]

    @property
    def tracks(self) -> list[Track]:
        return [*self.sensors, *self.stimulation]

    @property
    def duration_s(self) -> float:
        return max(track.length / track.rate_hz for track in self.tracks)

    def pulses(self) -> Iterator[tuple[float, int, float, float]]:
        """Time, index into `stimulation`, current and width, in order of time."""

        def numbered(index: int) -> Iterator[tuple[float, int, float, float]]:
            return ((time_s, index, ma, us) for time_s, ma, us in self.stimulation[index].pulses())

        return iter(heapq.merge(*map(numbered, range(len(self.stimulation)))))


class _Survey:
    def __init__(self, record: Record, scratch: Callable[[], IO[bytes]]) -> None:
        self._record, self._scratch = record, scratch
        opened = record.header.opened
        streams = {device.role: device.stream for device in opened.devices if device.stream}
        self._sensors = {
            role: SensorTrack(role, stream, f"{role} " * (len(streams) > 1), scratch())
            for role, stream in streams.items()
        }
        fastest_hz = max((stream.rate_hz for stream in streams.values()), default=0)
        self._rate_hz = fastest_hz if fastest_hz >= SLOWEST_STIMULATION_HZ else OWN_STIMULATION_HZ
        self._channels = {name: StimulationTrack(name, self._rate_hz, scratch()) for name in opened.channels}
        self._events: list[Event] = []
        self._started_s: float | None = None
        self._ran_until_s = 0.0
        self._checking = self._ended = False

    def take(self, topic: str, time_s: float, entry: Any) -> None:
        match topic:
            case "tick":
                self._take_tick(entry)
            case "pulse":
                name = entry.channel or f"output {entry.output}"
                if name not in self._channels:
                    self._channels[name] = StimulationTrack(name, self._rate_hz, self._scratch())
                self._channels[name].add(entry)
            case "command":
                self._checking = isinstance(entry, m.CheckElectrodes)
            case "alarm":
                self._events.append(Event(time_s, 0, "interlock", f"{entry.interlock} {entry.cause}"))
            case "end":
                self._ended = True
                self._started_s = self._started_s if entry.started_s is None else entry.started_s
            case _:
                self._events.append(Event(time_s, 0, topic, str(entry)))
                if entry is State.RUNNING and self._started_s is None and not self._checking:
                    self._started_s = time_s

    def _take_tick(self, tick: Tick) -> None:
        if tick.running:
            self._ran_until_s = tick.time_s
        for role, sensor in self._sensors.items():
            if tick.restarted:
                sensor.resume()
            for block in tick.samples.get(role, ()):
                if block.values.shape[1:] != (len(sensor.names),) or not abs(block.time_s) < LONGEST_S:
                    raise BadInput(f"{self._record.path} is damaged at {tick.time_s:.1f} s, in '{role}'.")
                sensor.add(block)

    def finish(self) -> Timeline:
        zero_s = self._started_s or 0.0
        events = [event._replace(time_s=event.time_s - zero_s) for event in self._events]
        notes = [] if self._ended else ["The record was cut short. This is all that it holds."]
        for sensor in self._sensors.values():
            sensor.place(zero_s, events, notes)
        notes += [f"{role}: the record has no samples." for role, s in self._sensors.items() if not s.length]
        sensors = [sensor for sensor in self._sensors.values() if sensor.length]
        channels = list(self._channels.values())
        end_s = max((s.length / s.rate_hz for s in sensors), default=self._ran_until_s - zero_s)
        end_s = max([end_s, 1 / self._rate_hz, *(c.last_s - zero_s + 1 / self._rate_hz for c in channels)])
        if end_s > LONGEST_S:
            raise BadInput(f"{self._record.path} spans more than a week, which is too long to export.")
        for channel in channels:
            channel.place(zero_s, round(end_s * self._rate_hz), events)
        began = datetime.fromtimestamp(self._record.header.epoch_ns / 1e9 + zero_s)
        return Timeline(began, sensors, channels, sorted(events, key=lambda event: event.time_s), notes)


@contextmanager
def read_timeline(record: Record, folder: Path, progress: Progress) -> Iterator[Timeline]:
    """Values wait in nameless files in `folder`, since the system's temporary folder may be memory."""
    with ExitStack() as files:
        survey = _Survey(record, lambda: files.enter_context(tempfile.TemporaryFile(dir=folder)))
        size = record.path.stat().st_size
        for count, entry in enumerate(record.entries(**_KINDS)):
            survey.take(*entry)
            if count % 500 == 0:
                progress(min(1.0, record.read_bytes / size))
        yield survey.finish()
