"""The `witmotion:` and `sim:witmotion` addresses."""

from faradic_core import API_VERSION, Address, Body, Device, Driver, Emulator, Link, hookimpl
from faradic_hal.ble.link import gatt_link
from faradic_hal.serial_link import LineSettings, SerialLink, port_of
from faradic_hal.witmotion.driver import BleWitMotion, SerialWitMotion
from faradic_hal.witmotion.emulator import FAULTS, BleEmulator, SerialEmulator
from faradic_hal.witmotion.options import Options, SimulatedOptions, is_bluetooth, rate_hz
from faradic_hal.witmotion.sheet import SHEET


def _device(address: Address) -> Device:
    if not address.simulated:
        _link(address)
    return (BleWitMotion if is_bluetooth(address) else SerialWitMotion)(rate_hz(address))


def _link(address: Address) -> Link:
    if is_bluetooth(address):
        return gatt_link(address)
    line = LineSettings(baud=address.read_options(Options).baud)
    return SerialLink(port_of(address), line, refuse=address.refuse)


def _emulator(address: Address, body: Body) -> Emulator:
    options = address.read_options(SimulatedOptions)
    if options.link == "ble":
        return BleEmulator(body, clock_ratio=options.clock_ratio)
    return SerialEmulator(body, baud=options.baud, clock_ratio=options.clock_ratio)


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="WitMotion WT901",
        api_version=API_VERSION,
        abilities=("imu",),
        checked_against="the vendor's datasheets and example code",
        example_uri="witmotion:/dev/ttyUSB0",
        bench=SHEET,
        device=_device,
        link=_link,
        emulator=_emulator,
        faults=FAULTS,
        connect_hint=(
            "Switch it on, and close any other program that uses it. On a cable, its baud rate must be the "
            "address's: a new one needs ?baud=9600."
        ),
        connect_timeout_s=20.0,
    )
