"""Which EMG inputs drive which channels."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from faradic_atc_fes.profile import Extraction
from faradic_atc_fes.settings import EVERY_INPUT
from faradic_core import BadInput, Stream, suggest
from faradic_signals import MIN_EMG_RATE_HZ

T = TypeVar("T")

_EMG_UNITS = ("mV", "unknown")  # voltages arrive in mV, and a file may state no unit


def find_column(stream: Stream, reference: int | str, key: str) -> int:
    """The column, from 0, of the input that the setting `key` gives by number or name."""
    text = str(reference)
    if isinstance(reference, str):
        named = [column for column, name in enumerate(stream.names) if name == text] or [
            column for column, name in enumerate(stream.names) if name.casefold() == text.casefold()
        ]
        if len(named) > 1:
            raise BadInput(f"settings.{key}: several inputs are named '{text}'. Give its number instead.")
        if named:
            return named[0]
    numbers = {str(column + 1): column for column in range(len(stream.names))}
    if text in numbers:
        return numbers[text]
    cure = suggest(text, stream.names) if isinstance(reference, str) else ""
    raise BadInput(
        f"settings.{key}: the EMG source has no input {reference!r}. "
        f"Give a number from 1 to {len(numbers)}, or a name. {cure}".rstrip()
    )


def combine(values: Sequence[int], inputs: Sequence[int]) -> int:
    """N-to-1: the mean of these inputs' values, rounded up."""
    return -(-sum([values[index] for index in inputs]) // len(inputs))


class Routing:
    """The routed inputs. Everything after this counts inputs by their place in `columns`."""

    def __init__(self, routing: Mapping[str, Sequence[int | str]], stream: Stream) -> None:
        if stream.kind != "atc" and stream.rate_hz < MIN_EMG_RATE_HZ:
            raise BadInput(
                f"devices.emg: {stream.rate_hz:g} samples a second are too few for raw EMG. "
                f"Check the rate, or use a source with at least {MIN_EMG_RATE_HZ:g}."
            )
        self._stream = stream
        routed = {name: self._emg_columns(inputs, f"routing.{name}") for name, inputs in routing.items()}
        self.columns = tuple(sorted({column for columns in routed.values() for column in columns}))
        self.labels = tuple(self._label(column) for column in self.columns)
        self.channels = {name: tuple(map(self.columns.index, columns)) for name, columns in routed.items()}

    def _label(self, column: int) -> str:
        return f"input {column + 1} ({self._stream.names[column]})"

    def _emg_columns(self, inputs: Sequence[int | str], key: str) -> list[int]:
        columns = [find_column(self._stream, reference, key) for reference in inputs]
        for column in columns:
            if self._stream.kind != "atc" and self._stream.units[column] not in _EMG_UNITS:
                usable = [str(i + 1) for i, unit in enumerate(self._stream.units) if unit in _EMG_UNITS]
                raise BadInput(
                    f"settings.{key}: {self._label(column)} is not EMG. "
                    f"Route an input that measures a muscle: {', '.join(usable)}."
                )
            if columns.count(column) > 1:
                raise BadInput(f"settings.{key}: {self._label(column)} is listed twice. List it once.")
        return columns

    def describe(self, channel: str) -> str:
        """A channel's inputs, in words."""
        return " and ".join(self.labels[index] for index in self.channels[channel])

    def efforts(self, found: Extraction) -> dict[str, list[float]]:
        """The profile as shares of full effort, for each channel that takes part in it."""
        rows = [] if found.profile is None else found.profile.tolist()
        return {
            name: [round(min(1.0, combine(row, inputs) / most), 3) for row in rows]
            for name, inputs in self.channels.items()
            if (most := combine(found.atc_max, inputs)) and any(combine(row, inputs) for row in rows)
        }

    def from_setting(self, values: Mapping[str, T], key: str) -> list[T] | None:
        """One value for each input, from a setting keyed by input or channel. None if it is left out."""
        if not values:
            return None
        found = dict.fromkeys(self.columns, values[EVERY_INPUT]) if EVERY_INPUT in values else {}
        for name in filter(self.channels.__contains__, values):
            found |= {self.columns[index]: values[name] for index in self.channels[name]}
        for name, value in values.items():
            if name != EVERY_INPUT and name not in self.channels:
                found[find_column(self._stream, name, f"{key}.{name}")] = value
        for column in self.columns:
            if column not in found:
                raise BadInput(
                    f"settings.{key}: {self._label(column)} is routed but has no value. "
                    f"Add one, or leave {key} out to have it calibrated."
                )
        return [found[column] for column in self.columns]

    def to_setting(self, values: Sequence[T]) -> dict[str, T]:
        """The inverse of `from_setting`."""
        names = self._stream.names
        # A name wins over a number, so where names are numbers they are the only safe keys.
        by_name = any(name.isdecimal() for name in names)
        keys = [names[column] if by_name else str(column + 1) for column in self.columns]
        return dict(zip(keys, values, strict=True))
