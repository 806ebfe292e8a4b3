"""The `rehastim2:` and `sim:rehastim2` addresses."""

from pydantic import Field

from faradic_core import API_VERSION, Address, Body, Driver, Model, hookimpl
from faradic_hal.rehastim2.driver import RehaStim2
from faradic_hal.rehastim2.emulator import FAULTS, RehaStim2Emulator
from faradic_hal.rehastim2.emulator_motomed import MotomedEmulator
from faradic_hal.rehastim2.motomed import RehaStim2WithMotomed
from faradic_hal.rehastim2.sequencer import Mode
from faradic_hal.rehastim2.sheet import SHEET
from faradic_hal.serial_link import LineSettings, SerialLink, port_of

LINE = LineSettings(baud=460_800, parity="E")


class Options(Model):
    mode: Mode = "auto"
    motomed: bool = False
    max_speed_rpm: int = Field(30, ge=0, le=60)


class SimulatedOptions(Options):
    ack_delay_ms: float = Field(8, ge=0, le=1000)
    effect_delay_ms: float = Field(10, ge=0, le=1000)


def _device(address: Address) -> RehaStim2:
    if not address.simulated:
        port_of(address)
    options = address.read_options(SimulatedOptions if address.simulated else Options)
    if options.motomed:
        return RehaStim2WithMotomed(options.mode, options.max_speed_rpm)
    if "max_speed_rpm" in address.options:
        raise address.refuse("max_speed_rpm is for a MOTOmed. Add motomed=true, or leave it out.")
    return RehaStim2(options.mode)


def _link(address: Address) -> SerialLink:
    return SerialLink(port_of(address), LINE, refuse=address.refuse)


def _emulator(address: Address, body: Body) -> RehaStim2Emulator:
    options = address.read_options(SimulatedOptions)
    return (MotomedEmulator if options.motomed else RehaStim2Emulator)(
        body, ack_delay_s=options.ack_delay_ms / 1000, effect_delay_s=options.effect_delay_ms / 1000
    )


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="Hasomed RehaStim2",
        api_version=API_VERSION,
        abilities=("pulse_train",),
        checked_against="the vendor's protocol description (ScienceMode2 1.24)",
        example_uri="rehastim2:/dev/ttyUSB0",
        bench=SHEET,
        device=_device,
        link=_link,
        emulator=_emulator,
        faults=FAULTS,
        connect_hint="Switch it on, choose ScienceMode2 on its screen, and use its USB socket for the PC.",
    )
