"""`faradic clinic`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(rich_markup_mode=None, no_args_is_help=True, help="The clinic's stored data.")


@app.command("import")
def import_(
    record: Annotated[Path, typer.Argument(help="A session's .mcap file.")],
    patient: Annotated[
        str | None, typer.Option(metavar="ID", help="If its plan names nobody known here.")
    ] = None,
) -> None:
    """Add a record from another computer to its patient's history."""
    from contextlib import closing

    from faradic_clinic import Clinic
    from faradic_clinic.importing import import_record
    from faradic_ui.cli.output import printable

    with closing(Clinic()) as clinic:
        entry = import_record(clinic, record, patient)
        print(printable(f"Added to the history of {clinic.patient(entry.patient_id).name}."))
