"""What a file holds, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faradic_core import Array, BadInput, Stream
from faradic_signals.readers.limits import MAX_STREAM_VALUES
from faradic_signals.readers.numbering import check_number, signal_numbers
from faradic_signals.readers.units import MILLIVOLTS, standard_unit

FULL_LENGTH = 0.9  # an export's columns end a few rows apart; a much shorter one is something else
_LARGEST = 1e15  # its square still fits a float32


@dataclass(frozen=True)
class Gap:
    """Time for which a signal has no samples."""

    before_sample: int  # the first sample after it, from 0
    missing_s: float | None  # None where the rate is unknown


@dataclass(frozen=True)
class Annotation:
    """An event that the file notes, timed from its first sample."""

    time_s: float
    duration_s: float
    text: str


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel as stored, with its own length. None stands for what the file does not say."""

    name: str
    unit: str | None
    rate_hz: float | None
    values: Array  # NaN where a value is missing
    flaw: str | None = None  # where it is not an unbroken run of samples, in words
    gaps: tuple[Gap, ...] = ()
    times_s: Array | None = None  # from the file's first sample, only where they are unevenly spaced


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's signals in its own order, less its time columns."""

    path: Path
    signals: tuple[Signal, ...]
    notes: tuple[str, ...] = ()  # what the reader inferred or left out, for the user to see
    format: str = "delimited text"
    annotations: tuple[Annotation, ...] = ()

    def numbers(self, columns: Sequence[int | str]) -> list[int]:
        """The number, from 1, of each signal that is given by number, range, or name in any letter case."""
        names = [signal.name for signal in self.signals]
        return [number for column in columns for number in signal_numbers(str(column), names)]

    def as_stream(self, *, unit: str | None = None, columns: Sequence[int | str] | None = None) -> Stream:
        """The EMG, with voltages in mV, or BadInput.

        Column n of the stream is signal n of the file. So a signal that is left out, but comes before one
        that is used, keeps its place as zeros with the unit 'unused'. `unit` is that of the signals that
        state none; without it they keep their values and have the unit 'unknown'. `columns`, by name or from
        1, replaces the choice of every signal that can be EMG. Where those have several rates, that choice
        is the fastest of them, or of those with EMG in their name.
        """
        try:
            return self._stream(unit, columns)
        except BadInput as error:
            raise BadInput(f"{self.path}: {error}") from None

    def _stream(self, unit: str | None, columns: Sequence[int | str] | None) -> Stream:
        if columns:
            used = self._named(self.numbers(columns))
        else:
            used = self._at_one_rate(self._emg(unit_given=unit is not None))
        signals = [self.signals[index] for index in used]
        unit = _check_unit(unit, signals)
        rate_hz, rows = _common_timing(signals)
        width = used[-1] + 1
        if rows * width > MAX_STREAM_VALUES:
            raise BadInput(
                f"{rows:,} rows of {width} columns are more than the {MAX_STREAM_VALUES:,} values that a "
                f"session can play or an analysis can take, which is "
                f"{MAX_STREAM_VALUES / width / rate_hz:,.0f} s of this file. "
                "Export a shorter part, or fewer channels."
            )
        values = np.zeros((rows, width), np.float32)
        units = ["unused"] * width
        for index, signal in zip(used, signals, strict=True):
            if (holes := np.isnan(signal.values[:rows])).any():
                raise BadInput(
                    f"'{signal.name}' has no value at sample {holes.argmax() + 1}. Correct the file."
                )
            if np.abs(signal.values).max() > _LARGEST:
                raise BadInput(f"'{signal.name}' has values too large to be EMG. Export it again.")
            scale = MILLIVOLTS.get(signal.unit or unit or "")
            values[:, index] = signal.values[:rows] * (scale or 1.0)
            units[index] = "mV" if scale else "unknown"
        values.flags.writeable = False
        names = tuple(signal.name for signal in self.signals[:width])
        return Stream("emg", rate_hz, names, tuple(units), recording=values)

    def _named(self, columns: Sequence[int]) -> list[int]:
        for column in columns:
            check_number(column, len(self.signals))
            signal = self.signals[column - 1]
            if signal.unit not in (None, *MILLIVOLTS):
                raise BadInput(f"'{signal.name}' is in {signal.unit}, not EMG. Take it out of ?columns=.")
        return sorted({column - 1 for column in columns})

    def _at_one_rate(self, indices: list[int]) -> list[int]:
        rates_hz = {index: self.signals[index].rate_hz or 0.0 for index in indices}
        if not all(rates_hz.values()) or len(set(rates_hz.values())) == 1:
            return indices
        named = [index for index in indices if "emg" in self.signals[index].name.casefold()]
        fastest_hz = max(rates_hz[index] for index in named or indices)
        return [index for index in indices if rates_hz[index] == fastest_hz]

    def _emg(self, *, unit_given: bool) -> list[int]:
        volts = [index for index, signal in enumerate(self.signals) if signal.unit in MILLIVOLTS]
        if volts and not unit_given:
            return volts
        bare = {index: signal.values for index, signal in enumerate(self.signals) if signal.unit is None}
        longest = max(map(len, bare.values()), default=0)
        full = [index for index, values in bare.items() if len(values) > FULL_LENGTH * longest]
        varying = [index for index in full if np.any(bare[index] != bare[index][0])]
        if found := sorted(volts + varying) or full:
            return found
        held = ", ".join(f"{signal.name} [{signal.unit}]" for signal in self.signals[:8])
        raise BadInput(f"it holds no EMG, only {held}. EMG is in V, mV or µV, or has no unit.")


def _check_unit(given: str | None, signals: Sequence[Signal]) -> str | None:
    if given is None:
        return None
    unit = standard_unit(given)
    if unit not in MILLIVOLTS:
        raise BadInput(f"?unit={given} is not a unit of EMG. Choose from: V, mV, uV, nV.")
    if not any(signal.unit in (None, unit) for signal in signals):
        raise BadInput(f"?unit={given} contradicts the file, which says {signals[0].unit}. Leave it out.")
    return unit


def _break_in(signal: Signal) -> str | None:
    """Why playing these samples one after another would put them at the wrong times."""
    if signal.flaw:
        return signal.flaw
    if signal.gaps:
        return f"'{signal.name}' has a gap after sample {signal.gaps[0].before_sample}"
    return None if signal.times_s is None else f"the samples of '{signal.name}' are unevenly spaced"


def _common_timing(signals: Sequence[Signal]) -> tuple[float, int]:
    """The rate and the number of rows that these signals share."""
    choose = "name the columns to use, as in ?columns=1,3"
    for signal in signals:
        if flaw := _break_in(signal):
            avoidable = any(not _break_in(other) for other in signals)
            raise BadInput(f"{flaw}. Correct the file{f', or {choose}' if avoidable else ''}.")
    longest = max(signals, key=lambda signal: len(signal.values))
    if len(longest.values) < 2:
        raise BadInput(f"'{longest.name}' has fewer than two samples. Export it again.")
    if longest.rate_hz is None:
        raise BadInput(
            f"it does not state the sampling rate of '{longest.name}'. "
            "Add the rate in Hz to its address, as in ?rate=1000."
        )
    least = max(FULL_LENGTH * len(longest.values), len(longest.values) - longest.rate_hz)
    for signal in signals:
        if signal.rate_hz != longest.rate_hz or len(signal.values) <= least:
            raise BadInput(
                f"'{signal.name}' ({len(signal.values)} samples) and '{longest.name}' "
                f"({len(longest.values)}) differ in rate or length. Correct the file, or {choose}."
            )
    return longest.rate_hz, min(len(signal.values) for signal in signals)
