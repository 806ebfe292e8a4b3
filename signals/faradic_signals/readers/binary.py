"""What the readers of binary formats share."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.limits import MAX_CHANNELS, MAX_VALUES
from faradic_signals.readers.recording import Signal
from faradic_signals.readers.source import Source
from faradic_signals.readers.timing import agree


@contextmanager
def damage_refused(kind: str, source: Source) -> Iterator[Callable[[float], None]]:
    """Turn whatever damage makes a library raise into a message.

    Gives the function to report progress with, so that a cancellation is not taken for damage.
    """
    cancelled = False

    def progress(share: float) -> None:
        nonlocal cancelled
        cancelled = True
        source.progress(share)
        cancelled = False

    try:
        with warnings.catch_warnings(action="ignore"):
            yield progress
    except Exception as error:
        if cancelled or isinstance(error, BadInput):
            raise
        if isinstance(error, MemoryError):
            raise BadInput("there is not enough memory to read it. Export a shorter part.") from None
        raise BadInput(f"this {kind} file is damaged or cut short. Copy or export it again.") from None


def check_size(channels: int, values: int) -> None:
    if channels > MAX_CHANNELS:
        raise BadInput(f"it has over {MAX_CHANNELS:,} channels. Export fewer.")
    if values > MAX_VALUES:
        raise BadInput(f"it holds over {MAX_VALUES:,} values. Export a shorter part, or fewer channels.")


def rates_agree(signals: Sequence[Signal], given_hz: float | None) -> None:
    """The user's rate must be that of one of the signals."""
    if given_hz and (rates := [signal.rate_hz for signal in signals if signal.rate_hz]):
        agree(min(rates, key=lambda rate_hz: abs(rate_hz - given_hz)), given_hz)


def label(field: bytes) -> str:
    """Where a standard asks for ASCII, µ and accents come both in UTF-8 and in Latin-1."""
    try:
        return field.decode().strip("\0 ")
    except UnicodeError:
        return field.decode("latin-1").strip("\0 ")


def missing_flaw(name: str, values: Array) -> str | None:
    missing = np.isnan(values)
    return f"sample {missing.argmax() + 1} of '{name}' is not a number" if missing.any() else None
