"""The `libermano:` and `sim:libermano` addresses."""

from faradic_core import API_VERSION, Address, Driver, Model, hookimpl
from faradic_hal.libermano.driver import LiberMano
from faradic_hal.libermano.emulator import LiberManoEmulator
from faradic_hal.libermano.firmware import FAULTS
from faradic_hal.libermano.sheet import SHEET
from faradic_hal.serial_link import LineSettings, SerialLink, port_of


def _device(address: Address) -> LiberMano:
    if not address.simulated:
        port_of(address)
    address.read_options(Model)
    return LiberMano()


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="LiberMano",
        api_version=API_VERSION,
        abilities=("self_controlled",),
        checked_against="its makers' published firmware (2018)",
        example_uri="libermano:/dev/rfcomm0",
        bench=SHEET,
        device=_device,
        link=lambda address: SerialLink(port_of(address), LineSettings(baud=115_200), refuse=address.refuse),
        emulator=lambda address, body: LiberManoEmulator(body),
        faults=FAULTS,
        caution="The LiberMano lets go slowly: after relaxing, about 1 s for each 21 µV above the offset.",
        connect_hint="Switch it on, pair it, and name its Bluetooth serial port.",
        connect_timeout_s=5.0,
    )
