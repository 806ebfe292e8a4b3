"""`faradic plugins` and `faradic devices`."""

from faradic_core.live.catalogue import Catalogue, Listing
from faradic_hal.ble import scan as bluetooth
from faradic_hal.ports import survey_ports
from faradic_ui.cli.login import admit_plugins
from faradic_ui.cli.output import print_json, print_table, printable


def _title(listing: Listing) -> str:
    described = listing.therapy or listing.driver
    return described.title if described else ""


def plugins(as_json: bool) -> None:
    admit_plugins()
    with Catalogue(patience_s=2.0) as catalogue:
        found = catalogue.listings("therapy") + catalogue.listings("driver")
        if not as_json:
            _print_plugins("Plugins", [p for p in found if not p.pending])
        if slow := {(p.kind, p.name) for p in found if p.pending}:
            catalogue.patience_s = None
            found = catalogue.listings("therapy") + catalogue.listings("driver")
    if as_json:
        fields = ("name", "kind", "version", "enabled", "reason")
        print_json([{**{field: getattr(p, field) for field in fields}, "title": _title(p)} for p in found])
    elif slow:
        _print_plugins("Slow to load", [p for p in found if (p.kind, p.name) in slow])


def _print_plugins(title: str, found: list[Listing]) -> None:
    rows = [
        (p.name, p.kind, p.version, _title(p) if p.enabled else f"Not enabled: {p.reason}") for p in found
    ]
    print_table(title, ("Name", "Kind", "Version", "Description"), rows)


def devices(extra_ports: list[str], listen: bool, scan: bool, as_json: bool) -> None:
    admit_plugins()
    with Catalogue() as catalogue:
        found = catalogue.listings("driver")
    drivers = {p.name: p.driver for p in found if p.driver}
    refused = [{"name": p.name, "reason": p.reason} for p in found if not p.enabled]
    ports = survey_ports(extra_ports, listen)
    nearby = bluetooth.scan() if scan else None
    if as_json:
        fields = ("title", "abilities", "example_uri", "checked_against", "has_emulator")
        described = [{"name": name, **{f: getattr(d, f) for f in fields}} for name, d in drivers.items()]
        document: dict[str, object] = {"ports": ports, "drivers": described, "not_enabled": refused}
        print_json(document | ({"bluetooth": nearby} if nearby else {}))
        return
    rows = [
        (
            f"{d.example_uri}\nsim:{name}" if d.has_emulator else d.example_uri,
            ", ".join(d.abilities),
            d.checked_against,
        )
        for name, d in drivers.items()
    ]
    print_table("Drivers (none has been tested on hardware)", ("Address", "Gives", "Checked against"), rows)
    for driver in refused:
        print(printable(f"The driver {driver['name']} is not enabled. {driver['reason']}"))
    if not ports:
        print("No serial ports found. Plug the device in and switch it on.")
    for port in ports:
        guess = f"{'heard' if port.recognised else 'perhaps'} {port.uri}" if port.uri else ""
        print(printable("  ".join(filter(None, (port.port, port.description, port.serial_number, guess)))))
        for problem in port.problems:
            print(printable(f"  ! {problem}"))
    if nearby and nearby.sensors:
        heard = [(sensor.uri, sensor.name, f"{sensor.signal_dbm} dBm") for sensor in nearby.sensors]
        print_table("Bluetooth sensors nearby", ("Address", "Name", "Signal"), heard)
    elif nearby:
        none = "No Bluetooth sensors found. Switch them on, and disconnect any phone from them."
        print(printable(nearby.problem or none))
