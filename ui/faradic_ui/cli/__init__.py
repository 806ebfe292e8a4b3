"""The `faradic` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from faradic_ui.cli import audit, clinic, licence, plugins
from faradic_ui.cli.options import Json, OperatorName, PasswordStdin, leading

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
app.add_typer(plugins.app, name="plugins")
app.add_typer(clinic.app, name="clinic")
app.add_typer(licence.app, name="licence")
app.add_typer(audit.app, name="audit")

Pulses = Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write one row for each pulse.")]


@app.callback(invoke_without_command=True)
def shell(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
) -> None:
    """Functional electrical stimulation. With no command, opens the window.

    Exits with 0 when done, 1 after a stop, fault or failed check, and 2 on bad input.
    """
    leading.operator, leading.password_stdin = operator, password_stdin
    if version:
        from importlib import metadata

        print(f"faradic {metadata.version('faradic')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        if operator or password_stdin:
            context.fail("--operator and --password-stdin go with a command. The window has its own login.")
        from faradic_ui.shell.application import open_shell

        raise typer.Exit(open_shell())


@app.command()
def demo(
    therapy: Annotated[str | None, typer.Argument(help="By default, the first that is enabled.")] = None,
    preset: Annotated[str | None, typer.Option(help="An exercise or a mode, at its real length.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the virtual patient's noise.")] = 0,
    pulses: Pulses = None,
    json: Json = False,
) -> None:
    """Simulate a session from start to end, faster than real time."""
    from faradic_ui.cli import running

    raise typer.Exit(running.demo(therapy, preset, seed, pulses, json))


@app.command()
def run(
    plan: Annotated[Path, typer.Argument(help="A TOML plan.")],
    arm: Annotated[
        bool, typer.Option("--arm", help="Confirm the patient, limits and checklist without being asked.")
    ] = False,
    fast: Annotated[bool, typer.Option("--fast", help="Use the virtual clock. No real devices.")] = False,
    check_electrodes: Annotated[
        bool, typer.Option("--check-electrodes", help="Only try each channel in turn at a low current.")
    ] = False,
    headless: Annotated[
        bool, typer.Option("--headless", help="No screen: work it by keys and sounds. Starts unarmed.")
    ] = False,
    keys: Annotated[
        Path | None,
        typer.Option(metavar="DEVICE", readable=False, help="With --headless: a keypad in /dev/input."),
    ] = None,
    pulses: Pulses = None,
    json: Json = False,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
) -> None:
    """Run the session that a plan describes. Escape or Ctrl-C stops it."""
    from faradic_core import BadInput

    if headless:
        from faradic_ui.cli.headless import run as run_headless

        if arm:
            raise BadInput("--arm: --headless always starts unarmed. Leave it out, and arm by the keys.")
        if fast or check_electrodes or pulses or json:
            raise BadInput("--headless: it takes only --keys and a login. Leave the others out.")
        raise typer.Exit(run_headless(plan, keys, operator, password_stdin))
    if keys:
        raise BadInput("--keys: it needs --headless. Add that, or leave this out.")
    from faradic_ui.cli import running

    raise typer.Exit(running.run(plan, arm, fast, check_electrodes, pulses, json, operator, password_stdin))


@app.command()
def replay(
    record: Annotated[Path, typer.Argument(help="A session's .mcap file.")], json: Json = False
) -> None:
    """Run the therapy again on a record's inputs. Exits 0 if it asks for the same pulses."""
    from faradic_ui.cli import running

    raise typer.Exit(running.replay_record(record, json))


@app.command()
def report(
    record: Annotated[Path, typer.Argument(help="A session's .mcap file.")],
    out: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.pdf", help="The file to write.")],
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
) -> None:
    """Write a session's report: patient, devices, limits, results and every interlock event."""
    from contextlib import nullcontext

    from faradic_core.folders import managed
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.report.writing import write_report

    with clinic_for(operator, password_stdin) if managed() else nullcontext() as logged_in:
        write_report(record, out, logged_in)


@app.command()
def export(
    record: Annotated[Path, typer.Argument(help="A session's .mcap file.")],
    out: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="An .edf, .bdf, .csv or .mat.")],
    json: Json = False,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
) -> None:
    """Write a session's signals, stimulation and events in a standard format."""
    from contextlib import nullcontext

    from faradic_core.folders import managed
    from faradic_ui.cli import exporting
    from faradic_ui.cli.login import clinic_for

    with clinic_for(operator, password_stdin) if managed() else nullcontext() as logged_in:
        exporting.export(record, out, json, logged_in)


