"""Every bundled driver passes the conformance suite, and a broken driver fails the check that it should."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import pytest
from msgspec.structs import replace as changed

from faradic_core import Address, Pulse, Samples
from faradic_core.plugins import Plugin, installed
from faradic_sim.conformance.driver import CHECKS, check_driver, run_check
from faradic_sim.conformance.driver_wire import Subject

BUNDLED = [name for name, points in installed("driver").items() if points[0].dist.name == "faradic"]
VARIANTS = [
    "rehastim2?motomed=true",
    "rehastim2?mode=single_pulse",
    "witmotion?link=ble",
    "ergometer?service=speed_and_cadence&power=false",
]

manual = ModuleType("manual")
page = (Path(__file__).parents[2] / "docs/plugins/drivers.md").read_text(encoding="utf-8")
exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], vars(manual))
Echo, EchoEmulator = manual.Echo, manual.EchoEmulator


def outcomes(findings, outcome):
    return {finding.check: finding.detail for finding in findings if finding.outcome == outcome}


@pytest.mark.parametrize("uri", BUNDLED + VARIANTS)
def test_bundled_drivers_pass(uri):
    name, _, options = uri.partition("?")
    plugin = Plugin.load("driver", name)
    findings = list(check_driver(plugin, options=options))
    assert outcomes(findings, "failed") == {}
    driver, due = plugin.driver(), {"description"}
    if driver.emulator:
        due |= {"handshake", "faults", "garbage", "reconnection"}
        due |= {"stop", "rescue", "ranges", "silence"} if driver.stimulates else {"stream"}
    assert due <= outcomes(findings, "passed").keys()


def test_the_manuals_driver_passes():
    findings = list(check_driver(Plugin.wrap("echo", "1", manual)))
    assert outcomes(findings, "failed") == {}
    assert outcomes(findings, "skipped") == {"motor": "It has no motor.", "stream": "It is not a sensor."}


def echo(emulator=EchoEmulator, **members):
    """The manual's driver, with some of its device's members replaced."""
    kind = type("Broken", (Echo,), members)
    return "echo", replace(
        manual.faradic_driver(),
        device=lambda address: manual.device(address) and kind(),
        emulator=lambda address, body: emulator(body),
    )


def described(**fields):
    return "echo", replace(manual.faradic_driver(), **fields)


def bundled(uri, spoil):
    driver = Plugin.load("driver", uri.partition("?")[0]).driver()

    def device(address):
        spoil(made := driver.device(address))
        return made

    return uri, replace(driver, device=device)


def encoder(rewrite):
    def spoil(device):
        receive = device.receive

        def spoilt(data, now_s):
            receive(data, now_s)
            device.events[:] = [rewrite(e) if isinstance(e, Samples) else e for e in device.events]

        device.receive = spoilt

    return bundled("encoder", spoil)


def never_rests(device):
    set_running = device.set_running
    device.set_running = lambda running, now_s: running and set_running(running, now_s)
    device.stop = lambda now_s: None


class Latching(EchoEmulator):
    """Once it has pulsed, it goes on at 20 Hz until it hears a stop."""

    def receive(self, data, now_s):
        super().receive(data, now_s)
        self.wake_s = math.inf if b"S" in data else now_s + 0.06 if b"P" in data else self.wake_s

    def advance(self, now_s):
        self.body.stimulate(Pulse(now_s, 1, 10, 200))
        self.wake_s = now_s + 0.05


def resumes(self, now_s):
    Echo.connected(self, now_s)
    self.train = getattr(self, "last", None)


def remembers(self, trains, now_s):
    Echo.apply(self, trains, now_s)
    self.last = self.train


def doubles(self, trains, now_s):
    Echo.apply(self, {1: changed(trains[1], current_ma=2 * trains[1].current_ma)}, now_s)


def hides_pulses(self, data, now_s):
    Echo.receive(self, data, now_s)
    self.events.clear()


def forgets_half_lines(self, data, now_s):
    self.heard = b""
    Echo.receive(self, data, now_s)


BROKEN = [
    ("description", "checked_against", lambda: described(checked_against="")),
    ("description", "must begin with 'echo:'", lambda: described(example_uri="other:/dev/ttyUSB0")),
    ("description", "accepts an unknown option", lambda: described(device=lambda address: Echo())),
    ("description", "abilities say", lambda: described(abilities=("triggered",))),
    ("description", "needs an emulator", lambda: described(emulator=None)),
    (
        "description",
        "opens a port",
        lambda: described(example_uri="echo:/no/port", link=lambda a: os.open(a.target, os.O_RDWR)),
    ),
    ("handshake", "1 at a time", lambda: echo(receive=forgets_half_lines)),
    ("handshake", "does not move wake_s", lambda: echo(advance=lambda self, now_s: None)),
    ("stop", "after a stop", lambda: echo(stop=lambda self, now_s: self.send(b"S", now_s))),
    ("stop", "idle while it stimulates", lambda: echo(idle=True)),
    (
        "rescue",
        "before any handshake",
        lambda: echo(connected=Echo.stop, stop=lambda self, now_s: self.ready and Echo.stop(self, now_s)),
    ),
    ("watchdog", "still pulsed", lambda: echo(Latching)),
    ("ranges", "gave 2 mA", lambda: echo(apply=doubles)),
    ("ranges", "reported 0", lambda: echo(receive=hides_pulses)),
    ("motor", "still turned", lambda: bundled("rehastim2?motomed=true", never_rests)),
    ("stream", "size", lambda: encoder(lambda s: changed(s, values=s.values * math.pi / 180))),
    ("stream", "shape", lambda: encoder(lambda s: changed(s, values=s.values[0]))),
    ("stream", "old samples", lambda: encoder(lambda s: changed(s, first_index=0))),
    ("silence", "within 300 ms", lambda: echo(fail=lambda *_: None)),
    ("faults", "'electrode'", lambda: echo(fail=lambda self, kind, *rest: Echo.fail(self, "link", *rest))),
    (
        "garbage",
        "UnicodeDecodeError",
        lambda: echo(receive=lambda self, data, now_s: Echo.receive(self, data.decode().encode(), now_s)),
    ),
    ("reconnection", "still says", lambda: echo(disconnected=lambda self, now_s: None)),
    ("reconnection", "unasked", lambda: echo(connected=resumes, apply=remembers, idle=True)),
]


@pytest.mark.parametrize(("check", "words", "make"), BROKEN, ids=[f"{c}-{w}" for c, w, _ in BROKEN])
def test_a_broken_driver_fails(check, words, make):
    uri, driver = make()
    finding = run_check(check, Subject(driver, Address.parse("device", f"sim:{uri}")))
    assert finding.outcome == "failed"
    assert words in finding.detail


def test_every_check_is_seen_to_fail_and_is_in_the_manual():
    assert {check for check, _, _ in BROKEN} == CHECKS.keys()
    assert [check for check in CHECKS if f"\n| {check} |" not in page] == []
