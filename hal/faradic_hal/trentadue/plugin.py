"""The `trentadue:` driver."""

from faradic_core import Address, Body, Driver, hookimpl
from faradic_hal.tcp_link import TcpListener
from faradic_hal.trentadue.driver import Trentadue
from faradic_hal.trentadue.emulator import FAULTS, TrentadueEmulator
from faradic_hal.trentadue.options import EXAMPLE, FACTORY_ADDRESS, INPUTS_BY_NCH, Options, endpoint
from faradic_hal.trentadue.sheet import SHEET


def _emulator(address: Address, body: Body) -> TrentadueEmulator:
    """An amplifier of which the address's uncertain values are true."""
    options = address.read_options(Options)
    inputs_by_code: list[int] = list(INPUTS_BY_NCH)
    inputs_by_code[options.nch_code] = options.inputs
    return TrentadueEmulator(
        body,
        inputs_by_code=inputs_by_code,
        extra_words=options.extra_words,
        mv_per_count=options.mv_per_count,
        wraps=options.overflow == "wrap",
        aux=options.aux,
    )


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="OT Bioelettronica Trentadue",
        api_version=1,
        abilities=("emg",),
        checked_against="a sibling's protocol (Sessantaquattro)",
        example_uri=EXAMPLE,
        bench=SHEET,
        device=lambda address: Trentadue(address.read_options(Options)),
        link=lambda address: TcpListener(*endpoint(address)),
        emulator=_emulator,
        faults=FAULTS,
        emulator_dials="127.0.0.1:45454",
        connect_hint=(
            "Switch the amplifier on, join its Wi-Fi network, and let the port through the firewall. "
            f"If the amplifier's own address is not {FACTORY_ADDRESS}, give it as ?peer=ADDRESS."
        ),
        connect_timeout_s=20.0,
    )
