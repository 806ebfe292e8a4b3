"""All that a report or the history needs from a record, in one pass. No therapy code runs.

Times are the record's own: seconds since the session was opened. Memory grows with the number of events, and
never with the samples or pulses. As a program, `RECORD [START_S END_S]` writes the digest, or that range's
traces, to standard output as MessagePack.
"""

import sys
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from faradic_core import BadInput, Pulse, Results, Train
from faradic_core import messages as m
from faradic_core.data import Data, decoder, encode
from faradic_core.gate import Grant
from faradic_core.lifecycle import Alarm, State
from faradic_core.record import BINARY_TOPICS
from faradic_core.record_reader import Header, Record
from faradic_core.therapy import Tick
from faradic_ui.report.envelope import Decimator, Envelope, TimeRange

MERGE_GAP_S = 2.0  # a cut that returns sooner than this is the same stretch
LOGGING_LAG_S = 5.0  # samples wait in the engine while the therapy thinks

_KINDS: dict[str, Any] = {
    "tick": Tick,
    "pulse": Pulse,
    "grant": dict[str, Grant],
    "device": dict[str, Any],
    "command": m.Command,
    "refusal": str,
    "state": State,
    "alarm": Alarm,
    "step": str,
    "results": Results,
    "end": m.Status,
}


class Timed(Data, frozen=True):
    time_s: float
    text: str


class Arming(msgspec.Struct):
    time_s: float
    answers: m.Arm
    accepted: bool = False


class Raised(msgspec.Struct):
    time_s: float
    alarm: Alarm
    acknowledged_s: float | None = None


class Cut(msgspec.Struct):
    """A stretch in which the gate held a channel back. The trains hold the most of each quantity."""

    time_s: float
    end_s: float
    channel: str
    reason: str
    asked: Train
    granted: Train | None


class Traces(Data, frozen=True):
    stimulation: dict[str, Envelope] = {}  # by channel; the columns are mA and µs
    signals: dict[str, Envelope] = {}  # by role


class Digest(msgspec.Struct):
    header: Header
    end: m.Status | None = None  # None if the record was cut short
    results: Results | None = None
    length_s: float = 0.0
    running_s: float = 0.0
    pulses: int = 0
    charge_mc: float = 0.0
    declared: bool = False  # the pulses were single stimuli, at dial settings that the operator declared
    unreadable: int = 0  # entries that could not be decoded
    armings: list[Arming] = []
    notes: list[Timed] = []
    steps: list[Timed] = []
    alarms: list[Raised] = []
    cuts: list[Cut] = []
    refusals: list[Timed] = []
    uncertain: list[Timed] = []  # the text is the stimulator's role
    injected: list[Timed] = []  # simulated faults
    traces: Traces = Traces()


def _most(a: Train, b: Train | None) -> Train:
    return Train(*map(max, msgspec.structs.astuple(a), msgspec.structs.astuple(b or a)))


