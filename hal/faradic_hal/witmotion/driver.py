"""The host's side: set the rate, check that it holds, and number the samples."""

import math
from collections.abc import Callable, Sequence

from faradic_core import Device, DeviceFault, Notice, Samples, Stream
from faradic_hal.ble.gatt import GattDevice
from faradic_hal.witmotion import codec
from faradic_hal.witmotion.counter import ArrivalCounter

COMMAND_GAP_S = 0.1
RETRY_S = 1.5
RATE_WINDOW_S = 1.0
RATE_TOLERANCE = 0.1
WRONG_WINDOWS = 2  # one alone may be the host's own stall
BATTERY_EVERY_S = 60.0
LOW_BATTERY_PERCENT = 15

_NAMES = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")


class Conversation:
    """What both kinds of link share. It sets `ready`, `wake_s` and `events` on its device."""

    def __init__(
        self,
        device: Device,
        rate_hz: int,
        send: Callable[[bytes], None],
        settings: Sequence[bytes],
        cure: str,
    ) -> None:
        # The smaller of the two ranges. No limb holds the same number of m/s2 (3.6 g) for long.
        full_scale = codec.GYR_RANGE_RAD_S
        self.stream = Stream("imu", float(rate_hz), _NAMES, ("m/s2",) * 3 + ("rad/s",) * 3, full_scale)
        self._device, self._send, self._cure = device, send, cure
        self._script = [
            command for setting in (*settings, codec.set_rate(rate_hz)) for command in (codec.UNLOCK, setting)
        ]
        self._unsent: list[bytes] = []
        self.end()

    def begin(self, now_s: float) -> None:
        self.end()
        self._unsent, self._device.wake_s = list(self._script), now_s
        self.advance(now_s)

    def end(self) -> None:
        self._device.ready, self._device.wake_s = False, math.inf
        self._unsent = []
        self._blocks_passed: int | None = None  # None until the rate is known to be right
        self._counter = ArrivalCounter(self.stream.rate_hz)
        self._set_s = math.inf  # when the settings have had time to act
        self._window_s: float | None = None
        self._in_window = self._wrong_windows = 0

    def advance(self, now_s: float) -> None:
        if now_s < self._device.wake_s:
            return
        if not self._unsent and not self._device.ready:  # it may have been switched on late
            self._unsent = list(self._script)
        if self._unsent:
            self._send(self._unsent.pop(0))
        if not self._unsent:
            self._set_s = min(self._set_s, now_s + COMMAND_GAP_S)
        self._device.wake_s = now_s + (COMMAND_GAP_S if self._unsent else RETRY_S)

    def hear(self, events: list[codec.Event], now_s: float) -> None:
        rows = []
        for event in events:
            if isinstance(event, tuple):
                rows.append(event)
            elif isinstance(event, codec.Battery):
                self._note_battery(event.percent)
            elif self._device.ready:
                self._counter.skip()
        if rows and now_s >= self._set_s:
            self._check_rate(len(rows), now_s)
        if rows and self._blocks_passed is not None:
            first, rows = self._counter.place(rows, now_s)
            if rows:
                self._device.events.append(Samples(first, now_s, codec.to_si(rows)))
                self._blocks_passed += 1
                self._device.ready = self._blocks_passed > 1  # to the core, the first one ends a stall

    def _note_battery(self, percent: float) -> None:
        before, self._device.battery_percent = self._device.battery_percent, percent
        if percent <= LOW_BATTERY_PERCENT < (100 if before is None else before):
            self._device.events.append(
                Notice(f"A WitMotion's battery is at {percent:.0f} %. Charge it soon.")
            )

    def _check_rate(self, arrived: int, now_s: float) -> None:
        if self._window_s is None:
            self._window_s = now_s
            return
        self._in_window += arrived
        if now_s - self._window_s < RATE_WINDOW_S:
            return
        found_hz, rate_hz = self._in_window / (now_s - self._window_s), self.stream.rate_hz
        self._window_s, self._in_window = now_s, 0
        if abs(found_hz / rate_hz - 1) <= RATE_TOLERANCE:
            self._blocks_passed, self._wrong_windows = self._blocks_passed or 0, 0
            return
        self._wrong_windows += 1
        if self._wrong_windows != WRONG_WINDOWS:
            return
        cause = (
            f"A WitMotion sends about {found_hz:.0f} samples a second, though it was set to {rate_hz:.0f}."
        )
        if self._device.ready and found_hz < rate_hz:  # these show as gaps, which the core judges
            self._device.events.append(Notice(f"{cause} {self._cure}"))
        else:
            self._device.ready, self._blocks_passed = False, None
            self._device.events.append(DeviceFault("sensor", cause, self._cure))


class SerialWitMotion(Device):
    def __init__(self, rate_hz: int) -> None:
        super().__init__()
        cure = "Check its cable, and choose a lower ?rate= or give it a higher baud rate."
        self._talk = Conversation(self, rate_hz, self._send, [codec.SEND_ACC_AND_GYR], cure)
        self._decoder = codec.SerialDecoder()
        self.stream = self._talk.stream

    def connected(self, now_s: float) -> None:
        self._decoder = codec.SerialDecoder()
        self._talk.begin(now_s)

    def disconnected(self, now_s: float) -> None:
        self._talk.end()

    def receive(self, data: bytes, now_s: float) -> None:
        self._talk.hear(self._decoder.feed(data), now_s)

    def advance(self, now_s: float) -> None:
        self._talk.advance(now_s)

    def _send(self, command: bytes) -> None:
        self.output += command


class BleWitMotion(GattDevice):
    def __init__(self, rate_hz: int) -> None:
        super().__init__()
        cure = "Bring it nearer, use fewer Bluetooth devices, or choose a lower ?rate=."
        self._talk = Conversation(self, rate_hz, self._command, [], cure)
        self._decoder = codec.BleDecoder()
        self._battery_due_s = -math.inf
        self.stream = self._talk.stream

    def on_connected(self, now_s: float) -> None:
        self._decoder, self._battery_due_s = codec.BleDecoder(), now_s
        self.subscribe(codec.DATA)

    def on_subscribed(self, uuid: str, now_s: float) -> None:
        self._talk.begin(now_s)

    def disconnected(self, now_s: float) -> None:
        self._talk.end()

    def on_notify(self, uuid: str, data: bytes, now_s: float) -> None:
        self._talk.hear(self._decoder.feed(data), now_s)
        if self.ready and now_s >= self._battery_due_s:
            self._battery_due_s = now_s + BATTERY_EVERY_S
            self._command(codec.READ_BATTERY)

    def advance(self, now_s: float) -> None:
        self._talk.advance(now_s)

    def _command(self, command: bytes) -> None:
        self.write(codec.COMMANDS, command, response=False)
