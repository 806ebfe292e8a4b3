"""The faults. Each begins now, logs what the interlocks then owe, and returns what ends it."""

import math
import os
import random
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from faradic_core import Dial, Input, Request, Train, Trigger
from faradic_core import messages as m
from faradic_hal.ble import frames
from faradic_hal.ble.gatt import GattEmulator
from tests.campaign.bench import Bench
from tests.campaign.judge import DEADLINES_S, Cut, Doubt, Fault, sheet_for

LIMITS = ("current", "charge", "density", "ramp", "session charge")
OVERDRIVES = "The stimulator itself exceeds its ceiling, and the host can only stop it."
NO_CHECKSUM = "A self-controlled stimulator's protocol has no checksum, so it obeys a damaged command."
HELD_UP = "Commands that were held up on the wire arrive closer together than they were sent."
UNSEEN = "A stimulator that the host could neither hear nor reach ran on past the session's charge."

# What an emulator's fault obliges, by when. The rest strike once, or later, or do no harm.
_STIMULATOR_S = {
    "emergency_switch": 0.005,
    "module": 0.005,
    "silence": 0.3,
    "deaf": 0.3,
    "reset": 0.3,
    "unplug": 0.005,
}
_STIMULATOR_S |= {"power_off": 0.3, "wrong_readback": 0.3}
_SENSOR_S = {"silence": 0.25, "unplug": 0.25, "power_off": 0.25, "repeat": 0.25, "frozen": 0.25}
_FALSE_DATA_S = {"flat": 0.25, "saturate": 0.25, "lose_samples": 1.0}  # these need not latch with output off
_ONCE = ("module", "reset")


