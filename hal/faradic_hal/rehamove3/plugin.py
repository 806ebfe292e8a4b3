"""The `rehamove3:` and `sim:rehamove3` addresses."""

from faradic_core import API_VERSION, Address, Driver, Model, hookimpl
from faradic_hal.rehamove3.driver import RehaMove3
from faradic_hal.rehamove3.emulator import FAULTS, RehaMove3Emulator
from faradic_hal.rehamove3.sheet import SHEET
from faradic_hal.serial_link import LineSettings, SerialLink, port_of

LINE = LineSettings(baud=3_000_000, stop_bits=2, rts_cts=True)


class Options(Model):
    sealed: bool = False


def _device(address: Address) -> RehaMove3:
    if not address.simulated:
        port_of(address)
    return RehaMove3(sealed=address.read_options(Options).sealed)


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="Hasomed RehaMove3",
        api_version=API_VERSION,
        abilities=("pulse_train",),
        checked_against="the vendor's protocol description (ScienceMode3 3.2.4)",
        example_uri="rehamove3:/dev/ttyUSB0",
        bench=SHEET,
        device=_device,
        link=lambda address: SerialLink(port_of(address), LINE, refuse=address.refuse),
        emulator=lambda address, body: RehaMove3Emulator(body),
        faults=FAULTS,
        caution="The RehaMove3 has no emergency switch. Keep STOP and its power button within reach.",
        connect_hint="Switch it on and check its USB cable. After a restart it needs up to 15 s.",
    )