@app.command()
def results(
    out: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .csv or .xlsx.")],
    records: Annotated[
        list[Path] | None, typer.Argument(help="Records, or folders of them. By default, the clinic's.")
    ] = None,
    patient: Annotated[str | None, typer.Option(help="Only this patient: an id or a reference.")] = None,
    therapy: Annotated[str | None, typer.Option(help="Only this therapy.")] = None,
    json: Json = False,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
) -> None:
    """Write a table of results: a row a session, and a column a measure."""
    from contextlib import nullcontext

    from faradic_core.folders import managed
    from faradic_ui.cli import exporting
    from faradic_ui.cli.login import clinic_for

    with clinic_for(operator, password_stdin) if managed() or not records else nullcontext() as opened:
        exporting.tabulate(records or [], out, patient or "", therapy or "", json, opened)


@app.command(
    context_settings={"allow_extra_args": True, "allow_interspersed_args": False},
)
def analyze(context: typer.Context, therapy: str) -> None:
    """Analyse files offline. `faradic analyze THERAPY --help` lists the therapy's options."""
    from faradic_ui.cli.analysing import analyze as run_analysis

    run_analysis(therapy, context.args)


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A recording, in any format that Faradic reads.")],
    rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="The sampling rate, if the file does not state it.")
    ] = None,
    json: Json = False,
) -> None:
    """List a recording's channels, with their units, rates and gaps, and its annotations."""
    from faradic_ui.cli import inspecting

    inspecting.inspect(file, rate, json)


@app.command()
def devices(
    port: Annotated[list[str] | None, typer.Argument(help="Further ports to examine.")] = None,
    listen: Annotated[
        bool, typer.Option("--listen", help="Open likely ports and listen for a stimulator. Never writes.")
    ] = False,
    scan: Annotated[
        bool, typer.Option("--scan", help="List the Bluetooth sensors nearby. Never connects.")
    ] = False,
    json: Json = False,
) -> None:
    """List ports and drivers, and diagnose the usual troubles."""
    from faradic_ui.cli import listing

    listing.devices(port or [], listen, scan, json)


@app.command()
def acceptance(
    address: Annotated[str, typer.Argument(help="A device, as in a plan. sim:NAME is a rehearsal.")],
    out: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="REPORT", help="Write REPORT.txt and REPORT.json."),
    ] = None,
    json: Json = False,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
) -> None:
    """Check a device on the bench, with a 1 kOhm load and an oscilloscope. Never on a person."""
    from faradic_ui.cli.acceptance import accept

    raise typer.Exit(accept(address, out, json, operator, password_stdin))


@app.command()
def emulate(
    device: Annotated[str, typer.Argument(help="A driver's name, with options if any: NAME?key=value.")],
    connect: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS:PORT", help="For a network device: the loopback port to dial."),
    ] = None,
    file: Annotated[
        str | None, typer.Option(metavar="PATH[?rate=HZ]", help="For a sensor: a recording to play.")
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Play the recording again and again.")] = False,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="NAME@SECONDS", help="Inject a fault. Or type its name.")
    ] = None,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", min=0, help="Then exit.")] = None,
    pulses: Pulses = None,
) -> None:
    """Play a device on a pty or on loopback, until Ctrl-C. Prints the address for a plan."""
    from faradic_ui.cli.emulating import emulate as play

    play(device, connect, file, loop, fault or [], duration, pulses)


def main() -> None:
    """Run the command line. A user never sees a traceback."""
    try:
        app(prog_name="faradic")
    except Exception as error:
        from faradic_core import BadInput
        from faradic_ui.cli.output import printable

        if os.environ.get("FARADIC_DEBUG"):
            raise
        if isinstance(error, BadInput):
            print(f"faradic: {printable(str(error))}", file=sys.stderr)
            sys.exit(2)
        print(
            f"faradic: unexpected {type(error).__name__}: {printable(str(error))}\n"
            "Run again with FARADIC_DEBUG=1 for the details, and report them.",
            file=sys.stderr,
        )
        sys.exit(1)
