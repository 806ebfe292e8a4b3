"""Logs an operator in for one command. The database is imported only when it is needed."""

import getpass
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from faradic_core import BadInput
from faradic_core.folders import managed
from faradic_ui.cli.options import leading
from faradic_ui.cli.output import say

if TYPE_CHECKING:
    from faradic_clinic import Clinic

_MAX_LINE_BYTES = 8192


@contextmanager
def clinic_for(operator: str | None, password_stdin: bool) -> Iterator["Clinic"]:
    """The clinic, with the operator logged in if it is managed."""
    from faradic_clinic import Clinic

    with closing(Clinic()) as clinic:
        if clinic.desk.managed:
            log_in(clinic, operator, password_stdin)
        yield clinic


def log_in(clinic: "Clinic", operator: str | None, password_stdin: bool) -> str:
    """Returns the password, which changing it needs again."""
    from faradic_clinic.access import Denied
    from faradic_clinic.operators import Operators
    from faradic_clinic.outbox import Outbox

    with clinic.desk.reading(None):
        pass  # says what is wrong with the clinic before anyone types
    user = operator or leading.operator
    if not user:
        if password_stdin or leading.password_stdin or not _at_terminal():
            raise Denied(
                "This clinic is managed, so log in: add --operator USER, and --password-stdin in a script."
            )
        print("Operator: ", end="", file=sys.stderr, flush=True)
        user = _line()
    password = read_password(password_stdin)
    Outbox(clinic.desk).deliver()
    Operators(clinic.desk).log_in(user, password)
    return password


def admit_plugins() -> None:
    """Check the licences, so that a refusal can say why. It needs no login."""
    if not managed():
        return
    from faradic_clinic import Clinic
    from faradic_clinic.licences import Licences

    with closing(Clinic()) as clinic:
        for warning in Licences(clinic.desk).admit():
            say(warning)


def read_password(password_stdin: bool, prompt: str = "Password", *, new: bool = False) -> str:
    """The next line of standard input, or else asked for unseen. A `new` one is asked for twice."""
    if password_stdin or leading.password_stdin:
        if password := _line():
            return password
        raise BadInput(f"--password-stdin: the {prompt.lower()} is missing. Give it on a line of its own.")
    if not _at_terminal():
        raise BadInput("There is no terminal to ask for the password on. In a script, add --password-stdin.")
    password = getpass.getpass(f"{prompt}: ")
    if new and getpass.getpass(f"{prompt}, again: ") != password:
        raise BadInput("The two passwords differ. Try again.")
    return password


def _at_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def _line() -> str:
    """Unbuffered, since what follows on standard input may be the keys of a session."""
    if not sys.stdin:
        return ""
    stream = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    line: bytes = stream.readline(_MAX_LINE_BYTES)
    return line.decode("utf-8-sig", "surrogateescape").removesuffix("\n").removesuffix("\r")
