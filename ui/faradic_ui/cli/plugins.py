"""`faradic plugins`."""

from typing import Annotated

import typer

from faradic_ui.cli.options import Json, OperatorName, PasswordStdin

app = typer.Typer(rich_markup_mode=None)

Name = Annotated[str, typer.Argument(help="Its name, or KIND:NAME if a therapy and a driver share it.")]


@app.callback(invoke_without_command=True)
def plugins(context: typer.Context, json: Json = False) -> None:
    """List the installed therapies and drivers, or enable one."""
    if context.invoked_subcommand is None:
        from faradic_ui.cli import listing

        listing.plugins(json)


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="The plugin's name, and its folder's.")],
    driver: Annotated[bool, typer.Option("--driver", help="A stimulator's driver, not a therapy.")] = False,
    json: Json = False,
) -> None:
    """Write ./NAME: a small working plugin to make your own, with its tests."""
    from faradic_ui.cli import scaffolding

    scaffolding.new(name, driver, json)


@app.command()
def check(
    name: Name,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="The time limit of each check.")] = 180,
    json: Json = False,
) -> None:
    """Run the conformance suite on a therapy or a driver. Exits 1 if a check fails."""
    from faradic_ui.cli import checking

    raise typer.Exit(checking.check(name, timeout, json))


@app.command()
def enable(
    name: Name, operator: OperatorName = None, password_stdin: PasswordStdin = False, json: Json = False
) -> None:
    """Let a licensed plugin run in this clinic."""
    _switch(name, True, operator, password_stdin, json)


@app.command()
def disable(
    name: Name, operator: OperatorName = None, password_stdin: PasswordStdin = False, json: Json = False
) -> None:
    """Keep a plugin from running. Sessions that have begun go on."""
    _switch(name, False, operator, password_stdin, json)


def _switch(plugin: str, on: bool, operator: str | None, password_stdin: bool, as_json: bool) -> None:
    from faradic_clinic.licences import identify
    from faradic_ui.cli.licence import administered, tell

    kind, name = identify(plugin)
    with administered(operator, password_stdin) as licences:
        licences.set_enabled(kind, name, on)
        reason = licences.verdicts().get((kind, name), "It is not installed.")
    if not on:
        outcome = "is disabled."
    else:
        outcome = f"is switched on, but cannot run yet. {reason}" if reason else "is enabled."
    document = {"name": name, "kind": kind, "enabled": not reason, "reason": reason}
    tell(as_json, document, f"The {kind} {name} {outcome}")
