"""The `digitimer:` and `sim:digitimer` addresses."""

from pydantic import Field

from faradic_core import API_VERSION, Address, Body, Driver, Model, hookimpl
from faradic_hal.digitimer.codec import BAUD
from faradic_hal.digitimer.driver import TriggerBox
from faradic_hal.digitimer.emulator import FAULTS, TriggerBoxEmulator
from faradic_hal.digitimer.sheet import SHEET
from faradic_hal.serial_link import LineSettings, SerialLink, port_of


class Options(Model):
    """A real box has none."""


class SimulatedOptions(Options):
    boot_s: float = Field(0, ge=0, le=60)


def _device(address: Address) -> TriggerBox:
    if not address.simulated:
        port_of(address)
    address.read_options(SimulatedOptions if address.simulated else Options)
    return TriggerBox()


def _link(address: Address) -> SerialLink:
    return SerialLink(port_of(address), LineSettings(baud=BAUD), refuse=address.refuse)


def _emulator(address: Address, body: Body) -> TriggerBoxEmulator:
    return TriggerBoxEmulator(body, boot_s=address.read_options(SimulatedOptions).boot_s)


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="Digitimer DS7A trigger box",
        api_version=API_VERSION,
        abilities=("triggered",),
        checked_against="Faradic's own firmware, on a simulated ATmega328P",
        example_uri="digitimer:/dev/ttyACM0",
        bench=SHEET,
        device=_device,
        link=_link,
        emulator=_emulator,
        faults=FAULTS,
        connect_hint="Check its USB cable, and that the Arduino holds Faradic's trigger box firmware.",
        connect_timeout_s=5.0,
    )
