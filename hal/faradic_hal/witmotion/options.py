"""The options of a `witmotion:` address."""

import re
from typing import Literal

from pydantic import Field

from faradic_core import Address, Model
from faradic_hal.witmotion import codec

_BAUDS = (9600, 19_200, 38_400, 57_600, 115_200, 230_400)
# Loose, so that a mistyped address is refused as an address and not as a port.
_BLUETOOTH = re.compile(r"[0-9a-f]{2}(:\w*){2,}|[0-9a-f]{8}-[0-9a-f-]+", re.IGNORECASE)


class Options(Model):
    rate: int | None = None
    baud: int = 115_200


class SimulatedOptions(Options):
    link: Literal["serial", "ble"] = "serial"
    clock_ratio: float = Field(1.0, ge=0.5, le=2)


def is_bluetooth(address: Address) -> bool:
    if address.simulated:
        return address.read_options(SimulatedOptions).link == "ble"
    return bool(_BLUETOOTH.fullmatch(address.target))


def rate_hz(address: Address) -> int:
    """The rate to set, or BadInput if the link cannot carry it."""
    options = address.read_options(SimulatedOptions if address.simulated else Options)
    if options.rate not in (None, *codec.RATE_CODES):
        choices = ", ".join(map(str, codec.RATE_CODES))
        raise address.refuse(f"option rate: {options.rate} Hz is not offered. Choose from: {choices}.")
    if is_bluetooth(address):
        if "baud" in address.options:
            raise address.refuse("option baud: Bluetooth has no baud rate. Leave it out.")
        return options.rate or 50
    if options.baud not in _BAUDS:
        choices = ", ".join(map(str, _BAUDS))
        raise address.refuse(f"option baud: {options.baud} is not offered. Choose from: {choices}.")
    most_hz = max(hz for hz in codec.RATE_CODES if hz * codec.SERIAL_BITS_PER_SAMPLE <= options.baud)
    if options.rate and options.rate > most_hz:
        raise address.refuse(
            f"option rate: {options.baud} baud carries {most_hz} Hz at most, not {options.rate}. "
            "Lower the rate, or raise the sensor's baud rate with the vendor's program."
        )
    return options.rate or min(100, most_hz)
