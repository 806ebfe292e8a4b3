"""Serves any GattEmulator on bumble's virtual radio, to the real BleakClient. No adapter or daemon is used.

with Radio(tmp_path) as radio:
    address = radio.serve(emulator)
    host = radio.host(device, address)
    radio.run_until(lambda: device.ready)  # host.events holds what the device has reported
    radio.inject(address, "unplug")
"""

import asyncio
import functools
import itertools
import select
import time

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakDeviceNotFoundError, BleakError, BleakGATTProtocolError
from bumble import att, controller, core, gatt, hci
from bumble import device as stack
from bumble import host as bumble_host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink

from faradic_hal.ble.adapter import shared_loop
from faradic_hal.ble.frames import Decoder, Op, encode, full_uuid
from faradic_hal.ble.link import BleLink

PROPERTIES = {"read": 0x02, "write-without-response": 0x04, "write": 0x08, "notify": 0x10, "indicate": 0x20}


def _text(uuid):
    return full_uuid(uuid.to_hex_str("-"))


class _Client(BaseBleakClient):
    def __init__(self, address, *, radio, **kwargs):
        super().__init__(address, **kwargs)
        self._radio, self._connection = radio, None

    is_connected = property(lambda self: self._connection is not None)
    mtu_size = property(lambda self: self._radio.mtu)

    async def connect(self, pair, **kwargs):
        peripheral = self._radio.peripherals.get(self.address)
        if not (peripheral and peripheral.node.is_advertising):  # bumble would wait for ever
            raise BleakDeviceNotFoundError(self.address)
        node = await self._radio.node()
        self._connection = await node.connect(hci.Address(self.address))
        self._connection.on("disconnection", self._lost)
        await self._ask(self._discover(stack.Peer(self._connection)))

    async def _discover(self, peer):
        if self.mtu_size > 23:
            await peer.request_mtu(self.mtu_size)
        self.services = BleakGATTServiceCollection()
        for found in await peer.discover_services():
            service = BleakGATTService(found, found.handle, _text(found.uuid))
            self.services.add_service(service)
            for each in await found.discover_characteristics():
                names = [name for name, bit in PROPERTIES.items() if each.properties & bit]
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        each, each.handle, _text(each.uuid), names, lambda: self.mtu_size - 3, service
                    )
                )

    def _lost(self, reason):
        self._connection = None
        self._disconnected_callback()

    async def _ask(self, request):
        try:
            return await request
        except att.ATT_Error as error:
            raise BleakGATTProtocolError(error.error_code) from None
        except asyncio.CancelledError:
            if asyncio.current_task().cancelling():
                raise
            raise BleakError("disconnected") from None

    def _allowed(self, characteristic, *properties):
        if set(properties).isdisjoint(characteristic.properties):  # bumble does not check
            raise BleakError(f"{properties[0]} is not supported")
        return characteristic.obj

    async def disconnect(self):
        if self._connection:
            await self._ask(self._connection.disconnect())

    async def read_gatt_char(self, characteristic, **kwargs):
        return bytearray(await self._ask(self._allowed(characteristic, "read").read_value()))

    async def write_gatt_char(self, characteristic, data, response):
        proxy = self._allowed(characteristic, "write" if response else "write-without-response")
        await self._ask(proxy.write_value(bytes(data), with_response=response))

    async def start_notify(self, characteristic, callback, **kwargs):
        proxy = self._allowed(characteristic, "notify", "indicate")
        await self._ask(proxy.subscribe(lambda data: callback(bytearray(data))))

    async def _unused(self, *args, **kwargs):
        raise NotImplementedError

    pair = unpair = stop_notify = read_gatt_descriptor = write_gatt_descriptor = _unused


class Scanner(BaseBleakScanner):
    def __init__(self, callback, service_uuids, mode, *, radio, **kwargs):
        super().__init__(callback, service_uuids)
        self._radio = radio

    async def start(self):
        self.seen_devices = {}
        self._node = await self._radio.node()
        self._node.on("advertisement", self._heard)
        await self._node.start_scanning(active=False)

    async def stop(self):
        await self._node.stop_scanning()

    def _heard(self, advertisement):
        fields, address = dict(advertisement.data.ad_structures), advertisement.address.to_string(False)
        name = fields.get(0x09, b"").decode() or None
        makers = {int.from_bytes(fields[0xFF][:2], "little"): fields[0xFF][2:]} if 0xFF in fields else {}
        services = [full_uuid(fields[0x03][::-1].hex())] if 0x03 in fields else []
        data = AdvertisementData(name, makers, {}, services, None, advertisement.rssi, ())
        self.create_or_update_device(address, address, name, None, data)


