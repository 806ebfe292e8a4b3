"""MATLAB files of versions 5 to 7: each long numeric vector, or column of a matrix, is a signal."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.recording import FULL_LENGTH, Signal
from faradic_signals.readers.timing import agree, first_break, rate_of
from faradic_signals.readers.units import is_time, split_label

_RATE = re.compile(r"(fs|sr|srate|fsamp|rate|(samp|sample|sampling)(rate|freq|frequency))(hz)?")
_MOST_VALUES = 32_000_000  # a small compressed file can unpack to any size
_MOST_CHANNELS = 1024
_SAVE_AGAIN = "Save it again with save(..., '-v7')."


def is_matlab(content: bytes) -> bool:
    # The version and byte-order mark tell it from a text export whose title begins alike.
    return content.startswith(b"MATLAB") and (
        content[124:128] in (b"\0\1IM", b"\1\0MI") or bool(re.match(rb"MATLAB \d\.\d MAT-file", content))
    )


def read_matlab(content: bytes, rate_hz: float | None, notes: list[str]) -> tuple[Signal, ...]:
    variables = dict(_numbers(_load(content)))
    rate_hz = agree(_stated_rate(variables), rate_hz)
    columns = [column for name, values in variables.items() for column in _columns(name, values, notes)]
    longest = max((len(values) for *_, values in columns), default=0)
    flaw = None
    signals = []
    for name, unit, values in sorted(columns, key=lambda column: not is_time(_last(column[0]))):
        if len(values) <= FULL_LENGTH * longest:
            notes.append(f"'{name}' is much shorter than the longest variable, so it is left out.")
        elif is_time(_last(name)):
            with np.errstate(all="ignore"):  # absurd times overflow, and then give no rate
                rate_hz = rate_of(values, unit, rate_hz, notes)
                if (row := first_break(values)) is not None:
                    flaw = f"'{name}' jumps at sample {row + 1}, so the samples are not evenly spaced"
        else:
            missing = np.flatnonzero(np.isnan(values))
            hole = f"sample {missing[0] + 1} of '{name}' is not a number" if len(missing) else None
            signals.append(Signal(name, unit, rate_hz, values, hole or flaw))
    if not signals:
        raise BadInput("it holds no signal. Save each channel as a numeric vector, and the rate in Hz as Fs.")
    return tuple(signals)


def _load(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if content.startswith(b"MATLAB 7.3"):
        raise BadInput(f"MATLAB's version 7.3 cannot be read. {_SAVE_AGAIN}")
    file: Any = io.BytesIO(content)  # SciPy's stubs admit only paths
    try:
        with warnings.catch_warnings(action="error"):  # it only warns of a variable that it cannot read
            if sum(math.prod(shape) for _, shape, _ in whosmat(file)) <= _MOST_VALUES:
                return dict(loadmat(file, simplify_cells=True))
    except Exception:  # the reader raises whatever the damage happens to cause
        raise BadInput(f"this MATLAB file is damaged or cut short. {_SAVE_AGAIN}") from None
    raise BadInput(f"it holds over {_MOST_VALUES:,} values. Save a shorter part, or fewer channels.")


def _numbers(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """The real arrays, with those inside structures named as in MATLAB."""
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiu":
            yield prefix + name, np.where(np.isfinite(value), value, np.nan).astype(float)


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _stated_rate(variables: Mapping[str, Array]) -> float | None:
    rates = {
        name: float(values.item())
        for name, values in variables.items()
        if values.size == 1 and _RATE.fullmatch(_last(name).casefold().replace("_", ""))
    }
    for name, rate_hz in rates.items():
        if not rate_hz > 0:
            raise BadInput(f"{name} is {rate_hz:g}, which is not a sampling rate. Save it in Hz.")
    if len(set(rates.values())) > 1:
        raise BadInput(f"{' and '.join(rates)} give different sampling rates. Save signals of one rate.")
    return next(iter(rates.values()), None)


def _columns(label: str, values: Array, notes: list[str]) -> Iterator[tuple[str, str | None, Array]]:
    """A variable's channels. Time runs along a matrix's longer side."""
    name, unit = split_label(label)
    if values.size < 2:
        return
    if values.ndim == 1:
        yield name, unit, values
    elif values.ndim > 2 or min(values.shape) > _MOST_CHANNELS:
        notes.append(f"'{name}' is not a table of samples and channels, so it is left out.")
    else:
        for number, channel in enumerate(values.T if len(values) >= values.shape[1] else values, 1):
            yield f"{name} {number}", unit, channel
