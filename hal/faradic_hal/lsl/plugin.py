"""The `lsl:` and `sim:lsl` addresses. Nothing loads liblsl until a link is opened."""

from faradic_core import Address, BadInput, Driver, hookimpl
from faradic_hal.lsl import library
from faradic_hal.lsl.driver import LslSource
from faradic_hal.lsl.emulator import FAULTS, LslEmulator
from faradic_hal.lsl.link import LslLink
from faradic_hal.lsl.options import EXAMPLE, read_address
from faradic_hal.lsl.sheet import SHEET


def _device(address: Address) -> LslSource:
    wanted = read_address(address)
    if not address.simulated:
        try:
            library.require_installed()
        except BadInput as error:
            raise address.refuse(str(error)) from None
    return LslSource(wanted)


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="Lab Streaming Layer stream",
        api_version=1,
        abilities=("emg", "imu"),
        checked_against="liblsl's own outlets, on one computer",
        example_uri=EXAMPLE,
        bench=SHEET,
        device=_device,
        link=lambda address: LslLink(read_address(address)),
        emulator=lambda address, body: LslEmulator(read_address(address), body),
        faults=FAULTS,
        connect_hint=(
            "Start the program that sends the stream, and check the stream's name. "
            "If that program is on another computer, give its address as the option host."
        ),
        connect_timeout_s=15.0,
    )