class _Peripheral:
    def __init__(self, radio, node, emulator, advertised):
        self.node, self.emulator, self.connections = node, emulator, 0
        self._radio, self._connection = radio, None
        self._advertised = bytes(core.AdvertisingData(list(advertised.items())))
        self._characteristics, self._unsent = {}, []
        for service, table in emulator.services.items():
            node.add_service(gatt.Service(service, [self._characteristic(*each) for each in table.items()]))
        node.on("connection", self._connected)

    def _characteristic(self, uuid, names):
        write = Op.WRITE if "write" in names else Op.COMMAND
        value = gatt.CharacteristicValue(
            read=lambda _: self._request(Op.READ, uuid),
            write=lambda _, data: self._request(write, uuid, data) and None,
        )
        bits = gatt.Characteristic.Properties(sum(PROPERTIES[name] for name in names))
        characteristic = gatt.Characteristic(uuid, bits, "READABLE,WRITEABLE", value)
        characteristic.on("subscription", lambda _, *kinds: any(kinds) and self._request(Op.SUBSCRIBE, uuid))
        self._characteristics[full_uuid(uuid)] = characteristic
        return characteristic

    def _connected(self, connection):
        self._connection = connection
        self.connections += 1
        connection.on("disconnection", self._lost)

    def _lost(self, reason):
        self._connection = None
        self._unsent.clear()
        self.emulator.dropped(self._radio.now_s())

    def _collect(self):
        frames = Decoder().feed(bytes(self.emulator.output))
        self.emulator.output.clear()
        self._unsent += [frame for frame in frames if frame.op == Op.NOTIFY]
        return [frame for frame in frames if frame.op != Op.NOTIFY]

    def _request(self, op, uuid, data=b""):
        self.emulator.receive(encode(op, uuid, bytes(data)), self._radio.now_s())
        answers = self._collect()
        if answers and answers[0].op == Op.ERROR:
            raise att.ATT_Error(att.ErrorCode.VALUE_NOT_ALLOWED)
        return answers[0].data if answers else b""

    async def run(self):
        while self._radio.on:
            if self._radio.now_s() >= self.emulator.wake_s:
                self.emulator.advance(self._radio.now_s())
            self._collect()
            while self._unsent:
                _, uuid, data = self._unsent.pop(0)
                characteristic = self._characteristics[uuid]
                notifies = characteristic.properties & PROPERTIES["notify"]
                send = self.node.notify_subscribers if notifies else self.node.indicate_subscribers
                await send(characteristic, data)
            if not self.emulator.up:
                if self._connection:
                    await self._connection.disconnect()
                if self.node.is_advertising:
                    await self.node.stop_advertising()
            elif not (self._connection or self.node.is_advertising):
                await self.node.start_advertising(
                    advertising_data=self._advertised,
                    advertising_interval_min=20,
                    advertising_interval_max=20,
                )
            await asyncio.sleep(0.005)


class Host:
    """Joins a Device to a Link as the engine does. `changes` lists each rise and fall of the link."""

    def __init__(self, device, link):
        self.device, self.link, self.events, self.changes = device, link, [], []

    def turn(self, readable, now_s):
        device, linked = self.device, self.changes[-1:] == [True]
        data = self.link.read() if readable else b""
        if self.link.up and not linked:
            device.connected(now_s)
        if data:
            device.receive(data, now_s)
        if linked and not self.link.up:
            device.disconnected(now_s)
        if linked != self.link.up:
            self.changes.append(self.link.up)
        if now_s >= device.wake_s:
            device.advance(now_s)
        self.flush()

    def flush(self):
        self.link.write(bytes(self.device.output))
        self.device.output.clear()
        self.events += self.device.events
        self.device.events.clear()

    def close(self, now_s):
        self.device.close(now_s)
        self.flush()
        self.link.close()


class Radio:
    def __init__(self, lock_folder, mtu=247):
        self.on, self.mtu, self.peripherals, self.hosts = True, mtu, {}, []
        self._lock_folder, self._began_s = lock_folder, time.perf_counter()
        self._numbers, self._tasks, self._air = itertools.count(1), [], None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for host in self.hosts:
            host.link.close()
        self.call(self._shut_down())

    async def _shut_down(self):
        self.on = False  # bumble can swallow a cancellation
        await asyncio.gather(*self._tasks)
        for peripheral in self.peripherals.values():
            await peripheral.node.stop_advertising()

    def now_s(self):
        return time.perf_counter() - self._began_s

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, shared_loop()).result(20)

    async def node(self):
        self._air = self._air or LocalLink()
        address = "F0:00:00:00:{:02X}:{:02X}".format(*divmod(next(self._numbers), 256))
        chip = controller.Controller(address, link=self._air)
        node = stack.Device(address=hci.Address(address), host=bumble_host.Host(chip, AsyncPipeSink(chip)))
        await node.power_on()
        return node

    def serve(self, emulator, advertised=None):
        """Returns its address. `advertised` maps advertising data types to their bytes."""

        async def begin():
            peripheral = _Peripheral(self, await self.node(), emulator, advertised or {0x01: b"\x06"})
            address = peripheral.node.random_address.to_string(False)
            self.peripherals[address] = peripheral
            self._tasks.append(asyncio.create_task(peripheral.run()))
            while emulator.up and not peripheral.node.is_advertising:
                await asyncio.sleep(0.002)
            return address

        return self.call(begin())

    def inject(self, address, fault):
        async def begin():
            self.peripherals[address].emulator.inject(fault, self.now_s())

        self.call(begin())

    def link(self, address):
        connector = functools.partial(BleakClient, backend=_Client, radio=self)
        return BleLink(address, connector=connector, lock_folder=self._lock_folder)

    def host(self, device, address):
        host = Host(device, self.link(address))
        host.link.open()
        self.hosts.append(host)
        return host

    def run_until(self, condition, timeout_s=20):
        deadline_s = self.now_s() + timeout_s
        while not condition():
            assert self.now_s() < deadline_s, [(host.link.diagnosis, host.events[-3:]) for host in self.hosts]
            ready = select.select([fd for host in self.hosts for fd in host.link.filenos()], [], [], 0.01)[0]
            for host in self.hosts:
                host.turn(any(fd in ready for fd in host.link.filenos()), self.now_s())
