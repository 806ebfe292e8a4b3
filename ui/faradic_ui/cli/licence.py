"""`faradic licence`."""

import shlex
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from faradic_ui.cli.options import Json, OperatorName, PasswordStdin

if TYPE_CHECKING:
    from faradic_clinic.licences import Licences, LicenceState

app = typer.Typer(
    rich_markup_mode=None,
    no_args_is_help=True,
    help="Licences for therapies and third parties' drivers.\n\nA clinic that is its own issuer runs keygen, "
    "trust, issue and install, and then `faradic plugins enable NAME`.",
)

KEY = Path("issuer.key")
_DAY = ["%Y-%m-%d"]


@contextmanager
def administered(operator: str | None, password_stdin: bool) -> Iterator["Licences"]:
    from faradic_clinic.licences import Licences
    from faradic_ui.cli.login import clinic_for

    with clinic_for(operator, password_stdin) as clinic:
        yield Licences(clinic.desk)


def tell(as_json: bool, document: object, sentence: str, *next_steps: str) -> None:
    from faradic_ui.cli.output import print_json, printable, say

    if as_json:
        print_json(document)
    else:
        print(printable(sentence), flush=True)
    for step in next_steps:
        say(f"Next: {step}")


def _own_name() -> str:
    from faradic_clinic.workstation import Workstation
    from faradic_core import home

    here = Workstation.load(home())
    return here.clinic_name if here else ""


def _described(state: "LicenceState") -> dict[str, object]:
    return {**vars(state), "plugins": [grant.model_dump(mode="json") for grant in state.plugins]}


@app.command()
def keygen(
    key: Annotated[Path, typer.Argument(help="The secret key's file. A .pub file goes beside it.")] = KEY,
    name: Annotated[str, typer.Option(help="The issuer's name. By default, this clinic's.")] = "",
    json: Json = False,
) -> None:
    """Make an issuer's pair of keys. Never overwrites a file."""
    from faradic_clinic import licences

    issuer = licences.keygen(key, name or _own_name() or key.stem)
    public = licences.public_path(key)
    files = {"secret_file": str(key), "public_file": str(public)}
    tell(
        json,
        {**issuer.model_dump(), "fingerprint": issuer.fingerprint, **files},
        f"Wrote {key}, which must stay secret, and {public}.\nFingerprint: {issuer.fingerprint}",
        f"faradic licence trust {shlex.quote(str(public))}",
    )


@app.command()
def issue(
    plugins: Annotated[
        list[str],
        typer.Argument(metavar="PLUGIN...", help="NAME, or in full '[KIND:]NAME[@DISTRIBUTION][>=1.2,<2]'."),
    ],
    out: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, NAME.licence.")
    ] = None,
    key: Annotated[Path, typer.Option(metavar="FILE", help="The issuer's secret key.")] = KEY,
    clinic: Annotated[
        str, typer.Option(metavar="NAME", help="Whom it is for. By default, this clinic.")
    ] = "",
    clinic_id: Annotated[str, typer.Option(metavar="ID", help="Tie it to the clinic's id as well.")] = "",
    first: Annotated[
        datetime | None, typer.Option("--from", formats=_DAY, metavar="YYYY-MM-DD", help="By default, today.")
    ] = None,
    last: Annotated[
        datetime | None,
        typer.Option("--until", formats=_DAY, metavar="YYYY-MM-DD", help="By default, a year later."),
    ] = None,
    digest: Annotated[
        bool, typer.Option("--digest", help="Tie each plugin to its files as they are installed here.")
    ] = False,
    json: Json = False,
) -> None:
    """Sign a licence. Needs the secret key, and no login."""
    from faradic_clinic import licences
    from faradic_core import BadInput

    if not (clinic := clinic or _own_name()):
        raise BadInput("--clinic: give the name of the clinic that the licence is for.")
    if not key.exists():
        raise BadInput(f"--key: there is no {key}. Give its path, or make one with `faradic licence keygen`.")
    grants = [licences.grant(plugin, with_digest=digest) for plugin in plugins]
    text = licences.issue(
        key,
        clinic,
        grants,
        clinic_id=clinic_id,
        valid_from=first.date() if first else None,
        valid_until=last.date() if last else None,
    )
    out = out or Path(f"{grants[0].name}.licence")
    licence = licences.save(out, text)
    tell(
        json,
        {**licence.model_dump(mode="json"), "file": str(out)},
        f"Wrote {out}: {', '.join(map(str, grants))} for {licence.clinic}, "
        f"from {licence.valid_from} to {licence.valid_until}.",
        f"faradic licence install {shlex.quote(str(out))}",
    )


