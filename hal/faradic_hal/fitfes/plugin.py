"""The `fitfes:` and `sim:fitfes` addresses."""

from faradic_core import API_VERSION, Address, BadInput, Driver, Model, hookimpl
from faradic_hal import port_access
from faradic_hal.ble.link import gatt_link, is_ble_address
from faradic_hal.fitfes.driver import Fitfes
from faradic_hal.fitfes.emulator import FitfesEmulator
from faradic_hal.fitfes.profile import STAND_IN, Profile, load_profile
from faradic_hal.fitfes.sheet import SHEET
from faradic_hal.libermano.firmware import FAULTS


class Options(Model):
    profile: str = ""
    sleep_after: bool = False


def _profile(address: Address) -> Profile:
    name = address.read_options(Options).profile
    stand_in = load_profile(STAND_IN)
    try:
        profile = load_profile(address.folder / name) if name else stand_in
    except BadInput as error:
        raise address.refuse(str(error)) from None
    emulated = address.simulated or (
        not is_ble_address(address.target) and port_access.is_pty(address.target)
    )
    if not emulated and (profile.stand_in or profile.gatt.uuids & stand_in.gatt.uuids):
        raise address.refuse("a real FITFES needs a device profile from its makers. Add ?profile=FILE.")
    return profile


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="FITFES",
        api_version=API_VERSION,
        abilities=("self_controlled",),
        checked_against="nothing (unverified: its protocol is not public)",
        example_uri="fitfes:00:0B:57:00:12:34?profile=fitfes.toml",
        bench=SHEET,
        device=lambda address: Fitfes(
            _profile(address), sleep_after=address.read_options(Options).sleep_after
        ),
        link=gatt_link,
        emulator=lambda address, body: FitfesEmulator(body, _profile(address)),
        faults=FAULTS,
        caution="FITFES support is unverified: the driver has met only an emulator with a stand-in protocol.",
        connect_hint="Wake it with its button, and check its address with `faradic devices --scan`.",
        connect_timeout_s=30.0,
    )
