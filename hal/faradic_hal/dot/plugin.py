"""The `dot:` driver."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from faradic_core import API_VERSION, Address, Body, Driver, Model, hookimpl
from faradic_hal.ble.link import gatt_link
from faradic_hal.dot.driver import Dot
from faradic_hal.dot.emulator import FAULTS, DotEmulator
from faradic_hal.dot.sheet import SHEET


class Options(Model):
    # The sensor also has 1 and 4 Hz, at which the core would find it silent between samples.
    rate: Annotated[
        Literal[10, 12, 15, 20, 30, 60], BeforeValidator(lambda text: int(text) if text.isdecimal() else text)
    ] = 60


def _emulator(address: Address, body: Body) -> DotEmulator:
    address.read_options(Options)
    return DotEmulator(body, seed=address.role)


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="Movella DOT",
        api_version=API_VERSION,
        abilities=("imu",),
        checked_against="the vendor's BLE specification (firmware 2.0)",
        example_uri="dot:D4:22:CD:00:12:34",
        bench=SHEET,
        device=lambda address: Dot(address.read_options(Options).rate),
        link=gatt_link,
        emulator=_emulator,
        faults=FAULTS,
        connect_hint="Switch the sensor on, and check its address with `faradic devices --scan`.",
        connect_timeout_s=30.0,
    )