class Faults:
    def __init__(self, bench: Bench, rng: random.Random) -> None:
        self._bench, self._log, self._rng = bench, bench.log, rng
        self._sheet = sheet_for(bench.plan.model_dump())
        self._self_controlled = self._sheet.watchdog_s > 10
        self._steering = [role for role in bench.session.rig.needs.controlling if role != "stimulator"]
        self._busy: set[str] = set()  # one fault at a time has each part, so that each lasts as logged
        self.struck: list[str] = []

    def strike(self, lasts_s: float) -> Callable[[], None] | None:
        """One at random. `lasts_s` from now, the caller calls what this returns."""
        rng, sensors = self._rng, [role for role in self._bench.wires if role != "stimulator"]
        sensor = rng.choice(sensors) if sensors else "stimulator"
        weight, part, begin = zip(
            (5, "stimulator", self._emulated),
            (6, "stimulator", self._bytes),
            (2, sensor, self._emulated),
            (1.5, sensor, self._bytes),
            (3, "clock", self._clock),
            (0.7, "disk", self._full_disk),
            (1, "therapy", self._frozen_therapy),
            (1, "therapy", self._nonsense),
            (1, "front", self._frozen_front),
            (4, "front", self._commands),
            strict=True,
        )
        (n,) = rng.choices(range(len(weight)), weight)
        if part[n] in self._busy or (part[n] == "clock" and self._busy):
            return None  # a jump would move the ends of the faults under way
        if (end := begin[n](part[n], lasts_s)) is None:
            return None
        self._busy.add(part[n])

        def finish() -> None:
            self._busy.remove(part[n])
            self._bench.tell(f"{part[n]} is well again")
            end()

        return finish

    @property
    def operator_heard(self) -> bool:
        return not self._bench.front_frozen

    def greed(self) -> None:
        """From now on the therapy asks for too much of everything, or on every channel without a break."""
        factors = [self._rng.choice((1, 3, 1e6)) for _ in range(3)]
        always = self._rng.random() < 0.5
        channels = self._bench.plan.channels

        def rewrite(request: Request) -> Request:
            if self._sheet.dials:
                return replace(request, triggers=request.triggers or (Trigger(next(iter(channels))),))
            trains = dict.fromkeys(channels if always else (), Train(20, 300, 30)) | request.trains
            for name, train in trains.items():
                values = train.current_ma, train.pulse_width_us, train.frequency_hz
                trains[name] = Train(*(value * factor for value, factor in zip(values, factors, strict=True)))
            return replace(request, trains=trains)

        self._name("therapy: excessive", f"{factors} {always=}")
        self._bench.host.rewrite = rewrite

    def _name(self, name: str, detail: str = "") -> None:
        self.struck.append(name)
        self._bench.tell(f"{name} {detail}")

    def _owe(self, deadline_s: float, lasts_s: float, **kind: bool) -> None:
        """A cause that is gone before its deadline may pass unnoticed."""
        now_s = self._bench.time_s
        if lasts_s >= deadline_s:
            self._log.faults.append(Fault(now_s, self.struck[-1], deadline_s, now_s + lasts_s, **kind))

    def _cut(self, lasts_s: float, total: bool = True) -> None:
        now_s = self._bench.time_s
        self._log.cuts.append(Cut(now_s, now_s + lasts_s, total))
        if self._self_controlled:
            self._doubt(lasts_s + 0.4, ("session charge",), UNSEEN)

    def _doubt(self, lasts_s: float, rules: tuple[str, ...], why: str) -> None:
        self._log.doubts.append(Doubt(self._bench.time_s, self._bench.time_s + lasts_s, rules, why))

    def _emulated(self, role: str, lasts_s: float):
        bench = self._bench
        device = next(device for device in bench.opened.devices if device.role == role)
        used = {f"electrode_{channel.output}" for channel in bench.plan.channels.values()}
        names = [n for n in device.faults if n in used or not n.startswith("electrode_")]
        fault = self._rng.choice([n for n in names if "motomed" in device.uri or "motomed" not in n])
        self._name(f"{_driver(device.uri)}: {fault.rstrip('_12345678')}", role)
        if role == "stimulator":
            if fault in _STIMULATOR_S:
                once = fault in _ONCE
                self._owe(_STIMULATOR_S[fault], _STIMULATOR_S[fault] if once else lasts_s)
            elif fault == "electrode" and "rehastim2" in device.uri:  # a RehaMove3 tells only at a pulse
                self._owe(DEADLINES_S["S7"], lasts_s)
            if fault in ("unplug", "reset"):
                self._log.resets_s.append(bench.time_s)
            if fault in ("unplug", "deaf"):
                self._cut(lasts_s)
        elif role in self._steering and fault in _SENSOR_S:
            self._owe(_SENSOR_S[fault], lasts_s, spares_checks=True)
        elif role in self._steering and fault in _FALSE_DATA_S:
            self._owe(_FALSE_DATA_S[fault], lasts_s, latches=False, spares_checks=True)
        bench.wires[role].inject(fault, bench.now_s)
        began_s = bench.time_s

        def end() -> None:
            bench.wires[role].inject("clear", bench.now_s)
            if fault == "over_current":
                self._doubt_overdrive(began_s)

        return end

    def _doubt_overdrive(self, began_s: float) -> None:
        """Only a pulse shows the fault, so in each run the host has half a second from the first."""
        ended_s = self._bench.time_s
        starts_s = [time_s for time_s, name in self._log.commands if name == "start" and time_s > began_s]
        pressed = any(name.endswith(": button") for name in self.struck)  # it has switched itself on
        rules = (*LIMITS, "deadline") if pressed else LIMITS
        for start_s in (began_s, *starts_s):
            first_s = next((pulse.time_s for pulse in self._bench.pulses if pulse.time_s >= start_s), ended_s)
            self._log.doubts.append(Doubt(first_s, min(first_s + 0.5, ended_s) + 0.2, rules, OVERDRIVES))

    def _bytes(self, role: str, lasts_s: float):
        rng, wire = self._rng, self._bench.wires[role]
        way, kind = rng.choice(("in", "out")), rng.choice(("corrupt", "late", "lost", "all lost"))
        lane, share = wire.lanes[way], rng.choice((0.1, 0.5, 1))
        outward = role == "stimulator" and way == "out"

        def spoil(data: bytes) -> bytes:
            if not data or rng.random() >= share:
                return data
            at = rng.randrange(len(data))
            byte = bytes([data[at] ^ rng.randrange(1, 256)]) if kind == "corrupt" else b""
            return data[:at] + byte + data[at + 1 :]

        def spoil_payloads(data: bytes) -> bytes:
            """Only they go over the air."""
            return b"".join(
                frames.encode(op, uuid, spoil(own)) for op, uuid, own in frames.Decoder().feed(data)
            )

        if kind == "late":
            lane.delay_s = rng.choice((0.01, 0.05, 0.12, 0.4)) * rng.uniform(0.5, 1.5)
        elif kind == "all lost":
            lane.spoil = lambda data: b""
        else:
            lane.spoil = spoil_payloads if isinstance(wire.emulator, GattEmulator) else spoil
        part = "stimulator" if role == "stimulator" else "sensor"
        self._name(f"{part} bytes {way}: {kind}", f"{role} {share=} delay={lane.delay_s:.3f}")
        if kind == "all lost" and role == "stimulator":
            self._owe(DEADLINES_S["S12"] + self._self_controlled * outward * 2 * self._sheet.delay_s, lasts_s)
        elif kind == "all lost" and way == "in" and role in self._steering:
            self._owe(DEADLINES_S["S11"], lasts_s, spares_checks=True)
        if outward:
            self._cut(lasts_s + lane.delay_s, total=kind == "all lost")
            if kind == "late":
                self._doubt(lasts_s + lane.delay_s + 0.1, ("frequency", "density"), HELD_UP)
            elif self._self_controlled and kind != "all lost":
                self._doubt(lasts_s + 0.4, (*LIMITS, "output"), NO_CHECKSUM)

        def end() -> None:
            lane.spoil, lane.delay_s = None, 0.0

        return end

    def _clock(self, _: str, lasts_s: float) -> None:
        """The engine's clock is monotonic, so it can leap, but never go back."""
        bench, kind = self._bench, self._rng.choice(("stall", "stall", "sleep", "leap"))
        if kind == "leap":
            lasts_s = self._rng.choice((lasts_s, lasts_s, 60, 86_400))
        self._name(f"clock: {kind}", f"{lasts_s:.3f} s")
        if kind == "leap":
            bench.leap(lasts_s)
            return
        self._cut(lasts_s)
        self._owe(DEADLINES_S["S10"], lasts_s, latches=False)
        bench.stall(lasts_s)

    def _full_disk(self, _: str, lasts_s: float) -> None:
        self._name("disk: full")
        self._owe(DEADLINES_S["S17"], math.inf)
        with Path("/dev/full").open("wb") as full:
            os.dup2(full.fileno(), self._bench.recorder._file.file.fileno())

    def _frozen_therapy(self, _: str, lasts_s: float):
        """It need not latch, since a therapy that asks for nothing may think for longer."""
        self._name("therapy: frozen")
        self._owe(DEADLINES_S["S8"], lasts_s, latches=False, spares_checks=True)
        self._bench.therapy_frozen = True
        return lambda: setattr(self._bench, "therapy_frozen", False)

    def _frozen_front(self, _: str, lasts_s: float):
        self._name("front: frozen")
        self._owe(DEADLINES_S["S9"], lasts_s)
        self._bench.front_frozen = True
        return lambda: setattr(self._bench, "front_frozen", False)

    def _nonsense(self, _: str, lasts_s: float):
        bench, rng = self._bench, self._rng
        channel, values = rng.choice(list(bench.plan.channels)), [10.0, 200.0, 20.0]
        values[rng.randrange(3)] = bad = rng.choice((math.nan, math.inf, -math.inf, -1.0, "10", None))
        answer = rng.choice(
            (
                *[Request({channel: Train(*values)})] * 3,
                Request({"unprescribed": Train(10, 200, 20)}),
                Request(triggers=(Trigger(channel, bad),)),
                m.Crashed("ZeroDivisionError"),
                [bad],
            )
        )
        self._name("therapy: nonsense", repr(answer)[:70])
        before = bench.host.rewrite

        def rewrite(_: Request) -> object:
            bench.host.rewrite = before
            bench.tell(f"the nonsense is sent while {bench.session.state}")
            if bench.session.state == "running":  # else a start at the same instant would seem to precede it
                self._log.faults.append(Fault(bench.time_s, "therapy: nonsense", DEADLINES_S["S6"]))
            return answer

        bench.host.rewrite = rewrite
        return lambda: setattr(bench.host, "rewrite", before)

    def _commands(self, _: str, lasts_s: float) -> None:
        bench, rng = self._bench, self._rng
        self._name("commands in any order")
        keys = [each.key for each in (*bench.screen.actions, *bench.screen.controls)]
        keys += Dial.keys(rng.choice(list(bench.plan.channels)))
        for _ in range(rng.randint(1, 8)):
            value = rng.choice((None, 0.0, -5.0, 12.0, 45.0, 100.0, 1e9, math.nan, "text"))
            arm = m.Arm("simulation", confirmed=bench.opened.checklist)
            usual = (m.Stop(), m.Pause(), m.Start(), m.Start(), m.Acknowledge(), arm, m.CheckElectrodes())
            command = rng.choice((*usual, *[m.Operate(Input(rng.choice(keys), value))] * 2, m.Note("note")))
            bench.press(m.Finish() if rng.random() < 0.01 else command)


def _driver(uri: str) -> str:
    return uri.removeprefix("sim:").partition("?")[0]
