"""A stimulator that runs its own EMG loop and believes whatever it is sent (S15).

Every setting is read back in every cycle. On any doubt the driver stops it, waits for the line to fall quiet,
and begins again from the safe state.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Literal

from faradic_core import Acknowledged, Capabilities, Device, DeviceFault, Notice, Pulse, Train
from faradic_hal.libermano import codec
from faradic_hal.libermano.ledger import Key, Ledger
from faradic_hal.libermano.stream import BLOCK_SAMPLES, PERIOD_S, SAMPLE_RATE_HZ, STREAM, Blocks

ANSWER_S = 0.25
HANDSHAKE_S = 1.0
QUIET_S = 0.15
STOP_AGAIN_S = 0.2  # while the handshake goes unanswered, as the stop before it may have been lost too
POLLS_AHEAD = 2  # one waits in the device, so that the link's delay costs no cycle
PULSE_WIDTH_US = 300
_MODE: Key = ("mode", 0)
_LEAST_COUNTS = {"block": BLOCK_SAMPLES, "blanking": 4}
_RESTART = "Switch it off and on and bring it nearer, then acknowledge and arm again."


class LoopStimulator(Device):
    """A transport calls `begin` once it can carry bytes, passes them to `hear`, and implements `send`."""

    stream = STREAM
    setpoints: Mapping[str, tuple[float, float]] = {
        "gain_ma_per_uv": (0, 100),
        "offset_uv": (0, 500),
        "blanking_ms": (1, 45),
        "input": (1, 1),  # the firmware ties each input to the output of the same number
    }
    polls_block = True
    _phase: Literal["down", "quiet", "listing", "polling"]
    _unsent: bytearray

    def __init__(self, title: str, dialect: codec.Dialect, max_current_ma: float, watchdog_s: float) -> None:
        super().__init__()
        self._title, self._dialect = title, dialect
        self._max_current_ma, self._watchdog_s = max_current_ma, watchdog_s
        bits = dialect.mode_bits
        self._idle_mode = codec.word(bits.always)
        self._active_mode = codec.word(bits.always + bits.active)
        self._mode_mask = codec.word(bits.always + bits.active + bits.sleep + bits.never)
        self._polled = [key for key, _ in dialect.variables if key != "block" or self.polls_block]
        self._blocks = Blocks()
        self.complained = False
        self._forget()

    def send(self, data: bytes) -> None:
        self.output += data

    # What the core asks

    def capabilities(self, outputs: Sequence[int]) -> Capabilities:
        return Capabilities(
            outputs=1,
            max_current_ma=self._max_current_ma,
            current_step_ma=0.1,
            min_pulse_width_us=PULSE_WIDTH_US,
            max_pulse_width_us=PULSE_WIDTH_US,
            pulse_width_step_us=1,
            min_frequency_hz=1 / PERIOD_S,
            max_frequency_hz=1 / PERIOD_S,
            period_step_us=PERIOD_S * 1e6,
            shared_frequency=True,
            watchdog_s=self._watchdog_s,
            water_safe=False,
            self_controlled=True,
        )

    @property
    def idle(self) -> bool:
        return self._off_read_back

    def prepare(self, outputs: Sequence[int], *, varying_frequency: bool) -> None:
        """There is one output and one frequency."""

    def apply(self, trains: Mapping[int, Train], now_s: float) -> None:
        if not self.ready:
            return
        ceiling_ua = round(trains[1].current_ma * 1000) if trains else 0
        if ceiling_ua != self._ledger.latest(("ceiling", 0)):
            self._set_ceiling(ceiling_ua)
            self._flush()

    def actuate(self, values: Mapping[str, float], now_s: float) -> None:
        scales = {
            "gain_ma_per_uv": (("gain", 0), 1000.0),
            "offset_uv": (("offset", 0), 1000.0),
            "blanking_ms": (("blanking", 1), SAMPLE_RATE_HZ / 1000),
        }
        for name, (key, scale) in scales.items():
            if self.ready and name in values:
                value = round(values[name] * scale)
                if value != self._ledger.latest(key):
                    self._write(key, value)
        self._flush()

    def stop(self, now_s: float) -> None:
        self._off_read_back = self._paused = False
        if self._phase == "polling":
            self._set_ceiling(0)
        else:
            self._unsent += codec.blind_stop(self._dialect.commands)
        self._flush()

    def sleep(self) -> None:
        """Only its button wakes it."""
        if self._phase == "polling":
            self._write(_MODE, self._idle_mode | codec.word(self._dialect.mode_bits.sleep))
            self._flush()
        self._forget()

    def disconnected(self, now_s: float) -> None:
        self._forget()

    def close(self, now_s: float) -> None:
        self.stop(now_s)
        self._forget()

    def advance(self, now_s: float) -> None:
        if now_s < self.wake_s:
            return
        if self._phase == "quiet":
            self._phase, self.wake_s = "listing", now_s + STOP_AGAIN_S
            self._listed_by_s = now_s + HANDSHAKE_S
            self.send(bytes((self._dialect.commands.announce,)))
        elif not self.ready and now_s < self._listed_by_s:
            self.wake_s = min(now_s + STOP_AGAIN_S, self._listed_by_s)
            if self._phase == "listing":
                self.stop(now_s)
        elif self.ready:
            self.fail("stopped answering", now_s, "link")
        elif self._phase == "listing" and self._entries:
            missing = ", ".join(name for key, name in self._dialect.variables if key not in self._entries)
            self.fail(f"lacks {missing}", now_s, cure="Check its firmware's version.")
        else:
            self.begin(now_s)

    # What a transport calls

    def begin(self, now_s: float) -> None:
        self._forget()
        self.stop(now_s)
        self._phase, self.wake_s = "quiet", now_s + QUIET_S

    def fail(
        self,
        what: str,
        now_s: float,
        kind: Literal["device", "link", "emergency"] = "device",
        cure: str = _RESTART,
    ) -> None:
        if self._phase == "polling":  # the blind stop first, as its parser may be out of step too
            self._unsent += codec.blind_stop(self._dialect.commands)
            self._set_ceiling(0)
            self._flush()
        if not self.complained:
            self.complained = True
            self.events.append(DeviceFault(kind, f"The {self._title} {what}.", cure))
        self.begin(now_s)

    def hear(self, data: bytes, now_s: float) -> None:
        if self._phase == "quiet":
            self.wake_s = now_s + QUIET_S
        if self._phase not in ("listing", "polling"):
            return
        decoder = self._decoder
        try:
            for message in decoder.feed(data):
                if self._decoder is not decoder:  # a fault began everything anew
                    break
                if isinstance(message, codec.Entry):
                    self._take_entry(message)
                else:
                    self._take_values(message, now_s)
        except codec.OutOfStep:
            self.fail("sent data that makes no sense", now_s, "link")
        self._flush()

    def take_block(self, block: tuple[int, ...], now_s: float) -> None:
        if self.ready:
            self.events.append(self._blocks.place(block, self._level_mv, self._current_ma, now_s))

    # The conversation

    def _forget(self) -> None:
        self._phase = "down"
        self.ready, self.wake_s = False, math.inf
        self._listed_by_s = -math.inf
        self._decoder = codec.Decoder(self._dialect.commands)
        self._entries: dict[str, codec.Entry] = {}
        self._answers: dict[str, deque[tuple[int, ...]]] = {key: deque() for key in self._polled}
        self._ledger = Ledger()
        self._unsent = bytearray()
        self._asked = self._answered = 0
        self._mode_seen: int | None = None
        self._off_read_back = self._paused = False
        self._level_mv = self._current_ma = 0.0
        self._read_s = -math.inf
        self._blocks.resume()

    def _flush(self) -> None:
        if self._unsent:
            self.send(bytes(self._unsent))
            self._unsent.clear()

    def _write(self, key: Key, value: int, *, holds: bool = True) -> None:
        """`holds` is false for a variable that the device itself goes on to change."""
        self._unsent += codec.encode_write(self._dialect.commands, self._entries[key[0]].ident, key[1], value)
        if holds:
            self._ledger.note(key, value, self._asked)

    def _set_ceiling(self, ceiling_ua: int) -> None:
        """The lower of two variables counts, so one garbled write cannot raise the current."""
        self._off_read_back = False
        if not ceiling_ua:
            self._switch_off()
        self._write(("limit", 0), ceiling_ua)
        self._write(("ceiling", 0), ceiling_ua)

    def _switch_off(self) -> None:
        self._write(_MODE, self._idle_mode)
        self._clear("current", holds=False)  # left in memory, it would be the first pulse after a press

    def _clear(self, variable: str, *, holds: bool = True) -> None:
        for index in range(self._entries[variable].count):
            self._write((variable, index), 0, holds=holds)

    def _poll(self) -> None:
        self._asked += 1
        for key in self._polled:
            self._unsent += bytes((self._dialect.commands.read, self._entries[key].ident))

    def _take_entry(self, entry: codec.Entry) -> None:
        if self._phase != "listing":
            return
        for key, name in self._dialect.variables:
            least = _LEAST_COUNTS.get(key, 1)
            if name == entry.name and least <= entry.count <= max(least, 4):
                self._entries[key] = entry
        if len(self._entries) < len(codec.Variables.model_fields):
            return
        self._phase = "polling"
        self._switch_off()
        for variable in ("limit", "ceiling", "floor", "gain", "offset"):
            self._clear(variable)
        for index, bound in enumerate((0, 39, 60, 70)):  # 20 ms, and the second output's turn
            self._write(("blanking", index), bound)
        self._clear("errors", holds=False)  # a blind stop latches until this
        for _ in range(POLLS_AHEAD):
            self._poll()

    def _take_values(self, message: codec.Values, now_s: float) -> None:
        key = next((key for key, entry in self._entries.items() if entry.ident == message.ident), "")
        if self._phase != "polling" or key not in self._answers:
            raise codec.OutOfStep
        if len(message.values) != self._entries[key].count or len(self._answers[key]) >= POLLS_AHEAD:
            raise codec.OutOfStep
        self._answers[key].append(message.values)
        if all(self._answers.values()):
            self._take_cycle({key: queue.popleft() for key, queue in self._answers.items()}, now_s)

    def _take_cycle(self, read: dict[str, tuple[int, ...]], now_s: float) -> None:
        mode = read["mode"][0] & self._mode_mask
        on = mode & self._active_mode == self._active_mode  # while off, the last current stays in memory
        self._infer_unpolled(on * abs(read["current"][0]) / 1000, now_s)
        for output, current_ua in enumerate(read["current"] if on else (), 1):
            if current_ua:
                self.events.append(Pulse(now_s, output, abs(current_ua) / 1000, PULSE_WIDTH_US))
        if mode & codec.word(self._dialect.mode_bits.sleep):
            self.fail("was switched off", now_s, "emergency", "Check its battery and switch it on again.")
        elif problem := self._check({**read, "mode": (mode,)}):
            self.fail(problem, now_s)
        else:
            self._answered += 1
            self.ready, self.complained, self.wake_s = True, False, now_s + ANSWER_S
            self._level_mv, self._current_ma = read["level"][0] / 1e6, on * read["current"][0] / 1000
            self._follow(mode, read["ceiling"][0])
            self._poll()
            if self.polls_block:
                self.take_block(read["block"], now_s)

    def _infer_unpolled(self, current_ma: float, now_s: float) -> None:
        """A slow link misses cycles. Between two readings with current, that is no break and no saving."""
        gap_s, least_ma = now_s - self._read_s, min(current_ma, abs(self._current_ma))
        if least_ma and gap_s < 2 * ANSWER_S:
            parts = int(gap_s / PERIOD_S) - POLLS_AHEAD + 1
            for part in range(1, parts):
                self.events.append(Pulse(self._read_s + gap_s * part / parts, 1, least_ma, PULSE_WIDTH_US))
        self._read_s = now_s

    def _check(self, read: dict[str, tuple[int, ...]]) -> str:
        """What is wrong with a cycle's answers, if anything."""
        for key in self._ledger:
            value, written = read[key[0]][key[1]], self._ledger.latest(key)
            if self._ledger.allows(key, value, self._answered):
                continue
            if key == _MODE and self._ledger.settled(key) and self._mode_seen == written:
                if value in (self._idle_mode, self._active_mode):
                    self._take_press(value)
                    continue
                if read["errors"][0]:
                    return f"turned its output off, with error flags {read['errors'][0]:#x}"
            return f"read back {value} for its {key[0]}, where {written} was written"
        return ""

    def _take_press(self, mode: int) -> None:
        """The button switches the device by itself. Without a grant its ceiling is zero, so nothing flows."""
        self._ledger.note(_MODE, mode, self._answered)
        self._paused = mode == self._idle_mode
        if self._paused:
            self._clear("current", holds=False)
            text = "paused stimulation. Press it again to go on"
        elif self._ledger.latest(("ceiling", 0)):
            text = "resumed stimulation"
        else:
            text = "was pressed, but the session is not asking for stimulation, so it stays off"
            self._set_ceiling(0)
        self.events.append(Notice(f"The {self._title}'s button {text}."))

    def _follow(self, mode: int, ceiling_ua: int) -> None:
        """Enable only once a ceiling has been read back, and be idle only once off has."""
        if mode != self._mode_seen:
            self.events.append(Acknowledged("active" if mode == self._active_mode else "idle"))
        self._mode_seen = mode
        resting = mode == self._idle_mode == self._ledger.latest(_MODE)
        if not self._ledger.latest(("ceiling", 0)):
            self._off_read_back = resting and self._ledger.settled(_MODE) and not ceiling_ua
        elif resting and ceiling_ua and not self._paused:
            self._write(_MODE, self._active_mode)


class LiberMano(LoopStimulator):
    def __init__(self) -> None:
        super().__init__("LiberMano", codec.Dialect(), max_current_ma=30, watchdog_s=20)

    def connected(self, now_s: float) -> None:
        self.begin(now_s)

    def receive(self, data: bytes, now_s: float) -> None:
        self.hear(data, now_s)
