"""The bundled drivers. These names are what another package's driver may import."""

from faradic_core import Address, Link
from faradic_hal.ble.gatt import GattDevice, GattEmulator, GattError, full_uuid
from faradic_hal.serial_link import LineSettings, SerialLink, port_of

__all__ = [
    "GattDevice",
    "GattEmulator",
    "GattError",
    "LineSettings",
    "SerialLink",
    "full_uuid",
    "gatt_link",
    "port_of",
]


def gatt_link(address: Address) -> Link:
    """The link for a `GattDevice`, from an address such as `DRIVER:D4:22:CD:00:12:34`."""
    from faradic_hal.ble import link  # only now, so that a serial driver does not pay for it

    return link.gatt_link(address)
