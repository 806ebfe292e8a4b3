"""`faradic clinic patient`."""

import sys
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from faradic_ui.cli.backup import Output, counted, warn_of_missing
from faradic_ui.cli.options import Json, OperatorName, PasswordStdin

if TYPE_CHECKING:
    from faradic_clinic import Patient

app = typer.Typer(rich_markup_mode=None, no_args_is_help=True, help="Add, list, export or erase patients.")

PatientId = Annotated[str, typer.Argument(metavar="ID", help="As `faradic clinic patient list` shows it.")]


@app.command()
def add(
    name: Annotated[str, typer.Argument(help="A name or a code.")],
    reference: Annotated[str, typer.Option(help="The clinic's own number for them.")] = "",
    born: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD")] = None,
    notes: str = "",
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Register a patient, and print the id by which a plan names them."""
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_result

    with clinic_for(operator, password_stdin) as clinic:
        patient = clinic.save_patient(name, reference, born and born.date(), notes)
    print_result(_described(patient), patient.id, json)


@app.command("list")
def list_(
    words: Annotated[list[str] | None, typer.Argument(help="Parts of a name or a reference.")] = None,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """List the patients, by name."""
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_json, print_table

    with clinic_for(operator, password_stdin) as clinic:
        found = [_described(each) for each in clinic.find_patients(" ".join(words or []), limit=sys.maxsize)]
    if json:
        print_json(found)
    else:
        rows = ([cell or "" for cell in each.values()] for each in found)
        print_table("Patients", ("Id", "Name", "Reference", "Born"), rows)


@app.command()
def export(
    patient_id: PatientId,
    out: Output,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Write all of one patient's data as a ZIP file. Exits 1 if a record could not be found."""
    from faradic_clinic.patient_export import export_patient
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_result

    with clinic_for(operator, password_stdin) as clinic:
        done = export_patient(clinic, patient_id, out)
    document = {"file": str(out), "sessions": done.sessions, "missing_records": done.missing_records}
    print_result(document, f"Wrote {out}: {counted({'sessions': done.sessions})}.", json)
    warn_of_missing(done.missing_records)
    raise typer.Exit(1 if done.missing_records else 0)


@app.command()
def erase(
    patient_id: PatientId,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Erase a patient with their sessions and records, for good. Exits 1 if something is left."""
    from faradic_clinic.access import Right
    from faradic_clinic.erasure import erase_patient
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_result, say

    with clinic_for(operator, password_stdin) as clinic:
        clinic.desk.require(Right.ADMINISTER)
        if not yes:
            _confirm(clinic.patient(patient_id), len(clinic.sessions(patient_id)))
        done = erase_patient(clinic, patient_id)
    document = {"id": patient_id, "sessions": done.sessions, "unfinished": done.unfinished}
    print_result(document, "Erased. Earlier backups, exports and reports still hold their data.", json)
    if done.unfinished:
        say(f"{done.unfinished} Faradic tries again at each login.")
        raise typer.Exit(1)


def _confirm(patient: "Patient", sessions: int) -> None:
    from faradic_core import BadInput
    from faradic_ui.cli.output import say

    if not (sys.stdin and sys.stdin.isatty()):
        raise BadInput(
            "Erasing cannot be undone, and there is no terminal to ask on. In a script, add --yes."
        )
    who = ", ".join(cell for cell in list(_described(patient).values())[1:] if cell)
    say(f"This erases {who} for good ({counted({'sessions': sessions})}). Type erase to go on.")
    if sys.stdin.readline().strip().lower() != "erase":
        raise BadInput("Nothing was erased.")


def _described(patient: "Patient") -> dict[str, str | None]:
    born = patient.born.isoformat() if patient.born else None
    return {"id": patient.id, "name": patient.name, "reference": patient.reference, "born": born}
