"""An `lsl:` address: which stream to take, and all that it must turn out to be."""

import math
from dataclasses import dataclass, replace
from typing import Literal
from urllib.parse import unquote

from pydantic import Field

from faradic_core import Address, BadInput, Model, Stream, suggest
from faradic_hal.tcp_link import one_host

EXAMPLE = "lsl:MyAmplifier?kind=emg&rate=2000&channels=8&unit=uV"
THIS_COMPUTER = "127.0.0.1"
SKIP = "-"

_SIX_AXES = tuple(f"{quantity}_{axis}" for quantity in ("acc", "gyr") for axis in "xyz")
IMU_NAMES = (*_SIX_AXES, *(f"quat_{part}" for part in "wxyz"))
_SCALES = {  # the first of each is Faradic's own unit
    "emg": {"mV": 1.0, "uV": 1e-3, "V": 1e3},
    "acc": {"m/s2": 1.0, "g": 9.80665},
    "gyr": {"rad/s": 1.0, "deg/s": math.pi / 180},
    "quat": {"": 1.0},
}
_SIMULATED = {
    "emg": {"kind": "emg", "rate": "2000", "channels": "8", "unit": "uV", "full_scale": "10"},
    "imu": {"rate": "100", "channels": "6", "unit": "m/s2,rad/s", "columns": ",".join(_SIX_AXES)},
}


class Options(Model):
    kind: Literal["emg", "imu"]
    rate: float = Field(ge=20, le=20_000)
    channels: int = Field(ge=1, le=512)
    unit: str = ""
    columns: str = ""
    full_scale: float | None = Field(None, gt=0, le=1e6)
    type: str = ""
    source_id: str | None = Field(None, min_length=1)
    host: str = THIS_COMPUTER
    session: str = Field("default", pattern=r"^[A-Za-z0-9_.-]{1,64}$")  # it enters liblsl's configuration


@dataclass(frozen=True)
class Column:
    """A channel that is used."""

    index: int
    name: str
    unit: str  # as sent
    scale: float  # from that to Faradic's


@dataclass(frozen=True)
class Wanted:
    name: str
    host: str
    options: Options
    columns: tuple[Column, ...]
    stream: Stream

    @property
    def type(self) -> str:
        return self.options.type or self.options.kind.upper()

    def matches(self, name: str, source_id: str) -> bool:
        return name == self.name and self.options.source_id in (None, source_id)


def read_address(address: Address) -> Wanted:
    given, name = dict(address.options), unquote(address.target)
    if address.simulated:
        given, name = _SIMULATED.get(given.get("kind", "emg").lower(), {}) | given, "Emulated"
    missing = [key for key in ("kind", "rate", "channels") if key not in given]
    if missing or not name:
        lacking = ", ".join(missing if name else ["the stream's name"])
        raise address.refuse(f"the address lacks {lacking}. Write it as in {EXAMPLE}")
    options = replace(address, options=given).read_options(Options)
    try:
        host = str(one_host(options.host))
    except BadInput as error:
        raise address.refuse(f"option host: {error}") from None
    known = {unit.casefold(): unit for scales in _SCALES.values() for unit in scales}
    typed = [unit.strip() for unit in options.unit.split(",") if unit]
    stated = [known.get(unit.casefold().replace("\N{GREEK SMALL LETTER MU}", "u"), unit) for unit in typed]
    columns, units = [], []
    for index, column in enumerate(_names(address, options)):
        if column != SKIP:
            scales = _SCALES["emg" if options.kind == "emg" else column.partition("_")[0]]
            fitting = [unit for unit in scales if not unit or unit in stated]
            if len(fitting) != 1:
                raise address.refuse(f"option unit: state one unit for {column}, from: {', '.join(scales)}.")
            columns.append(Column(index, column, fitting[0], scales[fitting[0]]))
            units.append(next(iter(scales)))
    if spare := set(stated) - {column.unit for column in columns}:
        raise address.refuse(f"option unit: '{min(spare)}' fits no column. Leave it out.")
    names = tuple(column.name for column in columns)
    stream = Stream(options.kind, options.rate, names, tuple(units), options.full_scale)
    return Wanted(name, host, options, tuple(columns), stream)


def _names(address: Address, options: Options) -> list[str]:
    if options.kind == "emg" and not options.columns:
        return [f"emg{number}" for number in range(1, options.channels + 1)]
    names = options.columns.split(",")
    used = [name for name in names if name != SKIP]
    if len(names) != options.channels or not (used and all(used)) or len(set(used)) < len(used):
        raise address.refuse(
            f"option columns: give each of the {options.channels} channels a name of its own, in order, "
            f"or {SKIP} to skip it, as in columns=acc_x,acc_y,acc_z,{SKIP}."
        )
    for name in used if options.kind == "imu" else ():
        if name not in IMU_NAMES:
            raise address.refuse(f"option columns: an IMU has no '{name}'. {suggest(name, IMU_NAMES)}")
    return names
