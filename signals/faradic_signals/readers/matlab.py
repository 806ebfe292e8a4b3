"""MATLAB files of versions 5 to 7: each long numeric vector, or column of a matrix, is a signal.

Rates, times, names and units are taken from the variables beside it, or else from the structure round it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers import content
from faradic_signals.readers.binary import check_size, missing_flaw, rates_agree
from faradic_signals.readers.limits import MAX_CHANNELS, MAX_MATLAB_BYTES
from faradic_signals.readers.matlab_export import read_export
from faradic_signals.readers.matlab_load import load_matlab
from faradic_signals.readers.recording import FULL_LENGTH, Signal
from faradic_signals.readers.source import Contents, Source
from faradic_signals.readers.timing import first_break, rate_of
from faradic_signals.readers.units import is_time, split_label, standard_unit

_RATE = r"(?:fs|sr|srate|fsamp|rate|(?:samp|sample|sampling)(?:rate|freq|frequency))(?:hz)?"
_NAMES = ("description", "labels", "label", "names", "name", "channels", "channelnames")
_LEAST_SAMPLES = 32  # with no rate of its own, a shorter vector is a list of settings or marks


def is_matlab(head: bytes) -> bool:
    # The version and byte-order mark tell it from a text export whose title begins alike.
    return head.startswith(b"MATLAB") and (
        head[124:128] in (b"\0\1IM", b"\1\0MI") or bool(re.match(rb"MATLAB \d\.\d MAT-file", head))
    )


@dataclass(eq=False)
class _Scope:
    """The file's top level, or one structure."""

    prefix: str
    outer: "_Scope | None"
    tables: dict[str, Array] = field(default_factory=dict)  # a row for each channel
    clocks: dict[int, tuple[str, Array]] = field(default_factory=dict)  # by their length
    scalars: dict[str, float] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)

    def outwards(self) -> Iterator["_Scope"]:
        yield self
        if self.outer:
            yield from self.outer.outwards()

    def rate_hz(self, owner: str = "") -> float | None:
        """Fs and its like; or with an owner, emg_Fs or Fs_emg."""
        pattern = re.compile(f"{re.escape(owner)}{_RATE}|{_RATE}{re.escape(owner)}")
        rates = {
            self.prefix + name: value for name, value in self.scalars.items() if pattern.fullmatch(_key(name))
        }
        for name, rate_hz in rates.items():
            if not 1e-9 < rate_hz < 1e12:
                raise BadInput(f"{name} is {rate_hz:g}, which is not a sampling rate. Save it in Hz.")
        if len(set(rates.values())) > 1:
            raise BadInput(
                f"{' and '.join(rates)} give different sampling rates. "
                "Name each after its variable, as in emg and emg_Fs."
            )
        return next(iter(rates.values()), None)

    def words(self, keys: tuple[str, ...], count: int) -> list[str] | None:
        """A word for each row, if only one table here can be meant."""
        if sum(len(table) == count for table in self.tables.values()) != 1:
            return None
        return next((self.texts[key] for key in keys if len(self.texts.get(key, ())) == count), None)


def read_matlab(source: Source) -> Contents:
    content.check_size(content.size_of(source.path), MAX_MATLAB_BYTES)
    variables = load_matlab(content.read_head(source.path, MAX_MATLAB_BYTES))
    source.progress(0.5)
    found = (read_export if "faradic_export" in variables else _read_any)(variables, source)
    if not found.signals:
        raise BadInput("it holds no signal. Save each channel as a numeric vector, and the rate in Hz as Fs.")
    rates_agree(found.signals, source.rate_hz)
    return found


def _read_any(variables: dict[str, Any], source: Source) -> Contents:
    scopes: list[_Scope] = []
    with np.errstate(all="ignore"):  # absurd times overflow, and then give no rate
        _gather(variables, "", None, scopes, source.notes)
        check_size(sum(len(table) for scope in scopes for table in scope.tables.values()), 0)
        signals = _signals(scopes, source)
    otb = {"Data", "Description", "SamplingFrequency"} <= variables.keys()
    return Contents(tuple(signals), title="OTBioLab MATLAB export" if otb else "")


def _key(name: str) -> str:
    return name.casefold().replace("_", "")


def _gather(
    variables: Mapping[str, Any], prefix: str, outer: _Scope | None, scopes: list[_Scope], notes: list[str]
) -> None:
    scope = _Scope(prefix, outer)
    scopes.append(scope)
    for name, value in (leaf for each in variables.items() for leaf in _uncelled(*each)):
        if isinstance(value, dict):
            _gather(value, f"{prefix}{name}.", scope, scopes, notes)
        elif (words := _words(value)) is not None:
            scope.texts[_key(name)] = words
        elif (
            not isinstance(value, np.ndarray | np.number | int | float)
            or np.asarray(value).dtype.kind not in "fiub"
        ):
            notes.append(f"'{prefix}{name}' is not a full array of real numbers, so it is left out.")
        elif (values := np.asarray(value, float)).size == 1:
            scope.scalars[name] = values.item()
        elif values.ndim > 2 or (values.ndim == 2 and min(values.shape) > MAX_CHANNELS):
            notes.append(f"'{prefix}{name}' is not a table of samples and channels, so it is left out.")
        elif values.size:
            values = np.atleast_2d(np.where(np.isfinite(values), values, np.nan))
            table = values.T if len(values) >= values.shape[1] else values  # time runs along the longer side
            if len(table) == 1 and _is_clock(name):
                scope.clocks[table.size] = name, table[0]
            else:
                scope.tables[name] = table


