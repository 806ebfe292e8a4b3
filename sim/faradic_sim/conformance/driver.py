"""The conformance suite for a driver. It meets only its own emulator, and no port is ever opened."""

import os
import re
import socket
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args
from unittest.mock import patch

from faradic_core.devices import (
    STIMULATOR_KINDS,
    Ability,
    Address,
    Device,
    Driver,
    Source,
    Stimulator,
    TrainStimulator,
    TriggeredStimulator,
)
from faradic_core.errors import BadInput
from faradic_core.plugins import Plugin, describe_error
from faradic_sim.conformance import driver_faults, driver_sensors, driver_stimulators
from faradic_sim.conformance.driver_wire import Failed, Skipped, Subject, Wire, require
from faradic_sim.conformance.finding import Finding

_UNKNOWN = "no_such_option"


@contextmanager
def _no_ports(target: str) -> Iterator[None]:
    """Stops a factory short of a port, since a real stimulator may be on the example's."""
    thread = threading.get_ident()

    def guard(original: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(first: Any, *rest: Any, **named: Any) -> Any:
            is_port = isinstance(first, socket.socket) or (target and str(first).endswith(target))
            if is_port and threading.get_ident() == thread:
                raise Failed("A factory opens a port. Only the link's `open` may.")
            return original(first, *rest, **named)

        return guarded

    with ExitStack() as stack:
        for owner, name in ((os, "open"), *((socket.socket, n) for n in ("bind", "connect", "connect_ex"))):
            stack.enter_context(patch.object(owner, name, guard(getattr(owner, name))))
        yield


def _require_abilities(driver: Driver, device: Device) -> None:
    require(isinstance(device, Device), "Its `device` factory must return a Device.")
    kinds = set()
    if isinstance(device, TriggeredStimulator):
        kinds = {"triggered"}
    elif isinstance(device, TrainStimulator):
        kinds = {"self_controlled" if device.capabilities([1]).self_controlled else "pulse_train"}
    stated = STIMULATOR_KINDS.intersection(driver.abilities)
    require(kinds == stated, f"Its abilities say {sorted(stated)}, but its methods make it {sorted(kinds)}.")
    if not isinstance(device, Stimulator) and isinstance(device, Source):
        require(device.stream.kind in driver.abilities, f"Its abilities lack '{device.stream.kind}'.")


def _require_example(driver: Driver, example: Address) -> None:
    try:
        _require_abilities(driver, driver.device(example))
        if driver.link:
            link = driver.link(example)
            require(not link.up and not link.filenos(), "Its link is open before `open` is called.")
    except BadInput as error:
        # An example may name a file that the user is to supply.
        files = [v for v in (example.target, *example.options.values()) if re.fullmatch(r"\w+\.[a-z]+", v)]
        require(any(name in str(error) for name in files), f"It refuses its own example_uri: {error}")


def _description(subject: Subject) -> str:
    driver, name = subject.driver, subject.address.driver
    require(driver.title.strip(), "Give it a title.")
    require(
        driver.checked_against.strip(), "Say in checked_against what it was checked against, or 'nothing'."
    )
    known = get_args(Ability)
    require(driver.abilities and set(driver.abilities) <= set(known), f"Choose its abilities from {known}.")
    require(driver.emulator or not driver.stimulates, "A stimulator needs an emulator, to be checked at all.")
    example = Address.parse(subject.address.role, driver.example_uri)
    require(example.driver == name, f"Its example_uri must begin with '{name}:'.")
    with _no_ports(example.target):
        _require_example(driver, example)
        if driver.emulator:
            _require_abilities(driver, Wire(subject).device)
        for address in (example, subject.address) if driver.emulator else (example,):
            try:
                driver.device(replace(address, options={**address.options, _UNKNOWN: "1"}))
            except BadInput as error:
                require(_UNKNOWN in str(error), f"Its refusal does not name the unknown option: {error}")
            else:
                raise Failed(f"{address.uri} accepts an unknown option. Use address.read_options.")
    return f"Checked against {driver.checked_against}."


def _handshake(subject: Subject) -> str:
    for piece_bytes in (0, 1, 3, 7):
        try:
            wire = Wire(subject, piece_bytes=piece_bytes).connect()
            wire.run(0.5)
            wire.require_no_fault("on connecting")
            require(wire.device.ready, "It did not stay ready.")
            require(wire.samples or not wire.watch or not wire.problem(), "It sent no samples.")
        except Failed as error:
            how = f"With bytes arriving {piece_bytes} at a time: " if piece_bytes else ""
            raise Failed(f"{how}{error}") from None
    return f"Ready after {wire.now_s - 0.5:.2f} s, also with bytes arriving one at a time."


CHECKS: dict[str, Callable[[Subject], str]] = {
    "description": _description,
    "handshake": _handshake,
    "stop": driver_stimulators.stop,
    "rescue": driver_stimulators.rescue,
    "watchdog": driver_stimulators.watchdog,
    "ranges": driver_stimulators.ranges,
    "motor": driver_stimulators.motor,
    "stream": driver_sensors.stream,
    "silence": driver_faults.silence,
    "faults": driver_faults.faults,
    "garbage": driver_faults.garbage,
    "reconnection": driver_faults.reconnection,
}


def run_check(check: str, subject: Subject) -> Finding:
    try:
        return Finding(check, "passed", CHECKS[check](subject))
    except Skipped as reason:
        return Finding(check, "skipped", str(reason))
    except (Failed, BadInput) as problem:
        return Finding(check, "failed", str(problem))
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(place.filename).name}, line {place.lineno}"
        return Finding(check, "failed", f"It raised {describe_error(error)} ({where}).")


def check_driver(plugin: Plugin, *, options: str = "") -> Iterator[Finding]:
    """`options` are those of the `sim:` address, for a driver that has variants."""
    try:
        subject = Subject(
            plugin.driver(), Address.parse("device", f"sim:{plugin.name}?{options}".rstrip("?"))
        )
    except BadInput as error:
        yield Finding("description", "failed", str(error))
        return
    for check in CHECKS:
        yield run_check(check, subject)
