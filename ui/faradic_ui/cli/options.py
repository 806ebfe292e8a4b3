"""Options that several commands share. Nothing heavy is imported here."""

from dataclasses import dataclass
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Write one JSON document to standard output.")]
OperatorName = Annotated[
    str | None, typer.Option("--operator", metavar="USER", help="In a managed clinic: who logs in.")
]
PasswordStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from a line of standard input.")
]


@dataclass
class LoginOptions:
    operator: str | None = None
    password_stdin: bool = False


leading = LoginOptions()  # as given before the command's name
