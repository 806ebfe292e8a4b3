"""The `ergometer:` and `sim:ergometer` addresses."""

from faradic_core import API_VERSION, Address, Driver, Model, hookimpl
from faradic_hal.ble.link import gatt_link
from faradic_hal.ergometer.driver import Ergometer
from faradic_hal.ergometer.emulator import FAULTS, ErgometerEmulator, Service
from faradic_hal.ergometer.sheet import SHEET


class Options(Model):
    power: bool = True


class SimulatedOptions(Options):
    service: Service = "fitness_machine"


def _device(address: Address) -> Ergometer:
    if not address.simulated:
        gatt_link(address)
    return Ergometer(
        with_power=address.read_options(SimulatedOptions if address.simulated else Options).power
    )


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="Bluetooth ergometer",
        api_version=API_VERSION,
        abilities=("power",),
        checked_against="the Bluetooth SIG's characteristic definitions",
        example_uri="ergometer:C0:11:22:33:44:55",
        bench=SHEET,
        device=_device,
        link=gatt_link,
        emulator=lambda address, body: ErgometerEmulator(
            body, address.read_options(SimulatedOptions).service
        ),
        faults=FAULTS,
        connect_hint="Wake it by turning the pedals once, and close any app that is connected to it.",
        connect_timeout_s=20.0,
    )
