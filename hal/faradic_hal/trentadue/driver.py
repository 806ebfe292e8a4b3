"""The host's side: ask the battery, start the stream, and pass on what the sample counter vouches for."""

import math

from faradic_core import Device, DeviceFault, Notice, Samples, Stream
from faradic_hal.trentadue import codec
from faradic_hal.trentadue.options import INPUTS_BY_NCH, Options

ANSWER_S = 0.3
LOW_BATTERY_PERCENT = 15


class Trentadue(Device):
    def __init__(self, options: Options) -> None:
        super().__init__()
        names = tuple(f"emg{number}" for number in range(1, options.emg_words + 1)) + options.aux_names
        self.stream = Stream(
            "emg", float(options.rate), names, ("mV",) * len(names), codec.full_scale_mv(options)
        )
        self._options = options
        self._may_ask = True  # until a question goes badly
        self._asking = False
        self._decoder: codec.Decoder | None = None  # there is one while the stream is on
        self._next_index: int | None = None
        self._last_s = 0.0

    def connected(self, now_s: float) -> None:
        self.disconnected(now_s)
        if self._may_ask:
            self.output += codec.BATTERY_QUERY
            self._asking, self._may_ask, self.wake_s = True, False, now_s + ANSWER_S
        else:
            self._start(answer_pending=False)

    def disconnected(self, now_s: float) -> None:
        self.ready = self._asking = False
        self._decoder, self.wake_s = None, math.inf

    def advance(self, now_s: float) -> None:
        if self._asking and now_s >= self.wake_s:
            self._start(answer_pending=True)

    def receive(self, data: bytes, now_s: float) -> None:
        if self._decoder:
            for event in self._decoder.feed(data):
                if isinstance(event, codec.Block):
                    self._pass_on(event, now_s)
                else:
                    self.ready = False
                    self.events.append(self._fault(event))
        elif self._asking and len(data) == 1:
            self._note_battery(data[0])
            self._may_ask = True
            self._start(answer_pending=False)
        elif self._asking and data:
            # Nothing tells the rate of a stream that we did not start. A stop makes the amplifier dial again.
            self.events.append(Notice("The amplifier sent data unasked, so it is being restarted."))
            self.close(now_s)

    def close(self, now_s: float) -> None:
        if self._asking or self._decoder:
            self.output += codec.command(self._options, go=False)
        self.disconnected(now_s)

    def _start(self, *, answer_pending: bool) -> None:
        self.output += codec.command(self._options, go=True)
        self._decoder = codec.Decoder(self._options, (0, 1) if answer_pending else (0,))
        self._asking, self.wake_s = False, math.inf

    def _note_battery(self, percent: int) -> None:
        self.battery_percent = percent if percent <= 100 else None
        if percent <= LOW_BATTERY_PERCENT:
            self.events.append(Notice(f"The amplifier's battery is at {percent} %. Charge it soon."))

    def _pass_on(self, block: codec.Block, now_s: float) -> None:
        rows = len(block.values)
        if self._next_index is None:
            index = block.counter
        elif block.lost is None:  # the count began again, so only the clock can size the gap
            index = self._next_index + max(1, round((now_s - self._last_s) * self.stream.rate_hz) - rows)
        else:
            index = self._next_index + block.lost
        self._next_index, self._last_s, self.ready = index + rows, now_s, True
        self.events.append(Samples(index, now_s, block.values))

    def _fault(self, event: codec.WrongWidth | codec.Repeated) -> DeviceFault:
        if isinstance(event, codec.Repeated):
            cause = "The amplifier's sample counter stood still or went back, so its data is not fresh."
            return DeviceFault("sensor", cause, "Switch the amplifier off and on again.")
        expected = self._options.emg_words + self._options.extra_words
        if event.words is None:
            return DeviceFault(
                "sensor",
                f"The amplifier's sample counter does not count in frames of {expected} words.",
                "Check the options extra_words, channels, nch and bits. "
                "If they have worked before, switch the amplifier off and on again.",
            )
        cause = f"The amplifier sends {event.words} words a sample, where the options expect {expected}."
        return DeviceFault("sensor", cause, f"In the amplifier's address, set {self._mend(event.words)}.")

    def _mend(self, words: int) -> str:
        """The options that make frames of this width, the likeliest first."""
        options = self._options
        if words - options.emg_words in (4, 8):
            return f"extra_words={words - options.emg_words}"
        for extra in (options.extra_words, 4, 8):
            inputs = (words - extra) * options.inputs_per_channel
            if inputs in INPUTS_BY_NCH:
                also = "" if extra == options.extra_words else f"&extra_words={extra}"
                accept = f"channels={words - extra}&nch={options.nch_code}{also}"
                code = options.nch_code + INPUTS_BY_NCH.index(options.inputs) - INPUTS_BY_NCH.index(inputs)
                return f"nch={code}{also}, or else {accept}" if 0 <= code <= 3 else accept
        if 1 <= words - options.emg_words <= 16:
            return f"extra_words={words - options.emg_words}"
        return f"channels and extra_words so that they add up to {words}"
