"""`faradic clinic backup`, `restore` and `export-research`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from faradic_ui.cli.options import Json, OperatorName, PasswordStdin

if TYPE_CHECKING:
    from faradic_clinic.backup import Manifest

app = typer.Typer(rich_markup_mode=None)

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]


@app.command()
def backup(
    out: Output, operator: OperatorName = None, password_stdin: PasswordStdin = False, json: Json = False
) -> None:
    """Write the whole clinic to one file. Exits 1 if a record could not be found."""
    from faradic_clinic.backup import backup as make_backup
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.progress import progress_bar

    with clinic_for(operator, password_stdin) as clinic, progress_bar("Backing up") as progress:
        manifest = make_backup(clinic, out, progress)
    _report("Backed up", out, manifest, json)
    raise typer.Exit(1 if manifest.missing_records else 0)


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file from `faradic clinic backup`.")],
    database: Annotated[
        str, typer.Option(metavar="URL", help="An empty PostgreSQL database. By default, an SQLite file.")
    ] = "",
    records: Annotated[
        str, typer.Option(metavar="FOLDER", help="The folder that all workstations reach.")
    ] = "",
    check: Annotated[bool, typer.Option("--check", help="Only check that the backup is whole.")] = False,
    json: Json = False,
) -> None:
    """Restore a clinic where there is none. It overwrites nothing."""
    from faradic_clinic.backup import check_backup
    from faradic_clinic.backup import restore as restore_backup
    from faradic_core import home
    from faradic_ui.cli.progress import progress_bar

    with progress_bar("Checking" if check else "Restoring") as progress:
        if check:
            manifest = check_backup(file, progress)
        else:
            manifest = restore_backup(
                file, home(), database=database, shared_records=records, progress=progress
            )
    _report("The backup is whole" if check else "Restored", file, manifest, json)


@app.command("export-research")
def export_research(
    out: Output, operator: OperatorName = None, password_stdin: PasswordStdin = False, json: Json = False
) -> None:
    """Write every session's numbers as CSV, under pseudonyms and without dates."""
    from faradic_clinic import research
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_result

    with clinic_for(operator, password_stdin) as clinic:
        done = research.export_research(clinic, out)
    counts = {"patients": done.patients, "sessions": done.sessions}
    print_result({"file": str(out), **counts}, f"Wrote {out}: {counted(counts)}.", json)


def counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in counts.items())


def warn_of_missing(records: list[str]) -> None:
    from faradic_ui.cli.output import say

    if records:
        names = ", ".join(records[:5]) + (f" and {len(records) - 5} more" if records[5:] else "")
        say(f"These records were not found, and are left out: {names}. Look on the other workstations.")


def _report(outcome: str, path: Path, manifest: "Manifest", json: bool) -> None:
    from faradic_ui.cli.output import print_result

    counts = {
        "patients": manifest.rows.get("patients", 0),
        "sessions": manifest.rows.get("sessions", 0),
        "audit_entries": manifest.rows.get("audit", 0),
        "files": len(manifest.files),
    }
    about = {"file": str(path), "clinic": manifest.clinic_name, "made_at": manifest.made_at}
    document = {**about, **counts, "missing_records": manifest.missing_records}
    print_result(document, f"{outcome}: {counted(counts)}.", json)
    warn_of_missing(manifest.missing_records)
