"""The `encoder:` and `sim:encoder` addresses."""

from faradic_core import API_VERSION, Address, Body, Driver, hookimpl
from faradic_hal.encoder.driver import Encoder, Options
from faradic_hal.encoder.emulator import FAULTS, EncoderEmulator
from faradic_hal.encoder.sheet import SHEET
from faradic_hal.serial_link import LineSettings, SerialLink, port_of


def _device(address: Address) -> Encoder:
    options = address.read_options(Options)
    if not address.simulated:
        port_of(address)
    if options.baud < options.least_baud:
        raise address.refuse(
            f"{options.rate:g} lines a second need {options.least_baud:.0f} baud or more, "
            f"not {options.baud}. Raise baud, or lower rate."
        )
    return Encoder(options)


def _link(address: Address) -> SerialLink:
    line = LineSettings(baud=address.read_options(Options).baud)
    return SerialLink(port_of(address), line, refuse=address.refuse)


def _emulator(address: Address, body: Body) -> EncoderEmulator:
    """An encoder that is mounted as the address says."""
    options = address.read_options(Options)
    counts = options.counts_per_turn * (1 if options.direction == "normal" else -1)
    return EncoderEmulator(body, rate_hz=options.rate, counts_per_turn=counts, zero_at_deg=options.offset_deg)


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="Serial crank encoder",
        api_version=API_VERSION,
        abilities=("crank",),
        checked_against="Faradic's own line protocol",
        example_uri="encoder:/dev/ttyACM0?counts_per_turn=4096",
        bench=SHEET,
        device=_device,
        link=_link,
        emulator=_emulator,
        faults=FAULTS,
        connect_hint="Check the option baud. If the encoder has an index mark, turn the crank past it.",
        connect_timeout_s=10.0,
    )
