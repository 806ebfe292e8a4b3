"""What one conformance check found."""

from collections.abc import Iterable
from typing import Literal

from faradic_core.data import Data


class Finding(Data, frozen=True):
    """The `detail` of a failure says what to mend."""

    check: str
    outcome: Literal["passed", "failed", "skipped"]
    detail: str


def verdict(check: str, problems: Iterable[str], otherwise: str) -> Finding:
    """Failed, with the first few problems on one line, or passed if there are none."""
    found = list(dict.fromkeys(" ".join(problem.split())[:500] for problem in problems))
    if not found:
        return Finding(check, "passed", otherwise)
    more = [f"There are {len(found) - 5} more."] if len(found) > 5 else []
    return Finding(check, "failed", " ".join(found[:5] + more))
