"""The host's side: end any old measurement, set the rate and read it back, subscribe, then start."""

import math

import numpy as np

from faradic_core import DeviceFault, Notice, Samples, Stream
from faradic_hal.ble.gatt import GattDevice
from faradic_hal.dot import codec

LOW_BATTERY_PERCENT = 15
CLIP_NOTICE_EVERY_S = 10.0
SATURATED_S = 0.1  # a knock clips for less
TRUSTED_AFTER_S = 0.5  # of good samples, after a fault
_NEAR_RANGE = 0.999
_NAMES = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")
_RESTART = "Switch the sensor off and on again."


class Dot(GattDevice):
    def __init__(self, rate_hz: int) -> None:
        super().__init__()
        self.stream = Stream("imu", float(rate_hz), _NAMES, ("m/s2",) * 3 + ("rad/s",) * 3)
        self._rate_hz = rate_hz
        self._rate_written = self._started = False
        self._stamp_us: int | None = None  # of the last sample passed on in this connection
        self._index = -1  # of the last sample passed on
        self._heard_s = 0.0
        self._rows: list[tuple[float, ...]] = []
        self._clipped = 0  # samples in a row
        self._clip_noticed_s = -math.inf
        self._on_trial = 0  # good samples still needed

    def on_connected(self, now_s: float) -> None:
        self.ready = self._rate_written = self._started = False
        self._stamp_us, self._clipped, self._on_trial = None, 0, 0
        self.read(codec.CONTROL)

    def disconnected(self, now_s: float) -> None:
        self.ready = self._started = False

    def close(self, now_s: float) -> None:
        if self._started:
            self.write(codec.CONTROL, codec.stop())
        self.disconnected(now_s)

    def receive(self, data: bytes, now_s: float) -> None:
        super().receive(data, now_s)
        self._pass_on()

    def on_read(self, uuid: str, data: bytes, now_s: float) -> None:
        if uuid == codec.CONTROL:
            if (mode := codec.running_mode(data)) is not None:  # the rate is locked while it measures
                self.write(codec.CONTROL, codec.stop(mode))
            self.read(codec.SETTINGS)
        elif uuid == codec.SETTINGS:
            self._configure(data)
        elif uuid == codec.BATTERY:
            self._note_battery(data)

    def on_subscribed(self, uuid: str, now_s: float) -> None:
        if uuid == codec.MEDIUM_PAYLOAD:
            self.write(codec.CONTROL, codec.START)
            self._started = True

    def on_notify(self, uuid: str, data: bytes, now_s: float) -> None:
        if uuid == codec.MEDIUM_PAYLOAD and self._started:
            self._measured(data, now_s)
        elif uuid == codec.BATTERY:
            self._note_battery(data)
        elif uuid == codec.REPORT and data[:1] == codec.POWERING_OFF:
            self.events.append(Notice("The sensor is switching off."))
        elif uuid == codec.REPORT and data[:1] == codec.POWER_SAVING:
            self.events.append(Notice("The sensor is going to sleep. Move it to wake it."))

    def on_error(self, uuid: str, text: str, now_s: float) -> None:
        if uuid in (codec.BATTERY, codec.REPORT):
            self.events.append(Notice(f"The sensor does not report its battery or power state ({text})."))
        elif not (uuid == codec.SETTINGS and self._rate_written):  # reading the rate back explains that one
            super().on_error(uuid, text, now_s)

    def _configure(self, settings: bytes) -> None:
        if len(settings) < codec.SETTINGS_BYTES:
            self._fault("The sensor's settings are not laid out as a DOT's.", "Check its address.")
        elif codec.rate_of(settings) == self._rate_hz:
            self.read(codec.BATTERY)
            for uuid in (codec.BATTERY, codec.REPORT, codec.MEDIUM_PAYLOAD):
                self.subscribe(uuid)
        elif self._rate_written:
            self._fault(
                f"The sensor stays at {codec.rate_of(settings)} Hz, where {self._rate_hz} Hz was asked for.",
                f"A synchronised sensor keeps its rate. {_RESTART}",
            )
        else:
            self._rate_written = True
            self.write(codec.SETTINGS, codec.with_rate(settings, self._rate_hz))
            self.read(codec.SETTINGS)

    def _note_battery(self, data: bytes) -> None:
        if not data or data[0] > 100:
            return
        was_low = self.battery_percent is not None and self.battery_percent <= LOW_BATTERY_PERCENT
        self.battery_percent = data[0]
        if data[0] <= LOW_BATTERY_PERCENT and not was_low:
            self.events.append(Notice(f"The sensor's battery is at {data[0]} %. Charge it soon."))

    def _measured(self, payload: bytes, now_s: float) -> None:
        if len(payload) < codec.PAYLOAD_BYTES:
            cause = f"The sensor's measurements arrive cut to {len(payload)} bytes."
            self._fault(cause, "Use an adapter with Bluetooth 4.2 or later.")
            return
        stamp_us, row = codec.measurement(payload)
        if self._stamp_us is not None:
            steps = round(codec.elapsed_us(self._stamp_us, stamp_us) * self._rate_hz / 1e6)
        elif self._index >= 0:  # it may have restarted, so only the host's clock can size the gap
            steps = max(2, round((now_s - self._heard_s) * self._rate_hz))
        else:
            steps = 1
        if steps < 1:
            self._fault("The sensor's clock stood still or went back, so its data is not fresh.", _RESTART)
            return
        if steps > 1:
            self._pass_on()
        self._rows.append(row)
        self._stamp_us, self._index, self._heard_s = stamp_us, self._index + steps, now_s
        self._on_trial = max(0, self._on_trial - 1)
        self.ready = not self._on_trial
        self._mind_clipping(row, now_s)

    def _mind_clipping(self, row: tuple[float, ...], now_s: float) -> None:
        """Judged here, since a Stream has one full scale and this sensor has two."""
        if max(map(abs, row[:3])) >= _NEAR_RANGE * codec.ACC_RANGE_M_S2:
            part = "accelerometer"
        elif max(map(abs, row[3:])) >= _NEAR_RANGE * codec.GYR_RANGE_RAD_S:
            part = "gyroscope"
        else:
            self._clipped = 0
            return
        self._clipped += 1
        if self._clipped > SATURATED_S * self._rate_hz:
            self._fault(f"The sensor's {part} is saturated.", f"Check its strap. {_RESTART}")
        elif now_s >= self._clip_noticed_s + CLIP_NOTICE_EVERY_S:
            self._clip_noticed_s = now_s
            self.events.append(Notice(f"The sensor's {part} clipped. Check that nothing knocks it."))

    def _pass_on(self) -> None:
        if rows := self._rows:
            self._rows = []
            first_index = self._index + 1 - len(rows)
            self.events.append(Samples(first_index, self._heard_s, np.array(rows, np.float32)))

    def _fault(self, cause: str, cure: str) -> None:
        if not self._on_trial:
            self.events.append(DeviceFault("sensor", cause, cure))
        self.ready, self._on_trial = False, math.ceil(TRUSTED_AFTER_S * self._rate_hz)
