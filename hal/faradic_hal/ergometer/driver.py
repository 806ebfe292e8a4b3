"""The host's side. It only listens, and never takes control of the ergometer.

Ergometers report irregularly, and many fall silent at rest. So the newest values go out at a steady rate,
and one that is no longer renewed counts as zero.
"""

import math

import numpy as np

from faradic_core import DeviceFault, Notice, Samples, Stream
from faradic_hal.ble.gatt import GattDevice
from faradic_hal.ergometer import codec

RATE_HZ = 2.0
STALE_S = 4.5  # one turn at 20 rpm, and the wait for the packet that tells of it
MAX_CADENCE_RPM = 250


class CrankCounter:
    """Cadence from a count of turns and the time of the last."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._changed_s = -math.inf

    def cadence_rpm(self, crank: tuple[int, int], now_s: float) -> float | None:
        """None unless a new turn can be timed."""
        if crank == self._last:
            return None
        last, waited_s = self._last, now_s - self._changed_s
        self._last, self._changed_s = crank, now_s
        if last is None or waited_s > STALE_S:  # the time may have wrapped since
            return None
        turns, ticks = (crank[0] - last[0]) % 65536, (crank[1] - last[1]) % 65536
        rpm = 60 * 1024 * turns / ticks if ticks else math.inf
        return rpm if 0 < rpm <= MAX_CADENCE_RPM else None


class Ergometer(GattDevice):
    _index: int

    def __init__(self, *, with_power: bool = True) -> None:
        super().__init__()
        first = 0 if with_power else 1
        self.stream = Stream("power", RATE_HZ, ("power", "cadence")[first:], ("W", "rpm")[first:])
        self._told: set[str] = set()
        self._forget()

    def on_connected(self, now_s: float) -> None:
        self._forget()
        for uuid in codec.DECODERS:
            self.subscribe(uuid)

    def disconnected(self, now_s: float) -> None:
        self._forget()

    def on_subscribed(self, uuid: str, now_s: float) -> None:
        self._answered(uuid, True, now_s)

    def on_error(self, uuid: str, text: str, now_s: float) -> None:
        self._answered(uuid, False, now_s)

    def on_notify(self, uuid: str, data: bytes, now_s: float) -> None:
        reading = codec.DECODERS[uuid](data) if uuid in codec.DECODERS else None
        if reading is None:
            self._tell(
                "The ergometer sends packets that cannot be read. Its power and cadence may be missing."
            )
            return
        self._packet_s, cadence_rpm = now_s, reading.cadence_rpm
        if reading.crank:
            cadence_rpm = self._counters[uuid].cadence_rpm(reading.crank, now_s)
        for name, value in (("power", reading.power_w), ("cadence", cadence_rpm)):
            if value is not None:
                self._newest[name, uuid] = value, now_s

    def advance(self, now_s: float) -> None:
        if now_s < self.wake_s:
            return
        index = max(self._index + 1, math.floor((now_s - self._began_s) * RATE_HZ))
        row = [self._value(name, now_s) for name in self.stream.names]
        self.events.append(Samples(index, now_s, np.array([row], np.float32)))
        self._index, self.wake_s = index, self._began_s + (index + 1) / RATE_HZ

    def _forget(self) -> None:
        self.ready, self.wake_s = False, math.inf
        self._offered: dict[str, bool] = {}
        self._newest: dict[tuple[str, str], tuple[float, float]] = {}  # the value and its time
        self._counters = {uuid: CrankCounter() for uuid in codec.DECODERS}
        self._began_s, self._index, self._packet_s = 0.0, -1, -math.inf

    def _answered(self, uuid: str, offered: bool, now_s: float) -> None:
        self._offered[uuid] = offered
        if self._offered.keys() != codec.DECODERS.keys():
            return
        has_power = self._offered[codec.INDOOR_BIKE] or self._offered[codec.CYCLING_POWER]
        if not any(self._offered.values()):
            cause = "The device offers no Fitness Machine, Cycling Power or Speed and Cadence service."
            self.events.append(DeviceFault("sensor", cause, "Check that the address is the ergometer's."))
        elif "power" in self.stream.names and not has_power:
            cause = "The device measures cadence, but no power."
            self.events.append(DeviceFault("sensor", cause, "Add ?power=false to its address."))
        else:
            self.ready, self._began_s, self.wake_s = True, now_s, now_s
            self.advance(now_s)

    def _value(self, name: str, now_s: float) -> float:
        for uuid in codec.DECODERS:
            value, heard_s = self._newest.get((name, uuid), (0.0, -math.inf))
            if now_s - heard_s <= STALE_S:
                # At rest a count of turns stands still, but packets go on, at least for a while.
                quiet = name == "power" or heard_s == self._packet_s
                if value and now_s - heard_s > STALE_S - 1 / RATE_HZ and quiet:
                    self._tell("The ergometer went quiet. Its values count as zero until it reports again.")
                return value
        return 0.0

    def _tell(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self.events.append(Notice(text))
