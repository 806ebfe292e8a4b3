"""Bases for the two ends of a GATT protocol. Neither needs a Bluetooth stack.

Requests are carried out one at a time, in order. Handlers get UUIDs as `full_uuid` writes them.
"""

from collections.abc import Collection, Mapping

from faradic_core import Device, DeviceFault, Emulator
from faradic_hal.ble.frames import Decoder, Op, encode, full_uuid

__all__ = ["GattDevice", "GattEmulator", "GattError", "full_uuid"]

_NEEDS = {
    Op.READ: {"read"},
    Op.WRITE: {"write"},
    Op.COMMAND: {"write-without-response"},
    Op.SUBSCRIBE: {"notify", "indicate"},
}


class GattError(Exception):
    """An emulator refuses a request."""


class GattDevice(Device):
    """The host's side. Subscriptions end with the connection, so make them in `on_connected`."""

    def __init__(self) -> None:
        super().__init__()
        self._frames = Decoder()

    def read(self, uuid: str) -> None:
        self.output += encode(Op.READ, uuid)

    def write(self, uuid: str, data: bytes, response: bool = True) -> None:
        self.output += encode(Op.WRITE if response else Op.COMMAND, uuid, data)

    def subscribe(self, uuid: str) -> None:
        self.output += encode(Op.SUBSCRIBE, uuid)

    def on_connected(self, now_s: float) -> None:
        """The link came up, for the first time or again."""

    def on_read(self, uuid: str, data: bytes, now_s: float) -> None:
        """A read was answered."""

    def on_written(self, uuid: str, now_s: float) -> None:
        """A write with response was accepted."""

    def on_subscribed(self, uuid: str, now_s: float) -> None:
        """A subscription was accepted."""

    def on_notify(self, uuid: str, data: bytes, now_s: float) -> None:
        """A notification or an indication arrived."""

    def on_error(self, uuid: str, text: str, now_s: float) -> None:
        """A request failed. Those behind it are still carried out."""
        self.ready = False
        cause = f"The device refused a request on {uuid}: {text}."
        self.events.append(DeviceFault("device", cause, "Check its address, then switch it off and on."))

    def connected(self, now_s: float) -> None:
        self._frames = Decoder()
        self.on_connected(now_s)

    def receive(self, data: bytes, now_s: float) -> None:
        for op, uuid, value in self._frames.feed(data):
            if op == Op.NOTIFY:
                self.on_notify(uuid, value, now_s)
            elif op == Op.READ:
                self.on_read(uuid, value, now_s)
            elif op == Op.WRITE:
                self.on_written(uuid, now_s)
            elif op == Op.SUBSCRIBE:
                self.on_subscribed(uuid, now_s)
            elif op == Op.ERROR:
                self.on_error(uuid, value.decode(errors="replace"), now_s)


class GattEmulator(Emulator):
    """The device's side. It refuses whatever `services` does not allow.

    Properties are "read", "write", "write-without-response", "notify" and "indicate".
    To drop the connection, clear `up` and call `dropped`.
    """

    services: Mapping[str, Mapping[str, Collection[str]]] = {}  # service -> characteristic -> properties

    def __init__(self) -> None:
        super().__init__()
        self.subscribed: set[str] = set()
        self._frames = Decoder()

    def on_read(self, uuid: str, now_s: float) -> bytes:
        raise GattError("read not permitted")

    def on_write(self, uuid: str, data: bytes, now_s: float) -> None:
        raise GattError("write not permitted")

    def on_subscribe(self, uuid: str, now_s: float) -> None:
        """The host subscribed."""

    def notify(self, uuid: str, data: bytes) -> None:
        if self.up and full_uuid(uuid) in self.subscribed:
            self.output += encode(Op.NOTIFY, uuid, data)

    def dropped(self, now_s: float) -> None:
        """The connection ended, and its subscriptions with it."""
        self.subscribed.clear()
        self.output.clear()
        self._frames = Decoder()

    def receive(self, data: bytes, now_s: float) -> None:
        for op, uuid, value in self._frames.feed(data):
            if not self.up:
                return
            place = len(self.output)  # an answer goes ahead of the notifications that its request causes
            try:
                if op not in _NEEDS:
                    raise GattError("no such request")
                answer = self._serve(Op(op), uuid, value, now_s)
            except GattError as error:
                answer = encode(Op.ERROR, uuid, str(error).encode())
            if self.up and op != Op.COMMAND:  # nothing answers a command, even a refused one
                self.output[place:place] = answer

    def _serve(self, op: Op, uuid: str, data: bytes, now_s: float) -> bytes:
        table = {full_uuid(key): each[key] for each in self.services.values() for key in each}
        if uuid not in table:
            raise GattError("no such characteristic")
        if _NEEDS[op].isdisjoint(table[uuid]):
            raise GattError(f"{op.name.lower()} not permitted")
        if op == Op.READ:
            return encode(op, uuid, self.on_read(uuid, now_s))
        if op == Op.SUBSCRIBE:
            self.subscribed.add(uuid)
            self.on_subscribe(uuid, now_s)
        else:
            self.on_write(uuid, data, now_s)
        return encode(op, uuid)
