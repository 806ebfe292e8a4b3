"""`faradic audit`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from faradic_ui.cli.options import Json, OperatorName, PasswordStdin

if TYPE_CHECKING:
    from faradic_clinic.audit.trail import Row, Verdict

app = typer.Typer(
    rich_markup_mode=None, no_args_is_help=True, help="Read, export and verify the audit trail."
)

Day = Annotated[
    datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="This day included.")
]


@app.command("list")
def list_(
    words: Annotated[
        list[str] | None,
        typer.Argument(help="Each is an operator, action, patient, subject, entry number, day or month."),
    ] = None,
    who: Annotated[str | None, typer.Option(metavar="USER", help="Only what this operator did.")] = None,
    action: Annotated[str | None, typer.Option(help="Only this action, such as login.failed.")] = None,
    patient: Annotated[str | None, typer.Option(metavar="ID", help="Only about this patient.")] = None,
    since: Day = None,
    until: Day = None,
    before: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="Only entries before this one.")
    ] = None,
    limit: Annotated[int, typer.Option(help="How many entries at most.")] = 50,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Search the trail, newest first."""
    from dataclasses import asdict

    from faradic_clinic.audit.trail import Trail
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_json, print_table, say

    with clinic_for(operator, password_stdin) as clinic:
        days = since.date() if since else None, until.date() if until else None
        rows = Trail(clinic.desk).search(" ".join(words or []), who, action, patient, *days, before, limit)
    if json:
        print_json([asdict(row) for row in rows])
    elif rows:
        print_table("Audit trail", ("Entry", "Time", "Who", "What"), map(_cells, rows))
    else:
        print("No entry matches.")
    if len(rows) == limit and rows[-1].number > 1:
        say(f"For older entries, add --before {rows[-1].number}.")


@app.command()
def export(
    out: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")],
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Write the whole trail as signed JSON Lines, without personal detail."""
    from faradic_clinic.audit.trail import Trail
    from faradic_clinic.signing import fingerprint
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_result
    from faradic_ui.cli.progress import progress_bar

    with clinic_for(operator, password_stdin) as clinic, progress_bar("Exporting") as progress:
        entries = Trail(clinic.desk).export(out, progress)
    key = fingerprint(here.key.public) if (here := clinic.desk.workstation) else ""
    signed = f"It is signed by the key {key}." if key else "It is unsigned: an open installation has no key."
    document = {"file": str(out), "entries": entries, "fingerprint": key}
    print_result(document, f"Wrote {out}, up to entry {entries}. {signed}", json)


@app.command()
def verify(
    file: Annotated[
        Path | None,
        typer.Argument(help="An export, which needs no login. By default, the database and the records."),
    ] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FINGERPRINT", help="The end must be signed by this key, or one of those given."
        ),
    ] = None,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Check that nothing was edited, deleted, reordered or cut off. Exits 1 naming the first bad entry."""
    from faradic_clinic.audit.trail import Trail, verify_file
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.progress import progress_bar

    if file:
        with progress_bar("Verifying") as progress:
            verdict = verify_file(file, key or (), progress)
    else:
        with clinic_for(operator, password_stdin) as clinic, progress_bar("Verifying") as progress:
            verdict = Trail(clinic.desk).verify(progress, keys=key or ())
    _report(verdict, json, unpinned=bool(file and not key))
    raise typer.Exit(0 if verdict.ok else 1)


@app.command()
def accept(
    entry: Annotated[int, typer.Argument(help="The number of a trail.broken entry.")],
    reason: Annotated[str, typer.Option(help="What happened, such as a restore from a backup.")],
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Explain a break that this workstation recorded. Verification then passes, and still names it."""
    from faradic_clinic.audit.trail import Trail
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_result

    with clinic_for(operator, password_stdin) as clinic:
        Trail(clinic.desk).accept(entry, reason)
    print_result({"accepted": entry}, f"Accepted the break that entry {entry} recorded.", json)


def _cells(row: "Row") -> tuple[str, ...]:
    from json import dumps

    values = {"old": row.old, "new": row.new, "personal": row.personal}
    about = " ".join(filter(None, (row.action, row.patient_name or row.patient_id, row.subject)))
    changes = (
        f"{name}: {dumps(value, ensure_ascii=False)}" for name, value in values.items() if value is not None
    )
    return str(row.number), row.local_time, row.who, "\n".join((about, *changes))


def _report(verdict: "Verdict", json: bool, *, unpinned: bool) -> None:
    from dataclasses import asdict

    from faradic_ui.cli.output import print_json, printable

    if json:
        first = verdict.problems[0].entry if verdict.problems else None
        print_json(
            {"ok": verdict.ok, "first_bad_entry": first, "summary": verdict.summary, **asdict(verdict)}
        )
        return
    lines = [verdict.summary, *map(str, verdict.problems[1:]), *(f"Note. {note}" for note in verdict.notes)]
    for each in verdict.workstations:
        signed = f"signed up to {each.signed_to}" if each.signed_to else "its checkpoint fails"
        lines.append(
            f"Workstation {each.name}: key {each.fingerprint}, from entry {each.joined_at}, {signed}."
        )
    if unpinned and verdict.ok and verdict.fingerprint:
        lines.append("Compare the key with the one that the clinic gave you, or pass that as --key.")
    for line in lines:
        print(printable(line.replace("\n", " ")).encode(errors="replace").decode())
