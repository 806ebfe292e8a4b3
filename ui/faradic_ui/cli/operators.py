"""`faradic clinic operator`."""

from typing import TYPE_CHECKING, Annotated

import typer

from faradic_ui.cli.options import Json, OperatorName, PasswordStdin

if TYPE_CHECKING:
    from faradic_clinic.operators import Account

app = typer.Typer(rich_markup_mode=None, no_args_is_help=True, help="Who may log in, and in which roles.")

_ROLE = typer.Option(
    "--role", metavar="ROLE", help="administrator, clinician, therapist or auditor. Repeat it."
)
FullName = Annotated[str | None, typer.Option("--full-name", metavar="NAME", help="The person's name.")]


@app.command()
def add(
    user: Annotated[str, typer.Argument(help="The name to log in with. It is never reused.")],
    roles: Annotated[list[str], _ROLE],
    full_name: FullName = None,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Add an operator.

    With --password-stdin, give two lines: your own password, then the new operator's.
    """
    from faradic_clinic.access import Right
    from faradic_clinic.operators import Operators
    from faradic_clinic.settings import require_managed
    from faradic_ui.cli.login import clinic_for, read_password

    with clinic_for(operator, password_stdin) as clinic:
        require_managed(clinic.desk)
        clinic.desk.require(Right.ADMINISTER)
        password = read_password(password_stdin, "New password", new=True)
        _show(Operators(clinic.desk).add(user, password, roles, full_name or ""), json)


@app.command("list")
def list_(operator: OperatorName = None, password_stdin: PasswordStdin = False, json: Json = False) -> None:
    """List the operators, with those who are no longer active."""
    from faradic_clinic.operators import Operators
    from faradic_ui.cli.login import clinic_for
    from faradic_ui.cli.output import print_json, print_table

    with clinic_for(operator, password_stdin) as clinic:
        accounts = Operators(clinic.desk).all()
    if json:
        print_json(accounts)
        return
    rows = [(a.user, a.full_name, ", ".join(a.roles), "yes" if a.active else "no") for a in accounts]
    print_table("Operators", ("User", "Name", "Roles", "Active"), rows)


@app.command()
def change(
    user: str,
    roles: Annotated[list[str] | None, _ROLE] = None,
    active: Annotated[
        bool | None, typer.Option("--active/--inactive", help="Whether they may log in.")
    ] = None,
    full_name: FullName = None,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Replace an operator's roles or name, or end their access. Nobody is ever deleted."""
    from faradic_clinic.operators import Operators
    from faradic_core import BadInput
    from faradic_ui.cli.login import clinic_for

    if not roles and active is None and full_name is None:
        raise BadInput("There is nothing to change. Give --role, --full-name, --active or --inactive.")
    with clinic_for(operator, password_stdin) as clinic:
        _show(
            Operators(clinic.desk).change(user, roles=roles or None, active=active, full_name=full_name), json
        )


@app.command()
def password(
    user: Annotated[str | None, typer.Argument(help="By default, your own.")] = None,
    operator: OperatorName = None,
    password_stdin: PasswordStdin = False,
    json: Json = False,
) -> None:
    """Change your own password or, as an administrator, anyone's.

    With --password-stdin, give two lines: your own password, then the new one.
    """
    from contextlib import closing

    from faradic_clinic import Clinic
    from faradic_clinic.logins import user_name
    from faradic_clinic.operators import Operators
    from faradic_clinic.settings import require_managed
    from faradic_ui.cli.login import log_in, read_password
    from faradic_ui.cli.output import print_result

    with closing(Clinic()) as clinic:
        require_managed(clinic.desk)
        old = log_in(clinic, operator, password_stdin)
        user = user_name(user or clinic.desk.who)
        Operators(clinic.desk).set_password(
            user, read_password(password_stdin, "New password", new=True), old
        )
    print_result({"user": user}, f"The password of {user} is changed.", json)


def _show(account: "Account", as_json: bool) -> None:
    from faradic_ui.cli.output import print_result

    standing = "" if account.active else " (not active)"
    print_result(account, f"{account.user}: {', '.join(account.roles)}{standing}", as_json)
