"""What one conformance check found."""

from typing import Literal

from faradic_core.data import Data


class Finding(Data, frozen=True):
    """The `detail` of a failure says what to mend."""

    check: str
    outcome: Literal["passed", "failed", "skipped"]
    detail: str