def _is_clock(name: str) -> bool:
    """t, time_ms, t_emg or emg_time."""
    words = re.sub(r"\{\d+\}", "", split_label(name)[0]).split("_")
    return is_time("".join(words)) or words[0] in ("t", "time") or words[-1].casefold() in ("t", "time")


def _uncelled(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What the cells hold, named as in MATLAB."""
    cells = isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object)
    if hasattr(value, "_fieldnames"):  # SciPy leaves some structures in cells as they are
        yield name, {key: getattr(value, key) for key in value._fieldnames}
    elif cells and _words(value) is None:
        for number, cell in enumerate(value if isinstance(value, list) else value.ravel("F"), 1):
            yield from _uncelled(f"{name}{{{number}}}", cell)
    else:
        yield name, value


def _words(value: Any) -> list[str] | None:
    if isinstance(value, str):
        return [value.strip()]
    if isinstance(value, list) or (type(value) is np.ndarray and value.dtype.kind in "UO"):
        cells = value if isinstance(value, list) else value.ravel("F")
        if all(isinstance(cell, str) or getattr(cell, "size", 1) == 0 for cell in cells):
            return [cell.strip() if isinstance(cell, str) else "" for cell in cells]
    return None


def _signals(scopes: list[_Scope], source: Source) -> list[Signal]:
    rates = {scope: rate_hz for scope in scopes if (rate_hz := scope.rate_hz())}
    # A structure of settings, such as info.Fs, speaks for the whole file.
    holders = {each for scope in scopes if scope.tables for each in scope.outwards()}
    if len(loose := {rate_hz for scope, rate_hz in rates.items() if scope not in holders}) == 1:
        rates.setdefault(scopes[0], loose.pop())
    tables = [
        (scope, name, table, next((each for each in scope.outwards() if each in rates), None))
        for scope in scopes
        for name, table in scope.tables.items()
    ]
    own = {(scope, name): scope.rate_hz(_key(split_label(name)[0]) or name) for scope, name, *_ in tables}
    longest: dict[_Scope | None, int] = defaultdict(int)
    for scope, name, table, rated_by in tables:
        if not own[scope, name]:
            longest[rated_by] = max(longest[rated_by], table.shape[1])
    signals: list[Signal] = []
    for scope, name, table, rated_by in tables:
        length, called = table.shape[1], scope.prefix + name
        full = length > FULL_LENGTH * longest[rated_by]
        rate_hz = own[scope, name]
        if full and not rate_hz:
            rate_hz = rates[rated_by] if rated_by else source.rate_hz
        flaw = None
        if clock := next((each.clocks[length] for each in scope.outwards() if length in each.clocks), None):
            rate_hz = rate_of(clock[1], split_label(clock[0])[1], rate_hz, source.notes)
            if (row := first_break(clock[1])) is not None:
                flaw = f"'{clock[0]}' jumps at sample {row + 1}, so the samples are not evenly spaced"
        if not (full or rate_hz):
            if length < _LEAST_SAMPLES:
                source.notes.append(
                    f"'{called}' is much shorter than the longest variable, so it is left out."
                )
                continue
            source.notes.append(
                f"'{called}' is much shorter than the longest variable, so its rate is unknown. "
                f"Save that as {split_label(name)[0].partition('{')[0]}_Fs."
            )
        signals += [replace(each, rate_hz=rate_hz, flaw=each.flaw or flaw) for each in _rows(scope, name)]
    return signals


def _rows(scope: _Scope, variable: str) -> Iterator[Signal]:
    table = scope.tables[variable]
    stem, stem_unit = split_label(scope.prefix + variable)
    # A lone name or description beside a vector is as often the trial's, unless it carries a unit.
    labels, units = scope.words(_NAMES, len(table)), scope.words(("units", "unit"), len(table))
    if len(table) == 1 and labels and not (units or split_label(labels[0])[1]):
        labels = None
    common = scope.texts.get("unit") or scope.texts.get("units") or []
    if len(scope.tables) == len(common) == 1:
        units = common * len(table)
    for index, values in enumerate(table):
        name, unit = split_label(labels[index]) if labels else ("", None)
        name = name or (f"{stem} {index + 1}" if len(table) > 1 else stem)
        unit = (standard_unit(units[index]) if units else None) or unit or stem_unit
        if unit and unit.count("(") > unit.count(")"):  # as in OTBioLab's [ %(MVC)]
            unit += ")"
        yield Signal(name, unit, None, values, missing_flaw(name, values))
