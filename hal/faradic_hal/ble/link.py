"""A `Link` over Bluetooth, for any `GattDevice`.

The engine's thread and the Bluetooth thread share only a queue of news, and a socket that says when there is
some. Each connection has its own queue of requests, so nothing written for one is carried out on the next.
"""

import asyncio
import atexit
import concurrent.futures
import contextlib
import os
import re
import socket
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from faradic_core import Address, BadInput, Link
from faradic_hal import port_access
from faradic_hal.ble import adapter, lock
from faradic_hal.ble.frames import Decoder, Frame, Op, encode
from faradic_hal.serial_link import LineSettings, SerialLink

if TYPE_CHECKING:
    from bleak import BleakClient

CONNECT_S = 10.0
RETRY_S = 0.5
ANSWER_S = 2.0  # a request that takes longer ends the connection
GOODBYE_S = 3.0  # for the last requests and the disconnection together
DRAIN_S = 0.25  # how much of that `close` waits for, in case the process is killed next
MAX_REQUESTS = 64
MAX_NEWS = 4096
_COMMAND_LEAVES_S = 0.1  # nothing confirms a write without response, and disconnecting could discard it
_ADDRESS = re.compile(r"[0-9A-F]{2}(:[0-9A-F]{2}){5}|[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")

Connector = Callable[..., "BleakClient"]
_Requests = asyncio.Queue[Frame | None]  # None ends the connection
_leaving: dict[str, concurrent.futures.Future[None]] = {}  # the goodbye of each address's last link


@atexit.register
def _await_goodbyes() -> None:
    concurrent.futures.wait(list(_leaving.values()), GOODBYE_S)


def is_ble_address(text: str) -> bool:
    """Six pairs of hex digits, or the UUID by which macOS knows a device."""
    return _ADDRESS.fullmatch(text.upper()) is not None


def gatt_link(address: Address) -> Link:
    """The link for a GATT driver's address: Bluetooth, or the pty of `faradic emulate`."""
    if is_ble_address(address.target):
        return BleLink(address.target)
    if port_access.is_pty(address.target):
        return SerialLink(address.target, LineSettings(baud=115200), refuse=address.refuse)
    raise address.refuse(_not_an_address(address.target))


def _not_an_address(text: str) -> str:
    return (
        f"'{text}' is not a Bluetooth address such as D4:22:CD:00:12:34. "
        "`faradic devices --scan` lists the sensors nearby."
    )


class _Keeper:
    """Keeps one device connected, from the Bluetooth thread."""

    def __init__(self, address: str, connector: Connector, lock_fd: int) -> None:
        self.news: deque[bytes | _Requests | None] = deque()  # frames, a new connection, or its end
        self.diagnosis = f"{address} has not answered over Bluetooth."
        self.bell, self._clapper = socket.socketpair()
        self.bell.setblocking(False)
        self._clapper.setblocking(False)
        self._address, self._connector, self._lock_fd = address, connector, lock_fd
        self._requests: _Requests | None = None  # there is a queue while connected
        self._ending = False

    def ring(self) -> None:
        with contextlib.suppress(OSError):  # a full socket rings already, and a closed one has no listener
            self._clapper.send(b"!")

    def start(self) -> None:
        self._task = asyncio.create_task(self._keep())

    async def finish(self) -> None:
        self._ending = True
        if self._requests:
            self._requests.put_nowait(None)
        else:
            self._task.cancel()
        with contextlib.suppress(asyncio.CancelledError, Exception):
            await asyncio.wait_for(self._task, GOODBYE_S)
        self._clapper.close()
        os.close(self._lock_fd)

    def _tell(self, item: bytes | _Requests | None) -> None:
        self.news.append(item)
        self.ring()

    async def _keep(self) -> None:
        while not self._ending:
            try:
                await self._connect()
            except Exception as error:  # each system's backend has errors of its own
                self.diagnosis = self._explain(error)
                self.ring()
            if not self._ending:
                await asyncio.sleep(RETRY_S)

    def _explain(self, error: Exception) -> str:
        from bleak.exc import BleakDeviceNotFoundError

        if adapter.is_missing(error):
            return adapter.NO_ADAPTER
        if isinstance(error, BleakDeviceNotFoundError | TimeoutError):
            return f"{self._address} does not answer. Bring it nearer, and disconnect any phone from it."
        return f"Bluetooth failed for {self._address}: {adapter.describe(error)}."

    async def _connect(self) -> None:
        requests: _Requests = asyncio.Queue()

        def lost(_: object = None) -> None:
            requests.put_nowait(None)
            if self._requests is requests:
                self._requests = None
                self._tell(None)

        def notified(uuid: str, data: bytearray) -> None:
            if len(self.news) >= MAX_NEWS:
                lost()
            elif self._requests is requests:
                self._tell(encode(Op.NOTIFY, uuid, bytes(data)))

        client = self._connector(self._address, disconnected_callback=lost, timeout=CONNECT_S)
        try:
            await client.connect()
            if self._ending:  # a backend may swallow the cancellation
                return
            # Some backends retry within `connect`, and report each failed try as a disconnection.
            requests = asyncio.Queue()
            self._requests, self.diagnosis = requests, ""
            self._tell(requests)
            unconfirmed = False
            while (frame := await requests.get()) and self._requests is requests:
                async with asyncio.timeout(ANSWER_S):
                    answer = await _carry_out(client, frame, notified)
                unconfirmed = frame.op == Op.COMMAND
                if answer and self._requests is requests and client.is_connected:
                    self._tell(answer)
            if unconfirmed:
                await asyncio.sleep(_COMMAND_LEAVES_S)
        finally:
            lost()
            with contextlib.suppress(Exception):
                await asyncio.wait_for(client.disconnect(), ANSWER_S)


