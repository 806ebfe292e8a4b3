"""The link and the scan, through the real BleakClient and BleakScanner on a virtual radio."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from faradic_core import Address, BadInput
from faradic_hal.ble import link as ble
from faradic_hal.ble.frames import Decoder, Op, encode, full_uuid
from faradic_hal.ble.gatt import GattDevice, GattEmulator, GattError
from faradic_hal.ble.scan import scan
from tests.hal.bumble_rig import Radio, Scanner

VALUE, ECHO, ABSENT = map(full_uuid, ("aa01", "aa02", "aa03"))
NOWHERE = "F0:11:22:33:44:55"


class Echo(GattEmulator):
    services = {"aa00": {VALUE: ("read", "write", "write-without-response"), ECHO: ("indicate",)}}

    def __init__(self):
        super().__init__()
        self.written = []

    def on_read(self, uuid, now_s):
        return b"value"

    def on_write(self, uuid, data, now_s):
        if data == b"bad":
            raise GattError("refused")
        self.written.append(data)
        self.notify(ECHO, data)

    def inject(self, fault, now_s):
        self.up = fault == "clear"


class Listener(GattDevice):
    def on_connected(self, now_s):
        self.subscribe(ECHO)

    def on_subscribed(self, uuid, now_s):
        self.ready = True

    def on_read(self, uuid, data, now_s):
        self.events.append(data)

    on_notify = on_read

    def on_error(self, uuid, text, now_s):
        self.events.append(uuid)


@pytest.fixture
def radio(tmp_path, monkeypatch):
    monkeypatch.setattr(ble, "RETRY_S", 0.05)
    with Radio(tmp_path) as radio:
        yield radio


@pytest.fixture
def no_bus(tmp_path):
    if sys.platform != "linux":
        pytest.skip("only on Linux can the real adapter be hidden")
    return {**os.environ, "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path}/none", "TMPDIR": str(tmp_path)}


def connect(radio):
    emulator = Echo()
    host = radio.host(Listener(), radio.serve(emulator))
    assert not host.link.up
    radio.run_until(lambda: host.device.ready)
    return emulator, host


def run_python(code, *args, env=None):
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, args)], env=env, cwd=root, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_frames_survive_any_cut():
    data = encode(Op.NOTIFY, "AA01", b"abc") + encode(Op.READ, ECHO)
    for cut in range(len(data)):
        decoder = Decoder()
        frames = decoder.feed(data[:cut]) + decoder.feed(data[cut:])
        assert frames == [(Op.NOTIFY, VALUE, b"abc"), (Op.READ, ECHO, b"")]


def test_requests_are_answered_in_order_and_a_refusal_stops_none(radio):
    emulator, host = connect(radio)
    host.device.read(ABSENT)
    host.device.write(VALUE, b"bad")
    host.device.write(ECHO, b"not writable")
    host.device.read(VALUE)
    host.device.write(VALUE, b"good", response=False)
    radio.run_until(lambda: len(host.events) == 5)
    assert host.events == [ABSENT, VALUE, ECHO, b"value", b"good"]
    assert emulator.written == [b"good"] and host.changes == [True]


@pytest.mark.verifies("S13")
def test_a_loss_is_never_hidden_and_an_old_write_never_reaches_a_new_connection(radio):
    emulator, host = connect(radio)
    address = host.link.address
    radio.hosts.remove(host)  # the engine is held up while the link goes and comes back
    radio.inject(address, "unplug")
    radio.run_until(lambda: not emulator.subscribed)
    radio.inject(address, "clear")
    radio.run_until(lambda: radio.peripherals[address].connections == 2)
    host.link.write(encode(Op.WRITE, VALUE, b"stale"))
    radio.hosts.append(host)
    radio.run_until(lambda: len(host.changes) == 3 and host.device.ready)
    assert host.changes == [True, False, True] and emulator.written == []


def test_a_backlog_of_requests_drops_the_link(radio):
    emulator, host = connect(radio)
    host.link.write(encode(Op.WRITE, VALUE, b"x") * (ble.MAX_REQUESTS + 1))
    assert not host.link.up
    radio.run_until(lambda: len(host.changes) == 3)
    assert emulator.written == []


@pytest.mark.parametrize("op", [Op.WRITE, Op.COMMAND])
def test_a_last_write_goes_out_and_the_link_opens_again(radio, op):
    emulator, host = connect(radio)
    host.link.write(encode(op, VALUE, b"stop"))
    host.link.close()
    assert not host.link.filenos()
    host.turn(False, radio.now_s())  # it sees the fall, however soon the link is back
    host.link.open()
    assert emulator.written == [b"stop"]
    radio.run_until(lambda: len(host.changes) == 3)


def test_a_last_write_outlives_the_program(tmp_path):
    code = """
import atexit, pathlib, sys
atexit.register(lambda: print(emulator.written))
from tests.hal.test_ble_link import *
ble.DRAIN_S = 0
emulator, host = connect(Radio(pathlib.Path(sys.argv[1])))
host.link.write(encode(Op.WRITE, VALUE, b"stop"))
host.link.close()
"""
    assert run_python(code, tmp_path) == "[b'stop']\n"


@pytest.mark.verifies("S14")
def test_an_address_has_one_owner_across_programs(radio, tmp_path, no_bus):
    host = radio.host(Listener(), NOWHERE)
    with pytest.raises(BadInput, match="is in use"):
        radio.link(NOWHERE.lower()).open()
    code = """
import select, sys
from faradic_hal.ble.link import BadInput, BleLink
link = BleLink(sys.argv[1])
try:
    link.open()
except BadInput as error:
    print(error)
else:
    select.select(link.filenos(), [], [], 20)
    link.read()
    print(link.up, link.diagnosis)
"""
    assert "is in use" in run_python(code, NOWHERE, env=no_bus)
    radio.run_until(lambda: "Bring it nearer" in host.link.diagnosis)
    host.link.close()
    assert run_python(code, NOWHERE, env=no_bus).startswith("False Bluetooth is not available")


@pytest.mark.parametrize("target", ["", "D4:22:CD", "../x", "COM3", f"{NOWHERE}\n"])
def test_a_wrong_address_names_the_cure(target):
    with pytest.raises(BadInput, match=r"(?s)devices\.thigh: .*--scan"):
        ble.gatt_link(Address.parse("thigh", f"dot:{target}"))


@pytest.mark.verifies("S14")
def test_a_scan_lists_known_sensors_and_connects_to_none(radio):
    adverts = {
        "dot": {0xFF: b"\x86\x08", 0x09: b"left thigh"},
        "witmotion": {0x09: b"WT901BLE68"},
        "ergometer": {0x03: b"\x26\x18"},
    }
    uris = {f"{driver}:{radio.serve(Echo(), advert)}" for driver, advert in adverts.items()}
    radio.serve(Echo(), {0x09: b"Headphones"})
    found = scan(0.6, backend=Scanner, radio=radio)
    assert {sensor.uri for sensor in found.sensors} == uris and not found.problem
    assert not any(peripheral.connections for peripheral in radio.peripherals.values())


def test_the_command_says_plainly_that_there_is_no_adapter(no_bus):
    out = run_python("from faradic_ui.cli import main; main()", "devices", "--scan", "--json", env=no_bus)
    found = json.loads(out)["bluetooth"]
    assert found["sensors"] == [] and found["problem"].startswith("Bluetooth is not available")