@app.command()
def trust(
    key: Annotated[Path, typer.Argument(help="The issuer's .pub file.")],
    name: Annotated[str, typer.Option(help="What to call the issuer. By default, as in the file.")] = "",
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Accept licences that are signed with a key."""
    with administered(operator, password_stdin) as licences:
        issuer = licences.trust(key, name)
    step = "faradic licence issue PLUGIN, or with a licence in hand, faradic licence install FILE"
    tell(json, vars(issuer), f"Trusting {issuer.name}.\nFingerprint: {issuer.fingerprint}", step)


@app.command()
def distrust(
    issuer: Annotated[str, typer.Argument(help="Its name or fingerprint.")],
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Stop accepting an issuer's licences, including those that are installed."""
    with administered(operator, password_stdin) as licences:
        state = licences.distrust(issuer)
    tell(json, vars(state), f"Licences signed by {state.name} ({state.fingerprint}) no longer hold.")


@app.command()
def install(
    file: Annotated[Path, typer.Argument(help="The licence.")],
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Add a licence from a trusted issuer."""
    with administered(operator, password_stdin) as licences:
        state = licences.install(file)
        here = {(plugin.kind, plugin.name): plugin for plugin in licences.plugins()}
    lines = [f"Installed licence {state.id[:8]} from {state.issuer}, which ends on {state.valid_until}."]
    steps = []
    for grant in state.plugins:
        plugin = here.get((grant.kind, grant.name))
        if note := (plugin.licence_problem or plugin.warning) if plugin else "It is not installed here.":
            lines.append(f"  {grant.name}: {note}")
        if plugin and not plugin.switched_on:
            steps.append(f"faradic plugins enable {shlex.quote(grant.name)}")
    tell(json, _described(state), "\n".join(lines), *steps)


@app.command()
def revoke(
    licence: Annotated[str, typer.Argument(metavar="ID", help="As in `faradic licence list`.")],
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """End a licence for good. Sessions that have begun go on."""
    with administered(operator, password_stdin) as licences:
        state = licences.revoke(licence)
    tell(json, _described(state), f"Licence {state.id[:8]} is revoked, and cannot be installed again.")


@app.command("list")
def list_(json: Json = False) -> None:
    """List the licences and the issuers. Needs no login."""
    from faradic_clinic import Clinic
    from faradic_clinic.licences import Licences
    from faradic_ui.cli.output import print_json, print_table, printable, say

    with closing(Clinic()) as clinic:
        licences = Licences(clinic.desk)
        states, issuers, here = licences.all(), licences.issuers(), clinic.desk.workstation
    if json:
        print_json([_described(state) for state in states])
        return
    if here is None:
        say("This installation is open, so every plugin runs without a licence.")
        return
    print(printable(f"Clinic: {here.clinic_name} (id {here.clinic_id})"))
    rows = [
        (
            state.id[:8],
            "\n".join(f"{grant}{' (digest)' if grant.files else ''}" for grant in state.plugins),
            state.issuer,
            str(state.valid_until or ""),
            "expires soon" if state.expires_soon else state.status,
        )
        for state in states
    ]
    if rows:
        print_table("Licences", ("Id", "Plugins", "Issuer", "Until", "State"), rows)
    else:
        print("No licence is installed. `faradic licence --help` says how to begin.")
    for state in states:
        if state.status not in ("valid", "revoked"):
            print(printable(f"! {state.problem}"))
    if keys := [(each.name, each.fingerprint, "yes" if each.trusted else "no") for each in issuers]:
        print_table("Issuers", ("Name", "Fingerprint", "Trusted"), keys)


@app.command("accept-clock")
def accept_clock(
    operator: OperatorName = None, password_stdin: PasswordStdin = False, json: Json = False
) -> None:
    """Judge licences by today's date again, after a clock that ran ahead has been corrected."""
    with administered(operator, password_stdin) as licences:
        today = licences.accept_clock()
    tell(json, {"today": today}, f"Licences are now judged as of {today}.")
