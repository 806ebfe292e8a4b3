"""Both ends of every protocol. Whatever bytes arrive, nothing may be raised."""

import os
import socket
import struct
import zlib
from binascii import crc_hqx
from collections.abc import Callable
from functools import cache, partial, reduce
from operator import xor
from pathlib import Path
from typing import NamedTuple

from faradic_core import Address
from faradic_core.live.channel import Channel
from faradic_core.plugins import Plugin, installed
from faradic_hal.ble import frames
from faradic_hal.ble.gatt import GattDevice
from faradic_hal.rehamove3 import emulator_wire as rehamove3
from faradic_hal.rehastim2 import emulator_wire as rehastim2
from faradic_sim.conformance.driver_stimulators import put_to_work
from faradic_sim.conformance.driver_wire import Subject, Wire
from faradic_ui.cli.keypad import Keypad
from tests.fuzz.mutator import JOINT
from tests.fuzz.target import Target

DRIVERS = {
    name: Plugin.load("driver", name).driver()
    for name, points in installed("driver").items()
    if points[0].dist.name == "faradic"
}
URIS = {name: f"sim:{name}" for name, driver in DRIVERS.items() if driver.emulator} | {
    "rehastim2-motomed": "sim:rehastim2?motomed=true",
    "rehastim2-single": "sim:rehastim2?mode=single_pulse",
    "witmotion-ble": "sim:witmotion?link=ble",
    "ergometer-power": "sim:ergometer?service=cycling_power",
    "ergometer-cadence": "sim:ergometer?service=speed_and_cadence&power=false",
    "trentadue-24": "sim:trentadue?bits=24",
    "lsl-imu": "sim:lsl?kind=imu",
}
_PARTS = 12  # of a seed


class Framing(NamedTuple):
    open: Callable[[bytes], list[bytes]]
    seal: Callable[[bytes], bytes]


def _nibbles(body):
    body += crc_hqx(body, 0xFFFF).to_bytes(2)
    return bytes(0xA0 | nibble for byte in body for nibble in divmod(byte, 16))


def _pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


_RAW = Framing(lambda data: [data], lambda part: part)
_GATT = Framing(
    lambda data: [b"%c%b%b" % (op, uuid.encode(), value) for op, uuid, value in frames.Decoder().feed(data)],
    lambda part: part[:37].ljust(37) + struct.pack("<H", len(part[37:600])) + part[37:600],
)
_FRAMINGS = {
    "rehastim2": Framing(
        lambda data: [bytes(each[:2]) + each.data for each in rehastim2.Receiver().take(data)],
        lambda part: bytes(rehastim2.wrap(part[:60])),
    ),
    "rehamove3": Framing(
        lambda data: [bytes(each[:2]) + each[2] for each in rehamove3.Receiver().take(data)],
        lambda part: bytes(rehamove3.wrap(part[0] % 64, part[1], part[2:500])) if len(part) > 1 else part,
    ),
    "digitimer": Framing(
        lambda data: [each[:1] + bytes.fromhex(each[1:17].hex()[1::2]) for each in _pieces(data, 21)],
        lambda part: part[:1] + _nibbles(part[1:]),
    ),
    "encoder": Framing(
        lambda data: [line[1:].partition(b"*")[0] for line in data.splitlines()],
        lambda part: b"$%b*%02X\r\n" % (part, reduce(xor, part, 0)),
    ),
    "witmotion": Framing(
        lambda data: [each[:10] for each in _pieces(data, 11)], lambda part: b"%b%c" % (part, sum(part) % 256)
    ),
}


def new_wire(name, **options):
    address = Address.parse("device", URIS[name])
    return Wire(Subject(DRIVERS[address.driver], address), **options)


def _framing(wire, end):
    if isinstance(wire.device, GattDevice):
        return _GATT
    name = wire.subject.address.driver
    return _RAW if (name, end) == ("witmotion", "emulator") else _FRAMINGS.get(name, _RAW)


def _heard(name, end):
    """What one end receives in the handshake, at work, and on stopping."""
    wire, parts = new_wire(name), []
    listener, framing = getattr(wire, end), _framing(wire, end)
    receive = listener.receive

    def overhear(data, now_s):
        parts.extend(framing.open(data))
        receive(data, now_s)

    listener.receive = overhear
    handshake = len(wire.connect() and parts)
    put_to_work(wire).halt()
    wire.run(0.3)
    return [JOINT.join(parts[at : at + _PARTS]) for at in (0, handshake, max(0, len(parts) - _PARTS))]


def _listen(name, end, data):
    """The input's own checksum chooses when it arrives, and whether its frames are spoilt after sealing."""
    choice, wire = zlib.crc32(data), new_wire(name)
    wire.settle()
    if choice % 3:
        wire.connect()
    if choice % 3 == 2:
        put_to_work(wire)
    seal = _framing(wire, end).seal
    for number, part in enumerate(data.split(JOINT)[:50]):
        if wire.linked:
            getattr(wire, end).receive(seal(part)[(choice >> 8) % 64 == number :], wire.now_s)
        wire.run(0.005)
    wire.run(0.1)
    wire.halt()
    wire.run(0.05)


def _channel(data):
    near, far = socket.socketpair()
    with near, far:
        channel = Channel(near)
        far.sendall(data[:4000])
        far.close()
        while channel.open:
            channel.receive()


@cache
def _fifo():
    os.mkfifo("keys")
    return os.open("keys", os.O_RDWR)


def _keypad(data):
    writer, keypad = _fifo(), Keypad(Path("keys"))
    assert keypad.connect() == ""
    for part in data.split(JOINT):
        os.write(writer, part[:1000])
        keypad.read()
    keypad.close()


TARGETS = {
    f"{label}/{name}": Target(partial(_listen, name, end), partial(_heard, name, end), (), cost=25)
    for name in URIS
    for label, end in (("driver", "device"), ("emulator", "emulator"))
} | {
    "channel": Target(_channel, lambda: [b"\0\0\0\2hi\0\0\0\0\0\0\0\1!"], ()),
    "keypad": Target(
        _keypad, lambda: [JOINT.join(struct.pack("llHHi", 1, 2, 1, key, 1) for key in (78, 96, 55))], ()
    ),
}
