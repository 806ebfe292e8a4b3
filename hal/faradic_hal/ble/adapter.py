"""The computer's Bluetooth adapter: the one thread that talks to it, and its failures in plain words."""

import asyncio
import functools
import threading

NO_ADAPTER = (
    "Bluetooth is not available on this computer. Switch it on or plug in an adapter, "
    "and allow Faradic to use it."
)


@functools.cache
def shared_loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="bluetooth", daemon=True).start()
    return loop


def is_missing(error: Exception) -> bool:
    """Whether a failure means that there is no usable adapter."""
    from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError

    if isinstance(error, BleakDBusError):
        return error.dbus_error.endswith((".ServiceUnknown", ".AccessDenied", ".NotReady"))
    # On Linux with no system bus, the socket's own error comes through.
    no_bus = FileNotFoundError | ConnectionRefusedError | PermissionError
    return isinstance(error, BleakBluetoothNotAvailableError | no_bus)


def describe(error: Exception) -> str:
    return str(error) or type(error).__name__