async def _carry_out(
    client: "BleakClient", frame: Frame, notified: Callable[[str, bytearray], None]
) -> bytes:
    from bleak.exc import BleakError

    op, uuid = Op(frame.op), frame.uuid
    try:
        if op == Op.READ:
            return encode(op, uuid, bytes(await client.read_gatt_char(uuid)))
        if op == Op.SUBSCRIBE:
            await client.start_notify(uuid, lambda _, data: notified(uuid, data))
        else:
            await client.write_gatt_char(uuid, frame.data, response=op == Op.WRITE)
    except BleakError as error:
        return encode(Op.ERROR, uuid, adapter.describe(error).encode())
    return b"" if op == Op.COMMAND else encode(op, uuid)


class BleLink:
    """Connects in the background, and again after every loss: `up` changes on a later `read`.

    `connector` stands in for `BleakClient`. Locks are kept in the system's temporary folder by default.
    """

    def __init__(
        self, address: str, *, connector: Connector | None = None, lock_folder: Path | None = None
    ) -> None:
        if not is_ble_address(address):
            raise BadInput(_not_an_address(address))
        self.address = address.upper()
        self.up = False
        self.diagnosis = ""
        self._connector = connector
        self._lock_folder = lock_folder
        self._keeper: _Keeper | None = None
        self._requests: _Requests | None = None
        self._frames = Decoder()

    def open(self) -> None:
        from bleak import BleakClient

        self.close()
        if goodbye := _leaving.get(self.address):
            concurrent.futures.wait([goodbye], GOODBYE_S)
        lock_fd = lock.claim(self.address, self._lock_folder or Path(tempfile.gettempdir()))
        self._keeper = _Keeper(self.address, self._connector or BleakClient, lock_fd)
        self.diagnosis = self._keeper.diagnosis
        adapter.shared_loop().call_soon_threadsafe(self._keeper.start)

    def filenos(self) -> Sequence[int]:
        return (self._keeper.bell.fileno(),) if self._keeper else ()

    def read(self) -> bytes:
        if not (keeper := self._keeper):
            return b""
        with contextlib.suppress(OSError):
            keeper.bell.recv(MAX_NEWS)
        self.diagnosis = keeper.diagnosis
        data = b""
        while keeper.news:
            item = keeper.news.popleft()
            if not isinstance(item, bytes):  # one change a call, so that the caller sees each
                self.up, self._requests, self._frames = item is not None, item, Decoder()
                break
            if self.up:
                data += item
        if keeper.news:
            keeper.ring()
        return data

    def write(self, data: bytes) -> None:
        if not (self.up and (requests := self._requests)):
            return
        frames = self._frames.feed(data)
        self.up = requests.qsize() + len(frames) <= MAX_REQUESTS
        for frame in frames if self.up else [None]:
            adapter.shared_loop().call_soon_threadsafe(requests.put_nowait, frame)

    def close(self) -> None:
        """Waits briefly, as a serial port drains. What is left still goes out, even at a normal exit."""
        keeper, self._keeper, self._requests, self.up = self._keeper, None, None, False
        if keeper:
            keeper.bell.close()
            _leaving[self.address] = asyncio.run_coroutine_threadsafe(keeper.finish(), adapter.shared_loop())
            concurrent.futures.wait([_leaving[self.address]], DRAIN_S)
