"""`faradic clinic`."""

from pathlib import Path
from typing import Annotated

import typer

from faradic_ui.cli import backup, operators, patients
from faradic_ui.cli.options import Json, OperatorName, PasswordStdin

app = typer.Typer(
    rich_markup_mode=None,
    no_args_is_help=True,
    help="The clinic: its set-up, operators, limits and stored data.",
)
app.add_typer(operators.app, name="operator")
app.add_typer(patients.app, name="patient")
app.add_typer(backup.app)

Admin = Annotated[str, typer.Option("--admin", metavar="USER", help="The administrator's user name.")]
DatabaseUrl = Annotated[
    str, typer.Option("--database", metavar="URL", help="A PostgreSQL database that workstations share.")
]
Records = Annotated[
    str, typer.Option("--records", metavar="DIR", help="A folder for records that every workstation reaches.")
]


@app.command()
def init(
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="As the clinic's licences will give it.")
    ],
    admin: Admin,
    password_stdin: PasswordStdin = False,
    database: DatabaseUrl = "",
    records: Records = "",
    json: Json = False,
) -> None:
    """Make this installation managed: only licensed therapies, and only named operators."""
    from faradic_clinic import founding
    from faradic_core import home
    from faradic_ui.cli.login import read_password
    from faradic_ui.cli.output import say

    founding.check_unfounded(home())
    password = read_password(password_stdin, new=True)
    founding.found(home(), name, admin, password, database=database, shared_records=records)
    status(json)
    say(
        "No therapy runs until it is licensed and enabled: see `faradic licence --help`.\n"
        "An administrator does not treat. Add those who do with `faradic clinic operator add`."
    )


@app.command()
def join(
    admin: Admin,
    password_stdin: PasswordStdin = False,
    database: DatabaseUrl = "",
    records: Records = "",
    json: Json = False,
) -> None:
    """Make this computer another workstation of a clinic."""
    from faradic_clinic import founding
    from faradic_core import home
    from faradic_ui.cli.login import read_password

    founding.check_unfounded(home())
    founding.join(home(), admin, read_password(password_stdin), database=database, shared_records=records)
    status(json)


@app.command()
def status(json: Json = False) -> None:
    """Say whether this installation is open or managed. Needs no login, and exits 1 if it cannot work."""
    from faradic_ui.cli.clinic_status import describe
    from faradic_ui.cli.output import print_result

    document, words = describe()
    print_result(document, words, json)
    if document.get("problem"):
        raise typer.Exit(1)


@app.command()
def limits(
    max_current_ma: Annotated[float | None, typer.Option(help="The most current in any pulse.")] = None,
    max_pulse_width_us: Annotated[float | None, typer.Option(help="The widest phase.")] = None,
    max_frequency_hz: Annotated[float | None, typer.Option(help="The most pulses a second.")] = None,
    max_charge_uc: Annotated[float | None, typer.Option(help="Current times width.")] = None,
    idle_lock_s: Annotated[int | None, typer.Option(help="How long until an idle window locks.")] = None,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Show the limits that cap every prescription. An administrator can change them."""
    from contextlib import closing

    from faradic_clinic import Clinic
    from faradic_clinic.settings import Settings, require_managed
    from faradic_ui.cli.login import log_in
    from faradic_ui.cli.output import print_result

    given = {
        "max_current_ma": max_current_ma,
        "max_pulse_width_us": max_pulse_width_us,
        "max_frequency_hz": max_frequency_hz,
        "max_charge_uc": max_charge_uc,
    }
    changes = {key: value for key, value in given.items() if value is not None}
    with closing(Clinic()) as clinic:
        require_managed(clinic.desk)
        settings = Settings(clinic.desk)
        if changes or idle_lock_s is not None:
            log_in(clinic, operator, password_stdin)
            settings.change(changes, idle_lock_s)
        document = {**settings.limits().model_dump(), "idle_lock_s": settings.idle_lock_s()}
    print_result(document, "\n".join(f"{key} = {value:g}" for key, value in document.items()), json)


@app.command("import")
def import_(
    record: Annotated[Path, typer.Argument(help="A session's .mcap file.")],
    patient: Annotated[
        str | None, typer.Option(metavar="ID", help="If its plan names nobody known here.")
    ] = None,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Add a record from another computer to its patient's history."""
    from faradic_clinic.importing import import_record
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_result

    with clinic_for(operator, password_stdin) as clinic:
        entry = import_record(clinic, record, patient)
        name = clinic.patient(entry.patient_id).name
    print_result({"session": entry.id, "patient": entry.patient_id}, f"Added to the history of {name}.", json)
