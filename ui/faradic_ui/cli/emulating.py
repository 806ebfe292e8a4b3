"""`faradic emulate`: one device's emulator, on a pty or on loopback."""

import math
import signal
import time
from contextlib import ExitStack, closing
from pathlib import Path

from faradic_core import Address, BadInput, Driver, Pulse, Source, Stream, suggest
from faradic_core.rig import load_driver
from faradic_hal.standalone import BenchBody, EmulatorHost
from faradic_ui.cli.login import admit_plugins
from faradic_ui.cli.output import PulseTable, check_writable, say
from faradic_ui.cli.terminal import Keyboard


def emulate(
    device: str,
    connect: str | None,
    file: str | None,
    loop: bool,
    faults: list[str],
    duration_s: float | None,
    pulses: Path | None,
) -> None:
    admit_plugins()
    address = Address.parse("emulated", f"sim:{device}")
    driver, _ = load_driver(address)
    assert driver.emulator is not None
    if connect and not driver.emulator_dials:
        raise BadInput(f"--connect: the {driver.title} is not a network device. Leave the option out.")
    if file and driver.stimulates:
        raise BadInput(f"--file: the {driver.title} measures nothing. Leave the option out.")
    schedule = sorted(_timed_fault(text, driver) for text in faults)
    check_writable(pulses, "--pulses")
    ending: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: ending.append(number))

    with ExitStack() as stack:
        table = stack.enter_context(closing(PulseTable(pulses))) if pulses else None

        def note(pulse: Pulse) -> None:
            if table:
                table.add(pulse, began_s)

        body = BenchBody(_recording(file) if file else None, loop=loop, on_pulse=note)
        dial = _host_and_port(connect or driver.emulator_dials) if driver.emulator_dials else None
        host = stack.enter_context(EmulatorHost(driver.emulator(address, body), connect=dial))
        began_s = time.perf_counter()
        print(f"{address.driver}:{'//' if dial else ''}{host.port}", flush=True)
        say(f"Emulating the {driver.title} at the address above. Ctrl-C ends it.")
        keyboard = Keyboard() if Keyboard.attended() else None
        if keyboard:
            say(f"Type a fault and Enter to inject it: {', '.join(driver.faults)}, or clear.")
        while not ending and (now_s := time.perf_counter() - began_s) < (duration_s or math.inf):
            names = [schedule.pop(0)[1]] if schedule and now_s >= schedule[0][0] else []
            listening = [keyboard.fd] if keyboard and not keyboard.ended else []
            if host.turn(min(0.1, schedule[0][0] - now_s) if schedule else 0.1, listening) and keyboard:
                names += keyboard.read().split()
            for name in names:
                try:
                    say(f"[{host.inject(name) - began_s:.3f} s] {name}")
                except BadInput as error:
                    say(str(error))
    if driver.stimulates:
        say(f"Delivered {len(body.pulses)} pulses.")


def _timed_fault(text: str, driver: Driver) -> tuple[float, str]:
    name, _, at = text.partition("@")
    if name != "clear" and name not in driver.faults:
        raise BadInput(f"--fault: there is no fault named '{name}'. {suggest(name, driver.faults)}")
    if not (at or "0").replace(".", "", 1).isdecimal():
        raise BadInput(f"--fault: '{at}' is not a time. Write {name}@SECONDS.")
    return float(at or 0), name


def _host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal()):
        raise BadInput(f"--connect: '{text}' is not ADDRESS:PORT. Write, say, 127.0.0.1:45454.")
    return host, int(port)


def _recording(text: str) -> Stream:
    address = Address.parse("file", f"file:{text}")
    player = load_driver(address)[0].device(address)
    assert isinstance(player, Source)
    return player.stream
