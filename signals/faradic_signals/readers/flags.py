"""The readers' refusals, for a user who types flags and not a plan's address."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from faradic_core import BadInput


@contextmanager
def naming_flags(*, columns: str = "", column: str = "") -> Iterator[None]:
    """Within it, a BadInput says `--rate` and `--unit` where a reader would say `?rate=` and `?unit=`.

    In place of `?columns=` it names `columns`, a flag that takes several, or `column`, one that takes one.
    """
    wording = {"Add the rate in Hz to its address": "Give the rate in Hz"}
    if column:
        wording["name the columns to use, as in ?columns=1,3"] = f"choose one channel with {column}"
        wording["Take it out of ?columns="] = f"Choose another {column}"
    if flag := column or columns:
        wording |= {"?columns=1,3": f"{flag} 1 3", "?columns=": flag}
    try:
        yield
    except BadInput as error:
        message = str(error)
        for old, new in wording.items():
            message = message.replace(old, new)
        message = re.sub(r"\?(rate|unit)=(?=[\w-])", r"--\1 ", message)
        raise BadInput(re.sub(r"\?(rate|unit)=", r"--\1", message)) from None
