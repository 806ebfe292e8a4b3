"""The `witmotion:` and `sim:witmotion` addresses."""

from faradic_core import API_VERSION, Address, Body, Device, Driver, Emulator, Link, hookimpl
from faradic_hal.serial_link import LineSettings, SerialLink
from faradic_hal.witmotion.driver import SerialWitMotion
from faradic_hal.witmotion.emulator import FAULTS, SerialEmulator


def _device(address: Address) -> Device:
    return SerialWitMotion(100)


def _link(address: Address) -> Link:
    return SerialLink(address.target, LineSettings(baud=115_200), refuse=address.refuse)


def _emulator(address: Address, body: Body) -> Emulator:
    return SerialEmulator(body)


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="WitMotion WT901",
        api_version=API_VERSION,
        abilities=("imu",),
        checked_against="the vendor's datasheets and example code",
        example_uri="witmotion:/dev/ttyUSB0",
        device=_device,
        link=_link,
        emulator=_emulator,
        faults=FAULTS,
        connect_hint=(
            "Switch it on, and close any other program that uses it. On a cable, its baud rate must be the "
            "address's: a new one needs ?baud=9600&rate=20."
        ),
        connect_timeout_s=20.0,
    )