class _Reader:
    def __init__(self, header: Header, within: TimeRange | None) -> None:
        self.digest = Digest(header)
        self._stimulation = {name: Decimator(2, within) for name in header.opened.channels}
        self._signals = {
            device.role: Decimator(len(device.stream.names), within, device.stream.rate_hz)
            for device in header.opened.devices
            if device.stream
        }
        self._latest_cuts: dict[tuple[str, str], Cut] = {}
        self._open_cuts: list[Cut] = []
        self._unacknowledged: list[Raised] = []
        self._running_since_s: float | None = None

    def take(self, topic: str, time_s: float, entry: Any) -> None:
        digest = self.digest
        match topic, entry:
            case "tick", _:
                for role, blocks in entry.samples.items():
                    for block in blocks:
                        if role in self._signals and block.values.shape[1:] == (self._signals[role].columns,):
                            self._signals[role].add(block.time_s, block.values)
                        else:
                            digest.unreadable += 1
            case "pulse", _:
                digest.pulses += 1
                digest.declared |= entry.declared
                digest.charge_mc += entry.current_ma * entry.pulse_width_us / 1e6
                if channel := self._stimulation.get(entry.channel):
                    channel.add(entry.time_s, np.array([[entry.current_ma, entry.pulse_width_us]]))
            case "grant", _:
                self._take_grants(time_s, entry)
            case "device", {"delivery": "uncertain", "role": str(role)}:
                digest.uncertain.append(Timed(time_s, role))
            case "command", m.Arm():
                digest.armings.append(Arming(time_s, entry))
            case "command", m.Note():
                digest.notes.append(Timed(time_s, entry.text))
            case "command", m.Inject():
                digest.injected.append(Timed(time_s, f"{entry.role}: {entry.fault}"))
            case "refusal", _:
                digest.refusals.append(Timed(time_s, entry))
            case "state", _:
                self._take_state(time_s, entry)
            case "alarm", _:
                digest.alarms.append(Raised(time_s, entry))
                self._unacknowledged.append(digest.alarms[-1])
            case "step", _:
                digest.steps.append(Timed(time_s, entry))
            case "results", _:
                digest.results = entry
            case "end", _:
                digest.end = entry

    def finish(self) -> Digest:
        digest, end_s = self.digest, self.digest.length_s
        self._take_state(end_s, None)
        digest.traces = Traces(
            {name: decimator.envelope(end_s) for name, decimator in self._stimulation.items()},
            {role: decimator.envelope(end_s) for role, decimator in self._signals.items()},
        )
        return digest

    def _take_state(self, time_s: float, state: State | None) -> None:
        if self._running_since_s is not None:
            self.digest.running_s += time_s - self._running_since_s
            self._take_grants(time_s, {})
            self._latest_cuts.clear()  # no stretch reaches across a pause or a stop
        self._running_since_s = time_s if state is State.RUNNING else None
        if state is State.ARMED and self.digest.armings:
            self.digest.armings[-1].accepted = True
        elif state is State.READY:
            while self._unacknowledged:
                self._unacknowledged.pop().acknowledged_s = time_s

    def _take_grants(self, time_s: float, grants: dict[str, Grant]) -> None:
        for ended in self._open_cuts:
            ended.end_s = time_s
        self._open_cuts = []
        for channel, grant in grants.items():
            for reason in grant.limited_by:
                cut = self._latest_cuts.get((channel, reason))
                if cut is None or time_s - cut.end_s >= MERGE_GAP_S:
                    cut = Cut(time_s, time_s, channel, reason, grant.asked, None)
                    self._latest_cuts[channel, reason] = cut
                    self.digest.cuts.append(cut)
                cut.asked = _most(cut.asked, grant.asked)
                cut.granted = _most(grant.granted, cut.granted) if grant.granted else cut.granted
                cut.end_s = time_s
                if grant.asked.frequency_hz:  # a train is held back until the next grant; a stimulus, once
                    self._open_cuts.append(cut)


def read_digest(path: Path, within: TimeRange | None = None) -> Digest:
    """Raises BadInput if `path` is no record. With `within`, the traces cover only that range."""
    if within and not 0 <= within[0] < within[1] < np.inf:
        raise BadInput(f"{within[0]:g} s to {within[1]:g} s is no time range. Give a start before its end.")
    record = Record(path)
    reader = _Reader(record.header, within)
    decoders = {
        topic: (decoder(kind) if topic in BINARY_TOPICS else msgspec.json.Decoder(kind)).decode
        for topic, kind in _KINDS.items()
    }
    for topic, time_s, payload in record.raw(*decoders):
        reader.digest.length_s = max(reader.digest.length_s, time_s)
        if within and topic == "tick" and not within[0] <= time_s <= within[1] + LOGGING_LAG_S:
            continue
        try:
            entry = decoders[topic](payload)
        except msgspec.DecodeError:
            reader.digest.unreadable += 1
        else:
            reader.take(topic, time_s, entry)
    return reader.finish()


def _main(path: str, *range_s: str) -> None:
    within = (float(range_s[0]), float(range_s[1])) if range_s else None
    try:
        digest = read_digest(Path(path), within)
    except BadInput as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    sys.stdout.buffer.write(encode(digest.traces if within else digest))


if __name__ == "__main__":
    _main(*sys.argv[1:])
