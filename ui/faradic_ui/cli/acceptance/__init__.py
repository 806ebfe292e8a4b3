"""`faradic acceptance`: guides an engineer through a device's bench check, and writes the report."""

import hashlib
import platform
from contextlib import ExitStack, closing
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from faradic_core import Address, BadInput, Driver, Stimulator, home
from faradic_core.devices import STIMULATOR_KINDS
from faradic_core.dummy_load import ROLE
from faradic_core.folders import managed
from faradic_core.live.front import Front
from faradic_core.plan import ClinicLimits
from faradic_core.rig import load_driver
from faradic_hal.port_access import is_pty
from faradic_ui.cli import output
from faradic_ui.cli.acceptance.bench import Bench
from faradic_ui.cli.acceptance.dialogue import Dialogue, Stopped
from faradic_ui.cli.acceptance.report import Answer, Report
from faradic_ui.cli.acceptance.steps import Steps, ask
from faradic_ui.cli.login import admit_plugins, clinic_for
from faradic_ui.cli.output import say
from faradic_ui.cli.terminal import Keyboard

if TYPE_CHECKING:
    from faradic_clinic import Clinic

PLEDGE = "dummy load"


def accept(uri: str, out: Path | None, as_json: bool, operator: str | None, password_stdin: bool) -> int:
    with output.prints_aside(), ExitStack() as stack:
        admit_plugins()
        clinic = stack.enter_context(clinic_for(operator, password_stdin)) if managed() else None
        limits = _authorise(clinic) if clinic else None
        address = Address.parse(ROLE, uri)
        driver, report = blank_report(address)
        report.operator = clinic.desk.who if clinic else ""
        text_path, json_path = _paths(out, address)
        _audit(clinic, "acceptance.began", report)
        with Front() as front, closing(Keyboard()) as keyboard:
            front.catch_signals()
            conduct(Bench(Dialogue(front, keyboard), report, limits), address, driver)
        document = output.json_bytes(report)
        _audit(clinic, "acceptance.ended", report, hashlib.sha256(document).hexdigest())
    try:
        json_path.write_bytes(document)
        text_path.write_text(output.printable(report.text()), encoding="utf-8")
    except OSError as error:
        raise BadInput(
            f"--output: cannot write {error.filename}: {error.strerror}. Keep the copy above."
        ) from None
    finally:  # a full disk or a closed terminal must not lose the other copy
        output.print_result(report, report.text(), as_json)
    say(f"Report: {text_path} and {json_path}")
    return 0 if report.verdict == "passed" else 1


def blank_report(address: Address) -> tuple[Driver, Report]:
    driver, driver_version = load_driver(address)
    if not (driver.stimulates or driver.bench.questions):
        raise BadInput(f"{driver.title} is no stimulator and has no open questions. Name another device.")
    driver.device(address)  # refuses a wrong option before any question is asked
    return driver, Report(
        simulated=address.simulated or is_pty(address.target),
        date=datetime.now().astimezone().isoformat(timespec="seconds"),
        address=address.uri,
        device=driver.title,
        checked_against=driver.checked_against,
        versions={
            "faradic": version("faradic"),
            "driver": driver_version,
            "python": platform.python_version(),
            "system": platform.platform(),
        },
        questions=[Answer(each.key, each.text, each.how) for each in driver.bench.questions],
    )


def conduct(bench: Bench, address: Address, driver: Driver) -> None:
    """Fills in the bench's report, however early the engineer stops."""
    report, device, sheet = bench.report, driver.device(address), driver.bench
    say(f"Bench acceptance of {driver.title} at {address.uri}. Escape or Ctrl-C stops it at any time.")
    if report.simulated:
        say("The device is SIMULATED, so this is a rehearsal. Type what the scope would show.")
    steps = None
    try:
        if isinstance(device, Stimulator):
            say("NEVER ON A PERSON. Take all electrodes off.")
            say("You need a 1 kOhm load with a switch in one lead, and an oscilloscope.")
            say(f"Any reading can be skipped: type skip. {sheet.preparation}")
            pledge = bench.ask(
                f"If the stimulator is connected to a dummy load and to no person, type: {PLEDGE}"
            )
            if pledge.lower() != PLEDGE:
                raise Stopped("The dummy load was not confirmed, so no port was opened.")
            report.details["connected to"] = "a dummy load and no person, as the engineer confirmed"
            kind = next(kind for kind in driver.abilities if kind in STIMULATOR_KINDS)
            steps = Steps(bench, kind, device.capabilities([1]), sheet)
        report.details["engineer"] = bench.ask("Your name or staff code?")
        report.details["unit"] = bench.ask("The device's serial number and firmware?")
        report.details["instruments"] = bench.ask("Your instruments, and when they were calibrated?")
        if steps:
            steps.run()
        for question, answer in zip(sheet.questions, report.questions, strict=True):
            steps.ask(question, answer) if steps else ask(bench, answer)
    except Stopped as stop:
        report.stopped = str(stop)
    except OSError as error:  # as a rule, the terminal was closed
        report.stopped = f"It could not go on: {error.strerror}."
    report.conclude()


def _paths(out: Path | None, address: Address) -> tuple[Path, Path]:
    if out is None:
        folder = home() / "acceptance"
        try:
            folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise BadInput(f"Cannot make {folder}: {error.strerror}. Choose a place with -o.") from None
        out = folder / f"{datetime.now():%Y%m%d-%H%M%S}-{address.driver}"
    stem = out.with_suffix("") if out.suffix.lower() in (".txt", ".json") else out
    paths = Path(f"{stem}.txt"), Path(f"{stem}.json")
    for path in paths:
        output.check_writable(path, "--output")
        if path.exists():
            raise BadInput(f"--output: {path} exists, and a report is never replaced. Choose another name.")
    return paths


def _authorise(clinic: "Clinic") -> ClinicLimits:
    """For those who may treat, and for administrators, who look after the equipment."""
    from faradic_clinic.access import Right
    from faradic_clinic.settings import Settings

    if not clinic.desk.may(Right.ADMINISTER):
        clinic.desk.require(Right.TREAT)
    return Settings(clinic.desk).limits()


def _audit(clinic: "Clinic | None", action: str, report: Report, sha256: str = "") -> None:
    if clinic:
        new: dict[str, object] = {"device": report.device, "simulated": report.simulated}
        if sha256:
            new |= {"verdict": report.verdict, "report_sha256": sha256}
        clinic.outbox.post(clinic.desk.event(action, new=new))
