"""The host's side: take only the stream that the plan describes (S18), and only its fresh samples (S11)."""

import math

import numpy as np

from faradic_core import Device, DeviceFault, Notice, Samples
from faradic_hal.lsl.counter import StampCounter
from faradic_hal.lsl.messages import HELLO, Chunk, Decoder, Description, Found
from faradic_hal.lsl.options import IMU_NAMES, Wanted

MAX_AGE_S = 0.2
UNTIMELY_S = 2.0  # longer than a backlog takes to drain

_SPELLINGS = {
    "uV": ("uv", "µv", "μv", "microvolt", "microvolts", "-6"),  # some programs give the power of ten
    "mV": ("mv", "millivolt", "millivolts", "-3"),
    "V": ("v", "volt", "volts", "0"),
    "m/s2": ("m/s2", "m/s^2", "m/s²"),
    "g": ("g",),
    "rad/s": ("rad/s", "radians/s"),
    "deg/s": ("deg/s", "degrees/s", "°/s", "dps"),
}


def _disagreement(wanted: Wanted, found: Description) -> str:
    options = wanted.options
    if not found.numeric:
        return "carries text, not numbers"
    if found.type and found.type.lower() != wanted.type.lower():
        return f"is of type {found.type!r:.40}, where the address expects type={wanted.type}"
    if found.channels != options.channels:
        return f"has {found.channels} channels, where the address says channels={options.channels}"
    if not math.isclose(found.rate_hz, options.rate, rel_tol=1e-4):
        rate = f"a rate of {found.rate_hz:g} Hz" if found.rate_hz else "no regular rate"
        return f"has {rate}, where the address says rate={options.rate:g}"
    units, labels = dict(enumerate(found.units)), dict(enumerate(found.labels))
    for column in wanted.columns:
        unit, label = units.get(column.index, ""), labels.get(column.index, "").lower()
        if unit and column.unit and unit.lower() not in _SPELLINGS[column.unit]:
            return f"gives {column.name} in {unit!r:.40}, where the address says unit={column.unit}"
        if label in IMU_NAMES and label != column.name:
            return f"calls channel {column.index + 1} {label}, where the address says {column.name}"
    return ""


class LslSource(Device):
    def __init__(self, wanted: Wanted) -> None:
        super().__init__()
        self.stream = wanted.stream
        self._wanted = wanted
        self._indices = [column.index for column in wanted.columns]
        self._scales = np.array([column.scale for column in wanted.columns], np.float32)
        self._uid: str | None = None  # of the stream that this session has taken
        self._forget()

    def connected(self, now_s: float) -> None:
        self._forget()
        self.output += HELLO

    def disconnected(self, now_s: float) -> None:
        self._forget()

    def receive(self, data: bytes, now_s: float) -> None:
        for message in self._decoder.feed(data):
            if isinstance(message, Found):
                self._judge(message.streams)
            elif self._accepted:
                self._pass_on(message, now_s)

    def _forget(self) -> None:
        self.ready = self._accepted = False
        self._decoder = Decoder()
        self._counter: StampCounter | None = None
        self._untimely_since_s = math.inf
        self._complaint = ""

    def _refuse(self, problem: str, cure: str) -> None:
        self.ready = False
        if problem != self._complaint:
            self._complaint = problem
            self.events.append(
                DeviceFault("sensor", f"The LSL stream '{self._wanted.name}' {problem}.", cure)
            )

    def _judge(self, streams: tuple[Description, ...]) -> None:
        self._accepted = False
        if len(streams) != 1:
            each = "; ".join(
                sorted(f"source_id {s.source_id!r:.60} on {s.hostname!r:.40}" for s in streams)[:4]
            )
            cure = "Close the others, or choose one with the option source_id."
            self._refuse(f"is offered {len(streams)} times ({each})", cure)
            return
        (found,) = streams
        replaced = self._uid not in (None, found.uid)
        if replaced and self._wanted.options.source_id is None:
            cure = "Check whose it is, and start a new session. The option source_id allows a restart."
            self._refuse("was replaced by another of the same name", cure)
        elif problem := _disagreement(self._wanted, found):
            self._refuse(problem, "Correct the address, or the program that sends the stream.")
        else:
            self._accepted, self._uid, self._complaint = True, found.uid, ""
            self.events.append(
                Notice(
                    f"The LSL stream '{self._wanted.name}' {'was restarted, and ' if replaced else ''}comes "
                    f"from {found.hostname!r:.40}, with source_id {found.source_id!r:.60}."
                )
            )

    def _pass_on(self, chunk: Chunk, now_s: float) -> None:
        rows, channels = len(chunk.stamps) // 8, self._wanted.options.channels
        if not rows or (len(chunk.stamps), len(chunk.values)) != (8 * rows, 4 * rows * channels):
            return
        stamps_s = np.frombuffer(chunk.stamps, "<f8")
        last_s = float(stamps_s[-1])
        timely = np.abs(chunk.now_s - stamps_s) <= MAX_AGE_S
        if not timely[-1]:  # it goes uncounted, and so becomes a gap
            self._untimely_since_s = min(self._untimely_since_s, now_s)
            if now_s - self._untimely_since_s > UNTIMELY_S:
                self._refuse(
                    f"has timestamps more than {MAX_AGE_S:g} s from the present",
                    "Have its program send sooner, and stamp samples with LSL's own clock.",
                )
            return
        self._untimely_since_s = math.inf
        self._counter = self._counter or StampCounter(self.stream.rate_hz, last_s)
        first = self._counter.place(rows, last_s)
        if self._counter.too_fast:
            self._refuse("sends more samples than its rate allows", "Correct the rate in its program.")
            return
        old = 0 if timely.all() else int(np.flatnonzero(~timely)[-1]) + 1
        values = np.frombuffer(chunk.values, "<f4").reshape(rows, channels)[old:, self._indices]
        self.ready, self._complaint = True, ""
        self.events.append(Samples(first + old, now_s, values * self._scales))
